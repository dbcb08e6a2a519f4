import os
import signal
import subprocess
import time

import numpy as np
import pytest
from problems import problem_of
from processes import IOTPLAN, children, gone, wait_until
from systems import posix

import iotplan
from iotplan.runtime.core.search import Search
from iotplan.runtime.jobs.job import make_settings
from iotplan.runtime.strategy import portfolio

KILL = getattr(signal, "SIGKILL", signal.SIGTERM)

SMALL = "deployment small { var x: int in 0..9  constraint cap: x <= 7  maximize x }"


def solve_with(monkeypatch, time_limit=60, **members):
    monkeypatch.setattr(portfolio, "roster", lambda problem: iter(members.items()))
    plan = iotplan.loads(SMALL).solve(solver="portfolio", threads=2, time_limit=time_limit)
    assert not children()
    return plan


def offering(x, bound=None):
    def member(search):
        search.offer({"x": np.array([x])})
        if bound is not None:
            search.prove_bound(bound)

    return member


def once_it_has_a_plan(action):
    def member(search):
        while search.best is None:
            time.sleep(0.01)
        action(search)

    return member


@pytest.mark.parametrize(
    ("text", "status", "objectives"),
    [
        (SMALL, "optimal", [7]),
        ("deployment a { var x: int in 0..9  constraint c: 2 * x == 7 }", "infeasible", []),
        ("deployment a { var x: real in 0..inf  maximize x }", "unbounded", []),
        ("deployment a { var x: real in 1..9  minimize x + 4 / x }", "optimal", [4]),
        (
            """use sleep
            deployment a extends sleep.frugal {
              device sensors {
                | x | y | range | life | current |
                | 0 | 0 | 5     | 3    | 2       |
              }
              table targets {
                | x | y |
                | 1 | 1 |
              }
            }""",
            "optimal",
            [3, 6],
        ),
    ],
)
def test_it_settles_models_of_every_kind(text, status, objectives):
    plan = iotplan.loads(text).solve(solver="portfolio", threads=2)
    values = [objective.value for objective in plan.objectives if objective.value is not None]
    assert plan.status == status
    assert values == pytest.approx(objectives, rel=1e-5)
    assert not any("went on without" in note or "fault" in note for note in plan.notes)


def test_a_proof_stops_a_solver_that_would_never_end(monkeypatch):
    plan = solve_with(monkeypatch, stuck=lambda _: time.sleep(1e4), quick=offering(7, bound=7))
    assert (plan.status, plan.objective, plan.solver) == ("optimal", 7, "quick")


def test_the_time_limit_ends_a_solver_that_ignores_it(monkeypatch):
    plan = solve_with(monkeypatch, time_limit=0.5, stuck=lambda _: time.sleep(1e4))
    assert plan.status == "unknown"


def test_the_best_plan_is_shared(monkeypatch):
    improver = once_it_has_a_plan(lambda search: search.offer({"x": search.best["x"] + 1}))
    plan = solve_with(monkeypatch, improver=improver, finder=offering(4))
    assert (plan.status, plan.objective, plan.solver) == ("feasible", 5, "improver")


def test_the_plan_of_one_and_the_bound_of_another_are_a_proof(monkeypatch):
    plan = solve_with(monkeypatch, finder=offering(7), prover=lambda search: search.prove_bound(7))
    assert plan.status == "optimal"


def test_a_crash_makes_room_for_the_next(monkeypatch):
    plan = solve_with(
        monkeypatch,
        killed=lambda _: os.kill(os.getpid(), KILL),
        faulty=lambda _: 1 / 0,
        sound=offering(7),
    )
    assert plan.objective == 7
    ending = "was ended by SIGKILL" if os.name == "posix" else f"ended with exit code {KILL}"
    assert any(f"killed {ending}" in note for note in plan.notes)
    assert any("faulty gave up" in note and "ZeroDivisionError" in note for note in plan.notes)


def test_a_contradiction_is_a_fault_of_ours():
    problem = problem_of(SMALL)
    search = Search(problem, make_settings())
    members = {"liar": lambda search: search.prove_bound(3), "honest": offering(7)}
    portfolio.race(search, iter(members.items()), places=1)
    assert (search.status, search.value) == ("feasible", 7)
    assert search.faults
    assert any("contradict" in note and "liar: unknown, bound 3" in note for note in search.notes)


@pytest.mark.parametrize("how", [KILL, pytest.param(signal.SIGINT, marks=posix)])
def test_no_solver_outlives_the_command(tmp_path, how):
    # Splitting large numbers into equal halves keeps every solver busy.
    sizes = np.random.default_rng(0).integers(10**6, 10**7, (60, 4))
    halves = "\n".join(
        f"constraint c{n}: sum({row.tolist()}[i] * x[i] for i in 1..60) == {row.sum() // 2}"
        for n, row in enumerate(sizes.T)
    )
    (model := tmp_path / "hard.iot").write_text(
        f"deployment a {{ var x[i in 1..60]: bool {halves} }}"
    )
    command = [*IOTPLAN, "solve", model, "--solver", "portfolio", "--threads", "2"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as parent:
        try:
            wait_until(lambda: len(children(parent.pid)) == 2, seconds=30)
            solvers = children(parent.pid)
            wait_until(lambda: all(solver.num_threads() > 2 for solver in solvers))
        finally:
            parent.send_signal(how)
        parent.wait(timeout=30)
    assert parent.returncode == (3 if how == signal.SIGINT else -how if os.name == "posix" else 1)
    wait_until(lambda: all(map(gone, solvers)), seconds=20)
