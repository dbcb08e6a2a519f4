import pytest

import iotplan

COVER = """
deployment d {
  param range = 100 m
  param most = 1
  param label = "x"
  device sites { var open: bool
    | id | x   | y |
    | a  | 0   | 0 |
    | b  | 290 | 0 |
    | c  | 500 | 0 |
  }
  flow reach: s in sites -> t in sites if distance(s, t) <= range
  constraint covered[t in sites]: t.open or any(f.s.open for f in reach to t)
  constraint few: count(s.open for s in sites) <= most
}"""

LOADS = """
deployment d {
  param supply = 10 kW
  param spare = 1 kW
  table loads {
    param need: kW
    var given: kW in 0 .. 100 kW
    constraint met: given >= need
    | id | need |
    | a  | 4    |
    | b  | 8    |
  }
  constraint shared: sum(l.given for l in loads) <= supply
  maximize loads["a"].given
}"""


def changes(plan):
    return {(c["name"], *c["index"]): pytest.approx(c["to"], rel=1e-5) for c in plan.changes}


def test_a_range_in_a_filter():
    plan = iotplan.loads(COVER).repair("range")
    assert plan.changes == [{"name": "range", "index": [], "from": 100, "to": 290, "unit": "m"}]
    assert [row["id"] for row in plan["sites"] if row["open"]] == ["b"]


def test_a_whole_number():
    assert changes(iotplan.loads(COVER).repair("most")) == {("most",): 3}


def test_least_means_the_sum_of_relative_changes():
    model = iotplan.loads(LOADS)
    assert changes(model.repair("loads.need")) == {("loads.need", "b"): 6}
    both = model.repair(["loads.need", "supply"])
    assert changes(both) == {("supply",): 12}
    assert (both.status, both.to_dict()["minimal"]) == ("optimal", True)


def test_without_names_the_params_of_the_conflict_are_ranked():
    result = iotplan.loads(LOADS).repair().to_dict()
    ranked = [result["changes"], *result["alternatives"]]
    assert [repair[0]["name"] for repair in ranked] == ["supply", "loads.need"]


def test_when_nothing_helps_the_conflict_is_shown():
    plan = iotplan.loads(LOADS).repair("spare")
    assert plan.status == "infeasible"
    assert any("no change to `spare` helps" in note for note in plan.notes)
    assert {entry["constraint"] for entry in plan.conflict} == {"shared", "loads.met"}


def test_a_model_with_a_plan_needs_no_change():
    plan = iotplan.loads(LOADS).repair("supply", params={"supply": "20 kW"})
    assert (plan.status, plan.to_dict()["changes"]) == ("optimal", [])


@pytest.mark.parametrize("name", ["rnage", "sites.open", "label"])
def test_what_cannot_be_varied_lists_what_can(name):
    with pytest.raises(iotplan.Error, match=r"may be varied: range, most"):
        iotplan.loads(COVER).repair(name)


def test_the_shortest_duty_cycle(shared):
    model = iotplan.load(shared / "cases/radio/by_hand.iot")
    plan = model.repair("duty_cycle", params={"duty_cycle": "0.7 s"})
    assert changes(plan) == {("duty_cycle",): 0.785782}
    assert plan.status == "optimal"


FILTERED = """
deployment d {
  table loads if need >= 3 {
    param need: real
    | id | need |
    | a  | 2    |
    | b  | 4    |
    | c  | 5    |
  }
  param supply = 7.0
  constraint enough: sum(l.need for l in loads) <= supply
  constraint several: count(loads) >= least
  param least = 2
}"""


def test_a_varied_column_still_passes_the_filter_that_reads_it():
    plan = iotplan.loads(FILTERED).repair(["loads.need"], params={"supply": 6.5})
    assert [row["need"] for row in plan["loads"]] == pytest.approx([3.5, 3])


def test_nothing_is_proven_of_a_column_that_could_add_rows():
    plan = iotplan.loads(FILTERED).repair(["loads.need"], params={"least": 3})
    assert "no change to `loads.need` was found that helps" in plan.notes


def test_running_out_of_time_is_not_called_hopeless(monkeypatch):
    """Every side question ends without an answer, as when its share of the time is too short."""
    monkeypatch.setattr("iotplan.runtime.advice.oracle.supervise", lambda *_: None)
    text = "deployment d { param most = 3\n var n: int in 5..9\n constraint c: n <= most }"
    plan = iotplan.loads(text).repair("most")
    notes = " ".join(plan.notes)
    assert "the time ran out" in notes and "one may exist" in notes and "helps" not in notes
    assert plan.to_dict()["out_of_time"] is True
