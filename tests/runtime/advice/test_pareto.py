import itertools

import numpy as np
import pytest

import iotplan


def front(plan):
    return [tuple(objective.value for objective in point.objectives) for point in plan.front]


@pytest.mark.parametrize("count", [2, 3])
def test_a_finite_front_is_complete(count):
    costs = np.random.default_rng(count).integers(1, 20, (count, 6))
    objectives = "\n".join(
        f"{'minimize' if n else 'maximize'} sum({row.tolist()}[i] * on[i] for i in 1..6)"
        for n, row in enumerate(costs)
    )
    text = f"""deployment d {{
      var on[i in 1..6]: bool
      constraint few: count(on[i] for i in 1..6) <= 3
      {objectives}
    }}"""
    plan = iotplan.loads(text).pareto()
    signs = np.array([-1] + [1] * (count - 1))
    choices = [on for on in itertools.product([0, 1], repeat=6) if sum(on) <= 3]
    points = {tuple(signs * (costs @ on)) for on in choices}
    best = {p for p in points if not any(q != p and all(np.less_equal(q, p)) for q in points)}
    assert plan.status == "optimal"
    assert sorted(front(plan)) == sorted(tuple(signs * point) for point in best)


def test_a_continuous_front_is_evenly_sampled():
    plan = iotplan.loads(
        """deployment d {
          var a: real in 0..10
          var b: real in 0..10
          constraint c: a + 2 * b >= 10
          minimize a
          minimize b
        }"""
    ).pareto()
    a, b = np.array(front(plan)).T
    assert a + 2 * b == pytest.approx(10, abs=1e-4)
    assert b == pytest.approx(np.linspace(5, 0, 21), abs=1e-4)


def test_one_objective_has_no_front():
    with pytest.raises(iotplan.Error, match="two objectives"):
        iotplan.loads("deployment d { var a: bool\nminimize a }").pareto()
