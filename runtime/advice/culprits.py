"""Which parts of a global constraint a conflict turns on: the rows cut off, or the jobs that meet.

One instance of `no_overlap` may speak of a hundred jobs. Its parts are left out, in runs that halve
in length, for as long as the rest is proven to conflict.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from iotplan.compiler.analysis.reach import reached
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.nodes import Ints, Node
from iotplan.compiler.ir.problem import Constraint, Problem
from iotplan.compiler.ir.rewrite import rewrite

_MOST_INSTANCES = 10

HasPlan = Callable[[Problem], bool | None]


def find_culprits(
    conflict: Problem, members: list[tuple[Constraint, Ints]], has_plan: HasPlan
) -> dict[tuple[Constraint, int], list[str]]:
    """Takes a problem that has no plan, and the instances of constraints that it consists of."""
    roots = reached(constraint.node for constraint in conflict.constraints)
    stand_ins: dict[Node, Node] = {}
    needed: dict[Global, Ints] = {}
    for node, read in roots.items():
        if isinstance(node, Global) and len(parts := node.rule.parts(np.flatnonzero(read))):
            kept = _needed(conflict, stand_ins, node, parts, has_plan)
            stand_ins[node] = node.rule.without(node, np.setdiff1d(parts, kept))
            needed[node] = kept
    found = {}
    for constraint, instances in members if needed else ():
        for instance in instances[:_MOST_INSTANCES].tolist():
            own = reached([constraint.take(np.array([instance])).node])
            blamed = (
                (node, np.intersect1d(kept, node.rule.parts(np.flatnonzero(own[node]))))
                for node, kept in needed.items()
                if node in own
            )
            found[constraint, instance] = [n.rule.blame(parts) for n, parts in blamed if len(parts)]
    return found


def _needed(
    conflict: Problem, stand_ins: dict[Node, Node], node: Global, parts: Ints, has_plan: HasPlan
) -> Ints:
    """Empty if the conflict does not need the constraint to hold, as when it is negated."""
    kept, runs = parts, [parts]
    while runs:
        run = runs.pop()
        trial = np.setdiff1d(kept, run)
        swaps = {**stand_ins, node: node.rule.without(node, np.setdiff1d(parts, trial))}
        if (answer := has_plan(_swapped(conflict, swaps))) is False:
            kept = trial
        elif answer and len(run) > 1:
            runs += np.array_split(run, 2)
    return kept


def _swapped(problem: Problem, swaps: dict[Node, Node]) -> Problem:
    return rewrite(problem, lambda old, new: swaps.get(old, new))
