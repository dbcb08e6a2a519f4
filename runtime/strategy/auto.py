"""`auto`: the one place that chooses a solver, by the structure of the problem."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.linear.program import Program
from iotplan.compiler.passes.tabulate import is_nonlinear
from iotplan.dsl.errors import Refusal
from iotplan.runtime.core.alongside import alongside
from iotplan.runtime.core.search import Search, settle_without_solver
from iotplan.runtime.solvers import LOCAL_SEARCH, Solver, in_role
from iotplan.runtime.strategy.decomposition.attempt import try_decomposition
from iotplan.runtime.strategy.dispatch import (
    Prepared,
    has_deferred,
    prepare,
    run_directly,
    run_prepared,
)
from iotplan.runtime.strategy.first_plan import (
    run_local_search,
    suits_local_search,
    with_first_plan,
)
from iotplan.runtime.strategy.heuristics import run_automatic

# Of the time that is left.
_SHARE_FOR_SECOND_OPINION = 0.2


def run_auto(search: Search) -> None:
    """The heuristics of the standard deployment first, and a solver unless they settle it."""
    hint, in_the_way = search.hint, run_automatic(search, run_best)
    if not search.done and (in_the_way or search.hint is not hint):
        from iotplan.runtime.strategy.adapted_heuristics import adapt_heuristics

        adapt_heuristics(search, in_the_way, run_best, run_solvers)
    if search.problem.deployment.nested and not search.done:
        from iotplan.runtime.strategy.nested_heuristics import with_nested_heuristics

        with_nested_heuristics(search, run_best, _by_structure)
    else:
        _by_structure(search)


def _by_structure(search: Search) -> None:
    if search.done:
        return
    if has_deferred(search.problem):
        from iotplan.runtime.strategy.deferred import solve_deferred

        solve_deferred(search, run_best)
        return
    try_decomposition(search, run_solvers)
    if not search.done:
        run_best(search)


def run_best(search: Search) -> None:
    """Each solver that suits in turn, for one may give up before the time is out."""
    if settle_without_solver(search):
        return
    _in_turn(_suited_specialists, search)
    if not search.done:
        with_first_plan(search, partial(_in_turn, _general_choices))


def run_solvers(search: Search) -> None:
    """Without the search for a first plan, which many small problems would each pay for."""
    if not settle_without_solver(search):
        _in_turn(choices, search)


def _in_turn(among: Callable[[Problem], Iterator[Choice]], search: Search) -> None:
    for prepared, why, rival in among(search.problem):
        _try(prepared, why, search, rival)
        if search.done:
            return


class Choice(NamedTuple):
    prepared: Prepared
    why: str
    rival: Solver | None = None
    """A solver to start beside it, should it take its time."""


def choices(problem: Problem) -> Iterator[Choice]:
    """The solvers to try, best first. Each is prepared only when those before it have failed."""
    yield from _suited_specialists(problem)
    yield from _general_choices(problem)


def _specialists(problem: Problem) -> list[tuple[Prepared, str | None]]:
    """Those that can take the problem, and why each suits it, if it does. That may take a trial."""
    able = _able(in_role("specialist"), problem)
    return [(each, each.solver.engine.suits(each.program)) for each in able]


def _suited_specialists(problem: Problem) -> Iterator[Choice]:
    return (Choice(prepared, why) for prepared, why in problem.derive(_specialists) if why)


def _general_choices(problem: Problem) -> Iterator[Choice]:
    in_doubt = [prepared for prepared, why in problem.derive(_specialists) if not why]
    linear = False
    for prepared, why in _linear_choices(problem):
        yield Choice(prepared, why, in_doubt[0].solver if in_doubt else None)
        linear = True
    nonlinear = in_role("nonlinear")
    for prepared in in_doubt:
        yield Choice(prepared, "it is a chain of finite decisions", nonlinear[0])
    if not linear:
        for prepared in _able(nonlinear, problem):
            yield Choice(prepared, "it is nonlinear in its decisions")
        yield Choice(prepare(LOCAL_SEARCH, problem), "no solver that proves can settle it")


def _linear_choices(problem: Problem) -> Iterator[tuple[Prepared, str]]:
    from iotplan.runtime.solvers import linear_choice

    if native := linear_choice.by_native_forms(problem):
        for prepared in _able(native[0], problem):
            yield prepared, f"of those that can take the model, it is the best at {native[1]}"
        return
    # The solver that is good at nothing in particular has the least to prepare.
    cheapest_first = sorted(in_role("linear"), key=lambda solver: len(solver.good_at))
    if any_one := next(_able(cheapest_first, problem), None):
        solvers, why = linear_choice.preference(any_one.way.problem)
        for prepared in _able(solvers, problem):
            yield prepared, why
            why = "the solver before it left the answer open"


def _try(prepared: Prepared, why: str, search: Search, rival: Solver | None) -> None:
    solver = prepared.solver
    name = search.solver = solver.name
    own = search.alias(solver.share * search.remaining) if solver.share < 1 else search
    if not any(note.startswith(f"auto chose {name}:") for note in search.notes):
        search.note(f"auto chose {name}: {why}")
    alone = not solver.proves or (solver.role == "specialist" and not rival)
    try:
        if solver.role == "nonlinear" and own.settings.threads == 1:
            from iotplan.runtime.strategy.easier import with_a_pause

            with_a_pause(own, partial(_run, prepared), _help_with_curves)
        elif alone or own.settings.threads == 1:
            _run(prepared, own)
        else:
            second = partial(_second_opinion, prepared, rival, search)
            alongside(own, partial(_run, prepared), second)
    except Refusal as reason:
        search.note(f"{name} gave up: {reason.message}")


def _run(prepared: Prepared, search: Search) -> None:
    if not prepared.solver.single_core:
        run_prepared(prepared, search)
        return
    from iotplan.runtime.strategy.prove_and_improve import solve_and_improve

    prove, on_parts = partial(run_prepared, prepared), partial(run_directly, prepared.solver)
    solve_and_improve(search, prove, on_parts)


def _second_opinion(first: Prepared, rival: Solver | None, main: Search, helper: Search) -> None:
    """The rival, and then a local search if the model is nonlinear or has no plan yet."""
    nonlinear = any(solver and solver.role == "nonlinear" for solver in (first.solver, rival))
    for prepared in _able([rival] if rival else [], helper.problem):
        own = helper.alias(_SHARE_FOR_SECOND_OPINION * helper.remaining)
        with suppress(Refusal):
            run_prepared(prepared, own)
        if own.settled:
            main.solver = prepared.solver.name
            main.note(f"{main.solver}, which ran beside it, settled it first")
    if nonlinear or helper.best is None:
        _try_easier(helper, _SHARE_FOR_SECOND_OPINION * helper.remaining)
    small = suits_local_search(helper)
    if not helper.done and small and (nonlinear or helper.best is None or _has_products(first)):
        run_local_search(helper, helper.remaining * (1 if nonlinear else _SHARE_FOR_SECOND_OPINION))


def _help_with_curves(search: Search) -> None:
    _try_easier(search, search.remaining / 2)
    if not search.done and suits_local_search(search):
        run_local_search(search, search.remaining)


def _try_easier(search: Search, seconds: float) -> None:
    from iotplan.runtime.strategy.easier import try_easier_problems

    try_easier_problems(search, seconds, run_solvers)


def _has_products(prepared: Prepared) -> bool:
    """Products that were too large to tabulate guide a linear solver poorly."""
    program = prepared.program
    return isinstance(program, Program) and any(map(is_nonlinear, program.problem.nodes))


def _able(solvers: Iterable[Solver], problem: Problem) -> Iterator[Prepared]:
    for solver in solvers:
        try:
            prepared = prepare(solver, problem)
        except Refusal:
            continue
        yield prepared
