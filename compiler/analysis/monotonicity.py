"""Polarity: whether an operation rises or falls with each of its operands."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from iotplan.compiler.evaluate.intervals import Interval
from iotplan.compiler.ir.cycles import inputs
from iotplan.compiler.ir.nodes import Apply, Call, Const, Lookup, Node, Reduce

Bounds = Callable[[Node], Interval]

_RISING = {"add", "min", "max", "and", "or", "sum", "any", "all"}
_RISING |= {"sqrt", "exp", "log", "asin", "floor"}
_FIXED = {"sub": (1, -1), "le": (-1, 1), "neg": (-1,), "not": (-1,), "if": (0, 1, 1)}


def polarity(node: Node, position: int, bounds: Bounds) -> int:
    """1 if no instance falls as this input rises, -1 if none rises, and 0 if that is not known."""
    if isinstance(node, Lookup):
        return int(position == 0)
    if not isinstance(node, Apply | Reduce):
        return int(not isinstance(node, Call))
    if node.op in _RISING:
        return 1
    if node.op in _FIXED:
        return _FIXED[node.op][position]
    own, other = inputs(node)[position], inputs(node)[position - 1]
    match node.op, position:
        case ("abs" | "hypot", _):
            return sign(own, bounds)
        case ("mul", _) | ("div", 0):
            return sign(other, bounds)
        case ("div", 1):
            return -sign(other, bounds) * abs(sign(own, bounds))
        case ("pow", 0):
            return sign(other, bounds) * (sign(own, bounds) > 0)
        case ("pow", 1):
            return sign(other, bounds, about=1.0) * (sign(other, bounds) > 0)
    return 0


def sign(node: Node, bounds: Bounds, about: float = 0.0) -> int:
    """1 if no instance is below `about`, -1 if none is above, and else 0."""
    lower, upper = (node.values, node.values) if isinstance(node, Const) else bounds(node)[:2]
    return 1 if np.all(lower >= about) else -1 if np.all(upper <= about) else 0
