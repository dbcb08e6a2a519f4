"""Bounds by intervals: the least and the most that each instance can be, wherever it is defined.

The bounds are sound for what the evaluator computes, forgiveness included, up to the rounding of
floats. A third channel bounds the largest term, of which a comparison forgives far less than the
margin that is left here.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from iotplan.compiler.evaluate.propagate import Channels, Propagation
from iotplan.compiler.ir import arithmetic, build, segments
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.nodes import Apply, Call, Const, Decision, Floats, Ints, Node, Reduce, walk
from iotplan.compiler.ir.operations import OPERATIONS, spans

Box = Mapping[str, tuple[Floats, Floats]]
"""Other bounds for some decisions, by name: of shape (size,), or (boxes, size) for a batch."""


class Interval(NamedTuple):
    lower: Floats
    upper: Floats
    magnitude: Floats
    """At least the largest term."""


class Intervals(Propagation):
    """Bounds the roots, and with `keep_all` every node below them."""

    def __init__(self, roots: Iterable[Node], keep_all: bool = False) -> None:
        super().__init__(roots, keep_all)
        self._shares = {node: _margin(node) for node in walk(self.roots) if isinstance(node, Apply)}

    def __call__(self, box: Box | None = None) -> dict[Node, Interval]:
        """Arrays of shape (size,), or for a batch of boxes (boxes or 1, size)."""
        box = box or {}

        def leaf(decision: Decision) -> Channels:
            lower, upper = box.get(decision.name, (decision.lower, decision.upper))
            return _spanning(*np.broadcast_arrays(np.atleast_2d(lower), np.atleast_2d(upper)))

        rows = slice(None) if any(max(a.ndim, b.ndim) == 2 for a, b in box.values()) else 0
        known = self.propagate(leaf)
        return {node: Interval(*(c[rows] for c in channels)) for node, channels in known.items()}

    def fit(self, node: Node, channels: Channels) -> Channels:
        return channels if len(channels) == 3 else tuple(channels[0].copy() for _ in range(3))

    def constant(self, node: Const) -> Channels:
        if (value := build.uniform(node)) is not None:
            return tuple(np.broadcast_to(v, (1, node.size)) for v in (value, value, abs(value)))
        values = node.values[np.newaxis]
        return values, values, arithmetic.magnitude(build.numbers(node))[np.newaxis]

    def apply(self, node: Apply, args: Sequence[Channels]) -> Channels:
        lower, upper = _operation_bounds(node, args, self._shares[node])
        if node.kind == "bool":
            return lower, upper, upper
        if node.op == "mul" and node.args[0] is node.args[1]:
            lower = np.maximum(lower, 0.0)
        lower, upper, largest = _spanning(lower, upper)
        if node.op not in arithmetic.KEEPS_TERMS and node.op != "hypot":
            return lower, upper, largest
        if node.op == "mul":
            return lower, upper, spans.times(args[0][2], args[1][2])
        if node.op == "div":
            inverse = _spanning(*spans.reciprocal((args[1][0], args[1][1]), node.args[1].whole))
            return lower, upper, spans.times(args[0][2], inverse[2])
        terms = reduce(np.maximum, [arg[2] for arg in (args[1:] if node.op == "if" else args)])
        return lower, upper, np.broadcast_to(terms, lower.shape)

    def reduce(self, node: Reduce, items: Channels, offsets: Ints) -> Channels:
        operation, empty = arithmetic.FOLDS[node.op]
        lower, upper, _ = _spanning(
            *(segments.fold(operation, c, offsets, empty) for c in items[:2])
        )
        return lower, upper, segments.fold(np.maximum, items[2], offsets, 1.0 * node.whole)

    def lookup(self, source: Channels, choice: Channels, starts: Ints, counts: Ints) -> Channels:
        # Over all boxes at once; instances that can take the same options share the work.
        first = starts + np.clip(choice[0].min(axis=0), 0, counts - 1).astype(np.int64)
        last = starts + np.clip(choice[1].max(axis=0), 0, counts - 1).astype(np.int64)
        width = source[0].shape[1]
        ranges, inverse = np.unique(first * width + np.maximum(first, last), return_inverse=True)
        options, offsets = segments.spans(ranges // width, ranges % width - ranges // width + 1)
        return tuple(
            segments.fold(operation, channel[:, options], offsets, 0.0)[:, inverse]
            for operation, channel in zip((np.fmin, np.fmax, np.fmax), source, strict=True)
        )

    def call(self, node: Call, args: Sequence[Channels]) -> Channels:
        if isinstance(node, Global):
            ends = node.rule.bounds([(arg[0], arg[1]) for arg in args])
            return _spanning(*np.broadcast_arrays(*ends, np.zeros((1, node.size)))[:2])
        lower, upper = (0.0, 1.0) if node.kind == "bool" else (-np.inf, np.inf)
        return _spanning(np.full((1, node.size), lower), np.full((1, node.size), upper))


def bounds(node: Node, box: Box | None = None) -> Interval:
    return Intervals([node])(box)[node]


def _margin(node: Apply) -> float:
    if node.op not in arithmetic.FORGIVING or all(arg.whole for arg in node.args):
        return 0.0
    return arithmetic.CONTINUOUS_TOLERANCE if node.continuous else arithmetic.TOLERANCE


def _spanning(lower: Floats, upper: Floats) -> Channels:
    """fmax and fmin turn what is not a number into no bound at all."""
    lower, upper = np.fmax(lower, -np.inf), np.fmin(upper, np.inf)
    return lower, upper, np.maximum(-lower, upper)


def _operation_bounds(node: Apply, args: Sequence[Channels], share: float) -> spans.Span:
    """The operation's own rule, made wider by its tolerance and narrower by whole operands."""
    operands = [(arg[0], arg[1]) for arg in args]
    a, b = args[0], args[-1]
    if node.op == "div":
        return spans.product(operands[0], spans.reciprocal(operands[1], node.args[1].whole))
    if node.op == "mod" and not share:
        return np.minimum(b[0] + 1, 0), np.maximum(b[1] - 1, 0)
    lower, upper = OPERATIONS[node.op].bounds(*operands)
    if share and node.op == "floor":
        upper = np.minimum(np.ceil(a[1]), np.floor(a[1] + share * a[2]))
    elif share and node.kind == "bool":
        slack = share * np.maximum(a[2], b[2])
        upper = OPERATIONS[node.op].bounds((a[0] - slack, a[1] + slack), operands[1])[1]
    return lower, upper
