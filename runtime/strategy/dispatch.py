"""Running one solver on one search, and saying which solvers can take a problem."""

from __future__ import annotations

import gc
import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from iotplan.compiler.ir.problem import Problem, Reformulation
from iotplan.compiler.passes.tabulate import is_nonlinear
from iotplan.compiler.reformulate.chain import (
    AFTER_A_REFUSAL,
    FOR_NATIVE_FORMS,
    Step,
    eliminate,
    first_taken,
    reformulated,
)
from iotplan.compiler.reformulate.reciprocal import Reciprocal, reciprocal
from iotplan.dsl.activity import doing
from iotplan.dsl.errors import Refusal
from iotplan.runtime.core.search import Search, settle_without_solver
from iotplan.runtime.solvers import SOLVERS, Solver

_TRIAL_SECONDS = 3.0


@dataclass
class Prepared:
    solver: Solver
    program: Any
    way: Reformulation
    """From the problem that was asked about to the one that the program is of."""
    turned: Reciprocal | None = None
    """If the program's objective is the reciprocal of the one that was asked about."""


@doing("the model was being lowered for a solver")
def prepare(solver: Solver, problem: Problem) -> Prepared:
    if not solver.lowers:
        return Prepared(solver, problem, Reformulation.identity(problem))
    if solver.eliminates == "at once" and (turned := problem.derive(reciprocal)):
        with suppress(Refusal):
            program = turned.problem.derive(solver.engine.prepare)
            return Prepared(solver, program, Reformulation.identity(turned.problem), turned)
    way, program = first_taken(
        problem, _chains(solver, problem), lambda form: form.derive(solver.engine.prepare)
    )
    return Prepared(solver, program, way)


def _chains(solver: Solver, problem: Problem) -> list[list[Step]]:
    """Elimination goes first on a nonlinear problem, and on a linear one only after a refusal."""
    plain = [FOR_NATIVE_FORMS, []] if solver.natives else [[]]
    if solver.eliminates != "at once":
        return plain
    if _is_curved(problem) and reformulated(problem, plain[0]).problem is problem:
        return [[eliminate], *plain, *AFTER_A_REFUSAL]
    return [*plain, *AFTER_A_REFUSAL]


def _is_curved(problem: Problem) -> bool:
    return any(map(is_nonlinear, problem.nodes))


def run_prepared(prepared: Prepared, search: Search) -> None:
    """Branching on continuous decisions in many rows at once is slow. So where those can be
    eliminated, a solver that takes them as written gets only a few seconds for that."""
    solver, problem = prepared.solver, search.problem
    search.solver = solver.name
    if solver.eliminates == "after a trial" and _is_curved(problem) and problem.derive(eliminate):
        # With finite decisions alone, the model as written is only a larger table.
        if not all(decision.whole for decision in problem.decisions):
            _run(prepared, search.alias(min(_TRIAL_SECONDS, search.remaining / 4)))
        if search.done:
            return
        search.note(
            f"{solver.name} went on with each row's own decisions replaced by their best values"
        )
        way = reformulated(problem, [eliminate])
        prepared = Prepared(solver, way.problem.derive(solver.engine.prepare), way)
    _run(prepared, search)


def _run(prepared: Prepared, search: Search) -> None:
    if prepared.turned:
        search = _turned_over(search, prepared.turned)
    elif prepared.way.problem is not search.problem:
        start = prepared.way.start(search.best or search.hint)
        search = search.through(prepared.way)
        search.hint = start
    prepared.solver.engine.run(prepared.program, search)


def _turned_over(search: Search, turned: Reciprocal) -> Search:
    """A search for the reciprocal of the objective. Each learns of the other's plans."""
    inner = search.through(Reformulation.identity(turned.problem), exact=False)
    inner.hint = search.hint

    def pass_on_proofs(_: Search) -> None:
        if inner.status == "infeasible":
            search.prove_infeasible()
        else:
            search.prove_bound(turned.original(inner.bound) if inner.bound > 0 else search.bound)

    def take_plan(_: Search) -> None:
        best, value = search.best, search.value
        if best and not inner.done:
            own = turned.original(inner.value) if inner.best else search.sign * math.inf
            if search.sign * (own - value) > search.rounding + 1e-12 * value:
                inner.offer(best)

    inner.listeners.append(pass_on_proofs)
    search.listeners.append(take_plan)
    take_plan(search)
    return inner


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


def refusals(problem: Problem) -> dict[str, Refusal | None]:
    """Of every solver. The programs for one objective are let go before the next is lowered."""
    found: dict[str, Refusal | None] = dict.fromkeys(SOLVERS)
    for objectives in [[each] for each in problem.objectives] or [[]]:
        single = replace(problem, objectives=objectives)
        if objectives != problem.objectives[:1]:
            gc.collect()  # A problem and its programs refer to each other.
        for name, solver in SOLVERS.items():
            try:
                found[name] = found[name] or refusal(solver, single)
            except MemoryError:
                found[name] = Refusal("there is not enough memory to write the model out for it")
    return found


def able_solvers(problem: Problem, but: str) -> Iterator[str]:
    return (s.name for s in SOLVERS.values() if s.name != but and not refusal(s, problem))


def with_alternatives(
    name: str, reason: Refusal, problem: Problem, able: Iterable[str] | None = None
) -> Refusal:
    able = able_solvers(problem, name) if able is None else able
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
