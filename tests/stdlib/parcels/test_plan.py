"""`parcels.plan` and its heuristics, against an enumeration of whole streams on tiny districts."""

import math
import random
from collections import Counter
from itertools import combinations, product

import pytest

import iotplan

HEURISTICS = ["parcels.mu", "parcels.batches", "parcels.mr", "parcels.mr_plus", "parcels.sel"]
MODEL = iotplan.loads("use parcels\ndeployment d extends parcels.plan")


def rows(heading, *lines):
    return [dict(zip(heading.split(), line, strict=True)) for line in lines]


def district(seed):
    """Budgets and both capacities bind now and then, and one method has two sensors."""
    draw = random.Random(seed)
    spots = [(f"l{n}", 35 * n + draw.randint(0, 12), draw.randint(0, 20)) for n in range(4)]
    data = {
        "kinds": rows(
            "id role range capacity cost upkeep",
            ("mic", "sensor", 45, 0, 100, 2),
            ("eye", "sensor", 25, 0, 250, 1),
            ("wifi", "network", 45, draw.choice([1, 2, 3, 9]), 80, 3),
            ("edge", "compute", 0, draw.choice([2, 3, 4, 9]), 150, 5),
        ),
        "apps": rows("id weight", ("shots", 2), ("noise", 1)),
        "methods": rows(
            "id app sensor needs network rate load accuracy",
            ("pair", "shots", "mic", 2, "wifi", 1, 1, 90),
            ("look", "shots", "eye", 1, "wifi", 2, 2, 70),
            ("hear", "noise", "mic", 1, "wifi", 1, 1, 80),
        ),
        "locations": rows("id x y surcharge", *((*s, draw.choice([0, 0, 30])) for s in spots)),
        "sites": rows("id x y", *((f"s{n}", draw.randint(0, 120), 10) for n in range(2))),
        "demands": rows("site app", ("s0", "shots"), ("s1", "shots"), ("s0", "noise")),
    }
    if seed % 2:
        data["existing"] = rows("kind location", (draw.choice(["wifi", "edge", "mic"]), "l1"))
    return data, draw.choice([450, 600, 800, 1500]), draw.choice([12, 17, 25, 40])


def solve(data, budget, upkeep, **settings):
    params = {"budget": f"{budget} USD", "upkeep_budget": f"{upkeep} USD/day"}
    return MODEL.solve(data=data, params=params, time_limit=30, threads=1, **settings)


class Reference:
    """The problem in its plainest terms. A stream is a method and three locations."""

    def __init__(self, data, budget, upkeep):
        self.data, self.budget, self.upkeep = data, budget, upkeep
        tables = ("kinds", "apps", "methods", "locations", "sites")
        self.row = {row["id"]: row for table in tables for row in data[table]}
        self.existing = {(e["kind"], e["location"]) for e in data.get("existing", [])}

    def gap(self, a, b):
        return math.dist(*((self.row[each]["x"], self.row[each]["y"]) for each in (a, b)))

    def mappings(self, demand):
        """Each as its utility and its streams."""
        places = [place["id"] for place in self.data["locations"]]
        methods = [m for m in self.data["methods"] if m["app"] == demand["app"]]
        for m in methods:
            sensing, radio = self.row[m["sensor"]]["range"], self.row[m["network"]]["range"]
            if m["rate"] > self.row[m["network"]]["capacity"]:
                continue
            near = [place for place in places if self.gap(place, demand["site"]) <= sensing]
            scale = (
                self.row[m["app"]]["weight"] * m["accuracy"] / max(o["accuracy"] for o in methods)
            )
            for sensors, server in product(combinations(near, m["needs"]), places):
                sensed = sum(math.exp(-self.gap(s, demand["site"]) / sensing) for s in sensors)
                ways = [
                    [
                        (m["id"], s, n, server)
                        for n in places
                        if max(self.gap(s, n), self.gap(n, server)) <= radio
                    ]
                    for s in sensors
                ]
                yield from ((scale * sensed / m["needs"], frozenset(w)) for w in product(*ways))

    def allows(self, streams):
        traffic = Counter()
        for name, sensor, gateway, server in streams:
            method = self.row[name]
            traffic[method["sensor"], sensor] += 0
            traffic[method["network"], gateway] += method["rate"]
            traffic["edge", server] += method["load"]
        added = [(self.row[kind], self.row[at]) for kind, at in traffic.keys() - self.existing]
        return (
            all(load <= self.row[kind]["capacity"] for (kind, _), load in traffic.items())
            and sum(kind["cost"] + at["surcharge"] for kind, at in added) <= self.budget
            and sum(kind["upkeep"] for kind, _ in added) <= self.upkeep
        )

    def optimum(self):
        plans = {frozenset(): 0.0}
        for demand in self.data["demands"]:
            for (streams, utility), (worth, more) in product(
                list(plans.items()), self.mappings(demand)
            ):
                both = streams | more
                if utility + worth > plans.get(both, 0) and self.allows(both):
                    plans[both] = utility + worth
        return max(plans.values())


@pytest.mark.parametrize("seed", range(12))
def test_the_optimum_is_that_of_enumeration_and_no_heuristic_beats_it(seed):
    instance = district(seed)
    optimum = Reference(*instance).optimum()
    plan = solve(*instance, solver=["highs", "cpsat", "auto"][seed % 3])
    assert plan.status == "optimal"
    assert plan.objective == pytest.approx(optimum, rel=1e-6)
    assert {bool(device["streams"]) for device in plan["devices"] if device["added"]} == {True}
    for solver in HEURISTICS:
        greedy = solve(*instance, solver=solver)
        assert greedy.status == "feasible"
        assert greedy.objective <= optimum * (1 + 1e-9)
        assert (greedy.objective > 0) == (optimum > 0)


@pytest.mark.parametrize("seed", range(4))
def test_sel_counts_the_mappings_that_enumeration_lists(seed):
    data, *budgets = district(seed)
    reference = Reference(data, *budgets)
    listed = sum(len(list(reference.mappings(demand))) for demand in data["demands"])
    for options, all_kept in ({"M": 9, "N": 9}, True), ({"M": 1, "N": 1}, False):
        plan = solve(data, *budgets, solver="parcels.sel", options=options)
        words = next(note for note in plan.notes if note.startswith("SEL")).split()
        assert int(words[4]) == listed
        assert (int(words[2]) == listed) == all_kept


def street(body="", **settings):
    """One lamp apart, first in the table, and then three together."""
    text = f"""use parcels
    deployment d extends parcels.campus {{
      param upkeep_budget = 110 USD/day
      table locations {{
        | id    | x   | y |
        | apart | 500 | 0 |
        | a     | 0   | 0 |
        | b     | 30  | 0 |
        | c     | 60  | 0 |
      }}
      table sites for lamp in locations
      {body}
    }}"""
    return iotplan.loads(text).solve(time_limit=30, **settings)


def added(plan):
    return {device["id"] for device in plan["devices"] if device["added"]}


MOTION = 80 / 92.7


def test_mu_takes_the_first_camera_and_mr_the_lamps_that_share_a_gateway():
    assert added(street(solver="parcels.mu")) == {"camera,apart", "wifi,apart", "edge,apart"}
    plan = street(solver="parcels.mr")
    assert plan.objective == pytest.approx(3 * MOTION)
    assert "wifi,b" in added(plan)


def test_without_weight_on_coverage_mr_sees_no_reason_to_prefer_the_group():
    plan = street(solver="parcels.mr", options={"coverage": 0})
    assert plan.objective == pytest.approx(MOTION)


def test_mr_plus_searches_as_deep_as_it_is_told():
    utility = [street(solver="parcels.mr_plus", options={"K": k}).objective for k in (0, 1, 3)]
    assert utility == pytest.approx([3 * MOTION, 1, 2 + MOTION])


@pytest.mark.parametrize("solver", ["auto", *HEURISTICS])
def test_existing_devices_are_free(solver):
    existing = rows("kind location", ("camera", "a"), ("wifi", "b"), ("edge", "c"))
    plan = street(solver=solver, data={"existing": existing}, params={"budget": "0 USD"})
    assert (plan.objective, plan["spent"], plan["upkeep"], added(plan)) == (1, 0, 0, set())


def test_more_devices_than_are_tallied_and_a_budget_switched_off():
    lamps = [{"x": 1000 * n, "y": 0} for n in range(40)]
    body, params = "constraint within_upkeep: true", {"budget": "1e6 USD"}
    plan = street(body, data={"locations": lamps}, params=params, solver="highs")
    assert (plan.status, plan.objective, plan["spent"]) == ("optimal", 40, 40 * 2011)
    assert (
        street(
            data={"locations": lamps},
            params={**params, "upkeep_budget": "1e4 USD/day"},
            solver="parcels.mu",
        ).objective
        == 40
    )


def test_a_cost_of_the_users_own():
    body = "device devices { param cost: USD = kind.cost * (9 if location.x < 100 m else 1) }"
    plan = street(body, params={"budget": "3000 USD"})
    assert (plan["spent"], added(plan)) == (2011, {"camera,apart", "wifi,apart", "edge,apart"})


def test_the_measures():
    plan = street()
    assert plan.objective == pytest.approx(2 + MOTION)
    assert (plan["service_rate"], plan["flows_in_use"], plan["spent"]) == (75, 3, 3770)
    assert plan["upkeep"] == pytest.approx(107.47)
    assert plan["utility_for_cost"] == pytest.approx(1000 * plan.objective / 3877.47)


def test_a_heuristic_stops_short_of_a_constraint_that_the_user_adds():
    plan = street("constraint few: sum(d.added for d in devices) <= 4", solver="parcels.mr")
    assert plan.objective == pytest.approx(2 * MOTION)


def test_a_site_out_of_reach_is_listed_and_the_rest_is_planned():
    data = {
        "locations": rows("x y", (0, 0)),
        "sites": rows("id x y", ("near", 0, 0), ("island", 9000, 0)),
    }
    plan = iotplan.loads("use parcels\ndeployment d extends parcels.campus").solve(data=data)
    assert plan.objective == 1
    (note,) = (note for note in plan.notes if "no location" in note)
    assert "island" in note and "near" not in note


@pytest.mark.parametrize(
    ("cells", "word"),
    [
        ("radar | 1 | wifi | 80", "radar"),
        ("wifi | 1 | wifi | 80", "`sensor`"),
        ("camera | 1 | edge | 80", "`network`"),
        ("camera | 0 | wifi | 80", "one sensor or more"),
        ("camera | 1 | wifi | 180", "accuracy"),
    ],
)
def test_a_bad_method_is_an_error_at_its_row(cells, word):
    table = f"""table methods {{
      | id   | app     | sensor | needs | network | accuracy | rate | load |
      | good | dimming | camera | 1     | wifi    | 90       | 1    | 1    |
      | bad  | dimming | {cells} | 1 | 1 |
    }}"""
    with pytest.raises(iotplan.Error, match=word) as caught:
        street(table)
    assert caught.value.place.line == 15


@pytest.mark.parametrize(
    "options", [{"K": -1}, {"M": "many"}, {"coverage": "nan"}, {"coverage": 0, "efficiency": 0}]
)
def test_a_bad_option_is_an_error(options):
    with pytest.raises(iotplan.Error, match=next(iter(options))):
        street(solver="parcels.mr_plus", options=options)


@pytest.mark.parametrize("solver", ["auto", *HEURISTICS])
@pytest.mark.parametrize("table", ["locations", "methods"])
def test_an_empty_table_gives_an_empty_plan(solver, table):
    plan = street(solver=solver, data={table: []})
    assert plan.objective == 0


@pytest.mark.parametrize("setting", ["campus", "city"])
def test_the_settings_use_the_catalogue(setting):
    columns = ("role", "range", "capacity", "cost", "upkeep")
    same = " and ".join(f"h.{column} == k.{column}" for column in columns)
    text = f"""use parcels
    deployment d extends parcels.{setting} {{
      let listed[k in kinds] = [h for h in parcels.hardware if {same}]
    }}"""
    here = rows("x y", (0, 0))
    plan = iotplan.loads(text).solve(data={"locations": here, "sites": here}, solver="parcels.mu")
    assert {f"{setting}_{row['k']}" in row["value"] for row in plan["listed"]} == {True}


@pytest.mark.parametrize(("decay", "worth"), [(None, math.exp(-0.5)), (10, math.exp(-2)), (0, 1.0)])
def test_each_kind_of_sensor_has_a_decay_of_its_own(decay, worth):
    data, *_ = district(0)
    data["kinds"][0] |= {"range": 40, "decay_length": decay}
    data["locations"] = rows("id x y", ("pole", 0, 0))
    data["sites"] = rows("id x y", ("s0", 20, 0))
    data["demands"] = rows("site app", ("s0", "noise"))
    assert solve(data, 1000, 100).objective == pytest.approx(worth)
