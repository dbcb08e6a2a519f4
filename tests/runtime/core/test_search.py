"""A status follows from checked plans and proofs, whatever a solver says."""

import time

import numpy as np
import pytest
from problems import problem_of, search_of

from iotplan.runtime.core.search import Search, Settings
from iotplan.runtime.core.supervise import supervise


@pytest.fixture
def search():
    text = "deployment d { var n: int in 0..9\nconstraint c: n >= 4\nminimize n }"
    return search_of(problem_of(text))


def at(value):
    return {"n": np.array([float(value)])}


@pytest.mark.parametrize("value", [3, 4.5, 10, np.nan])
def test_a_point_that_fails_the_check_is_no_plan(search, value):
    assert not search.offer(at(value))
    assert search.status == "unknown"


def test_optimal_needs_a_bound_that_the_plan_meets(search):
    search.offer(at(5))
    search.prove_bound(4)
    assert search.status == "feasible"
    search.offer(at(4))
    search.offer(at(7))
    assert (search.status, search.value) == ("optimal", 4)


@pytest.mark.parametrize("claim", [lambda s: s.prove_bound(6), Search.prove_infeasible])
def test_a_proof_that_a_plan_contradicts_is_withdrawn(search, claim):
    claim(search)
    search.offer(at(5))
    assert search.status == "feasible"
    assert search.faults


def test_a_solver_that_ignores_the_clock_is_left_behind():
    problem = problem_of("deployment d { var n: bool\nminimize n }")
    search, released = Search(problem, Settings(time.monotonic() + 0.05)), []

    def stubborn(own):
        own.offer(at(1))
        while not released:
            time.sleep(0.01)

    supervise(stubborn, search)
    released.append(True)
    assert (search.status, search.value) == ("feasible", 1)
