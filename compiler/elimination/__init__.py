"""Replacing a continuous decision that belongs to one row of a table by its best value."""
