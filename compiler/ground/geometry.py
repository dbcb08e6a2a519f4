"""Distances on a plane and on the globe."""

from __future__ import annotations

import numpy as np

from iotplan.compiler.ir import build
from iotplan.compiler.ir.naming import Position
from iotplan.compiler.ir.nodes import Floats, Node
from iotplan.dsl.errors import Place

EARTH_RADIUS = 6_371_008.8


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
    ring = np.cos(first)
    axes = [ring * np.cos(second), ring * np.sin(second), np.sin(first)]
    return np.asarray(EARTH_RADIUS * np.column_stack(axes))
