"""Solving a problem block by block. docs/internals/decomposition.md describes the methods."""
