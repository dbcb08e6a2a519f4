"""Solving a problem block by block. docs/decomposition.md has the methods and when each is used."""
