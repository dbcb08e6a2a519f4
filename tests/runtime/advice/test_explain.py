import itertools
import random

import pytest

import iotplan


def model(body):
    return iotplan.loads(f"deployment d {{\n{body}\n}}")


def members(entries):
    return {
        (e["constraint"], *e["index"], *([e["bound"]] if "bound" in e else [])) for e in entries
    }


@pytest.mark.parametrize("seed", range(12))
def test_the_set_conflicts_and_no_member_can_go(seed):
    """Judged by enumeration, on random clauses."""
    draw = random.Random(seed)
    clauses = [[draw.choice([-1, 1]) * v for v in draw.sample(range(1, 6), 2)] for _ in range(30)]
    plan = model(
        """var on[i in 1..5]: bool
        table clauses {
          param a, b: int
          constraint holds: on[abs(a)] == (a > 0) or on[abs(b)] == (b > 0)
        }"""
    ).explain(data={"clauses": [{"a": a, "b": b} for a, b in clauses]})

    def satisfiable(chosen):
        return any(
            all(any(on[abs(v) - 1] == (v > 0) for v in clause) for clause in chosen)
            for on in itertools.product([False, True], repeat=5)
        )

    assert (plan.status == "infeasible") == (not satisfiable(clauses))
    conflict = [clauses[int(entry["index"][0]) - 1] for entry in plan.conflict]
    assert satisfiable(conflict) == satisfiable(clauses)
    for left_out in range(len(conflict)):
        assert satisfiable(conflict[:left_out] + conflict[left_out + 1 :])


def test_linear_conflict_holds_only_the_bounds_that_matter():
    plan = model(
        """var a: kW in 0 .. 3 kW
        var b: kW in 0 .. 4 kW
        var c: kW in 0 .. 9 kW
        constraint idle: c >= a
        constraint load: a + b >= 8 kW"""
    ).explain()
    assert members(plan.conflict) == {("load",), ("a", "upper"), ("b", "upper")}
    assert "at most 3 kW" in str(plan)
    assert plan.to_dict()["minimal"] is True


def test_chain_conflict_names_the_step_and_its_data():
    plan = model(
        """table t for i in 1..6 {
          var fill: bool
          let demand = 9 if i == 3 else 1
          let level = min(5, previous(level, 2) + 3 * fill) - demand
          constraint wet: level >= 0 or i > 3
        }"""
    ).explain()
    assert members(plan.conflict) == {("t.wet", "3")}
    assert "demand = 9" in str(plan)


def test_nonlinear_conflict():
    plan = model(
        """var x: real in -9 .. 9
        var y: real in -9 .. 9
        constraint near: x^2 + y^2 <= 1
        constraint loose: x <= y + 5
        constraint far: x + y >= 2"""
    ).explain()
    assert members(plan.conflict) == {("near",), ("far",)}


def test_a_plan_lists_what_binds():
    plan = model(
        """var a: real in 0..10
        var b: real in 0..10
        constraint shared: a + b <= 12
        constraint slack: a - b <= 50
        maximize 2 * a + b"""
    ).explain()
    assert members(plan.binding) == {("shared",), ("a", "upper")}
    assert plan.to_dict()["without"] == {"shared": pytest.approx(30)}


def test_a_budget_binds_even_with_a_little_to_spare():
    plan = model("var n: int in 0..9\nconstraint budget: 3 * n <= 10\nmaximize n").explain()
    assert members(plan.binding) == {("budget",)}
    assert plan.binding[0]["spare"] is True
    assert "nothing to spare" not in str(plan) and "a little to spare" in str(plan)


@pytest.mark.parametrize(
    "body",
    [
        "var n: int in 0..9\nconstraint c: 2000.0 * n <= 10000.05\nmaximize n",
        "var n: int in 0..99\nconstraint c: n != 3\nminimize abs(n - 50)",
        "var x: real in 0..1e9\nminimize abs(x - 500)",
        "var x: real in 1.7e9 .. 1.7e9 + 1000\nminimize abs(x - 1.7e9 - 500)",
    ],
)
def test_nothing_to_spare_is_said_only_when_true(body):
    plan = model(body).explain()
    assert plan.status == "optimal" and "nothing to spare" not in str(plan)


def test_a_constraint_that_was_not_priced_in_time_is_named(monkeypatch):
    monkeypatch.setattr("iotplan.runtime.advice.oracle.supervise", lambda *_: None)
    plan = model("var n: int in 0..9\nconstraint budget: 3 * n <= 10\nmaximize n").explain()
    assert (
        plan.to_dict()["out_of_time"]
        and "time ran out while solving without `budget`" in plan.notes[-1]
    )
