"""Each what-if answer on random small models, judged by listing all their plans."""

import os
from dataclasses import replace

import pytest
from small_models import Instance, changes, decisions_of

SEEDS = range(int(os.environ.get("IOTPLAN_SEEDS", 6)))

CONDITIONS = {
    'items["p0"].on': lambda plan: plan["items.on", "p0"],
    'not items["p1"].on and mode == "eco"': lambda plan: (
        not plan["items.on", "p1"] and plan["mode",] == "eco"
    ),
    "all(i.on and i.level > 1 for i in items if i.index > 2)": lambda plan: (
        plan["items.level", "p2"] > 1 and plan["items.level", "p3"] > 1
    ),
}


def applied(plan, differences):
    plan = dict(plan)
    for entry in differences:
        key = (entry["name"], *entry["index"])
        assert plan.get(key) == entry["from"] != entry["to"]
        plan[key] = entry["to"]
    return plan


def solver(seed):
    """A plan from HiGHS is followed up in a search tree, and any other by its solver."""
    return ["auto", "highs"][seed % 2]


@pytest.mark.parametrize("condition", CONDITIONS)
@pytest.mark.parametrize("seed", SEEDS)
def test_require_and_why_not(seed, condition):
    case = Instance.random(seed)
    allowed = list(filter(CONDITIONS[condition], case.plans()))
    required = case.model.solve(require=condition, **case.inputs)
    asked = case.model.explain(why_not=condition, solver=solver(seed), **case.inputs)
    answer = asked.why_not
    assert asked.objective == answer["instead_of"] == case.optimum()
    assert answer["proven"]
    if not allowed:
        assert required.status == answer["status"] == "infeasible"
        assert asked.status == "infeasible" or "why-not" in [
            e["constraint"] for e in asked.conflict
        ]
        return
    here = decisions_of(asked)

    def rank(plan):
        return case.costs(plan), len(changes(here, plan))

    other, best = applied(here, answer["differences"]), min(allowed, key=rank)
    assert other in allowed and rank(other) == rank(best) and answer["nearest"]
    assert required.objective == answer["objective"] == case.objective(best)


@pytest.mark.parametrize("seed", SEEDS)
def test_alternatives(seed):
    case = replace(Instance.random(seed), least=0, **({"budget": 2} if seed % 5 == 4 else {}))
    result, plans = case.model.solve(alternatives=6, **case.inputs), list(case.plans())
    found = [decisions_of(plan) for plan in result.alternatives]
    assert result.status == "optimal" and found[0] == decisions_of(result)
    assert [*map(case.costs, found)] == sorted(map(case.costs, plans))[:6]
    assert len({plans.index(plan) for plan in found}) == len(found)
    assert [applied(found[0], plan.differences) for plan in result.alternatives] == found


@pytest.mark.parametrize(
    "limits",
    [
        {},
        {"max_changes": 1},
        {"max_changes": "least"},
        {"max_changes": 0, "changes_in": ["items.on"]},
        {"keep": ["items.on"]},
        {"keep": ["items.level", "mode"], "max_changes": 2},
    ],
    ids=str,
)
@pytest.mark.parametrize("seed", SEEDS)
def test_replanning(seed, limits):
    old = replace(Instance.random(seed), least=0)
    stored = old.model.solve(solver=solver(seed), **old.inputs)
    case = Instance.random(seed).next_year(seed)
    before, most = decisions_of(stored), limits.get("max_changes")

    def count(plan):
        return len(changes(before, plan, limits.get("changes_in")))

    def rank(plan):
        return (count(plan), case.costs(plan))[:: 1 if most == "least" else -1]

    allowed = [
        plan
        for plan in case.plans()
        if not changes(before, plan, limits.get("keep", []))
        and (most in (None, "least") or count(plan) <= most)
    ]
    result = case.model.solve(from_=stored, **limits, **case.inputs)
    assert result.status == ("optimal" if allowed else "infeasible")
    if allowed:
        found = decisions_of(result)
        assert found in allowed and rank(found) == min(map(rank, allowed))
        assert result.to_dict()["replan"] == {"changes": count(found), "fewest": True}
        worked = {("items.on", "new"): False} | applied(before, result.differences)
        assert {key: worked[key] for key in found} == found


@pytest.mark.parametrize("name", ["budget", "reach", "least"])
@pytest.mark.parametrize("seed", SEEDS)
def test_worth_in_steps(seed, name):
    """All data is whole, so the optimum changes only at whole values of these params."""
    case = Instance.random(seed)
    (worth,) = case.model.explain(worth=name, **case.inputs).worth
    now, value = case.optimum(), getattr(case, name)
    for side, values in (("above", range(value + 1, 60)), ("below", range(value - 1, -1, -1))):
        optima = ((at, replace(case, **{name: at}).optimum()) for at in values)
        expected = next(((at, optimum) for at, optimum in optima if optimum != now), None)
        if expected and side == "below" and name != "least":
            expected = (expected[0] + 1, expected[1])
            assert worth[side]["beyond"]
        assert (worth[side] and (worth[side]["at"], worth[side]["objective"])) == expected
    assert worth["slope"] is None
    assert worth["proven"] or name == "reach"


@pytest.mark.parametrize("seed", SEEDS)
def test_worth_of_a_price(seed):
    case = replace(Instance.random(seed), goal="net", fee=2.1, least=0)
    (worth,) = case.model.explain(worth="fee", **case.inputs).worth
    now = case.optimum()

    def off_the_line(fee):
        return (
            abs(replace(case, fee=fee).optimum() - now - worth["slope"] * (fee - case.fee)) > 1e-4
        )

    low, high = worth["range"]
    assert low < case.fee < high and not off_the_line(low) and not off_the_line(high)
    assert low == 0 or off_the_line(low - 0.01)
    assert high > 1000 or off_the_line(high + 0.01)
