import math
import subprocess
import sys

import pytest

import iotplan


def solved(body, solver):
    plan = iotplan.loads(f"deployment d {{ {body} }}").solve(solver=solver, threads=1)
    assert plan.status == "optimal"
    return plan.objective


@pytest.mark.parametrize("solver", ["highs", "z3"])
def test_decibels_and_back_are_linear(solver):
    body = """table nodes for k in 1..3 { var power: mW in 1 mW .. 100 mW }
      constraint loud: sum(linear(decibels(n.power) - n.k * 10 dB) for n in nodes) >= 10.501 mW
      minimize total: mW = sum(n.power for n in nodes)"""
    assert solved(body, solver) == pytest.approx(100 + 50 + 1)


@pytest.mark.parametrize(
    ("rule", "sense", "best"),
    [
        ("exp(x + y) / (1 + exp(x + y)) <= 0.9", "maximize", None),
        ("exp(x) / (1 + exp(x)) <= 0.9", "maximize", math.log(9)),
        ("exp(x) - exp(-x) >= 1.5", "minimize", math.log(2)),
    ],
)
def test_an_unknown_that_occurs_twice_is_solved_for(rule, sense, best):
    body = f"""var x, y: real in -5..5
      constraint tied: y == x
      constraint rule: {rule}
      {sense} x + y"""
    if best is None:
        with pytest.raises(iotplan.Error, match="not linear"):
            solved(body, "highs")
    else:
        assert solved(body, "highs") == pytest.approx(2 * best)


def test_a_curve_that_turns_is_not_inverted():
    body = "var x, y: real in -5..5 constraint c: y == x and x * exp(x) <= -0.2 minimize x + y"
    with pytest.raises(iotplan.Error, match="not linear"):
        solved(body, "highs")


def test_other_solves_do_not_import_sympy():
    script = """import sys, iotplan
model = "deployment d { var x, y: real in 1..3 constraint c: x * y >= 2 minimize log(x) + y }"
assert iotplan.loads(model).solve().status == "optimal"
assert "sympy" not in sys.modules"""
    subprocess.run([sys.executable, "-c", script], check=True)
