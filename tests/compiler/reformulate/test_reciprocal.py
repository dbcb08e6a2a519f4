import pytest
from problems import problem_of

import iotplan
from iotplan.compiler.reformulate.reciprocal import reciprocal

SHARED_LOAD = """deployment d {{
  var a: real in 1..9
  var b: real in 1..9
  constraint all_of_it: a + b == 10
  {}
}}"""


@pytest.mark.parametrize("solver", ["auto", "highs", "z3"])
@pytest.mark.parametrize(
    ("objective", "best"),
    [
        ("maximize min(6 / a, 9 / b)", 1.5),
        ("maximize 4 * min([6 / a, 9 / b, 20]) / 2", 3),
        ("maximize min(6 / a, 9 / b, 1.25)", 1.25),
        ("minimize max(6 / a, 9 / b)", 1.5),
        ("minimize 38 / (2 * a + b)", 2),
    ],
)
def test_linear_solvers_take_a_reciprocal(objective, best, solver):
    plan = iotplan.loads(SHARED_LOAD.format(objective)).solve(solver=solver, threads=1)
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(best, rel=1e-5))


@pytest.mark.parametrize("objective", ["6 / (a - 5)", "-6 / a", "6 / a + 9 / b", "6 / (a * b)"])
def test_other_quotients_are_left_alone(objective):
    problem = problem_of(SHARED_LOAD.format(f"maximize {objective}"))
    assert reciprocal(problem) is None
