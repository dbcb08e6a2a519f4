"""Where rounding, tolerances and open bounds would make a solver's word false."""

import math

import numpy as np
import pytest
from problems import problem_of

import iotplan
from iotplan.compiler.linear.pipeline import linearize
from iotplan.runtime.core.search import Search, Settings
from iotplan.runtime.solvers.linear_search import search_program
from iotplan.runtime.solvers.linear_task import Outcome


def solve(body, solver, **options):
    return iotplan.loads(f"deployment d {{ {body} }}").solve(
        solver=solver, time_limit=20, **options
    )


GATES = """
  var traffic[i in 1..6]: bit/s in 0 .. 100 Gbit/s
  var open[i in 1..6]: bool
  constraint gated[i in 1..6]: not open[i] implies traffic[i] == 0
  constraint pairs[i in 1..3]: traffic[i] + traffic[i + 3] >= i * 1 bit/s
  minimize sum(i * open[i] for i in 1..6)
"""
X = "var x: real in 0..10\n var y: real in -5..5\n var b: bool\n var n: int in 0..6\n"
CONTINUOUS = [
    (X + "constraint c: x + 2.5 <= y or y + 3 <= x\n minimize max(x + 2.5, y + 3, 3 - y)", 4.25),
    (GATES, 6),
    (
        X + "constraint c: x + y >= 7\n minimize x + y + (3 if x > 0 else 0) + (4 if y > 0 else 0)",
        10,
    ),
    (X + "constraint c: x >= 7.3\n minimize ceil(x / 2) + x / 100", 4.073),
    (X + "constraint c: x <= 7.3\n maximize floor(x) + min(y, 1 - y)", 7.5),
    (X + "constraint c: abs(y) >= 2 and n * x <= 9\n maximize n + x - abs(y - 0.5)", 8.5),
    (X + "constraint c: x == 0.1 + 0.2 and x <= 0.3 and 3 * y == x * 10 / 3\n minimize y", 1 / 3),
    (X + "constraint c: x * sqrt(2) == 2 and x == sqrt(2)\n minimize x", 2**0.5),
    (X + "constraint c: b implies x > 4\n maximize 100 * b - n + y", 105),
    (X + "constraint c: x != 3\n maximize x", 10),
    (X + "constraint c: [x, y, 2 * x][n] >= 12\n minimize x + n", 9),
    (X + "constraint c: x / (n + 1) >= 2\n maximize 3 * n - x", 2),
    (X + "constraint c: mod(x, 4) >= 3.5 and x >= 4.5\n minimize x", 7.5),
    (X + "minimize abs(x - pi) + abs(y)", 0),
    (
        """var e: J in 0 .. inf
        var r: bit/s in 0 .. inf
        var b: bool
        constraint c: e <= r * 3e-21 J * 1 s / 1 bit and r <= 2 Gbit/s
        constraint gate: not b implies e == 0
        maximize v: pJ = e - b * 1 pJ""",
        5,
    ),
    (
        """table slots for t in 1..6 { var use_: Wh in 0 .. 4 Wh
          let charge = min(5 Wh, previous(charge, 2 Wh) + (6 Wh if t == 3 else 0) - use_)
          constraint alive: charge >= 0 }
        maximize v: Wh = sum(s.use_ for s in slots)""",
        8,
    ),
]


@pytest.mark.parametrize("solver", ["highs", "z3"])
@pytest.mark.parametrize(("body", "optimum"), CONTINUOUS)
def test_continuous_models(body, optimum, solver):
    plan = solve(body, solver)
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(optimum))


ON = "var on[i in 1..8]: bool\n"
COUNT = "count(on[i] for i in 1..8)"
ROOTS = "sum(on[i] * sqrt(i + 1) for i in 1..8)"
NEAREST = "min(abs(i - j) if on[i] else inf for i in 1..8)"
FINITE = [
    (ON + f"constraint c: {COUNT} <= 2\n minimize sum({NEAREST} for j in 1..8)", 8),
    (ON + f"constraint c: {ROOTS} > 0\n minimize {COUNT}", 1),
    (ON + f"constraint c: {ROOTS} == sqrt(2) + sqrt(7)\n maximize sum(i * on[i] for i in 1..8)", 7),
    (
        ON + f"constraint c: {ROOTS} <= sqrt(2) + sqrt(3) - 1e-8\n maximize {COUNT}",
        1,
    ),
    (ON + f"minimize abs({ROOTS} - sqrt(5) - sqrt(6))", 0),
    (ON + f"minimize max({ROOTS}, 1e6 * pi * (1 - on[1]))", 2**0.5),
    (
        ON
        + "constraint c: on[1] or on[2]\n minimize 1e9 * on[3] + pi * 1e-7 * on[1] + 4e-7 * on[2]",
        3.14159265e-7,
    ),
    ("var n: int in 0..inf\n constraint c: n + 2 <= 9\n maximize n * n - 3 * sqrt(n)", 41.062746),
    (
        "var a: int in 0..5000\n var b: int in 0..5000\n constraint c: a + b <= 41\n"
        " maximize a * b",
        420,
    ),
    ("var n: int in -1000000..1000000\n maximize [3, 9, 4][n] + n", 11),
    (
        "var n: int in 0..1000000000\n var b: bool\n constraint c: not b implies n == 0\n"
        " constraint e: n >= 1\n minimize b",
        1,
    ),
]


@pytest.mark.parametrize("solver", ["cpsat", "highs", "z3"])
@pytest.mark.parametrize(("body", "optimum"), FINITE)
def test_finite_models(body, optimum, solver):
    plan = solve(body, solver)
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(optimum))


@pytest.mark.parametrize("solver", ["highs", "z3"])
def test_a_ray_without_a_plan_is_not_unbounded(solver):
    free = "var x: real in 0..inf\n var a: int in 0..9\n var b: int in 0..9\n maximize x\n"
    assert solve(free + "constraint c: 3 * a + 5 * b == 7", solver).status == "infeasible"
    assert solve(free + "constraint c: 3 * a + 5 * b == 8", solver).status == "unbounded"


@pytest.mark.parametrize("solver", ["highs", "z3"])
def test_a_limit_that_no_plan_attains_is_not_optimal(solver):
    plan = solve(X + "constraint c: b implies x > 2\n constraint e: b\n minimize x", solver)
    assert plan.status == "feasible"
    assert 2 < plan.objective < 2.01


@pytest.mark.parametrize(
    ("solver", "body", "said"),
    [
        (
            "cpsat",
            "var x[i in 1..2]: real in 0..1\n constraint c: x[1] + x[2] == 1\n minimize x[1]",
            "`x` is continuous",
        ),
        ("cpsat", "var n: int in 0..inf\n minimize n", "`n` has no bound"),
        ("highs", X + "constraint c: x > 2\n minimize x", "strict"),
        (
            "highs",
            "var x: real in 0..inf\n var b: bool\n constraint c: b or x <= 1",
            "`x` has no bound",
        ),
        ("z3", X + "constraint c: x * y >= 1 and x + y <= 3\n minimize x * x", "is continuous"),
        ("z3", "var n: int in 1..10000000\n minimize log(n)", "too many values of `n`"),
    ],
)
def test_a_refusal_names_the_decision(solver, body, said):
    with pytest.raises(iotplan.Error, match=said):
        solve(body, solver)


@pytest.mark.parametrize("claim", [Outcome("infeasible"), Outcome("solved", None, 7.0)])
def test_a_proof_that_a_plan_contradicts_is_not_passed_on(claim):
    problem = problem_of("deployment d { var n: int in 0..9\n minimize n }")
    search = Search(problem, Settings(deadline=math.inf))
    search.offer({"n": np.array([3.0])})
    search_program(linearize(problem), search, lambda task: claim)
    assert search.status == "feasible"
    assert search.faults


def test_tighter_tolerances_do_not_cut_plans_behind_a_huge_big_m():
    plan = solve(
        """var x: real in -3 .. 10
        var w: real in -1e17 .. 1e17
        var z: real in 0 .. 7.5
        var p: bool
        var q: bool
        var n: int in -2..4
        let y = w / 1e9
        constraint a: p implies (y if p else n) + abs(x) <= 1
        constraint b: n > 0 implies (abs(y) == z or abs(min(x, x)) <= n)
        constraint c: y <= z or abs(x) >= z or (n > 0 implies (n if q else 1.5) + max(y, pi) == z)
        constraint e: n >= max(n, y) or (p * x if p else 3 - 0.5 * x) == abs(y)
        maximize max(y, x) + p * z + p * 1.5""",
        "highs",
    )
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(19))


NEAREST_OPEN = "var x: real in 0..2\n let nearest = min(i + x if on[i] else inf for i in 1..8)\n"


@pytest.mark.parametrize(
    ("body", "solver", "optimum"),
    [
        (f"{NEAREST_OPEN} maximize 5 - nearest - 0.1 * {COUNT}", "highs", 3.9),
        (f"{NEAREST_OPEN} minimize nearest + x^2 + 0.1 * {COUNT}", "scip", 1.1),
        (
            f"var n: int in 0..3\n let j = n\n minimize {NEAREST} + 1 / (n - 1.5) + 0.1 * {COUNT}",
            "z3",
            -1.9,
        ),
        (
            "constraint c: max(i if on[i] else -inf for i in 2..4) == (3 if on[1] else -inf)\n"
            f"minimize {COUNT}",
            "dp",
            0,
        ),
    ],
)
def test_an_infinite_branch_may_be_taken(body, solver, optimum):
    plan = solve(ON + body, solver)
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(optimum, abs=1e-5))


def test_an_infinity_that_stays_is_refused():
    with pytest.raises(iotplan.Error, match="can be infinite"):
        solve(f"{ON}{NEAREST_OPEN} minimize abs(nearest - 3) + {COUNT}", "z3")
