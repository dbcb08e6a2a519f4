"""Narrowing: wide decisions get the bounds that the constraints imply.

`var n: int in 0..inf` with `n <= 8` can then be tabulated, multiplied and switched off like any
small decision. The plans are the same, and the constraints stay.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from iotplan.compiler.evaluate.intervals import Box, bounds
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.nodes import Apply, Decision, Floats, Lookup, Node, Reduce, walk
from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.ir.rewrite import rewrite
from iotplan.compiler.linear.lowering import Lowering
from iotplan.compiler.linear.tighten import implied_bounds
from iotplan.compiler.passes.tabulate import is_nonlinear
from iotplan.dsl.errors import Refusal

_WIDE = 1000
_SMALL = 200_000
_USES_BOUNDS = frozenset({"if", "min", "max", "abs", "or", "any", "not"})


def narrow(problem: Problem, *, always: bool = False) -> Problem:
    """Unless `always`, only where lowering has a use for bounds."""
    wide = [node for node in problem.nodes if isinstance(node, Decision) and _is_wide(node)]
    if sum(node.size for node in problem.nodes) > _SMALL:
        wide = [node for node in wide if node.whole or np.isinf(node.upper - node.lower).any()]
    if not wide or not (always or any(map(_uses_bounds, problem.nodes))):
        return problem
    implied = _implied(problem)
    narrowed: dict[Node, Decision] = {}
    for old in wide:
        if old.name in implied:
            least, most = implied[old.name]
            if not old.whole:
                least, most = _rounded_outward(least, most)
            least, most = np.maximum(least, old.lower), np.minimum(most, old.upper)
            # A finite range is kept unless it is far too wide to tell the size of the decision.
            width = old.upper - old.lower
            if old.whole or (np.isinf(width) | (_WIDE * (most - least) < width)).any():
                narrowed[old] = replace(old, lower=least, upper=most)
    if not narrowed:
        return problem
    decisions = [narrowed.get(decision, decision) for decision in problem.decisions]
    return rewrite(problem, lambda old, new: narrowed.get(old, new), decisions)


def simple_bound(problem: Problem) -> float:
    """The best that the objective could be by intervals, within what the constraints imply."""
    objective = problem.objectives[0]
    small = sum(node.size for node in problem.nodes) <= _SMALL
    within = bounds(objective.node, _implied(problem) if small else None)
    return float((within.lower if objective.sign > 0 else within.upper)[0])


def _implied(problem: Problem) -> Box:
    linear = [c for c in problem.constraints if not any(map(_is_costly, walk([c.node])))]
    try:
        program = Lowering(replace(problem, constraints=linear, objectives=[])).program()
    except Refusal:
        return {}
    lower, upper = implied_bounds(program)
    if (lower > upper).any():
        return {}
    return {
        group.decision.name: (lower[group.span] * group.unit, upper[group.span] * group.unit)
        for group in program.columns.groups
        if group.decision
    }


def _is_wide(decision: Decision) -> bool:
    return not decision.whole or bool((decision.upper - decision.lower).max(initial=0) > _WIDE)


def _is_costly(node: Node) -> bool:
    return is_nonlinear(node) or isinstance(node, Lookup | Global)


def _uses_bounds(node: Node) -> bool:
    switched = isinstance(node, Apply) and node.op == "mul" and all(a.decisions for a in node.args)
    return (
        _is_costly(node)
        or switched
        or (isinstance(node, Apply | Reduce) and node.op in _USES_BOUNDS)
    )


def _rounded_outward(least: Floats, most: Floats) -> tuple[Floats, Floats]:
    """To three digits of each end, or of the range between them, to keep exact arithmetic short."""
    width = np.maximum(most - least, 1e-9 * np.abs(least))
    ends = []
    for values in (-least, most):
        size = np.minimum(np.abs(values), width)
        digit = 10 ** (np.floor(np.log10(np.where((size > 0) & (size < np.inf), size, 1.0))) - 2)
        ends.append(np.ceil(values / digit) * digit)
    return -ends[0], ends[1]
