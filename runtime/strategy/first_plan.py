"""A first plan comes first: what `auto` does before, beside and between the runs of its solvers.

A problem of a known structure gets a short local search at once, whose plan narrows what the
solvers have to search, and a long one if they take their time. Any other problem gets a few
guesses, and the general local search if the solvers find no plan. With several threads the long
searches run beside the solvers, and with one they take turns.
"""

from __future__ import annotations

import threading
from collections.abc import Callable
from functools import partial

from iotplan.compiler.ir.problem import Reformulation
from iotplan.runtime.core.alongside import alongside
from iotplan.runtime.core.search import Search
from iotplan.runtime.solvers import LOCAL_SEARCH
from iotplan.runtime.solvers.guesses import offer_guesses
from iotplan.runtime.strategy.structures import Structure, find_structure

Solve = Callable[[Search], None]

_MOST_DECISIONS_FOR_LOCAL_SEARCH = 5000
_LONG_PATIENCE = 30.0
# Shares of the time that is left.
_SHORT_SEARCH, _LONG_SEARCH = 0.25, 0.6
_FIRST_TURN, _FIRST_TURN_AFTER_A_GUESS, _LAST_TURN = 0.1, 0.3, 0.8
_LEAST_TURN_SECONDS, _MOST_SECONDS_WITHOUT_A_PLAN = 1.0, 3.0


def with_first_plan(search: Search, solve: Solve) -> None:
    """`solve` runs the solvers. It may be stopped, and called again from a better plan."""
    structure = search.problem.derive(find_structure)
    if structure:
        search.solver = LOCAL_SEARCH.name
        if search.problem.objectives:
            search.prove_bound(search.sign * structure.bound)
        structure.improve(search.alias(_SHORT_SEARCH * search.remaining), 1.0)
        if search.settled:
            search.note(f"auto needed no solver: the model is {structure.description}")
    if search.done:
        return
    if structure and search.best is not None:
        _from_structure(search, structure, solve)
    else:
        _from_nothing(search, structure, solve)


def suits_local_search(search: Search) -> bool:
    return sum(d.size for d in search.problem.decisions) <= _MOST_DECISIONS_FOR_LOCAL_SEARCH


def run_local_search(search: Search, seconds: float) -> None:
    """As a help to a solver, so it leaves no notes."""
    own = search.alias(seconds)
    own.notes = []
    LOCAL_SEARCH.engine.run(own.problem, own)


def _from_structure(search: Search, structure: Structure, solve: Solve) -> None:
    def narrowly(outer: Search) -> None:
        _run(solve, structure.narrowed(outer), search)

    if search.settings.threads > 1:
        alongside(search, narrowly, lambda helper: structure.improve(helper, _LONG_PATIENCE))
        return
    narrowly(search.alias(_turn(search, _FIRST_TURN)))
    if not search.done:
        structure.improve(search.alias(_LONG_SEARCH * search.remaining), _LONG_PATIENCE)
    if not search.done:
        narrowly(search)


def _from_nothing(search: Search, structure: Structure | None, solve: Solve) -> None:
    if search.best is not None:
        solve(search)
        return
    search.solver = LOCAL_SEARCH.name
    offer_guesses(search)
    if search.done:
        return
    # The solvers are not told of a guess: it would lead them to look among poor plans.
    inner = search.through(Reformulation.identity(search.problem))
    inner.hint = search.hint
    if search.settings.threads > 1 or not suits_local_search(search):
        _run(solve, inner, search)
        return
    if search.best is None:
        seconds = min(_turn(search, _FIRST_TURN), _MOST_SECONDS_WITHOUT_A_PLAN)
    else:
        seconds = _turn(search, _FIRST_TURN_AFTER_A_GUESS)
    repair = partial(_repair, search, structure)
    if _finds_none(solve, inner, search, seconds):
        repair(min(seconds, _MOST_SECONDS_WITHOUT_A_PLAN))
        if _finds_none(solve, search.alias(), search, _LAST_TURN * search.remaining):
            repair(search.remaining)


def _repair(search: Search, structure: Structure | None, seconds: float) -> None:
    search.solver = LOCAL_SEARCH.name
    if structure:
        structure.improve(search.alias(seconds / 2), _LONG_PATIENCE)
    if not search.done:
        run_local_search(search, seconds / 2 if structure else seconds)


def _finds_none(solve: Solve, inner: Search, search: Search, seconds: float) -> bool:
    """Runs the solvers, but stops them if they have no plan after this time, and says if it did."""
    stopped = threading.Event()

    def stop_if_empty_handed() -> None:
        if inner.best is None and inner.solver != LOCAL_SEARCH.name:
            stopped.set()
            inner.stop()

    timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), stop_if_empty_handed)
    timer.daemon = True
    timer.start()
    try:
        _run(solve, inner, search)
    finally:
        timer.cancel()
    return stopped.is_set() and not search.done


def _run(solve: Solve, inner: Search, search: Search) -> None:
    """The solver that works on the inner search gets the credit in the outer one."""

    def credit(_: Search) -> None:
        search.solver = inner.solver or search.solver

    inner.solver = ""
    inner.listeners.insert(0, credit)
    try:
        if not inner.done:
            solve(inner)
    finally:
        credit(inner)


def _turn(search: Search, share: float) -> float:
    """A share of the time left, but long enough for the easy models that a restart would slow."""
    return max(share * search.remaining, min(_LEAST_TURN_SECONDS, search.remaining / 3))
