"""Inverting: a rising or falling function that is compared with data moves to the data's side.

    exp(s) <= c   is   s <= log(c)            a / b <= c   is   a <= c b,  where b is not negative
    max(f(x) for ...) <= c   is   all(f(x) <= c for ...)

So a limit on a ratio, on a level in decibels or on a product of probabilities is a linear row. The
new constant carries the magnitude under which its comparison forgives as much as the old one did.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from iotplan.compiler.evaluate.intervals import bounds
from iotplan.compiler.ir import arithmetic, build, segments
from iotplan.compiler.ir.nodes import Apply, Const, Floats, Gather, Node, Reduce
from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.ir.rewrite import rewrite
from iotplan.compiler.passes.tabulate import is_nonlinear

Inverse = Callable[[Floats], Floats]

_DEEPEST = 24
_NUDGE = 1e-9


def invert(problem: Problem) -> Problem:
    if not any(map(is_nonlinear, problem.nodes)):
        return problem
    with np.errstate(all="ignore"):
        return rewrite(problem, lambda _, node: _comparison(node))


def _comparison(node: Node) -> Node:
    if isinstance(node, Apply) and node.op == "le" and not all(arg.whole for arg in node.args):
        less, more = node.args
        for limit, value, below in ((less, more, False), (more, less, True)):
            if isinstance(limit, Const) and (found := _inverted(value, limit, below, _DEEPEST)):
                return found
    return node


def _inverted(value: Node, limit: Const, below: bool, depth: int) -> Node | None:
    """`value <= limit`, or else `>=`, with fewer curves in it; or None."""
    if isinstance(value, Gather) and isinstance(source := value.source, Apply):
        args = tuple(build.gather(arg, value.index) for arg in source.args)
        value = replace(source, size=value.size, args=args)
    if not depth or not np.isfinite(limit.values).all():
        return None
    if isinstance(value, Reduce) and value.op in ("min", "max"):
        each = build.gather(limit, segments.owners(value.offsets))
        assert isinstance(each, Const)
        items = _inverted(value.source, each, below, depth - 1)
        op = "all" if (value.op == "max") == below else "any"
        return items and build.reduce(op, items, value.offsets, value.place)
    if not isinstance(value, Apply):
        return None
    if value.op == "div" and is_nonlinear(value):
        return _cleared(value, limit, below, depth)
    if not (step := _peeled(value)):
        return None
    inner, inverse, rising = step
    moved = _moved(limit, inverse)
    deeper = _inverted(inner, moved, below == rising, depth - 1)
    return deeper or (_stated(inner, moved, below == rising) if is_nonlinear(value) else None)


def _stated(value: Node, limit: Node, below: bool) -> Node:
    return build.apply("le", *((value, limit) if below else (limit, value)), place=value.place)


def _cleared(quotient: Apply, limit: Const, below: bool, depth: int) -> Node | None:
    top, bottom = quotient.args
    if (bounds(bottom).lower < 0).any():
        return None
    if isinstance(top, Const) and (top.values > 0).all() and (limit.values > 0).all():
        moved = _moved(limit, lambda c: top.values / c)
        return _inverted(bottom, moved, not below, depth - 1) or _stated(bottom, moved, not below)
    return _stated(top, build.apply("mul", bottom, limit, place=quotient.place), below)


def _peeled(node: Apply) -> tuple[Node, Inverse, bool] | None:
    """The one operand that is not data, the way back to it, and whether the node rises with it."""
    first, last = node.args[0], node.args[-1]
    match node.op:
        case "neg":
            return first, np.negative, False
        case "exp":
            return first, _logarithm, True
        case "log":
            return first, np.exp, True
        case "sqrt":
            return first, lambda c: _root(c, 0.5), True
    inner, data = (last, first) if isinstance(first, Const) else (first, last)
    if len(node.args) != 2 or not isinstance(data, Const) or not np.isfinite(data.values).all():
        return None
    k, leading = data.values, data is first
    positive, negative = bool((k > 0).all()), bool((k < 0).all())
    match node.op:
        case "add":
            return inner, lambda c: c - k, True
        case "sub":
            return inner, (lambda c: k - c) if leading else (lambda c: c + k), not leading
        case "mul" if positive or negative:
            return inner, lambda c: c / k, positive
        case "div" if positive or negative:
            return inner, lambda c: c * k, positive
        case "pow" if leading and positive and ((k > 1).all() or (k < 1).all()):
            return inner, lambda c: _logarithm(c) / np.log(k), bool(k[0] > 1)
        case "pow" if not leading and positive and (bounds(inner).lower >= 0).all():
            return inner, lambda c: _root(c, k), True
    return None


def _logarithm(values: Floats) -> Floats:
    return np.log(np.maximum(values, 0))


def _root(values: Floats, exponent: Floats | float) -> Floats:
    return np.where(values < 0, -np.inf, np.abs(values) ** (1 / exponent))


def _moved(limit: Const, inverse: Inverse) -> Const:
    values = inverse(limit.values)
    nudged = inverse(limit.values + _NUDGE * arithmetic.magnitude(build.numbers(limit)))
    magnitude = np.nan_to_num(np.abs(nudged - values) / _NUDGE, posinf=0.0)
    return Const(limit.size, "real", limit.place, values, np.maximum(magnitude, np.abs(values)))
