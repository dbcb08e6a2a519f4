"""The stated limits. Past one, the work is refused before its memory is spent."""

MODEL_BYTES = 20_000_000
"""One `.iot` file."""

DATA_BYTES = 500_000_000
"""One data file, once unpacked."""

TABLE_BYTES = 2_000_000_000
"""All the files of one table, once unpacked."""

RASTER_CELLS = 64_000_000
"""The cells of a raster that are read at once, or stored in one block. The file may have more."""

RASTER_TILES = 10_000
"""The files of one raster."""

SHAPE_VERTICES = 10_000_000
"""The vertices of all the shapes in one file."""

DATA_FILES = 10_000
"""The files of one table."""

NESTING = 100
"""Brackets, operators and calls of functions, one inside another."""

DEPLOYMENT_DEPTH = 20
"""Deployments, one a member of another."""

DEPLOYMENTS = 1_000
"""The deployments that one model has as members. One in a table counts once for all its rows."""

INSTANCES = 100_000_000
"""The rows of a table, the instances of a member, or the terms of one expression."""

TERMS = 300_000_000
"""The terms of a sum, count, any or all that many instances share out."""

PAIRS = 5_000_000
"""The pairs of items that are written out for a solver that has no form of its own for a list."""

CANDIDATES = 2_000_000_000
"""The combinations that one filter may have to test."""
