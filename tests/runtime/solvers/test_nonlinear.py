"""SCIP and IPOPT on models whose answers are known in closed form."""

import math
import signal
import threading

import pytest

import iotplan

X = "var x: real in 0 .. 4"
XY = "var x: real in 0 .. 4  var y: real in 0 .. 4"

CONVEX = {
    "logarithms": (
        "var a: real in -5 .. 5 var b: real in 0 .. 5 constraint c: a + b <= 4 "
        "maximize log(a) + log(b)",
        2 * math.log(2),
    ),
    "no bounds": ("var x: real minimize exp(x) + exp(-2 * x)", 3 / 2 ** (2 / 3)),
    "reciprocal": (f"{X} minimize x + 2 / x", 2 * math.sqrt(2)),
    "square of a kink": (f"{X} minimize max(x - 1, 0)^2 + abs(x - 3)", 1.75),
    "tip of a distance": (
        "device g for i in 1..1 { var x: m in -9 m .. 9 m var y: m in -9 m .. 9 m } "
        "device s { param x, y: m\n| x | y |\n| 0 | 0 |\n| 3 | 4 |\n| -3 | -4 |\n} "
        "minimize far: m = sum(distance(a, b) for a in s, b in g)",
        10,
    ),
    "picowatts": (
        "var p: W in 0 .. 1 nW minimize cost: pW = p + 9 pW * 1 pW / p",
        6,
    ),
    "terabits": (
        "var r: bit/s in 1 bit/s .. 100 Tbit/s minimize r / 1 Gbit/s + 4 Gbit/s / r",
        4,
    ),
    "narrow domain": (f"{XY} maximize log(x - y - 3.999) - x", math.log(0.001) - 4),
    "recurrence": (
        "table t for i in 1..4 { var u: real in 0 .. 9 let left = previous(left, 8) - u "
        "constraint c: left >= 0 } maximize sum(sqrt(r.u) for r in t)",
        4 * math.sqrt(2),
    ),
}

GLOBAL = {
    "product": (f"{XY} constraint c: x + y <= 3 maximize x * y", 2.25),
    "waves": (f"{X} maximize sin(3 * x) + x / 10", math.sqrt(899) / 30 + 0.1 * (
        (math.acos(-1 / 30) + 2 * math.pi) / 3
    )),
    "tangent": ("var x: real in 0 .. 1 maximize 2 * x - tan(x)", math.pi / 2 - 1),
    "decided exponent": ("var x: real in 0.1 .. 2 minimize x^x", math.exp(-1 / math.e)),
    "guarded logarithm": ("var x: real in -2 .. 2 maximize (log(x) if x >= 1 else 1 - x)", 3),
    "guarded root": (
        "var x: real in -2 .. 2 var on: bool constraint c: on implies sqrt(x) >= 1 "
        "minimize x + 1 - on",
        -1,
    ),
    "guarded divisor": (
        "var n: int in 0..3 var x: real in 1 .. 2 minimize (x * x / n if n >= 1 else x / 5)",
        0.2,
    ),
    "worst path loss": (
        "device g for i in 1..1 { var x: m in -9 m .. 9 m var y: m in -9 m .. 9 m } "
        "device s { param x, y: m\n| x | y |\n| 0 | 0 |\n| 8 | 0 |\n| 0 | 6 |\n} "
        "minimize max(20 * log10(distance(a, b) / 1 m) for a in s, b in g)",
        20 * math.log10(5),
    ),
    "a pole that a constraint rules out": (f"{X} constraint c: x >= 2 maximize 1 / x", 0.5),
    "a small count in a wide range": (
        f"{X} var n: int in 0..1_000_000_000 constraint c: n * sqrt(x) >= 5 minimize n",
        3,
    ),
    "floor": (f"{X} maximize floor(x) - x^2 / 5", 1.2),
    "whole and continuous": (
        f"{X} var n: int in 1..9 constraint c: n * x >= 7 minimize n + 2 * x",
        7.5,
    ),
    "choice": (
        f"{X} var k: real in [1, 2.5, 7] constraint c: k * x^2 >= 10 minimize x + k / 2",
        3.25,
    ),
    "all different": (
        f"{X} var a[i in 1..3]: int in 1..3 constraint c: all_different(a[i] for i in 1..3) "
        "minimize (x - a[1])^2 + (x - a[2])^2 + a[3]",
        1.5,
    ),
    "switch without a bound": (
        "var x: real in 0 .. inf var on: bool constraint c: not on implies x == 0 "
        "maximize log(1 + x) - x / 10 - on",
        math.log(10) - 1.9,
    ),
}  # fmt: skip


def model(body):
    return iotplan.loads(f"deployment d {{\n{body}\n}}")


def solve(body, solver, **options):
    plan = model(body).solve(solver=solver, **{"time_limit": 30, **options})
    assert not any("fault" in note or "failed" in note for note in plan.notes)
    return plan


@pytest.mark.parametrize("name", [*CONVEX, *GLOBAL])
def test_scip_proves(name):
    body, optimum = {**CONVEX, **GLOBAL}[name]
    plan = solve(body, "scip")
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(optimum, rel=3e-6))


@pytest.mark.parametrize("name", CONVEX)
def test_ipopt_proves_what_is_convex(name):
    body, optimum = CONVEX[name]
    plan = solve(body, "ipopt")
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(optimum, rel=3e-6))


@pytest.mark.parametrize("name", ["product", "waves", "whole and continuous", "choice"])
def test_ipopt_finds_but_does_not_prove_the_rest(name):
    body, optimum = GLOBAL[name]
    plan = solve(body, "ipopt")
    assert (plan.status, plan.objective) == ("feasible", pytest.approx(optimum, rel=1e-5))


@pytest.mark.parametrize("solver", ["scip", "ipopt"])
@pytest.mark.parametrize(
    "body",
    [
        f"{X} minimize log(x)",
        f"{X} maximize 1 / x",
        f"{X} constraint c: x^2 > 0 minimize x",
        "var x: real in 1 .. inf minimize 1 / x",
        "var x: real in 0 .. inf minimize exp(-x)",
        "var x: real in 1 .. inf maximize log(x)",
    ],
)
def test_a_limit_that_no_plan_attains_is_not_optimal(body, solver):
    assert solve(body, solver, time_limit=3).status in ("feasible", "unknown")


def test_a_plan_beside_a_pole_is_not_denied():
    assert solve(f"{X} constraint c: log(x) <= -40", "scip").status != "infeasible"


def test_a_divisor_that_cancels_to_zero_leaves_no_plan():
    assert solve(f"{XY} minimize x^2 + (y - y)^-1", "scip").status in ("infeasible", "unknown")


def test_only_scip_says_infeasible():
    body = f"{XY} constraint c: x * y >= 5 and x + y <= 4"
    assert [solve(body, solver).status for solver in ("scip", "ipopt")] == ["infeasible", "unknown"]


def test_an_optimum_of_zero_is_proven():
    plan = solve(f"{XY} minimize (x - 1.5)^2 + (x * y - 3)^2", "scip")
    assert (plan.status, plan["y"]) == ("optimal", pytest.approx(2, abs=1e-3))


def test_a_weight_that_is_a_rounded_zero_does_not_upset_the_scaling(capfd):
    body = """
      var size: real in 0 .. inf
      var panel: real in 0 .. inf
      table hours for t in 1..96 {
        let held = min(size, previous(held, size / 2) + panel * max(0, sin(pi * (t - 6) / 12)) - 2)
        constraint reserve: held >= size / 5
      }
      minimize size + 4 * panel
    """
    plan = solve(body, "scip")
    assert (plan.status, plan.objective) == (
        "optimal",
        pytest.approx(solve(body, "highs").objective),
    )
    assert capfd.readouterr() == ("", "")


def test_great_circles():
    plan = solve(
        "device s { param lat, lon: deg\n| lat | lon |\n| 0 | 10 |\n| 0 | 10.2 |\n} "
        "device g for i in 1..1 { var lat: deg in -1 deg .. 1 deg "
        "var lon: deg in 9 deg .. 11 deg } "
        "minimize far: km = max(distance(a, b) for a in s, b in g)",
        "ipopt",
    )
    assert plan.objective == pytest.approx(6371.0088 * math.radians(0.1), rel=1e-5)


HARD = """
  device p for i in 1..25 { var x: m in 0 .. 1 m  var y: m in 0 .. 1 m  var k: int in 1..9 }
  constraint odd: sum(a.k * a.x / 1 m for a in p) == 61.5
  maximize min(distance(a, b) for a in p, b in p if a.index < b.index)
"""


@pytest.mark.parametrize("solver", ["scip", "ipopt"])
def test_a_stopped_solver_ends_and_leaves_no_trace(solver, capfd):
    handler = signal.getsignal(signal.SIGINT)
    assert solve(HARD, solver, time_limit=1.5).status in ("feasible", "unknown")
    for thread in threading.enumerate():
        if thread.name == "iotplan solver":
            thread.join(30)
            assert not thread.is_alive()
    assert signal.getsignal(signal.SIGINT) is handler
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("solver", ["scip", "ipopt"])
def test_python_functions_are_refused_at_their_line(solver):
    text = "extern fn f(x: real) -> real\ndeployment d {\n var x: real in 0 .. 1\n minimize f(x)\n}"
    with pytest.raises(iotplan.Error, match="written in Python") as refusal:
        iotplan.loads(text, functions={"f": lambda x: x}).solve(solver=solver)
    assert refusal.value.place.line == 4


FILLING = """
  device links for i in 1..2 { var power: mW in 0 .. 10 mW }
  constraint supply: sum(l.power for l in links) <= 6 mW
  maximize rate: kbit/s = sum(1 kbit/s * log2(1 + l.power / 1 mW) for l in links)
"""


@pytest.mark.parametrize("solver", ["scip", "ipopt"])
def test_the_pyomo_model_has_the_users_names_and_units(solver):
    import pyomo.core as pyo

    compiled = model(FILLING).ground().compile(solver)
    compiled.x["links.power(1)"], compiled.x["links.power(2)"] = 3, 1
    assert compiled.objective.sense == pyo.maximize
    assert pyo.value(compiled.objective) == pytest.approx(3)


def test_another_program_solves_the_nl_file(tmp_path):
    from pyscipopt import Model

    (tmp_path / "model.nl").write_text(model(FILLING).ground().export("nl"))
    scip = Model()
    scip.hideOutput()
    scip.readProblem(str(tmp_path / "model.nl"))
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(4, rel=1e-5)


def test_a_file_that_scip_cannot_open_keeps_its_own_error(monkeypatch):
    def refuse(*_):
        raise iotplan.Error("scip cannot open files in this folder")

    monkeypatch.setattr("iotplan.runtime.solvers.scip.read_nl", refuse)
    with pytest.raises(iotplan.Error, match="cannot open files"):
        solve("var x: real in 0..3  maximize sin(x)", "scip")
