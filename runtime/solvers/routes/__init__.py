"""Searches for a short tour, and for the rounds of vehicles."""
