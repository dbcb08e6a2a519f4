"""An objective that is the reciprocal of something linear, as a battery's life is of its drain.

    maximize min(c / x for ...)   is   minimize max(x / c for ...),   where c > 0 and x >= 0

The plans and their order stay the same, and so does a relative gap. Only the value differs, so a
bound goes back through `original`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from iotplan.compiler.evaluate.intervals import bounds
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.nodes import Apply, Concat, Const, Gather, Ints, Node, Reduce
from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.passes.invert import invert
from iotplan.compiler.passes.tabulate import is_nonlinear

_OPPOSITE = {"min": "max", "max": "min"}


@dataclass(frozen=True, eq=False)
class Reciprocal:
    problem: Problem
    scale: float
    """The product of the two objectives. It brings the new one near to 1."""

    def original(self, value: float) -> float:
        return self.scale / value if value > 0 else math.inf


def reciprocal(problem: Problem) -> Reciprocal | None:
    """None unless the objective is curved, and turning it over leaves no curve in the problem."""
    if len(problem.objectives) != 1 or not any(map(is_nonlinear, problem.nodes)):
        return None
    (objective,) = problem.objectives
    with np.errstate(all="ignore"):
        turned = _turned(objective.node, np.zeros(1, dtype=np.int64))
    if turned is None or not turned.decisions:
        return None
    (least,), (most,) = (span := bounds(turned)).lower, span.upper
    # A reciprocal without a limit would read as unbounded, where the objective only nears 0.
    if not 0 < most < math.inf:
        return None
    scale = 2.0 ** -round(math.log2(least if least > 0 else most))
    node = build.apply("mul", turned, scale)
    new = replace(objective, node=node, sense="minimize" if objective.sign < 0 else "maximize")
    result = replace(problem, objectives=[new])
    return None if any(map(is_nonlinear, invert(result).nodes)) else Reciprocal(result, scale)


def _turned(node: Node, at: Ints) -> Node | None:
    """One over these instances of a node, without a quotient of decisions; or None."""
    match node:
        case Const() if (node.values[at] > 0).all():
            return build.constant(1 / node.values[at], "real", node.place)
        case Gather():
            return _turned(node.source, node.index[at])
        case Concat():
            parts = [(where, _turned(part, own)) for part, where, own in node.split(at)]
            found = [(where, part) for where, part in parts if part is not None]
            return build.merge(found, node.place) if found and len(found) == len(parts) else None
        case Reduce() if node.op in _OPPOSITE:
            items, offsets = segments.select(node.offsets, at)
            turned = _turned(node.source, items) if np.diff(offsets).all() else None
            return turned and build.reduce(_OPPOSITE[node.op], turned, offsets, node.place)
        case Apply():
            return _turned_operation(node, at)
    return None


def _turned_operation(node: Apply, at: Ints) -> Node | None:
    first, last = node.args[0], node.args[-1]
    if node.op in _OPPOSITE:
        one, other = _turned(first, at), _turned(last, at)
        return one and other and build.apply(_OPPOSITE[node.op], one, other, place=node.place)
    if node.op not in ("mul", "div"):
        return None
    data, rest = (first, last) if isinstance(first, Const) else (last, first)
    if not isinstance(data, Const) or not np.isfinite(np.log(data.values[at])).all():
        return None
    factor = build.gather(data, at)
    if node.op == "div" and data is first:
        positive = (bounds(rest).lower[at] >= 0).all()
        return build.apply("div", build.gather(rest, at), factor) if positive else None
    turned = _turned(rest, at)
    return turned and build.apply("mul" if node.op == "div" else "div", turned, factor)
