"""Formats whose rows have a place or a shape, and their coordinate systems."""
