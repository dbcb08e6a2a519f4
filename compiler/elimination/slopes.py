"""Bounds on derivatives, by intervals, for elementwise functions of one decision.

Each node carries bounds on its slope f' and on its relative slope f'/f, and each narrows the other.
Relative slopes add in a product, so a factor that stands above and below a fraction cancels, which
plain interval derivatives cannot see. One more fact is used: for c >= 1 and s >= 0, the relative
slope of log(c + s) is between 0 and that of s. A jump or a pole makes the slope unbounded.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from iotplan.compiler.evaluate.intervals import Interval, Intervals
from iotplan.compiler.ir.nodes import Apply, Const, Decision, Floats, Mask, Node, walk

Span = tuple[Floats, Floats]

_ROUNDING = 1e-14


class Slope(NamedTuple):
    value: Span
    plain: Span
    relative: Span


def slopes(
    roots: Sequence[Node],
    decision: Decision,
    lower: Floats,
    upper: Floats,
    logarithmic: bool = False,
) -> list[Slope]:
    """With `logarithmic`, by the logarithm of a decision that is not negative: the same signs."""
    within = Intervals(roots, keep_all=True)({decision.name: (lower, upper)})
    zero, one = np.zeros(len(lower)), np.ones(len(lower))
    known: dict[Node, Slope] = {}
    with np.errstate(all="ignore"):
        for node in walk(roots):
            value = _span(within[node])
            if isinstance(node, Const):
                known[node] = Slope(value, (zero, zero), (zero, zero))
            elif node is not decision:
                known[node] = _slope(node, value, known)
            elif logarithmic:
                known[node] = Slope(value, value, (one, one))
            else:
                known[node] = Slope(value, (one, one), _inverse(value))
    return [known[root] for root in roots]


def trend(slope: Span) -> Floats:
    """1 where a function never falls, -1 where it never rises, and 0 where that is not known."""
    return np.where(slope[0] >= 0, 1.0, np.where(slope[1] <= 0, -1.0, 0.0))


def _span(within: Interval) -> Span:
    return within.lower, within.upper


def _slope(node: Node, value: Span, known: Mapping[Node, Slope]) -> Slope:
    if not isinstance(node, Apply):
        return _from_plain(value, _jump(value))
    a, b = known[node.args[0]], known[node.args[-1]]
    fixed = [isinstance(arg, Const) for arg in node.args]
    match node.op:
        case "neg":
            return Slope(value, _negated(a.plain), a.relative)
        case "add":
            return _sum(value, a, b)
        case "sub":
            return _sum(value, a, Slope(_negated(b.value), _negated(b.plain), b.relative))
        case "mul" if any(fixed):
            factor, own = (a, b) if fixed[0] else (b, a)
            return Slope(value, _scaled(own.plain, factor.value[0]), own.relative)
        case "div" if fixed[1]:
            return Slope(value, _scaled(a.plain, 1 / b.value[0]), a.relative)
        case "mul":
            plain = _plus(_times(a.plain, b.value), _times(a.value, b.plain))
            return _narrowed(value, plain, _plus(a.relative, b.relative))
        case "div":
            plain = _times(_plus(a.plain, _negated(_times(value, b.plain))), _inverse(b.value))
            return _narrowed(value, plain, _plus(a.relative, _negated(b.relative)))
        case "exp":
            return _from_relative(value, a.plain)
        case "sqrt":
            return _from_relative(value, _scaled(a.relative, 0.5))
        case "pow":
            return _power(value, a, b, fixed)
        case "log":
            return _logarithm(value, node.args[0], known)
    return _from_plain(value, _piecewise(node, value, known))


def _sum(value: Span, a: Slope, b: Slope) -> Slope:
    """The relative slope of a sum of terms of one sign is a mean of theirs."""
    plain, mean = _plus(a.plain, b.plain), _hull(a.relative, b.relative)
    alike = (np.minimum(a.value[0], b.value[0]) >= 0) | (np.maximum(a.value[1], b.value[1]) <= 0)
    return Slope(value, plain, _meet(_times(plain, _inverse(value)), _only(alike, mean)))


def _power(value: Span, a: Slope, b: Slope, fixed: Sequence[bool]) -> Slope:
    if not fixed[1]:
        relative = _times(b.plain, (np.log(a.value[0]), np.log(a.value[1])))
        if not fixed[0]:
            relative = _plus(relative, _times(b.value, a.relative))
        return _from_relative(value, _only(a.value[0] > 0, relative))
    exponent, (least, most) = b.value[0], a.value
    ends = least ** (exponent - 1), most ** (exponent - 1)
    middle = np.where((least < 0) & (most > 0), 0.0, ends[0])
    factor = _hull(_hull((ends[0], ends[0]), (ends[1], ends[1])), (middle, middle))
    smooth = (least >= 0) | (exponent == np.rint(exponent)) & ((exponent >= 1) | (most < 0))
    plain = _only(smooth, _scaled(_times(factor, a.plain), exponent))
    return Slope(value, plain, _scaled(a.relative, exponent))


def _logarithm(value: Span, argument: Node, known: Mapping[Node, Slope]) -> Slope:
    inner = known[argument]
    slope = _from_plain(value, _only(inner.value[0] >= 0, inner.relative))
    if isinstance(argument, Apply) and argument.op == "add":
        for offset, rest in (argument.args, argument.args[::-1]):
            if isinstance(offset, Const):
                own, applies = known[rest].relative, offset.values >= 1
                damped = np.minimum(own[0], 0), np.maximum(own[1], 0)
                damped = _only(applies & (known[rest].value[0] >= 0), damped)
                return slope._replace(relative=_meet(slope.relative, damped))
    return slope


def _piecewise(node: Apply, value: Span, known: Mapping[Node, Slope]) -> Span:
    a, b = known[node.args[0]], known[node.args[-1]]
    match node.op:
        case "abs":
            return _choice(a.value[0] >= 0, a.plain, a.value[1] <= 0, _negated(a.plain))
        case "max" | "or":
            return _choice(a.value[0] >= b.value[1], a.plain, b.value[0] >= a.value[1], b.plain)
        case "min" | "and":
            return _choice(a.value[1] <= b.value[0], a.plain, b.value[1] <= a.value[0], b.plain)
        case "not":
            return _negated(a.plain)
        case "if":
            yes, no = a.value[0] > 0, a.value[1] < 1
            return _only(yes | no, _choice(yes, known[node.args[1]].plain, no, b.plain))
        case "hypot":
            unit = np.full_like(value[0], -1), np.ones_like(value[0])
            shares = [_meet(_times(side.value, _inverse(value)), unit) for side in (a, b)]
            return _plus(_times(shares[0], a.plain), _times(shares[1], b.plain))
        case "sin" | "cos":
            middle, reach = (a.value[0] + a.value[1]) / 2, (a.value[1] - a.value[0]) / 2
            there = np.cos(middle) if node.op == "sin" else -np.sin(middle)
            return _times((np.fmax(there - reach, -1), np.fmin(there + reach, 1)), a.plain)
        case "floor" | "le":
            inner = a.plain if node.op == "floor" else _plus(b.plain, _negated(a.plain))
            least, most = _jump(value)
            return np.where(inner[0] >= 0, 0.0, least), np.where(inner[1] <= 0, 0.0, most)
    return _jump(value)


def _jump(value: Span) -> Span:
    most = np.where(value[0] == value[1], 0.0, np.inf)
    return -most, most


def _from_plain(value: Span, plain: Span) -> Slope:
    return Slope(value, plain, _times(plain, _inverse(value)))


def _from_relative(value: Span, relative: Span) -> Slope:
    return Slope(value, _times(relative, value), relative)


def _narrowed(value: Span, plain: Span, relative: Span) -> Slope:
    return Slope(value, _meet(plain, _times(relative, value)), relative)


def _negated(a: Span) -> Span:
    return -a[1], -a[0]


def _plus(a: Span, b: Span) -> Span:
    """What cancels up to rounding is zero."""
    lower, upper = a[0] + b[0], a[1] + b[1]
    lower[np.abs(lower) < _ROUNDING * np.abs(a[0])] = 0.0
    upper[np.abs(upper) < _ROUNDING * np.abs(a[1])] = 0.0
    return np.fmax(lower, -np.inf), np.fmin(upper, np.inf)


def _scaled(a: Span, factor: Floats | float) -> Span:
    ends = np.array([a[0] * factor, a[1] * factor])
    ends[np.isnan(ends)] = 0.0
    return np.minimum(ends[0], ends[1]), np.maximum(ends[0], ends[1])


def _times(a: Span, b: Span) -> Span:
    """Zero times an infinite bound is zero."""
    corners = np.array([a[0] * b[0], a[0] * b[1], a[1] * b[0], a[1] * b[1]])
    corners[np.isnan(corners)] = 0.0
    return corners.min(axis=0), corners.max(axis=0)


def _inverse(a: Span) -> Span:
    lower = np.where((a[0] < 0) & (a[1] >= 0) | (a[1] == 0), -np.inf, 1 / a[1])
    return lower, np.where((a[0] <= 0) & (a[1] > 0) | (a[0] == 0), np.inf, 1 / a[0])


def _hull(a: Span, b: Span) -> Span:
    return np.minimum(a[0], b[0]), np.maximum(a[1], b[1])


def _meet(a: Span, b: Span) -> Span:
    return np.fmax(a[0], b[0]), np.fmin(a[1], b[1])


def _only(known: Mask, a: Span) -> Span:
    return np.where(known, a[0], -np.inf), np.where(known, a[1], np.inf)


def _choice(first: Mask, a: Span, second: Mask, b: Span) -> Span:
    lower, upper = _hull(a, b)
    return (
        np.where(first, a[0], np.where(second, b[0], lower)),
        np.where(first, a[1], np.where(second, b[1], upper)),
    )
