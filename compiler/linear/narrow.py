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
from iotplan.compiler.ir.rewrite import with_bounds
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
    implied, sizes = _implied(problem)
    narrowed = {}
    for old in (decision for decision in wide if decision.name in implied):
        least, most = implied[old.name]
        if not old.whole:
            least, most = -_round_up(-least), _round_up(most)
            # A finite range stays unless it is far too wide to tell the size of the decision.
            size, width = np.abs(sizes[old.name]).max(axis=0), old.upper - old.lower
            kept = np.isfinite(width) & ~((size > 0) & (_WIDE * size < width))
            if kept.all():
                continue
            least, most = np.where(kept, old.lower, least), np.where(kept, old.upper, most)
        narrowed[old] = np.maximum(least, old.lower), np.minimum(most, old.upper)
    return with_bounds(problem, narrowed) if narrowed else problem


def simple_bound(problem: Problem) -> float:
    """The best that the objective could be by intervals, within what the constraints imply."""
    objective = problem.objectives[0]
    small = sum(node.size for node in problem.nodes) <= _SMALL
    within = bounds(objective.node, _implied(problem)[0] if small else None)
    return float((within.lower if objective.sign > 0 else within.upper)[0])


def _implied(problem: Problem) -> tuple[Box, Box]:
    """The bounds that the linear constraints imply; and the same as a guide to sizes."""
    linear = [c for c in problem.constraints if not any(map(_is_costly, walk([c.node])))]
    try:
        program = Lowering(replace(problem, constraints=linear, objectives=[])).program()
    except Refusal:
        return {}, {}

    def box(lower: Floats, upper: Floats) -> Box:
        groups = (group for group in program.columns.groups if group.decision)
        return {g.origin.name: (lower[g.span] * g.unit, upper[g.span] * g.unit) for g in groups}

    lower, upper = implied_bounds(program)
    if (lower > upper).any():
        return {}, {}
    sizes = (lower, upper) if program.finite else implied_bounds(program, for_sizes=True)
    return box(lower, upper), box(*sizes)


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


def _round_up(values: Floats) -> Floats:
    """To three digits, which keeps exact arithmetic short."""
    plain = np.isfinite(values) & (values != 0)
    digit = 10 ** (np.floor(np.log10(np.abs(np.where(plain, values, 1.0)))) - 2)
    return np.asarray(np.ceil(values / digit) * digit)
