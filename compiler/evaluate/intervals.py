"""Bounds by intervals: the least and the most that each instance can be, wherever it is defined.

The bounds are sound for what the evaluator computes, forgiveness included, up to the rounding of
floats. A third channel bounds the magnitude, which says how much a comparison may forgive.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from iotplan.compiler.evaluate.propagate import Channels, Propagation
from iotplan.compiler.ir import arithmetic, build, segments
from iotplan.compiler.ir.nodes import Apply, Call, Const, Decision, Floats, Ints, Node, Reduce, walk

Box = Mapping[str, tuple[Floats, Floats]]
"""Other bounds for some decisions, by name: of shape (size,), or (boxes, size) for a batch."""


class Interval(NamedTuple):
    lower: Floats
    upper: Floats
    magnitude: Floats
    """At least the largest term."""


_RISING: dict[str, Callable[[Floats], Floats]] = {
    "sqrt": lambda x: np.sqrt(np.maximum(x, 0)),
    "exp": np.exp,
    "log": lambda x: np.log(np.maximum(x, 0)),
    "asin": lambda x: np.arcsin(np.clip(x, -1, 1)),
}


class Intervals(Propagation):
    """Bounds the roots, and with `keep_all` every node below them."""

    def __init__(self, roots: Iterable[Node], keep_all: bool = False) -> None:
        super().__init__(roots, keep_all)
        self._shares = {
            node: arithmetic.tolerance(node.op, node.args)
            for node in walk(self.roots)
            if isinstance(node, Apply)
        }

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
        lower, upper = operation_bounds(node.op, args, self._shares[node], node.args[-1].whole)
        if node.kind == "bool":
            return lower, upper, upper
        if node.op == "mul" and node.args[0] is node.args[1]:
            lower = np.maximum(lower, 0.0)
        lower, upper, largest = _spanning(lower, upper)
        if node.op not in arithmetic.KEEPS_TERMS:
            return lower, upper, largest
        if node.op == "mul":
            return lower, upper, _times(args[0][2], args[1][2])
        if node.op == "div":
            inverse = _spanning(*_reciprocal(args[1], node.args[1].whole))
            return lower, upper, _times(args[0][2], inverse[2])
        terms = reduce(np.maximum, [arg[2] for arg in (args[1:] if node.op == "if" else args)])
        return lower, upper, np.broadcast_to(terms, lower.shape)

    def reduce(self, node: Reduce, items: Channels, offsets: Ints) -> Channels:
        if node.op == "distinct":
            ones = np.ones((1, len(offsets) - 1))
            return ones * (np.diff(offsets) < 2), ones, ones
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
        lower, upper = (0.0, 1.0) if node.kind == "bool" else (-np.inf, np.inf)
        return _spanning(np.full((1, node.size), lower), np.full((1, node.size), upper))


def bounds(node: Node, box: Box | None = None) -> Interval:
    return Intervals([node])(box)[node]


def _spanning(lower: Floats, upper: Floats) -> Channels:
    """fmax and fmin turn what is not a number into no bound at all."""
    lower, upper = np.fmax(lower, -np.inf), np.fmin(upper, np.inf)
    return lower, upper, np.maximum(-lower, upper)


def operation_bounds(
    op: str, args: Sequence[Channels], share: float, whole_divisor: bool = False
) -> tuple[Floats, Floats]:
    a, b = args[0], args[-1]
    if op in _RISING:
        return _RISING[op](a[0]), _RISING[op](a[1])
    match op:
        case "add":
            return a[0] + b[0], a[1] + b[1]
        case "sub":
            return a[0] - b[1], a[1] - b[0]
        case "neg":
            return -a[1], -a[0]
        case "not":
            return 1 - a[1], 1 - a[0]
        case "abs":
            return _absolute(a)
        case "mul":
            return _product(a, b)
        case "div":
            return _product(a, _reciprocal(b, whole_divisor))
        case "pow":
            return _power(a, b)
        case "min" | "and":
            return np.minimum(a[0], b[0]), np.minimum(a[1], b[1])
        case "max" | "or":
            return np.maximum(a[0], b[0]), np.maximum(a[1], b[1])
        case "hypot":
            x, y = _absolute(a), _absolute(b)
            return np.hypot(x[0], y[0]), np.hypot(x[1], y[1])
        case "floor":
            return np.floor(a[0]), np.minimum(np.ceil(a[1]), np.floor(a[1] + share * a[2]))
        case "mod":
            gap = 0.0 if share else 1.0
            return np.minimum(b[0] + gap, 0), np.maximum(b[1] - gap, 0)
        case "if":
            yes, no = a[1] > 0, a[0] < 1
            lower = np.minimum(np.where(yes, args[1][0], np.inf), np.where(no, b[0], np.inf))
            return lower, np.maximum(
                np.where(yes, args[1][1], -np.inf), np.where(no, b[1], -np.inf)
            )
        case "sin" | "cos":
            shift = np.pi / 2 if op == "sin" else 0.0
            return _cosine(a[0] - shift, a[1] - shift)
        case "tan":
            pole = np.floor(a[0] / np.pi + 0.5) != np.floor(a[1] / np.pi + 0.5)
            return np.where(pole, -np.inf, np.tan(a[0])), np.where(pole, np.inf, np.tan(a[1]))
    return _comparison(op, a, b, share)


def _comparison(op: str, a: Channels, b: Channels, share: float) -> tuple[Floats, Floats]:
    slack = share * np.maximum(a[2], b[2]) if share else 0.0
    surely, never = a[1] <= b[0], a[0] - b[1] > slack
    if op == "eq":
        surely, never = surely & (b[1] <= a[0]), never | (b[0] - a[1] > slack)
    return surely.astype(np.float64), (~never).astype(np.float64)


def _absolute(a: Channels) -> tuple[Floats, Floats]:
    return np.maximum(np.maximum(a[0], -a[1]), 0), np.maximum(-a[0], a[1])


def _times(a: Floats, b: Floats) -> Floats:
    """Zero times an infinite bound is zero."""
    product = a * b
    product[np.isnan(product)] = 0.0
    return product


def _product(a: Channels, b: Channels) -> tuple[Floats, Floats]:
    corners = [_times(x, y) for x in a[:2] for y in b[:2]]
    return reduce(np.minimum, corners), reduce(np.maximum, corners)


def _reciprocal(a: Channels, whole: bool) -> tuple[Floats, Floats]:
    # A whole divisor is at least 1 away from zero.
    steepest = 1.0 if whole else np.inf
    lower = np.where((a[0] < 0) & (a[1] >= 0), -steepest, 1 / a[1])
    upper = np.where((a[0] <= 0) & (a[1] > 0), steepest, 1 / a[0])
    zero = (a[0] == 0) & (a[1] == 0)
    return np.where(zero, 0.0, lower), np.where(zero, 0.0, upper)


def _power(base: Channels, exponent: Channels) -> tuple[Floats, Floats]:
    corners = [np.power(x, y) for x in _absolute(base) for y in exponent[:2]]
    least, most = reduce(np.minimum, corners), reduce(np.maximum, corners)
    fixed = exponent[0] == exponent[1]
    odd = fixed & (np.mod(exponent[0], 2) == 1)
    rising = odd & (exponent[0] > 0)
    signed = (base[0] < 0) & (odd | ~fixed)
    lower = np.where(rising, np.power(base[0], exponent[0]), np.where(signed, -most, least))
    return lower, np.where(rising, np.power(base[1], exponent[0]), most)


def _cosine(lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    def passes(angle: float) -> Floats:
        return np.floor((upper - angle) / (2 * np.pi)) - np.ceil((lower - angle) / (2 * np.pi))

    ends = np.cos(lower), np.cos(upper)
    return (
        np.where(passes(np.pi) >= 0, -1.0, np.minimum(*ends)),
        np.where(passes(0.0) >= 0, 1.0, np.maximum(*ends)),
    )
