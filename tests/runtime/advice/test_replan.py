"""What enumeration does not cover: plans that do not fit, old plans, and other kinds of model."""

import json
from pathlib import Path

import pytest

import iotplan

COVER = """deployment cover {
  param wanted = 1
  table poles { param cost: USD  var used: bool }
  constraint enough: count(p.used for p in poles) >= wanted
  minimize spent = sum(p.cost for p in poles if p.used)
}"""
POLES = {"poles": {"id": ["a", "b", "c"], "cost": [1, 1, 5]}}

FUTURES = """deployment futures {
  var big: bool
  table years for y in 1..3 {
    var ok: bool
    deployment run if ok {
      param need = 1
      table jobs for j in 1..2 { var on: bool }
      constraint c: count(j.on for j in jobs) + 2 * big >= need + y - 1
    }
  }
  constraint most: count(y.ok for y in years) >= 2
  minimize cost = 4 * big + sum(count(j.on for j in y.run.jobs) for y in years if y.ok)
}"""


@pytest.fixture(scope="module")
def model():
    return iotplan.loads(COVER)


@pytest.fixture(scope="module")
def plan(model):
    return model.solve(data=POLES, require='poles["b"].used')


def test_a_tie_goes_to_the_stored_plan(model, plan):
    assert model.solve(data=POLES, from_=plan).differences == []


def test_a_plan_of_a_base_serves_its_extension(plan):
    extended = iotplan.loads(f"{COVER}\ndeployment more extends cover {{ param wanted = 2 }}")
    added = {"name": "poles.used", "index": ["a"], "kind": "decision", "from": False, "to": True}
    assert extended.solve(data=POLES, from_=plan).differences == [added]


def test_a_plan_of_another_model_is_refused(plan):
    with pytest.raises(iotplan.Error, match="from another model, `cover`"):
        iotplan.loads(FUTURES).solve(from_=plan)


def test_ids_that_match_nothing_are_refused(model, plan):
    with pytest.raises(iotplan.Error, match="no id in this plan matches"):
        model.solve(data={"poles": {"id": ["x"], "cost": [1]}}, from_=plan)


def test_a_result_without_a_plan_is_refused(model):
    with pytest.raises(iotplan.Error, match="holds no plan"):
        model.solve(data=POLES, from_=model.solve(data=POLES, require="false"))


@pytest.mark.parametrize(("ids", "warned"), [(False, True), (True, False)])
def test_row_numbers_draw_a_warning_when_the_rows_have_changed(model, ids, warned):
    def poles(count):
        return {"poles": {"cost": [1] * count, **({"id": [1, 2, 3][:count]} if ids else {})}}

    later = model.solve(data=poles(3), from_=model.solve(data=poles(2)))
    assert any("only row numbers" in note for note in later.notes) == warned


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"max_changes": -1}, "cannot be -1"),
        ({"max_changes": "few"}, "cannot be few"),
        ({"keep": "used"}, "did you mean `poles.used`"),
        ({"changes_in": "wanted"}, "no decision `wanted`"),
        ({"alternatives": 2}, "different questions"),
        ({"from_": None, "keep": "poles"}, "about a stored plan"),
    ],
)
def test_bad_requests(model, plan, given, words):
    with pytest.raises(iotplan.Error, match=words):
        model.solve(data=POLES, **{"from_": plan, **given})


def test_the_verdict_says_which_plans_it_is_about(model, plan):
    given = {"data": POLES, "params": {"wanted": 2}, "from_": plan}
    assert "the best within 1 change" in str(model.solve(max_changes=1, **given))
    assert "no plan with poles.used kept meets" in str(model.solve(keep="poles", **given))


@pytest.mark.parametrize("limits", [{}, {"keep": "rate"}, {"max_changes": 0}], ids=str)
def test_continuous_values_that_were_stored_in_their_unit_are_no_change(limits):
    model = iotplan.loads("""deployment d {
      var rate[i in 1..3]: km/h in 0 .. 70 km/h
      constraint all_: sum(i * rate[i] for i in 1..3) == 100 km/h / 7
      constraint even: rate[1] == rate[2] + 1 km/h / 3
      minimize sum(i * rate[i] for i in 1..3)
    }""")
    stored = model.solve(require="rate[3] == 1 km/h / 9", threads=1)
    again = model.solve(from_=stored.to_dict(), threads=1, **limits)
    assert (again.status, again.differences) == ("optimal", [])


def test_a_plan_of_the_first_release_is_replanned_and_compared():
    path = Path(__file__).parents[2] / "released/958d77d/plan_format_1.json"
    model = iotplan.loads("""deployment kit {
      param budget = 0.7 USD
      table parts { param cost: USD  var bought: bool }
      constraint affordable: sum(p.cost for p in parts if p.bought) <= budget
      maximize worth = count(p.bought for p in parts)
    }""")
    later = model.solve(data={"parts": {"id": ["c", "b"], "cost": [0.5, 0.6]}}, from_=path)
    assert [(d["index"], d["from"], d["to"]) for d in later.differences] == [(["07"], True, None)]
    kinds = {(d["name"], d["kind"]) for d in iotplan.diff(path, later)}
    assert {("worth", "objective"), ("parts.bought", "decision"), ("budget", "param")} <= kinds
    old, new = json.loads(path.read_text()), json.loads(path.read_text())
    new["values"]["parts"][2]["bought"] = True
    change = {"name": "parts.bought", "index": ["c"], "from": False, "to": True}
    assert iotplan.diff(old, new, model=model) == [{**change, "kind": "decision"}]
    with pytest.warns(UserWarning, match="do not say which members are decisions"):
        assert iotplan.diff(old, new) == [{**change, "kind": "value"}]


def test_nested_deployments_go_by_their_paths():
    model = iotplan.loads(FUTURES)
    plan = model.solve(threads=1)
    harder = {"params": {"years.run.need": 2}, "from_": plan, "threads": 1}
    assert model.solve(keep="big", **harder).status == "infeasible"
    later = model.solve(changes_in="years.run", **harder)
    assert (plan.objective, later.objective, later.to_dict()["replan"]["changes"]) == (3, 5, 2)
    assert [d for d in iotplan.diff(plan, later) if d["kind"] == "decision"] == later.differences
    assert {d["name"] for d in later.differences} == {"big", "years.run.jobs.on"}
    asked = model.explain(why_not="years[3].ok", worth="years.run.need", threads=1)
    assert (asked.why_not["objective"], asked.worth[0]["above"]["objective"]) == (5, 5)


def test_alternatives_do_not_differ_only_in_what_is_switched_off():
    plans = iotplan.loads(FUTURES).solve(alternatives=3, threads=1).alternatives
    assert [plan.objective for plan in plans] == [3, 3, 4]


def test_why_not_on_a_model_that_only_the_condition_bounds():
    plan = iotplan.loads("deployment d { var x: real\n maximize x }").explain(why_not="x <= 3")
    assert "With `x <= 3`, x would be 3. This is proven." in str(plan)


def test_running_out_of_time_is_said(model, plan, monkeypatch):
    """No solver is run, so only a plan that is handed in is ever known."""
    monkeypatch.setattr("iotplan.runtime.strategy.solve.strategy", lambda _: lambda search: None)
    monkeypatch.setattr("iotplan.runtime.strategy.solve._LAST_MOMENT", float("inf"))
    asked = model.explain(data=POLES, why_not='poles["c"].used', start=plan)
    assert (asked.why_not["status"], asked.why_not["proven"]) == ("unknown", False)
    assert "The time ran out before it was known whether there is a plan" in str(asked)
    ranked = model.solve(data=POLES, alternatives=2, start=plan)
    assert ranked.status == "feasible" and "the time ran out, so it is not" in ranked.notes[-1]
    again = model.solve(data=POLES, from_=plan)
    assert again.status == "feasible" and "the time ran out" in str(again)
