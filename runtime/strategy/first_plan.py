"""A first plan comes first: what `auto` does before, beside and between the runs of its solvers.

A problem of a known structure gets a short local search at once, whose plan narrows what the
solvers have to search, and a long one if they take their time. Any other problem gets a few
guesses, and the general local search if the solvers find no plan. With several threads the long
searches run beside the solvers, and with one they take turns.
"""

from __future__ import annotations

import math
import threading
import time

from iotplan.compiler.assignment.precedence import break_symmetry
from iotplan.compiler.ir.problem import Problem, Reformulation
from iotplan.compiler.passes.tabulate import is_nonlinear
from iotplan.compiler.reformulate.chain import recognise
from iotplan.runtime.core.alongside import after, alongside
from iotplan.runtime.core.search import Search, Solve
from iotplan.runtime.solvers import LOCAL_SEARCH
from iotplan.runtime.solvers.guesses import offer_guesses
from iotplan.runtime.strategy.structures import find_structure

_MOST_DECISIONS_FOR_LOCAL_SEARCH = 5000
_LONG_PATIENCE = 30.0
# Shares of the time that is left.
_SHORT_SEARCH, _LONG_SEARCH, _WINDOW = 0.25, 0.6, 0.6
_FIRST_TURN, _FIRST_TURN_AFTER_A_GUESS, _LAST_TURN = 0.1, 0.3, 0.8
_LEAST_TURN_SECONDS, _MOST_SECONDS_WITHOUT_A_PLAN = 1.0, 3.0


def with_first_plan(search: Search, solve: Solve) -> None:
    """`solve` runs the solvers. It may be stopped, and called again from a better plan."""
    if (way := search.problem.derive(recognise)) is None:
        _Schedule(search, solve).run()
        return
    inner = search.through(way)
    inner.hint = search.hint
    if search.best is not None:
        inner.offer(search.best)
    inner.listeners.insert(0, lambda _: setattr(search, "solver", inner.solver))
    try:
        _Schedule(inner, solve).run()
    finally:
        search.solver = inner.solver


def suits_local_search(search: Search) -> bool:
    return sum(d.size for d in search.problem.decisions) <= _MOST_DECISIONS_FOR_LOCAL_SEARCH


def run_local_search(search: Search, seconds: float) -> None:
    """As a help to a solver, so it leaves no notes."""
    own = search.alias(seconds)
    own.notes = []
    LOCAL_SEARCH.engine.run(own.problem, own)


def _first_window(problem: Problem) -> Reformulation | None:
    """Only curves make a solver list every value of a decision."""
    if not any(map(is_nonlinear, problem.nodes)):
        return None
    from iotplan.compiler.elimination.window import first_window

    return first_window(problem)


class _Schedule:
    def __init__(self, search: Search, solve: Solve) -> None:
        self._search, self._solve = search, solve
        self._structure = search.problem.derive(find_structure)

    def run(self) -> None:
        search, structure = self._search, self._structure
        if structure:
            if search.problem.objectives:
                search.prove_bound(search.sign * structure.bound)
            hint = search.hint
            self._improve(_SHORT_SEARCH * search.remaining, 1.0)
            if search.hint is not hint:
                from iotplan.runtime.strategy.repair import repair_hint

                repair_hint(search, self._solve)
            if search.settled:
                search.note(f"auto needed no solver: the model is {structure.description}")
        if search.done:
            return
        if search.best is None:
            self._from_nothing()
        elif not (structure and structure.rivals_solvers):
            self._run_solvers(self._narrowed())
        elif search.settings.threads > 1:
            alongside(
                search,
                lambda _: self._run_solvers(self._narrowed()),
                lambda helper: structure.improve(helper, _LONG_PATIENCE, self._solve),
            )
        else:
            self._run_solvers(self._narrowed(self._turn(_FIRST_TURN)))
            self._improve(_LONG_SEARCH * search.remaining, _LONG_PATIENCE)
            if not search.done:
                self._run_solvers(self._narrowed())

    def _from_nothing(self) -> None:
        search = self._search
        search.solver = LOCAL_SEARCH.name
        offer_guesses(search)
        if not search.done and (way := _first_window(search.problem)):
            self._run_solvers(search.quiet(_WINDOW * search.remaining).through(way))
        if search.done:
            return
        # The solvers are not told of a guess: it would lead them to look among poor plans.
        inner = self._narrowed(from_best=False)
        if search.settings.threads > 1 or not (self._structure or suits_local_search(search)):
            self._run_solvers(inner)
            return
        seconds = min(self._turn(_FIRST_TURN), _MOST_SECONDS_WITHOUT_A_PLAN)
        if self._finds_none(
            inner, self._turn(_FIRST_TURN_AFTER_A_GUESS) if search.best else seconds
        ):
            self._search_locally(seconds)
            if not search.done and self._finds_none(
                self._narrowed(), _LAST_TURN * search.remaining
            ):
                self._search_locally(search.remaining)

    def _narrowed(self, seconds: float = math.inf, *, from_best: bool = True) -> Search:
        """The solvers' search, of as small a problem as symmetry and the best plan allow."""
        search, problem, best = self._search, self._search.problem, self._search.best
        way = self._structure.narrowed(search.sign * search.value) if self._structure else None
        way = way or problem.derive(break_symmetry)
        if way is None and from_best:
            return search.alias(seconds)
        way = way or Reformulation.identity(problem)
        inner = search.through(way, seconds)
        inner.hint = way.start(search.hint)
        if from_best and (start := way.start(best)):
            inner.offer(start)
        return inner

    def _improve(self, seconds: float, patience: float) -> None:
        search = self._search
        if self._structure and not search.done:
            before, credited = search.best, search.solver
            search.solver = LOCAL_SEARCH.name
            self._structure.improve(search.alias(seconds), patience, self._solve)
            search.solver = (
                credited if before is not None and search.best is before else search.solver
            )

    def _search_locally(self, seconds: float) -> None:
        search, began = self._search, time.monotonic()
        self._improve(seconds, _LONG_PATIENCE)
        if search.best is None:
            from iotplan.runtime.strategy.easier import try_easier_problems

            try_easier_problems(search, began + seconds - time.monotonic(), self._solve)
        if not search.done and suits_local_search(search):
            search.solver = LOCAL_SEARCH.name
            run_local_search(search, began + seconds - time.monotonic())

    def _finds_none(self, inner: Search, seconds: float) -> bool:
        """Runs the solvers, and says whether it stopped them for having no plan after this time."""
        stopped = threading.Event()

        def stop_if_empty_handed() -> None:
            if inner.best is None and inner.solver != LOCAL_SEARCH.name:
                stopped.set()
                inner.stop()

        with after(seconds, stop_if_empty_handed):
            self._run_solvers(inner)
        return stopped.is_set() and not self._search.done

    def _run_solvers(self, inner: Search) -> None:
        """The solver that works on the inner search gets the credit in the outer one."""

        def credit(_: Search) -> None:
            self._search.solver = inner.solver or self._search.solver

        inner.solver = ""
        inner.listeners.insert(0, credit)
        try:
            if not inner.done:
                self._solve(inner)
        finally:
            credit(inner)

    def _turn(self, share: float) -> float:
        """A share of the time left, but long enough for easy models, which a restart would slow."""
        remaining = self._search.remaining
        return max(share * remaining, min(_LEAST_TURN_SECONDS, remaining / 3))
