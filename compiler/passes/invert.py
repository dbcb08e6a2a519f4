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

from iotplan.compiler.analysis.monotonicity import span
from iotplan.compiler.evaluate.intervals import bounds
from iotplan.compiler.ir import arithmetic, build, segments
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.nodes import Apply, Const, Floats, Gather, Node, Reduce
from iotplan.compiler.ir.operations import OPERATIONS
from iotplan.compiler.ir.operations.record import DOWN, UP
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
    if isinstance(value.source if isinstance(value, Gather) else value, Global):
        return _stated(value, limit, below)  # Its rule may do better with a limit from data.
    if not isinstance(value, Apply):
        return None
    if value.op == "div" and is_nonlinear(value):
        return _cleared(value, limit, below, depth)
    if not (step := _peeled(value)):
        return None
    inner, inverse, rising = step
    moved = _moved(limit, inverse)
    if np.isnan(moved.values).any():
        return None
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
    operation = OPERATIONS[node.op]
    position = int(isinstance(node.args[0], Const))
    inverse = operation.inverses[position] if operation.inverses else None
    if inverse is None:
        return None
    inner, other = node.args[position], np.ones(node.size)
    if len(node.args) == 2:
        if not isinstance(data := node.args[1 - position], Const):
            return None
        other = data.values
    if not np.isfinite(other).all() or not _is_strict(node, position, other):
        return None
    trend = operation.trends(*(span(arg, bounds) for arg in node.args))[position]
    return (inner, lambda c: inverse(c, other), trend == UP) if trend in (UP, DOWN) else None


def _is_strict(node: Apply, position: int, other: Floats) -> bool:
    """Whether each result comes from one operand alone, and that is the one the inverse gives."""
    if node.op != "pow":
        return node.op not in ("mul", "div") or bool(other.all())
    if position == 1:
        return bool(((other > 0) & (other != 1)).all())
    return bool((other > 0).all() and (bounds(node.args[0]).lower >= 0).all())


def _moved(limit: Const, inverse: Inverse) -> Const:
    values = inverse(limit.values)
    nudged = inverse(limit.values + _NUDGE * arithmetic.magnitude(build.numbers(limit)))
    magnitude = np.nan_to_num(np.abs(nudged - values) / _NUDGE, posinf=0.0)
    return Const(limit.size, "real", limit.place, values, np.maximum(magnitude, np.abs(values)))
