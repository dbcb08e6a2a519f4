"""The neighbourhood search, and its place beside a solver that proves."""

import threading

import numpy as np
import pytest
from problems import problem_of, search_of

from iotplan.compiler.linear.pipeline import linearize
from iotplan.runtime.core import alongside
from iotplan.runtime.solvers import SOLVERS
from iotplan.runtime.strategy import prove_and_improve
from iotplan.runtime.strategy.dispatch import prepare, run_prepared
from iotplan.runtime.strategy.neighbourhood import improve
from iotplan.runtime.strategy.regions import Regions

# Triangles in a row. The relaxation takes half of every corner, so it gives nothing away.
ROAD = """deployment d {
  table stalls for n in 1..SIZE { var taken: bool }
  constraint apart[s in stalls, gap in 1..2 if s.n + gap <= SIZE]:
    s.taken + stalls[s.n + gap].taken <= 1
  constraint budget: sum(s.taken for s in stalls) <= SIZE
  maximize sum((1 + mod(s.n * s.n, 7)) * s.taken for s in stalls)
}"""


def road(size, threads=1):
    problem = problem_of(ROAD.replace("SIZE", str(size)))
    return search_of(problem, threads=threads)


def optimum(size):
    best = [0, 0, 0]
    for n in range(1, size + 1):
        best.append(max(best[-1], best[-3] + 1 + n * n % 7))
    return best[-1]


def highs(search):
    run_prepared(prepare(SOLVERS["highs"], search.problem), search)


def small_only(search):
    """A solver that gives up on all but small problems."""
    if sum(decision.size for decision in search.problem.decisions) <= 450:
        highs(search)


def test_a_region_follows_short_rows_and_not_the_budget():
    regions = Regions(linearize(road(300).problem))
    near = np.flatnonzero(regions.around(np.array([100, 200]), 18))
    assert near.tolist() == [*range(96, 105), *range(196, 205)]


def test_a_total_belongs_to_no_region():
    text = ROAD.replace("SIZE", "300").replace(
        "constraint budget:",
        """var last: int in 0..300
        constraint ends[s in stalls]: s.n * s.taken <= last
        var shares[n in 1..20]: int in 0..9
        constraint budget: sum(shares[n] for n in 1..20) ==""",
    )
    regions = Regions(linearize(problem_of(text)))
    totals = {name: marks.all() for name, marks in regions.by_name(regions.totals).items()}
    assert totals == {"stalls.taken": False, "last": True, "shares": True}


def test_neighbourhoods_improve_what_the_solver_cannot_take_whole():
    search, goal = road(1200), 0.98 * optimum(1200)
    search.offer(search.problem.origin())
    search.listeners.append(lambda _: search.stop() if search.value >= goal else None)
    improve(search, small_only)
    assert goal <= search.value <= optimum(1200) <= search.bound
    assert search.status == "feasible"


def test_a_neighbourhood_that_is_the_whole_model_proves_it():
    search = road(60)
    improve(search, highs)
    assert (search.status, search.value) == ("optimal", optimum(60))


def test_the_helper_finds_plans_while_the_solver_is_at_work(monkeypatch):
    monkeypatch.setattr(alongside, "_HEAD_START_SECONDS", 0)
    search, found = road(90, threads=2), threading.Event()
    search.listeners.append(lambda _: found.set() if search.value == optimum(90) else None)
    prove_and_improve.solve_and_improve(search, lambda _: found.wait(60), highs)
    assert search.value == optimum(90)


def test_a_fault_in_the_helper_is_not_lost(monkeypatch):
    monkeypatch.setattr(alongside, "_HEAD_START_SECONDS", 0)
    failed = threading.Event()

    def broken(_):
        failed.set()
        raise RuntimeError("broken")

    with pytest.raises(RuntimeError, match="broken"):
        prove_and_improve.solve_and_improve(road(90, threads=2), lambda _: failed.wait(60), broken)


def test_with_one_thread_they_take_turns(monkeypatch):
    monkeypatch.setattr(prove_and_improve, "_LARGE", 50)
    search = road(90)
    prove_and_improve.solve_and_improve(
        search, lambda inner: inner.offer(inner.problem.origin()), highs
    )
    assert (search.status, search.value) == ("optimal", optimum(90))
