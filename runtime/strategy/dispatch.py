"""Running one solver on one search, and saying which solvers can take a problem."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from iotplan.compiler.ir.nodes import Point
from iotplan.compiler.ir.problem import Problem, Reformulation
from iotplan.compiler.passes.tabulate import is_nonlinear
from iotplan.dsl.errors import Refusal
from iotplan.runtime.core.search import Search, settle_without_solver
from iotplan.runtime.solvers import SOLVERS, Solver


@dataclass
class Prepared:
    solver: Solver
    program: Any
    way: Reformulation | None
    """If the program is of the `reduced` problem."""


def prepare(solver: Solver, problem: Problem) -> Prepared:
    """A nonlinear problem is `reduced` first, and a linear one only if it is refused."""
    if not solver.lowers:
        return Prepared(solver, problem, None)
    lower = solver.engine.prepare
    if solver.finite and any(map(is_nonlinear, problem.nodes)) and (way := reduced(problem)):
        with suppress(Refusal):
            return Prepared(solver, way.problem.derive(lower), way)
    try:
        return Prepared(solver, problem.derive(lower), None)
    except Refusal:
        if not solver.finite or not (way := reduced(problem)):
            raise
    return Prepared(solver, way.problem.derive(lower), way)


def reduced(problem: Problem) -> Reformulation | None:
    """Without the decisions that belong to one row, if any can go."""
    from iotplan.compiler.elimination.eliminate import eliminate_continuous

    return problem.derive(eliminate_continuous)


def run_prepared(prepared: Prepared, search: Search) -> None:
    search.solver = prepared.solver.name
    if prepared.way is None:
        prepared.solver.engine.run(prepared.program, search)
        return
    inner = search.through(prepared.way)
    inner.hint = _shared_part(search.best or search.hint, inner.problem)
    prepared.solver.engine.run(prepared.program, inner)


def run_solver(solver: Solver, search: Search) -> None:
    """The solver as the user asks for it: one that proves leaves deferred decisions for last."""
    search.solver = solver.name
    if solver.proves and has_deferred(search.problem):
        from iotplan.runtime.strategy.deferred import solve_deferred

        solve_deferred(search, partial(run_directly, solver))
    else:
        run_directly(solver, search)


def has_deferred(problem: Problem) -> bool:
    return any(decision.deferred for decision in problem.decisions)


def prepare_all(solver: Solver, problem: Problem) -> None:
    """Refuse now what the solver would refuse only at a later objective."""
    for single in by_objective(problem):
        prepare(solver, single)


def refusal(solver: Solver, problem: Problem) -> Refusal | None:
    try:
        prepare_all(solver, problem)
    except Refusal as reason:
        return reason
    return None


def with_alternatives(name: str, reason: Refusal, problem: Problem) -> Refusal:
    able = [s.name for s in SOLVERS.values() if s.name != name and not refusal(s, problem)]
    hints = [reason.hint, f"the solvers that can: {', '.join(['auto', *able])}"]
    place = reason.place or problem.deployment.place
    message = f"`{name}` cannot take this: {reason.message}"
    return Refusal(message, place, "; ".join(filter(None, hints)))


def by_objective(problem: Problem) -> list[Problem]:
    if len(problem.objectives) < 2:
        return [problem]
    return problem.derive(_one_for_each_objective)


def _one_for_each_objective(problem: Problem) -> list[Problem]:
    return [replace(problem, objectives=[objective]) for objective in problem.objectives]


def run_directly(solver: Solver, search: Search) -> None:
    if not settle_without_solver(search):
        run_prepared(prepare(solver, search.problem), search)


def _shared_part(point: Point | None, problem: Problem) -> Point | None:
    sizes = {decision.name: decision.size for decision in problem.decisions}
    shared = {name: v for name, v in (point or {}).items() if sizes.get(name) == np.size(v)}
    return shared or None
