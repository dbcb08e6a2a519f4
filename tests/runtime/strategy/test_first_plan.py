"""`auto` has a plan where one is easy, on one thread too, and its short cuts change no optimum."""

import time

import numpy as np
import pytest
from assignment_models import SPELLINGS, text_of
from problems import enumerated_optimum, problem_of, search_of

import iotplan
from iotplan.runtime.strategy.first_plan import with_first_plan


def stuck(search):
    """A solver that finds nothing, however long it runs."""
    while not search.done:
        time.sleep(0.01)


def searched(body, solve, seconds=60):
    problem = problem_of(f"deployment d {{ {body} }}")
    search = search_of(problem, seconds)
    with_first_plan(search, solve)
    return search


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_auto_proves_the_optimum(spelling):
    text = text_of(spelling, 5)
    problem, plan = problem_of(text), iotplan.loads(text).solve(threads=1, time_limit=60)
    optimum = enumerated_optimum(problem)
    assert not any("fault" in note for note in plan.notes)
    if optimum == np.inf:
        assert plan.status == "infeasible"
    elif problem.objectives:
        assert plan.status == "optimal"
        assert problem.objectives[0].sign * plan.objective == pytest.approx(optimum)
    else:
        assert plan.status == "feasible"


@pytest.mark.parametrize(
    "rule",
    [
        "x[k] * x[k + 1] == 0",
        "on[k] and x[k] * x[k + 1] >= 900^2",
        "x[k] * x[k] < x[k + 1] * x[k + 1]",
        "x[k] + 20 <= x[k + 1]",
    ],
)
def test_a_guess_needs_no_solver(rule):
    body = f"""var x[k in 1..30]: int in 0..900  var on[k in 1..30]: bool
      constraint c[k in 1..29]: {rule}"""
    assert searched(body, pytest.fail).status == "feasible"


def test_the_solvers_are_not_led_by_a_guess():
    seen = []
    search = searched("var x: real in 1..9  maximize sin(x)", lambda inner: seen.append(inner.best))
    assert seen == [None]
    assert search.best is not None


def test_one_thread_turns_to_repair_when_the_solvers_find_nothing():
    body = """var x[k in 1..6]: real in 0..100
      constraint c[k in 1..5]: 3 <= x[k] - x[k + 1] <= 9"""
    search = searched(body, stuck, seconds=12)
    assert (search.status, search.solver) == ("feasible", "local")


def test_the_solvers_get_only_the_colours_that_a_first_plan_leaves():
    ring = {"n": 41, "w": 41, "m": 41, "tails": [*range(1, 42)], "heads": [*range(2, 42), 1]}
    seen = []

    def solve(inner):
        seen.append((inner.problem.decisions[0].upper.max(), inner.value))
        inner.prove_bound(inner.value)

    search = searched(SPELLINGS["the highest colour"].format(**ring), solve)
    assert seen == [(3, 3)]
    assert search.status == "optimal"


def test_a_plan_that_meets_the_bound_needs_no_solver():
    sizes = [60, 40, 55, 45, 30, 70, 25, 25, 50] * 4
    body = SPELLINGS["bins used by any"].format(n=36, w=36, sizes=sizes, room=100)
    search = searched(body, pytest.fail)
    assert (search.status, search.value) == ("optimal", 16)
