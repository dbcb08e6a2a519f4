"""Gaps, kept equations, the quick evaluator and calls of `extern` functions."""

import numpy as np
import pytest
from problems import problem_of

import iotplan
from iotplan.compiler.analysis.violation import conditions, pieces
from iotplan.compiler.evaluate.evaluator import Evaluator, evaluate
from iotplan.runtime.solvers.population.replay import Replay
from iotplan.runtime.solvers.population.space import Space

VARS = "var x: real in -9 .. 9\nvar n[i in 1..3]: int in 0..4\nvar on: bool"
POINT = {"x": np.array([2.0]), "n": np.array([1.0, 1, 4]), "on": np.array([1.0])}


def ground(body, head="", functions=None):
    return problem_of(f"{head}\ndeployment d {{\n{body}\n}}", functions=functions)


def sample(problem, count=200):
    space = Space(problem)
    return space, space.sample(np.random.default_rng(0), count)


RULES = {
    "x <= 0.5": [1.5],
    "x == 5": [-3],
    "n[3] < 2": [3],
    "x >= 6 or x <= -1": [3],
    "x >= 6 and n[1] <= 3": [-2, 4],
    "on implies x >= 7": [1],
    "not (x >= 0 or n[1] == 3)": [-1, 2],
    "max(n[i] for i in 1..3) <= 2": [-1, -1, 2],
    "any(n[i] >= 7 - i / 10 for i in 1..3)": [2.7],
    "x >= 8 or all(n[i] >= 3 for i in 1..3)": [4],
    "all_different(n[i] for i in 1..3)": [1],
    "x >= 5 if on else x <= 0": [3],
    "[x >= 3, x >= 4, x >= 5, x >= 6, x >= 7][n[1] + 1]": [2],
}


@pytest.mark.parametrize("rule", RULES)
def test_gaps(rule):
    problem = ground(f"{VARS}\nconstraint c: {rule}")
    truth = problem.constraints[0].node
    parts = conditions(truth, {})
    gaps = np.concatenate([evaluate(part.gap, POINT) for part in parts])
    assert sorted(gaps) == pytest.approx(RULES[rule], abs=1e-4)
    space, plans = sample(problem)
    point = space.point(plans)
    holds = np.hstack([evaluate(part.truth, point) for part in parts])
    assert (holds.all(axis=1) == evaluate(truth, point).all(axis=1)).all()
    for part in (part for part in parts if not part.equation):
        assert ((evaluate(part.gap, point) <= 0) == evaluate(part.truth, point)).all()


def test_a_maximin_comes_in_pieces():
    objective = ground(f"{VARS}\nmaximize min(x, min(n[i] for i in 1..3))").objectives[0]
    assert sorted(evaluate(pieces(objective), POINT)) == [-4, -2, -1, -1]


@pytest.mark.parametrize(
    "body",
    [
        """var a[i in 1..9]: MHz in 1 MHz .. 40 MHz step 1 MHz
           constraint c: sum(a[i] for i in 1..9) == 50 MHz""",
        "var a[i in 1..9]: bool\nconstraint c: sum(2 for i in 1..9 if a[i]) == 6",
        "var a[i in 1..9]: real in 0 .. inf\nconstraint c: sum(a[i] / i for i in 1..9) == 3",
        "var a: int in 0..9\nvar b: real in 0..99\nconstraint c: 3 * a + b == 50.5 and b > a",
        """var f[i in 1..4, j in 1..4]: real in 0 .. 10
           constraint out[i in 1..4]: sum(f[i, j] for j in 1..4) == 2 * i
           constraint into[j in 1..4]: sum(f[i, j] for i in 1..4) == 5""",
    ],
)
def test_random_plans_keep_linear_equations(body):
    problem = ground(body)
    space, plans = sample(problem)
    assert (space.clip(plans) == plans).all()
    assert len(np.unique(plans, axis=0)) >= 10
    for constraint in problem.constraints:
        assert evaluate(constraint.node, space.point(plans)).mean() > 0.97


def test_a_curved_equation_is_not_taken_for_a_linear_one():
    _, plans = sample(
        ground("var a: real in 1 .. 9\nvar b: real in 1 .. 9\nconstraint c: a + a * b == 9")
    )
    assert plans.std(axis=0).min() > 2


def test_replay_agrees_with_the_evaluator():
    problem = ground(f"""{VARS}
        let level[i in 1..3] = min(5, previous(level[i], x) + 2 ^ n[i] - 3)
        constraint c[i in 1..3]: level[i] - 0.1 * n[i] <= floor(x / 0.1) or not on
        minimize 1 - [4, 1, 7, 2, 9][n[2] + 1] * exp(x) / 3""")
    space, plans = sample(problem)
    replay, point = Replay(problem.roots), space.point(plans)
    for root, values in Evaluator(problem.roots)(point).items():
        assert (replay(point)[root] == values).all()


def test_a_plain_function_is_called_once_for_equal_arguments():
    calls = []
    functions = {"f": lambda km: calls.append(km) or 2 * km}
    body = "var a[i in 1..3]: m in 0 m .. 9 km\nminimize sum(f(a[i]) for i in 1..3)"
    node = ground(body, "extern fn f(a: km) -> km", functions).objectives[0].node
    calls.clear()
    totals = evaluate(node, {"a": np.array([[1e3, 2e3, 3e3], [1e3, 5e3, 3e3]])})
    assert totals.ravel().tolist() == [12e3, 18e3]
    assert calls == [1, 2, 3, 5]


def test_a_function_that_gives_nothing_is_named():
    with pytest.raises(iotplan.Error, match=r"`f` failed.*None"):
        ground("let v = f(1)", "extern fn f(a: real) -> real", {"f": lambda a: None})
