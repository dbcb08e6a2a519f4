"""Distances on a plane and on the globe."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from iotplan.compiler.ground.values import as_node, pick
from iotplan.compiler.ir import build
from iotplan.compiler.ir.naming import Position
from iotplan.compiler.ir.nodes import Const, Floats, Node
from iotplan.dsl.errors import Place

EARTH_RADIUS = 6_371_008.8
"""In metres."""


def distance(tables: Sequence[Position], rows: Sequence[Node], place: Place) -> Node:
    """From each of some rows of one table to the matching row of another."""

    def op(name: str, *args: Node | float) -> Node:
        return build.apply(name, *args, place=place)

    def at(column: Node, row: Node) -> Node:
        return as_node(pick(column, row, place))

    def cosine(latitudes: Node, row: Node, picked: Node) -> Node:
        """There are often far fewer places than pairs."""
        by_place = isinstance(picked, Const) and latitudes.size < row.size
        return at(op("cos", latitudes), row) if by_place else op("cos", picked)

    (a, b), (one, other) = tables, rows
    start, end = at(a.first, one), at(b.first, other)
    first, second = op("sub", start, end), op("sub", at(a.second, one), at(b.second, other))
    if not a.geographic:
        return op("hypot", first, second)
    north, east = (op("pow", op("sin", op("mul", angle, 0.5)), 2) for angle in (first, second))
    rings = op("mul", cosine(a.first, one, start), cosine(b.first, other, end))
    haversine = op("add", north, op("mul", rings, east))
    return op("mul", op("asin", op("sqrt", haversine)), 2 * EARTH_RADIUS)


def in_space(first: Floats, second: Floats, geographic: bool) -> Floats:
    """Points whose straight distance is never above `distance`."""
    if not geographic:
        return np.column_stack([first, second])
    return EARTH_RADIUS * on_sphere(np.degrees(first), np.degrees(second))


def on_sphere(lat: ArrayLike, lon: ArrayLike) -> Floats:
    """Places in degrees as points on a sphere of radius 1, with x, y and z on a new last axis."""
    north, east = np.broadcast_arrays(np.radians(lat), np.radians(lon))
    ring = np.cos(north)
    return np.stack([ring * np.cos(east), ring * np.sin(east), np.sin(north)], axis=-1)


def great_circle(lat: ArrayLike, lon: ArrayLike, to_lat: ArrayLike, to_lon: ArrayLike) -> Floats:
    """The metres between places in degrees, as the language's `distance`. Arguments broadcast."""
    chords = np.linalg.norm(on_sphere(lat, lon) - on_sphere(to_lat, to_lon), axis=-1)
    return np.asarray(2 * EARTH_RADIUS * np.arcsin(np.minimum(chords / 2, 1.0)))
