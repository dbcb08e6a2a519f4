"""Choosing the order of the stages: row by row, or else along the last index.

Row by row suits one chain, a fleet of separate chains, and totals over everything. Where the rows
of a fleet are tied in each period, it is better to take all of one period before the next.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from iotplan.compiler.analysis.terms import Piece
from iotplan.compiler.dp.states import States
from iotplan.compiler.dp.timeline import Timeline
from iotplan.compiler.ir.nodes import Const, Decision, Floats
from iotplan.compiler.ir.problem import Problem
from iotplan.dsl.errors import Refusal
from iotplan.dsl.model import Loop

_GOOD_ENOUGH = 2
_MOST_REORDERED = 100_000


def arrange(problem: Problem, roots: list[Piece]) -> tuple[Timeline, States]:
    """The order that leaves the least to remember. If all are refused, the first says why."""
    found, reasons = [], []
    for progress in _orders(problem):
        try:
            timeline = Timeline([root.node for root in roots], progress)
            found.append((timeline, States(timeline, roots)))
        except Refusal as reason:
            reasons.append(reason)
        if found and found[-1][1].at_once <= _GOOD_ENOUGH:
            break
    if not found:
        raise reasons[0]
    return min(found, key=lambda pair: pair[1].at_once)


def _orders(problem: Problem) -> Iterator[Callable[[Decision], Floats]]:
    yield lambda decision: np.arange(decision.size) / decision.size
    if not 0 < sum(decision.size for decision in problem.decisions) <= _MOST_REORDERED:
        return
    periods = {decision: _periods(problem, decision) for decision in problem.decisions}
    count = periods[max(periods, key=lambda decision: decision.size)].max() + 1
    if len(periods) > 1 or any((np.diff(own) < 0).any() for own in periods.values()):
        # A decision that has no periods of its own, such as a size to install, is made first.
        yield lambda d: (periods[d] + 1) / count * (periods[d].max() + 1 == count)


def _periods(problem: Problem, decision: Decision) -> Floats:
    """For each instance, the rank of its last index; or its position, if it has no indices."""
    keys = np.arange(decision.size, dtype=np.float64)
    field = problem.fields.get(decision.name)
    if field and field.index.size == decision.size:
        table = field.member.table
        if field.member.loop:
            keys = field.index.keys[-1]
        elif table and isinstance(table.source, Loop) and table.source.binders:
            index = problem.fields.get(f"{table.name}.{table.source.binders[-1][0].name}")
            keys = index.value.values if index and isinstance(index.value, Const) else keys
    return np.unique(keys, return_inverse=True)[1].astype(np.float64)
