"""One suite for every solver: it gives the right answer, or it refuses with a place."""

import pytest

import iotplan
from iotplan.dsl.errors import Refusal
from iotplan.runtime.solvers import SOLVERS

FINITE = {"cpsat", "z3", "highs", "scip"}
LINEAR = {"z3", "highs", "scip"}

# The members, the status, the objectives, and the solvers that must prove it.
MODELS = {
    "knapsack": (
        """table t for i in 1..5 { var on: bool }
        constraint c: sum((r.i + 2) * r.on for r in t) <= 12
        maximize sum(r.i^2 for r in t if r.on)""",
        "optimal", [34], FINITE | {"dp"},
    ),
    "guarded division": (
        "var n: int in -2..2\nmaximize (6 / n if n != 0 else 7)", "optimal", [7], FINITE,
    ),
    "undefined is no plan": (
        "var n: int in 0..3\nlet unused = log(n)\nminimize n", "optimal", [1], FINITE,
    ),
    "decided index with gaps": (
        """let cost[a in 1..3, b in 1..3 if a != b] = a * b
        var i: int in 0..4
        var j: int in 0..4
        maximize cost[i, j]""",
        "optimal", [6], FINITE,
    ),
    "decided position": (
        """var x[i in 1..3]: int in 0..i
        var k: int in 0..5
        maximize [x[1], x[2], x[3]][k] - 0.75 * k""",
        "optimal", [0.75], FINITE,
    ),
    "choice among listed rows": (
        """table g for i in 1..4 { var load: int in i..9 }
        var parent: g in [r for r in g if mod(r.i, 2) == 0]
        minimize parent.load""",
        "optimal", [2], FINITE,
    ),
    "text": (
        """var mode: text in ["eco", "fast"]
        var gain: dB in [0 dB, 3 dB, 9 dB]
        constraint c: mode == "eco" implies gain <= 3 dB
        maximize gain / 1 dB - 7 * (mode != "eco")""",
        "optimal", [3], FINITE,
    ),
    "chain": (
        """table t for i in 1..4 {
          var add: int in 0..3
          let level = min(4, previous(level, 1) + add) - 2
          constraint c: level >= 0
        }
        minimize sum(r.add * r.i for r in t)""",
        "optimal", [13], FINITE | {"dp"},
    ),
    "ranked": (
        """var a: int in 0..5
        var b: int in 0..5
        constraint c: a + b <= 7
        maximize a + b
        minimize a""",
        "optimal", [7, 2], FINITE,
    ),
    "continuous": (
        """var a: mW in 0 .. 5 mW
        var b: mW in 0 .. 5 mW
        constraint c: a + 2 * b >= 7 mW
        minimize worst: mW = max(a, b)""",
        "optimal", [7 / 3], LINEAR,
    ),
    "zero optimum": ("var a: real in -1..1\nminimize abs(a)", "optimal", [0], LINEAR),
    "no objective": ("var a: int in 0..9\nconstraint c: a * a == 49", "feasible", [], FINITE),
    "infeasible": (
        "var x[i in 1..3]: int in 1..2\nconstraint c: all_different(x[i] for i in 1..3)",
        "infeasible", [], FINITE,
    ),
    "empty domain": ("var a: int in 3..2\nminimize a", "infeasible", [], set(SOLVERS)),
    "unbounded": ("var a: int in 0..inf\nmaximize a", "unbounded", [], {"z3", "highs"}),
}  # fmt: skip


@pytest.mark.parametrize("solver", ["auto", *SOLVERS])
@pytest.mark.parametrize("name", MODELS)
def test_solver(name, solver):
    body, status, optimum, provers = MODELS[name]
    must_prove = solver == "auto" or solver in provers
    model = iotplan.loads(f"deployment d {{\n{body}\n}}")
    try:
        plan = model.solve(solver=solver, time_limit=60 if must_prove else 0.5, threads=1)
    except Refusal as refusal:
        assert not must_prove
        assert refusal.place.line
        assert "auto" in refusal.hint
        return
    if must_prove or plan.status not in ("feasible", "unknown"):
        assert plan.status == status
    if plan.status == "optimal":
        assert [o.value for o in plan.objectives] == pytest.approx(optimum, rel=1e-5, abs=1e-7)
    elif plan.status == "feasible":
        assert status != "infeasible"
        assert status != "optimal" or len(plan.objectives) == len(optimum)
        for found, best in zip(plan.objectives[:1], optimum, strict=False):
            assert (found.value - best) * (1 if found.sense == "minimize" else -1) >= -1e-5
