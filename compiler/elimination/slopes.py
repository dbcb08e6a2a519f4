"""Bounds on derivatives, by intervals, for elementwise functions of one decision.

Each node carries bounds on its slope f' and on its relative slope f'/f, and each narrows the other.
Relative slopes add in a product, so a factor that stands above and below a fraction cancels, which
plain interval derivatives cannot see. One more fact is used: for c >= 1 and s >= 0, the relative
slope of log(c + s) is between 0 and that of s. A jump or a pole makes the slope unbounded.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from iotplan.compiler.evaluate.intervals import Interval, Intervals
from iotplan.compiler.ir.nodes import Apply, Const, Decision, Floats, Mask, Node, walk
from iotplan.compiler.ir.operations import OPERATIONS, spans
from iotplan.compiler.ir.operations.spans import Span, meet, negated, only, product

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
            return Slope(value, negated(a.plain), a.relative)
        case "add":
            return _sum(value, a, b)
        case "sub":
            return _sum(value, a, Slope(negated(b.value), negated(b.plain), b.relative))
        case "mul" if any(fixed):
            factor, own = (a, b) if fixed[0] else (b, a)
            return Slope(value, _scaled(own.plain, factor.value[0]), own.relative)
        case "div" if fixed[1]:
            return Slope(value, _scaled(a.plain, 1 / b.value[0]), a.relative)
        case "mul":
            plain = _plus(product(a.plain, b.value), product(a.value, b.plain))
            return _narrowed(value, plain, _plus(a.relative, b.relative))
        case "div":
            plain = product(_plus(a.plain, negated(product(value, b.plain))), _inverse(b.value))
            return _narrowed(value, plain, _plus(a.relative, negated(b.relative)))
        case "exp":
            return _from_relative(value, a.plain)
        case "sqrt":
            return _from_relative(value, _scaled(a.relative, 0.5))
        case "pow":
            return _power(value, a, b, fixed)
        case "log":
            return _logarithm(value, node.args[0], known)
    return _from_plain(value, _chain_rule(node, value, known))


def _sum(value: Span, a: Slope, b: Slope) -> Slope:
    """The relative slope of a sum of terms of one sign is a mean of theirs."""
    plain, mean = _plus(a.plain, b.plain), _hull(a.relative, b.relative)
    alike = (np.minimum(a.value[0], b.value[0]) >= 0) | (np.maximum(a.value[1], b.value[1]) <= 0)
    return Slope(value, plain, meet(product(plain, _inverse(value)), only(alike, mean)))


def _power(value: Span, a: Slope, b: Slope, fixed: Sequence[bool]) -> Slope:
    if not fixed[1]:
        relative = product(b.plain, (np.log(a.value[0]), np.log(a.value[1])))
        if not fixed[0]:
            relative = _plus(relative, product(b.value, a.relative))
        return _from_relative(value, only(a.value[0] > 0, relative))
    by_base = OPERATIONS["pow"].slopes(a.value, b.value)[0]
    return Slope(value, product(by_base, a.plain), _scaled(a.relative, b.value[0]))


def _logarithm(value: Span, argument: Node, known: Mapping[Node, Slope]) -> Slope:
    inner = known[argument]
    slope = _from_plain(value, only(inner.value[0] >= 0, inner.relative))
    if isinstance(argument, Apply) and argument.op == "add":
        for offset, rest in (argument.args, argument.args[::-1]):
            if isinstance(offset, Const):
                own, applies = known[rest].relative, offset.values >= 1
                damped = np.minimum(own[0], 0), np.maximum(own[1], 0)
                damped = only(applies & (known[rest].value[0] >= 0), damped)
                return slope._replace(relative=meet(slope.relative, damped))
    return slope


def _chain_rule(node: Apply, value: Span, known: Mapping[Node, Slope]) -> Span:
    """An extreme is one of its operands, and a comparison follows their difference."""
    args = [known[arg] for arg in node.args]
    a, b = args[0], args[-1]
    match node.op:
        case "max" | "or":
            return _choice(a.value[0] >= b.value[1], a.plain, b.value[0] >= a.value[1], b.plain)
        case "min" | "and":
            return _choice(a.value[1] <= b.value[0], a.plain, b.value[1] <= a.value[0], b.plain)
        case "le":
            slope = product(spans.RISING, _plus(b.plain, negated(a.plain)))
        case _:
            partials = OPERATIONS[node.op].slopes(*(arg.value for arg in args))
            slope = reduce(_plus, map(product, partials, (arg.plain for arg in args)))
    return meet(slope, _jump(value))


def _jump(value: Span) -> Span:
    most = np.where(value[0] == value[1], 0.0, np.inf)
    return -most, most


def _from_plain(value: Span, plain: Span) -> Slope:
    return Slope(value, plain, product(plain, _inverse(value)))


def _from_relative(value: Span, relative: Span) -> Slope:
    return Slope(value, product(relative, value), relative)


def _narrowed(value: Span, plain: Span, relative: Span) -> Slope:
    return Slope(value, meet(plain, product(relative, value)), relative)


def _plus(a: Span, b: Span) -> Span:
    """What cancels up to rounding is zero."""
    lower, upper = a[0] + b[0], a[1] + b[1]
    lower[np.abs(lower) < _ROUNDING * np.abs(a[0])] = 0.0
    upper[np.abs(upper) < _ROUNDING * np.abs(a[1])] = 0.0
    return np.fmax(lower, -np.inf), np.fmin(upper, np.inf)


def _scaled(a: Span, factor: Floats | float) -> Span:
    return spans.around(spans.times(a[0], factor), spans.times(a[1], factor))


def _inverse(a: Span) -> Span:
    lower = np.where((a[0] < 0) & (a[1] >= 0) | (a[1] == 0), -np.inf, 1 / a[1])
    return lower, np.where((a[0] <= 0) & (a[1] > 0) | (a[0] == 0), np.inf, 1 / a[0])


def _hull(a: Span, b: Span) -> Span:
    return np.minimum(a[0], b[0]), np.maximum(a[1], b[1])


def _choice(first: Mask, a: Span, second: Mask, b: Span) -> Span:
    lower, upper = _hull(a, b)
    return (
        np.where(first, a[0], np.where(second, b[0], lower)),
        np.where(first, a[1], np.where(second, b[1], upper)),
    )
