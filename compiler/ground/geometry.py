"""Distances on a plane and on the globe."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from iotplan.compiler.ir import build
from iotplan.compiler.ir.naming import Position
from iotplan.compiler.ir.nodes import Floats, Node
from iotplan.dsl.errors import Place

EARTH_RADIUS = 6_371_008.8
"""In metres."""


def distance(a: Position, b: Position, place: Place) -> Node:
    def op(name: str, *args: Node | float) -> Node:
        return build.apply(name, *args, place=place)

    first, second = op("sub", a.first, b.first), op("sub", a.second, b.second)
    if not a.geographic:
        return op("hypot", first, second)
    north, east = (op("pow", op("sin", op("mul", angle, 0.5)), 2) for angle in (first, second))
    haversine = op("add", north, op("mul", op("mul", op("cos", a.first), op("cos", b.first)), east))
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
