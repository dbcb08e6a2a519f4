"""Monotonicity: whether a node rises or falls with each of its inputs."""

from __future__ import annotations

from collections.abc import Callable

from iotplan.compiler.evaluate.intervals import Interval
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.nodes import Apply, Call, Const, Lookup, Node
from iotplan.compiler.ir.operations import OPERATIONS
from iotplan.compiler.ir.operations.record import DOWN, EITHER
from iotplan.compiler.ir.operations.spans import Span

Bounds = Callable[[Node], Interval]


def polarity(node: Node, position: int, bounds: Bounds) -> int:
    """1 if no instance falls as this input rises, -1 if none rises, and 0 if that is not known."""
    if isinstance(node, Lookup):
        return int(position == 0)
    if isinstance(node, Global):
        return int(node.rule.rises)
    if not isinstance(node, Apply):
        return int(not isinstance(node, Call))
    trend = OPERATIONS[node.op].trends(*(span(arg, bounds) for arg in node.args))[position]
    return 0 if trend == EITHER else -1 if trend == DOWN else 1


def span(node: Node, bounds: Bounds) -> Span:
    return (node.values, node.values) if isinstance(node, Const) else bounds(node)[:2]
