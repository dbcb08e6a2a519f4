"""`auto`: the one place that chooses a solver, by the structure of the problem."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.linear.program import Program
from iotplan.compiler.passes.tabulate import is_nonlinear
from iotplan.dsl.errors import Refusal
from iotplan.runtime.core.alongside import alongside
from iotplan.runtime.core.search import Search, settle_without_solver
from iotplan.runtime.solvers import LOCAL_SEARCH, SOLVERS
from iotplan.runtime.strategy.dispatch import (
    Prepared,
    has_deferred,
    prepare,
    run_directly,
    run_prepared,
)
from iotplan.runtime.strategy.heuristics import run_automatic

# Of the time that is left. The labels of dp may grow for a long time before it gives up.
_SHARE_FOR_DP = 0.6
_SHARE_FOR_SECOND_OPINION = 0.2
_MOST_DECISIONS_FOR_LOCAL_SEARCH = 5000


def run_auto(search: Search) -> None:
    """The heuristics of the standard deployment first, and a solver unless they settle it."""
    run_automatic(search, run_best)
    if search.done:
        return
    if has_deferred(search.problem):
        from iotplan.runtime.strategy.deferred import solve_deferred

        solve_deferred(search, run_best)
    else:
        run_best(search)


def run_best(search: Search) -> None:
    """Each solver that suits in turn, for one may give up before the time is out."""
    from iotplan.runtime.solvers import dp

    if settle_without_solver(search):
        return
    kernel = _prepared("dp", search.problem)
    if kernel and (why := dp.suits(kernel.program)):
        _try(kernel, why, search, None)
        kernel = None
    for prepared, why in () if search.done else choices(search.problem, kernel):
        if prepared is kernel:
            _try(prepared, why, search, "scip")
            kernel = None
        else:
            _try(prepared, why, search, "dp" if kernel else None)
        if search.done:
            return


def choices(problem: Problem, kernel: Prepared | None) -> Iterator[tuple[Prepared, str]]:
    """The solvers to try, best first, each with the reason."""
    from iotplan.runtime.solvers import linear_choice

    linear = _prepared("z3", problem) or _prepared("highs", problem) or _prepared("cpsat", problem)
    if linear:
        names, why = linear_choice.preference(linear.way.problem if linear.way else problem)
        for prepared in filter(None, (_prepared(name, problem) for name in names)):
            yield prepared, why
            why = "the solver before it left the answer open"
    if kernel:
        yield kernel, "it is a chain of finite decisions"
    if not linear and (smooth := _prepared("scip", problem)):
        yield smooth, "it is nonlinear in its decisions, and SCIP can prove such models"
    if not linear:
        yield prepare(LOCAL_SEARCH, problem), "no solver that proves can settle it"


def _try(prepared: Prepared, why: str, search: Search, rival: str | None) -> None:
    """The `rival` is a solver to start beside it, should it take its time."""
    name = search.solver = prepared.solver.name
    own = search.alias(_SHARE_FOR_DP * search.remaining) if name == "dp" else search
    if not any(note.startswith(f"auto chose {name}:") for note in search.notes):
        search.note(f"auto chose {name}: {why}")
    try:
        if name == LOCAL_SEARCH.name or (name == "dp" and not rival) or own.settings.threads == 1:
            _run(prepared, own)
        else:
            second = partial(_second_opinion, prepared, rival, search)
            alongside(own, partial(_run, prepared), second)
    except Refusal as reason:
        search.note(f"{name} gave up: {reason.message}")


def _run(prepared: Prepared, search: Search) -> None:
    if prepared.solver.name != "highs":
        run_prepared(prepared, search)
        return
    # HiGHS uses one core, which leaves the others to improve its plans.
    from iotplan.runtime.strategy.prove_and_improve import solve_and_improve

    prove, on_parts = partial(run_prepared, prepared), partial(run_directly, prepared.solver)
    solve_and_improve(search, prove, on_parts)


def _second_opinion(first: Prepared, rival: str | None, main: Search, helper: Search) -> None:
    """The rival, and then a local search if the model is nonlinear or has no plan yet."""
    nonlinear = "scip" in (first.solver.name, rival)
    if rival and (prepared := _prepared(rival, helper.problem)):
        own = helper.alias(_SHARE_FOR_SECOND_OPINION * helper.remaining)
        with suppress(Refusal):
            run_prepared(prepared, own)
        if own.settled:
            main.solver = rival
            main.note(f"{rival}, which ran beside it, settled it first")
    small = sum(d.size for d in helper.problem.decisions) <= _MOST_DECISIONS_FOR_LOCAL_SEARCH
    if not helper.done and small and (nonlinear or helper.best is None or _has_products(first)):
        own = helper.alias(helper.remaining * (1 if nonlinear else _SHARE_FOR_SECOND_OPINION))
        own.notes = []
        run_prepared(prepare(LOCAL_SEARCH, own.problem), own)


def _has_products(prepared: Prepared) -> bool:
    """Products that were too large to tabulate guide a linear solver poorly."""
    program = prepared.program
    return isinstance(program, Program) and any(map(is_nonlinear, program.problem.nodes))


def _prepared(name: str, problem: Problem) -> Prepared | None:
    try:
        return prepare(SOLVERS[name], problem)
    except Refusal:
        return None
