"""Readings of a model that guide a local search: as rounds, as a network, or as a schedule.

The plans of such a search are checked against the model. So a reading passes over whatever does
not fit it, and nothing is ever proven from one.
"""
