"""Solving a problem: its objectives in rank, each by a search of its own."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from iotplan.compiler.evaluate.exactness import require_exact_plan, require_exact_remainders
from iotplan.compiler.ir import build
from iotplan.compiler.ir.naming import Index
from iotplan.compiler.ir.nodes import Point
from iotplan.compiler.ir.problem import Constraint, Objective, Problem
from iotplan.dsl.errors import Error, Refusal, did_you_mean
from iotplan.runtime.core.check import contradictions
from iotplan.runtime.core.result import INTERRUPTED, ONLY_A_HINT, WITHDRAWN, Result
from iotplan.runtime.core.search import Search, Settings, Solve, settle_without_solver
from iotplan.runtime.core.supervise import supervise
from iotplan.runtime.plugins import library
from iotplan.runtime.solvers import SOLVERS, Solver
from iotplan.runtime.strategy import auto, dispatch
from iotplan.runtime.strategy.heuristics import complete, run_heuristic

_SHARE_OF_HIGHER_RANK = 0.85
_LAST_MOMENT = 0.05
"""A solver that keeps its own clock may stop this many seconds before the deadline."""


def solver_names() -> list[str]:
    from iotplan.runtime.solvers.installed import installed_solvers

    heuristics = [each.name for each in library.all_heuristics()]
    return ["auto", *SOLVERS, *installed_solvers(), "portfolio", *heuristics]


def strategy(name: str) -> Solve:
    """What `--solver NAME` runs."""
    if name == "auto":
        return auto.run_auto
    if name == "portfolio":
        from iotplan.runtime.strategy.portfolio import run_portfolio

        return run_portfolio
    if name in SOLVERS:
        return partial(dispatch.run_solver, SOLVERS[name])
    if heuristic := library.heuristic_named(name):
        return partial(run_heuristic, heuristic, solve=auto.run_best)
    from iotplan.runtime.solvers.installed import installed_solvers

    if name not in installed_solvers():
        hint = did_you_mean(str(name), solver_names(), "solvers")
        raise Error(f"there is no solver `{name}`", hint=hint)
    return partial(dispatch.run_solver, installed_solvers()[name])


def solve(
    problem: Problem,
    solver: str,
    settings: Settings,
    *,
    start: Point | None = None,
    bound: float | None = None,
    first: Solve | None = None,
    on_tick: Callable[[Search], None] | None = None,
    survive_interrupt: bool = False,
) -> Result:
    """With `survive_interrupt`, Ctrl-C gives the best plan so far and is not raised.

    `bound` is one on the first objective that is already proven, as by a solve of a looser problem.
    `first` has a try before the solver, which runs only if that leaves the answer open.
    """
    began, run = time.monotonic(), strategy(solver)
    _check_options(problem, settings)
    require_exact_remainders(problem)
    result = Result(problem, "unknown", solver, notes=[n.message for n in problem.notices])
    result.gap, result.conflict = settings.gap, contradictions(problem)
    if result.conflict:
        result.status = "infeasible"
    else:
        run = partial(_from_start, run, start, first)
        if solver in SOLVERS and len(problem.objectives) > 1:
            run = partial(_unless_refused, SOLVERS[solver], problem, run)
        try:
            _in_rank(result, run, settings, on_tick, bound)
        except Refusal as reason:
            able = _able_in_time(problem, solver, settings)
            raise dispatch.with_alternatives(solver, reason, problem, able) from None
        except KeyboardInterrupt:
            if not survive_interrupt:
                raise
            result.notes.append(INTERRUPTED)
    if result.point is not None:
        require_exact_plan(problem, result.point)
    result.seconds["solve"] = time.monotonic() - began
    return result


def no_worse_than(problem: Problem, objective: Objective, value: float) -> Constraint:
    whole = objective.node.whole and float(value).is_integer()
    limit = build.fill(value, 1, "int" if whole else "real", objective.place)
    sides = (objective.node, limit)[:: objective.sign]
    name = objective.name or "the objective"
    return Constraint(name, objective.place, build.apply("le", *sides), Index(problem.naming, 1))


def _in_rank(
    result: Result,
    run: Solve,
    settings: Settings,
    on_tick: Callable[[Search], None] | None,
    bound: float | None,
) -> None:
    """Fills in the result as it goes, so that an interrupt loses nothing."""
    stages = dispatch.by_objective(result.problem)
    held: list[Constraint] = []
    proven = True
    for stage in stages:
        last = stage is stages[-1]
        spare = 0 if last else (1 - _SHARE_OF_HIGHER_RANK) * (settings.deadline - time.monotonic())
        stage = replace(stage, constraints=[*stage.constraints, *held]) if held else stage
        search = Search(stage, replace(settings, deadline=settings.deadline - spare))
        if result.point is not None:
            search.offer(result.point)
        elif bound is not None:
            search.prove_bound(bound)
        try:
            supervise(run, search, on_tick)
        finally:
            _record(result, search, proven, last)
        if result.point is None or search.status == "unbounded":
            return
        proven &= search.status == "optimal"
        held += [] if last else [no_worse_than(stage, stage.objectives[0], search.value)]


def _record(result: Result, search: Search, proven_above: bool, last: bool) -> None:
    status = search.status
    if search.best is not None and math.isinf(search.value):
        search.note(
            f"{search.problem.objectives[0].name or 'the objective'} is infinite in this plan"
        )
    result.point = search.best if search.best is not None else result.point
    result.out_of_time |= not search.settled and search.remaining < _LAST_MOMENT
    result.solver = search.solver or result.solver
    faults = [f"{WITHDRAWN}: {fault}" for fault in search.faults]
    result.notes = list(dict.fromkeys([*result.notes, *search.notes, *faults]))
    if proven_above and not faults:
        result.bounds.append(search.value if _is_exact(search) else search.bound)
    conclusive = proven_above and not faults and (last or status != "optimal")
    if conclusive and (status == "unbounded" or (status == "infeasible" and result.point is None)):
        result.point, result.bounds = None, []
    if not conclusive or (status in ("infeasible", "unknown") and result.point is not None):
        status = "unknown" if result.point is None else "feasible"
    result.status = status


def _is_exact(search: Search) -> bool:
    """A bound that only rounding sets apart from the value would read as a gap."""
    gap = abs(search.bound - search.value)
    return search.best is not None and gap <= 1e-11 * search.size(search.value) + search.rounding


def _unless_refused(solver: Solver, ranked: Problem, run: Solve, search: Search) -> None:
    dispatch.prepare_all(solver, ranked)
    run(search)


def _able_in_time(problem: Problem, but: str, settings: Settings) -> list[str]:
    """The other solvers that can take the problem, as far as the time allows to find out."""
    able: list[str] = []

    def ask(search: Search) -> None:
        for name in dispatch.able_solvers(problem, but):
            able.append(name)
            if search.done:
                return

    supervise(ask, Search(dispatch.by_objective(problem)[0], settings))
    return able.copy()


def _from_start(run: Solve, start: Point | None, first: Solve | None, search: Search) -> None:
    if settle_without_solver(search):
        return
    if start and search.best is None and not complete(search, start, auto.run_best):
        search.note(ONLY_A_HINT)
    if first and not search.done:
        first(search)
    if not search.done:
        run(search)


def _check_options(problem: Problem, settings: Settings) -> None:
    if settings.options:
        known = [name for h in library.heuristics_for(problem.deployment) for name in h.options]
        for name in settings.options.keys() - known:
            hint = did_you_mean(name, known, "options") or "only heuristics have options"
            raise Error(f"there is no option `{name}` for this model", hint=hint)
