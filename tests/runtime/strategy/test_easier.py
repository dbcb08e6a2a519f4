"""The linear solvers give a plan to a model that one edit has taken from them."""

import time

import pytest
from problems import problem_of, search_of

from iotplan.runtime.strategy import easier
from iotplan.runtime.strategy.auto import run_solvers

ITEMS = """var x[k in 1..5]: real in 0..10  let total = sum(k * x[k] for k in 1..5)
  constraint room: sum(x[k] for k in 1..5) == 7"""


def helped(body):
    search = search_of(problem_of(f"deployment d {{ {ITEMS} {body} }}"), 100_000)
    easier.try_easier_problems(search, search.remaining, run_solvers)
    assert search.status == "feasible"
    return search


def test_a_curved_term_of_the_objective_is_left_out():
    assert helped("maximize total - sqrt(1 + x[1] * x[2])").value == pytest.approx(34)


def test_a_single_decision_is_held_at_each_end():
    body = "var gain: real in 1..2  constraint c: gain * x[5] <= 14  maximize {}"
    assert helped(body.format("gain * total")).value == pytest.approx(70)
    assert helped(body.format("total / gain^2 + gain")).value == pytest.approx(36)


def test_a_wholly_curved_objective_is_left_out():
    assert helped("minimize sin(x[1] * x[2] + x[3] * x[4])").best["x"].sum() == pytest.approx(7)


def test_a_solver_without_a_plan_pauses_for_help(monkeypatch):
    monkeypatch.setattr(easier, "_SHARE_BEFORE_A_PAUSE", 0)
    monkeypatch.setattr(easier, "_LEAST_SECONDS_BEFORE_A_PAUSE", 0)
    search, seen = search_of(problem_of("deployment d { var x: real in 1..9 minimize x }"), 1e5), []

    def prove(inner):
        seen.append(inner.best is not None)
        while inner.best is None and not inner.done:
            time.sleep(0.001)

    easier.with_a_pause(search, prove, lambda helper: helper.offer({"x": [2.0]}))
    assert (seen, search.value) == ([False, True], 2)
