"""Every construct, in both senses, on each solver, against trying every plan."""

from dataclasses import replace

import pytest
from problems import brute_force

import iotplan
from iotplan.compiler.linear import pipeline

DECISIONS = """
  var a: int in -4..5
  var b: int in -2..3
  var p: bool
  var q: bool
  var g: real in [0.3, 1.7, 2.25]
  var on[i in 1..4]: bool
  let list = [7, -2, 3.5, 0.25, 9]
  let load = sum(i * on[i] for i in 1..4)
"""

# An objective, and a constraint.
LINEAR = [
    ("a + 2 * b", "p implies a <= b and q"),
    ("abs(a - b) + p", "a != b"),
    ("max(a, b, 2 * p) - min(a, -b)", "abs(a) + abs(b) >= 3"),
    ("(a if p else b) - (3 if q else g)", "p != q or a == 2"),
    ("sum(i * a for i in 1..4 if on[i]) - 3 * b * p", "count(on[i] for i in 1..4) == b"),
    ("list[a] + b", "list[b] > 0 or p"),
    ("[a, b, 2 * p][b] - g", "not (a in [1, 2, 4])"),
    ("floor(a / 3) - ceil(b / 2) + round(g * 2)", "mod(a, 3) != mod(b, -2)"),
    ("mod(a + g, 1.5) + floor(g - b / 3)", "a < g + b"),
    ("a * b - g * b", "a * g <= 3.4"),
    ("count(a >= i for i in -5..6) - 2 * (b == 1) - (g > 1.7)", "(a > 2) == (b < 0)"),
    ("min(list[i] if on[i] else 11 for i in 1..4)", "count(on[i] for i in 1..4) <= 1"),
    ("max(list[i] * on[i] for i in 1..4) - a", "any(on[i] for i in 1..4 if i > a)"),
    ("a + b + g", "all_different([a, b, 1, 2 * p])"),
    ("a - b", "not all_different([a, g, b + 0.3])"),
    ("a + p", "(a > b if p else on[1] and b > 2) and not all(on[i] for i in 1..4)"),
    ("sum(on[i] * sqrt(i) for i in 1..4)", "sum(on[i] * log(i + 1) for i in 1..4) < log(12)"),
    ("a * pi + b", "a * pi + b * sqrt(2) != 0 and max(a * pi, b * sqrt(2)) <= pi"),
    ("max(a * sqrt(3), g) + min(b * pi, 1)", "sum(on[i] / 3 for i in 1..4) == 1"),
    ("a - 2 * b", "a != b + 4 and (a + 1 != b or p) and p != q and q != b and 2 * a != 2 * b + 1"),
    ("a + b", "(0.1 * a != 0.1 * b + 0.2) == p and a != 5 and (b != 7 or q) and (p or a > 3)"),
    ("a", "a > 5 or b * 0.1 + 0.2 - 0.3 > 0.2"),
]
CURVED = [
    ("2 * ((a - g) / (b + 2 + p)) / -3", "a + b <= 4"),
    ("(a + 4) / count(on[i] for i in 1..4)", "on[1] implies a > 0"),
    ("sin(a * b) + cos(b * g) + list[b]", "a != b"),
    ("a + 2 * b", "1 - exp(a * log(0.5) - p) >= 0.875 and sqrt(b + 2) > -1 and 0.5^b > 0.25"),
    ("a - b", "max(-2 * log(a + 5 + i) for i in 1..3) < -2 * log(7) or (b + 2)^2 / 3 >= 3"),
    ("a + b + g", "(a + p) / (b + 2 + q) <= 1.5 and 6 / (g + b + 2) >= 2 and exp(a) > -1"),
    ("a + b", "min(list[i] if on[i] else inf for i in 1..4) + b <= a and not on[2]"),
    ("a + q", "max(i * g if on[i] else -inf for i in 1..4) < a - 3 and (on[3] or q)"),
    ("a", "min(a if p else inf, 2 * min(b if q else inf, 1 if on[1] else inf)) >= 6 - a"),
    ("min(list[i] if on[i] else inf for i in 1..4) + a", "count(on[i] for i in 1..4) >= 2"),
    ("max(i * g if on[i] else -inf for i in 1..4)", "on[1] or on[3]"),
    ("1 / (7.5 - load)", "2 <= load <= 7 and sqrt(load) >= 1.5"),
    ("exp(load / 4) - 3 * on[4]", "load <= (1e9 + 0.1) - (1e9 - 6.9)"),
    ("sqrt(load)", "load >= 11 and log(load + 1) >= 0"),
    ("(10 * a + b - 7 * load + 0.5)^2 - 30 * a", "(13 * b + 9 * a - load)^2 >= 170"),
    ("(a + b + load)^2 + (100 * a - 31 * b + 3 * load)^2 / 7", "on[1] != on[2]"),
    ("12 / a + b", "a^2 + b^2 <= 10"),
    ("a / g + 2^b", "log(a) >= 1 or not p"),
    ("sqrt(count(on[i] for i in 1..4) + p + q) - a / 3", "mod(7, b) == 1"),
    ("(a + 2 * b + 3 * p + sum(i * on[i] for i in 1..4)) / b", "exp(g) * p <= 6"),
    ("(log(a) if a > 0 else -3) + sin(b * g)", "floor(a / b) >= -1"),
]


def model(objective, constraint, sense):
    text = f"deployment d {{ {DECISIONS} constraint c: {constraint}\n {sense} {objective} }}"
    return iotplan.loads(text)


def best_by_trying_all(problem):
    names = {d.name for root in problem.roots for d in root.decisions}
    used = [d for d in problem.decisions if d.name in names]
    return brute_force(replace(problem, decisions=used))


def agrees(objective, constraint, solver):
    for sense in ("minimize", "maximize"):
        stated = model(objective, constraint, sense)
        expected = best_by_trying_all(stated.ground()._problem)
        plan = stated.solve(solver=solver, threads=1, time_limit=20)
        assert plan.status == ("infeasible" if expected is None else "optimal"), sense
        assert plan.objective == pytest.approx(expected), sense


@pytest.mark.parametrize("solver", ["cpsat", "highs", "z3"])
@pytest.mark.parametrize(("objective", "constraint"), LINEAR + CURVED)
def test_the_optimum_is_that_of_the_evaluator(objective, constraint, solver):
    agrees(objective, constraint, solver)


@pytest.mark.parametrize("solver", ["cpsat", "highs"])
@pytest.mark.parametrize(("objective", "constraint"), LINEAR)
def test_lowering_needs_no_pass(objective, constraint, solver, monkeypatch):
    monkeypatch.setattr(pipeline, "PASSES", [])
    agrees(objective, constraint, solver)
