"""Mesh networks."""
