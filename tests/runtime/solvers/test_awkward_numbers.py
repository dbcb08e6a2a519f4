"""Far origins, tiny values and huge penalties: the answer is right, and so is its status."""

import pytest

import iotplan

LINEAR = ["auto", "highs", "scip", "z3"]
FINITE = [*LINEAR, "cpsat"]


def solve(body, solver, time_limit=30):
    plan = iotplan.loads(f"deployment d {{\n{body}\n}}").solve(
        solver=solver, threads=1, time_limit=time_limit
    )
    assert not any("a fault in iotplan" in note for note in plan.notes)
    return plan


def optimum(body, solver):
    plan = solve(body, solver)
    assert plan.status == "optimal"
    return plan.objectives[0].value


def near(value):
    return pytest.approx(value, rel=2e-6, abs=0)


@pytest.mark.parametrize("solver", LINEAR)
@pytest.mark.parametrize("origin", [0, 1_700_000_000])
@pytest.mark.parametrize("ends", ["start .. start + 1 day", "0 s .. inf", "0 s .. 2e9 s"])
def test_moving_the_origin_moves_nothing_else(solver, origin, ends):
    body = f"""param start = {origin} s
    table sends for length in [30 ms, 40 ms, 55 ms] {{
      var at: s in {ends}
      constraint released: at >= start + 5 ms and at <= start + 1 h
    }}
    constraint apart[a in sends, b in sends if a.index < b.index]:
      a.at + a.length <= b.at or b.at + b.length <= a.at
    minimize max(x.at + x.length for x in sends)"""
    assert optimum(body, solver) - origin == pytest.approx(0.13, abs=1e-6)


@pytest.mark.parametrize("solver", [*FINITE, "dp"])
def test_channels_on_a_fine_raster(solver):
    body = """var a: MHz in 868.1 MHz .. 868.10001 MHz step 1 Hz
    var b: MHz in 868.1 MHz .. 868.10001 MHz step 1 Hz
    constraint guard: abs(a - b) > 2 Hz
    minimize top: Hz = max(a, b) - 868.1 MHz"""
    assert optimum(body, solver) == near(3)


CLOCKS = """var t: s in 1700000000 s .. 1700086400 s
var u: s in 1700000000 s .. 1700086400 s
constraint apart: u >= t + 600 s
"""


@pytest.mark.parametrize("solver", ["scip", "ipopt"])
def test_a_curve_over_unix_times(solver):
    assert optimum(f"{CLOCKS} minimize ((u - t) / 1 s)^2", solver) == near(360_000)


@pytest.mark.parametrize("solver", ["ga", "pso", "abc"])
def test_a_search_gains_nothing_from_a_far_origin(solver):
    value = solve(f"{CLOCKS} minimize u - t", solver, 0.5).objectives[0].value
    assert value is None or value >= 600 - 1e-4
    assert solve(f"{CLOCKS} constraint back: t >= u + 600 s", solver, 0.2).status == "unknown"


@pytest.mark.parametrize("solver", LINEAR)
@pytest.mark.parametrize("stages", [11, 40])
def test_a_chain_of_losses_does_not_vanish(solver, stages):
    body = f"""var power[i in 0..{stages}]: W in 0..inf
    constraint source: power[0] <= 1 W
    constraint loss[i in 1..{stages}]: power[i] <= 0.1 * power[i - 1]
    maximize power[{stages}]"""
    assert optimum(body, solver) == near(10.0**-stages)


@pytest.mark.parametrize("solver", ["auto", "scip"])
@pytest.mark.parametrize(
    ("link", "expected"), [("tx * linear(-140 dB)", 1e-14), ("tx * 1e-12 / range^2", 1e-16)]
)
def test_a_path_loss_does_not_vanish(solver, link, expected):
    body = f"""var tx: W in 0 .. 1 W
    var rx: W in 0 .. 1 W
    var range: real in 100..1000
    constraint link: rx <= {link}
    maximize rx"""
    assert optimum(body, solver) == near(expected)


@pytest.mark.parametrize("solver", [*FINITE, "dp"])
@pytest.mark.parametrize("penalty", ["a", "(not (b or c))", "(not c and not b) + 1e12 * a"])
def test_small_costs_count_beside_a_penalty(solver, penalty):
    body = f"""var a: bool var b: bool var c: bool
    constraint one: a or b or c
    minimize 0.02 * b + 0.01 * c + 1e12 * {penalty}"""
    assert optimum(body, solver) == near(0.01)


@pytest.mark.parametrize("solver", ["auto", "scip", "highs"])
def test_a_large_equation_of_whole_numbers(solver):
    body = """var a: int in 0..1000030 var b: int in 0..1000030
    constraint c: 100003 * a - 99991 * b == 1
    minimize a"""
    assert optimum(body, solver) == 41663


def test_scip_takes_a_table_of_thousands_of_settings():
    model = iotplan.loads("""use radio
    deployment d {
      var bytes: int in 1..222
      var sf: int in 7..12
      var band: kHz in [125 kHz, 250 kHz]
      constraint dwell: radio.lora_airtime(bytes * 1 B, sf, band) <= 400 ms
      maximize bytes + 40 * sf
    }""")
    plan = model.solve(solver="scip", threads=1)
    assert (plan.status, plan.objectives[0].value) == ("optimal", 542)


def test_a_quotient_of_data_that_is_needed_in_some_rows_only():
    body = """table jobs for work in [4, 9, 16] { var speed: real in 1..8 let time = work / speed }
    minimize sum(j.time + j.speed for j in jobs if j.work > 4)"""
    assert solve(body, "ipopt").objectives[0].value == near(14)


def test_no_proof_is_claimed_that_cannot_be_confirmed():
    body = """var a: int in 0..1000030 var b: int in 0..1000030 var x: real in 1..2
    constraint c: 100003 * a - 99991 * b == 1
    minimize a * x + exp(x)"""
    assert solve(body, "scip", 2).status != "infeasible"


@pytest.mark.parametrize("solver", FINITE)
def test_a_large_value_at_its_simple_bound_is_proven(solver):
    body = """var n: int in 2..4  var idle: int in 0..1000000000  constraint c: idle != 7
      maximize 7e10 * normal_cdf(n)"""
    assert optimum(body, solver) == near(7e10 * 0.9999683287581669)


@pytest.mark.parametrize("solver", FINITE)
def test_an_irrational_number_that_is_almost_a_fraction(solver):
    """The first is within 2e-13 of 3777407 / 3801010, which then passes for a step."""
    body = """var on[k in 1..3]: bool
      minimize min(min(normal_cdf(2.5), max([-1.3, -1.7, 3.7][k], 1 * on[k])) for k in 1..3)"""
    assert optimum(body, solver) == 0


@pytest.mark.parametrize(
    ("rule", "steps"),
    [
        ("linear(level) > 1.5e-15 W", 2),
        ("linear(level) >= 1e-14 W", 10),
        ("linear(level) != 1e-15 W", 1),
        ("linear(level) >= 100 * linear(-200 dBm + (level - -120 dBm) / 2) + 9e-15 W", 10),
        ("linear(level) - 10 * linear(-110 dBm - (level - -120 dBm)) >= 0 W", 10),
        ("floor(linear(level) / 1e-15 W) >= 10", 10),
    ],
)
def test_dp_takes_the_power_of_a_low_level_along_a_chain(rule, steps):
    body = f"""table stages for k in 1..5 {{
        var gain: int in 0..3
        let level = previous(level, -120 dBm) + gain * 1 dB
        constraint heard: k == 5 implies {rule}
      }}
      minimize sum(s.gain for s in stages)"""
    assert optimum(body, "dp") == steps


@pytest.mark.parametrize(
    "value",
    [
        "quantile([n * 0.1 + 0.2 - 0.3, 5], 0.5)",
        "tail_mean([n * 0.1 + 0.2 - 0.3, -5], 0.5)",
        "tail_mean([n * 0.1, 0.2, -0.3], 1)",
        "product(n * 0.1 + 0.2 - 0.3 + k for k in 0..2)",
        "peak((n * 0.1 + 0.2 - 0.3) * during(k, 1) for k in 1..2)",
    ],
)
@pytest.mark.parametrize("n", ["var n: int in 1..2", "let n = 1"])
def test_a_built_in_inherits_the_rounding_of_its_items(value, n):
    assert solve(f"{n}\nconstraint c: {value} <= 0", "auto").status == "feasible"


@pytest.mark.parametrize("solver", FINITE)
@pytest.mark.parametrize("zero", ["t[2].held", "tail_mean([0.1, 0.2, -0.3], 1)"])
def test_data_that_cancels_to_zero_is_no_weight(zero, solver):
    body = f"""table t for k in 1..2 {{ let held = previous(held, 1) / 2 + (0.3 * 3 - 1) * k }}
      var on: bool  constraint c: {zero} * on == 0  maximize 1 * on"""
    assert optimum(body, solver) == 1
