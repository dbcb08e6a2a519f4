"""Where `auto` tries decomposition. A small problem pays only for counting its decisions."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from iotplan.compiler.ir.problem import Problem
from iotplan.runtime.core.search import Search, Solve

if TYPE_CHECKING:
    from iotplan.runtime.strategy.decomposition.choice import Method

_FEWEST_DECISIONS = 200
_FEWEST_CONTINUOUS = 10_000
_SHARE_THAT_IS_SHARED = 1 / 8
_FEWEST_LAZY_INSTANCES = 5000
_INSTANCES_FOR_EACH_DECISION = 50
_MOST_HEAD_START = 0.25
"""As a share of the time."""


def try_decomposition(search: Search, solve: Solve) -> None:
    """Solve block by block, if the problem suits that. What it finds and proves stays in `search`.

    `solve` is for the blocks, and for a first short try at the whole, which many problems with
    blocks need no more than.
    """
    if (method := find_method(search.problem)) is None:
        if search.settings.scheduler:
            search.note("the scheduler is not used, for this model does not fall into large blocks")
        return
    from iotplan.runtime.strategy.decomposition.choice import NAME

    if method.head_start and not search.settings.scheduler:
        whole = search.alias(min(method.head_start, _MOST_HEAD_START * search.remaining))
        whole.notes = []
        solve(whole)
        if search.done:
            search.solver = whole.solver
            search.notes += whole.notes
            return
    search.solver = NAME
    method.run(search.alias(method.share * search.remaining), solve)


def find_method(problem: Problem) -> Method | None:
    count = sum(decision.size for decision in problem.decisions)
    has_whole = any(decision.whole for decision in problem.decisions)
    if count >= (_FEWEST_DECISIONS if has_whole else _FEWEST_CONTINUOUS):
        from iotplan.runtime.strategy.decomposition.choice import worthwhile
        from iotplan.runtime.strategy.decomposition.structure import structures

        best, largest = None, math.inf
        for structure in structures(problem, _SHARE_THAT_IS_SHARED * count):
            # More shared decisions or ties must pay for themselves with much smaller blocks.
            if 2 * structure.partition.sizes.max() < largest and (method := worthwhile(structure)):
                best, largest = method, structure.partition.sizes.max()
        if best:
            return best
    many = max(_FEWEST_LAZY_INSTANCES, _INSTANCES_FOR_EACH_DECISION * count)
    if count and any(constraint.node.size >= many for constraint in problem.constraints):
        from iotplan.runtime.strategy.decomposition.choice import lazy_instances

        return lazy_instances(problem, many)
    return None
