"""A module's heuristics, for a model that has gone beyond what they understand.

Where a `param` has become a decision, they run with that decision at a few settings. Where their
plan breaks a rule of the user's, it is repaired, and they run again under rules on single rows that
are enough for that rule. Both are narrower than the model, so no proof about them counts.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from iotplan.compiler.analysis.row_rules import row_rules
from iotplan.compiler.ir.naming import Index
from iotplan.compiler.ir.nodes import Decision, Point
from iotplan.compiler.ir.problem import Reformulation
from iotplan.compiler.ir.rewrite import as_data
from iotplan.runtime.core.check import contradictions
from iotplan.runtime.core.search import Search, Solve
from iotplan.runtime.solvers.guesses import settings
from iotplan.runtime.strategy.heuristics import run_automatic
from iotplan.runtime.strategy.repair import repair_hint

_SHARE_FOR_SETTINGS = 0.6


def adapt_heuristics(
    search: Search, in_the_way: Sequence[Decision], complete: Solve, solve: Solve
) -> None:
    """`complete` fills in their proposals, and `solve` takes the many small steps of a repair."""
    fields = search.problem.fields
    if not in_the_way:
        _repair_and_rerun(search, complete, solve)
    elif not any(field.member.origin for field in fields.values() if field.decision in in_the_way):
        ways = [as_data(search.problem, values) for values in settings(in_the_way)]
        ways = [way for way in ways if not contradictions(way.problem)]
        seconds = _SHARE_FOR_SETTINGS * search.remaining / max(len(ways), 1)
        for way in ways:
            _repair_and_rerun(_run_on(search, way, seconds, complete), complete, solve)


def _repair_and_rerun(search: Search, complete: Solve, solve: Solve) -> None:
    repair_hint(search, solve, partial(_rerun, search, complete))


def _rerun(search: Search, complete: Solve, plan: Point) -> None:
    problem = search.problem
    rules = [
        replace(added, node=rule, index=Index(problem.naming, rule.size), member=None)
        for added in problem.constraints
        if added.member and not added.member.origin
        for rule in row_rules(added.node, plan)
    ]
    if rules:
        narrower = replace(problem, constraints=[*problem.constraints, *rules])
        _run_on(search, Reformulation.identity(narrower), search.remaining, complete)


def _run_on(search: Search, way: Reformulation, seconds: float, complete: Solve) -> Search:
    """Quietly. A heuristic whose plan is the best so far gets the credit."""
    before, inner = search.best, search.through(way, seconds, exact=False)
    inner.notes, inner.faults = [], []
    run_automatic(inner, complete)
    if search.best is not before:
        search.solver = inner.solver
    return inner
