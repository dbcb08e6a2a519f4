"""Slopes and steps whose true values can be worked out by hand."""

import math

import pytest

import iotplan

LINEAR = iotplan.loads("""deployment d {
  param power = 12 kW
  param spare = 50 kW
  param price = 2 USD/kW
  param top = 10 kW
  param units = 20
  var a: W in 0 .. top
  var b: kW in 0 .. 10 kW
  constraint shared: a + b <= power
  constraint slack: a - b <= spare
  constraint whole: a + b <= units * 1 kW
  maximize gain: USD = price * a + 1 USD/kW * b
}""")


def worth_of(model, name, **given):
    model = iotplan.loads(f"deployment d {{\n{model}\n}}") if isinstance(model, str) else model
    (worth,) = model.explain(worth=name, threads=1, **given).worth
    return worth


@pytest.mark.parametrize(
    ("name", "params", "slope", "low", "high"),
    [
        ("power", {}, 1, 10, 20),
        ("power", {"power": "4000 W"}, 2, 0, 10),
        ("spare", {}, 0, 8, 50050),
        ("price", {}, 10, 1, 2002),
        ("units", {"units": 11}, 1, 10, 12),
    ],
)
def test_a_linear_program_gives_a_proven_slope_and_its_range(name, params, slope, low, high):
    worth = worth_of(LINEAR, name, params=params)
    assert [worth["slope"], *worth["range"]] == pytest.approx([slope, low, high], abs=1e-5)
    assert (worth["proven"], worth["above"], worth["below"]) == (True, None, None)


def test_a_dual_value_needs_no_trial():
    assert worth_of(LINEAR, "power")["searched"] == [12, 12]


def test_a_corner_has_a_slope_on_each_side():
    worth = worth_of(LINEAR, "power", params={"power": "10 kW"})
    assert [worth["slope"], worth["slope_below"], *worth["range"]] == pytest.approx([1, 2, 10, 20])


def test_a_param_in_a_bound_is_probed_and_says_so():
    worth = worth_of(LINEAR, "top")
    assert (worth["slope"], worth["range"], worth["proven"]) == (pytest.approx(1), None, False)


def test_a_curve_has_its_derivative():
    body = """param r = 3.0
      var x: real in 0..9
      var y: real in 0..9
      constraint c: x^2 + y^2 <= r
      maximize x + y"""
    assert worth_of(body, "r")["slope"] == pytest.approx(1 / math.sqrt(6), rel=1e-3)


def test_a_limit_that_does_not_bind_yet_says_where_it_starts_to():
    body = """param cap = 10.0
      var on: bool
      var x: real in 0..6
      constraint c: x <= cap
      maximize x + on"""
    worth = worth_of(body, "cap")
    assert (worth["slope"], worth["above"], worth["below"]["gradual"]) == (0, None, True)
    assert worth["below"]["at"] == pytest.approx(6)


def test_a_level_is_priced_in_its_own_unit():
    body = """param floor_ = -100 dBm
      var power: dBm in -110 dBm .. -90 dBm step 3 dB
      constraint heard: power >= floor_
      minimize power"""
    worth = worth_of(body, "floor_")
    steps = [(worth[side]["at"], worth[side]["objective"]) for side in ("above", "below")]
    assert steps == [(-98, -95), (-101, -101)]


PRICES = """table sites {
    param cost: USD
    var on: bool
    | id | cost |
    | a  | 5    |
    | b  | 8    |
  }
  constraint one: any(s.on for s in sites)
  minimize sum(s.cost for s in sites if s.on)"""


def test_a_column_is_priced_cell_by_cell():
    plan = iotplan.loads(f"deployment d {{ {PRICES} }}").explain(worth="sites.cost")
    found = [(w["index"], w["slope"], w["range"]) for w in plan.worth]
    assert found == [(["a"], 1, [0, 8]), (["b"], 0, [5, 8008])]
    assert worth_of(PRICES, 'sites.cost["b"]') == plan.worth[1]


def test_without_a_plan_it_says_where_there_is_one():
    body = "param most = 3\n var n: int in 5..9\n constraint c: n <= most\n minimize n"
    assert worth_of(body, "most")["above"] == {
        "at": 5,
        "objective": 5,
        "status": "optimal",
        "beyond": False,
        "gradual": False,
    }


def test_running_out_of_time_is_said(monkeypatch):
    def no_time(*_):
        raise iotplan.runtime.jobs.inputs.OutOfTime

    monkeypatch.setattr("iotplan.runtime.advice.curve.Curve._solve", no_time)
    plan = LINEAR.explain(worth="top")
    assert plan.worth[0]["out_of_time"] and not plan.worth[0]["proven"]
    assert "The time ran out" in str(plan)


@pytest.mark.parametrize(
    ("name", "words"),
    [("sites.on", "is a decision"), ("sites.cost[c]", "no row `c`"), ("cost", "no param `cost`")],
)
def test_what_cannot_be_priced(name, words):
    with pytest.raises(iotplan.Error, match=words):
        worth_of(PRICES, name)


def test_a_param_deep_in_a_long_list_of_weights_is_seen():
    model = iotplan.loads("""deployment d {
      param w = 50.0
      var x: real in 1..2
      let weights = [w if i == 100 else (100 - w if i == 800 else 1.0) for i in 1..1200]
      minimize tail_mean([x * i for i in 1..1200], 50 %, weights)
    }""")
    at = {w: model.solve(params={"w": w}).objective for w in (49.9, 50.1)}
    (worth,) = model.explain(worth="w").worth
    assert worth["slope"] == pytest.approx((at[50.1] - at[49.9]) / 0.2, rel=0.05)
