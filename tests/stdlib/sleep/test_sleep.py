import csv
import itertools
import math

import numpy as np
import pytest

import iotplan


def model(body="", base="schedule"):
    return iotplan.loads(f"use sleep\ndeployment mine extends sleep.{base} {{\n{body}\n}}")


def ring(size, life):
    """Each sensor sees the two targets beside it. With an odd size, every cover wastes one."""
    angle = np.arange(size) * 2 * math.pi / size
    between = angle + math.pi / size
    reach = 200 * math.sin(math.pi / size / 2) + 0.01
    sensors = {"x": 100 * np.cos(between), "y": 100 * np.sin(between)}
    sensors |= {"range": [reach] * size, "life": [life] * size}
    return {"sensors": sensors, "targets": {"x": 100 * np.cos(angle), "y": 100 * np.sin(angle)}}


def scatter(seed, sensors=8, targets=4, life=6):
    random = np.random.default_rng(seed)

    def places(count):
        return {"x": random.uniform(0, 100, count), "y": random.uniform(0, 100, count)}

    own = {"range": random.uniform(45, 90, sensors), "life": random.integers(1, life, sensors)}
    own["current"] = random.choice([8.5, 12.5, 17.4], sensors)
    return {
        "sensors": places(sensors) | own,
        "targets": places(targets) | {"critical": random.random(targets) < 0.3},
    }


def huddle(*lives):
    """Every sensor sees the one target."""
    sensors = [{"x": 0, "y": 0, "range": 5, "life": life} for life in lives]
    return {"sensors": sensors, "targets": [{"id": "gate", "x": 1, "y": 1}]}


def awake(plan):
    return np.array([row["value"] for row in plan["awake"]]).reshape(-1, plan["horizon"])


def longest_by_enumeration(data, k, max_awake, max_watch):
    sensors, targets = data["sensors"], data["targets"]
    apart = np.hypot(*(sensors[axis][:, None] - targets[axis] for axis in "xy"))
    sees = apart <= sensors["range"][:, None]
    limit = np.full(len(sees), max_awake or 99)
    limit = np.where(sees @ targets["critical"], np.minimum(limit, max_watch or 99), limit)
    subsets = np.array(list(itertools.product([0, 1], repeat=len(sees))))
    covers = subsets[(subsets @ sees >= k).all(axis=1)]
    states = {(tuple(sensors["life"]), (0,) * len(sees))}
    slots = -1
    while states:
        slots += 1
        after = [(left - c, (np.array(run) + 1) * c) for left, run in states for c in covers]
        states = {(tuple(a), tuple(b)) for a, b in after if (a >= 0).all() and (b <= limit).all()}
    return slots


@pytest.mark.parametrize("seed", range(12))
def test_the_optimum_is_that_of_enumeration(seed):
    data = scatter(seed, sensors=5, targets=3, life=4)
    rules = {"k": 1 + seed % 2, "max_awake": seed % 3, "max_watch": seed // 6}
    best = longest_by_enumeration(data, **rules)
    for solver in ("auto", "cpsat", "z3"):
        plan = model().solve(data=data, params=rules, solver=solver)
        assert (plan.status, plan.objective) == ("optimal", best)


def test_the_published_optima_need_no_solver(shared):
    benchmark = iotplan.load(shared / "cases/sleep/published.iot")
    with open(shared / "data/wsn-kovasznai/computed_optima.csv") as file:
        rows = list(csv.DictReader(file))
    hard = [row for row in rows if row["lifetime"] != row["energy_bound"]]
    assert hard
    for row in hard + rows[::6]:
        params = {"name": row["instance"], "k": row["K"]}
        plan = benchmark.solve(params=params | {"max_awake": row["E"], "max_watch": row["M"]})
        assert (plan.status, plan.objective) == ("optimal", int(row["lifetime"]))
        assert plan.solver.startswith("sleep.")


@pytest.mark.parametrize(("size", "max_awake"), [(3, 0), (5, 2), (9, 3)])
def test_covers_prove_what_counting_cannot(size, max_awake):
    given = {"data": ring(size, 30), "params": {"max_awake": max_awake}}
    best = 30 * size // ((size + 1) // 2)
    assert model().solve(solver="sleep.greedy", **given).objectives[0].bound == 60
    plan = model().solve(solver="sleep.covers", **given)
    assert (plan.status, plan.objective) == ("optimal", best)


def test_the_result_has_the_standard_names():
    plan = model().solve(data=huddle(2, 3, 4), params={"k": 2, "max_awake": 1})
    assert (plan["lifetime"], plan["horizon"]) == (1, 4)
    assert plan["targets"][0]["watchers"] == 3
    assert awake(plan).sum(axis=0).tolist() == [2, 0, 0, 0]
    assert [row["awake_slots"] for row in plan["sensors"]] == awake(plan).sum(axis=1).tolist()


@pytest.mark.parametrize("solver", ["auto", "cpsat", "z3"])
def test_a_target_that_too_few_see_is_named(solver):
    plan = model().solve(data=huddle(5, 5), params={"k": 3}, solver=solver)
    assert (plan.status, plan.objective) == ("optimal", 0)
    assert (plan["horizon"], plan["awake"]) == (0, [])
    assert any("gate" in note and "watchers = 2" in note for note in plan.notes)


def test_a_target_whose_watchers_are_flat_is_named():
    plan = model().solve(data=huddle(5, 0), params={"k": 2})
    assert plan.objective == 0
    assert any("gate" in note and "any life" in note for note in plan.notes)


@pytest.mark.parametrize(("row", "word"), [("0,0,-1,5", "range"), ("0,0,9,-5", "life")])
def test_a_negative_cell_is_an_error_at_its_row(tmp_path, row, word):
    (file := tmp_path / "sensors.csv").write_text(f"x,y,range,life\n0,0,9,5\n{row}\n")
    with pytest.raises(iotplan.Error, match=f"{word} cannot be negative") as caught:
        model().solve(data=huddle() | {"sensors": file})
    assert "sensors.csv:3" in str(caught.value)


@pytest.mark.parametrize("params", [{"k": 0}, {"max_awake": -1}, {"max_watch": -1}])
def test_a_rule_that_means_nothing_is_an_error(params):
    with pytest.raises(iotplan.Error, match=f"{next(iter(params))} (is|cannot)"):
        model().solve(data=huddle(3, 3), params=params)


def test_there_must_be_a_target():
    with pytest.raises(iotplan.Error, match="a target to watch"):
        model("table targets {\n| x | y |\n}").solve(data={"sensors": huddle(3)["sensors"]})


@pytest.mark.parametrize(
    ("added", "best"),
    [
        ("constraint short: lifetime <= 7", 7),
        ("constraint spare[s in sensors]: s.awake_slots < s.life", 9),
        ("constraint worn[s in sensors]: 0.1 mAh * s.awake_slots <= 0.3 mAh", 9),
        ("constraint off[t in 1..horizon]: not awake[first(sensors), t]", 9),
        ("constraint late[t in 1..7]: not awake[last(sensors), t]", 12),
    ],
)
def test_the_heuristic_meets_limits_that_a_user_adds(added, best):
    plan = model(added).solve(data=huddle(3, 4, 5), solver="sleep.greedy")
    assert (plan.objective, plan.objectives[0].bound) == (best, best)


@pytest.mark.parametrize(
    ("added", "best"),
    [
        ("constraint all: sum(s.awake_slots for s in sensors) <= 10", 10),
        (
            "constraint pair[t in 1..horizon]: awake[first(sensors), t] == awake[last(sensors), t]",
            7,
        ),
        ("var extra: int in 0..3 constraint tied: lifetime == 5 * extra", 10),
    ],
)
def test_a_solver_takes_over_where_the_heuristic_is_rejected(added, best):
    plan = model(added).solve(data=huddle(3, 4, 5))
    assert (plan.status, plan.objective) == ("optimal", best)


@pytest.mark.parametrize(
    ("replaced", "params", "best"),
    [
        ("constraint evasive: true", {"k": 2, "max_awake": 1}, 4),
        ("device sensors { constraint battery: true }", {"k": 2}, 6),
        ("constraint coverage: true", {"k": 2}, 6),
    ],
)
def test_no_bound_rests_on_a_rule_that_was_replaced(replaced, params, best):
    data = huddle(4, 4) if "evasive" in replaced else huddle(2, 10)
    assert model().solve(data=data, params=params).objective < best
    plan = model(replaced).solve(data=data, params=params)
    assert (plan.status, plan.objective) == ("optimal", best)


@pytest.mark.parametrize("seed", range(6))
def test_the_least_drain_is_that_of_a_solver(seed):
    given = {"data": scatter(seed), "params": {"k": 1 + seed % 2, "max_awake": 2 + seed % 3}}
    ours, exact = (model(base="frugal").solve(solver=s, **given) for s in ("auto", "cpsat"))
    assert ours.status == exact.status == "optimal"
    assert [o.value for o in ours.objectives] == pytest.approx([o.value for o in exact.objectives])


def test_a_cost_that_the_user_writes_is_bounded_by_covers():
    body = """
        constraint lasts: lifetime >= 40
        minimize 7 + sum(awake[s, t] * s.index for s in sensors, t in 1..horizon)
    """
    plan = model(body).solve(data=ring(3, 30), solver="sleep.thrifty")
    # 80 slots awake: the two cheap sensors give 30 each, and the third the rest.
    assert (plan.status, plan.objective) == ("optimal", 7 + 30 * 1 + 30 * 2 + 20 * 3)


def test_the_cc2420_levels():
    plan = iotplan.loads("""
        use sleep
        deployment levels {
          var level: sleep.cc2420
          constraint far: level.range >= 60 m
          minimize current: mA = level.current
        }
    """).solve()
    assert (plan["level"], plan.objective) == ("19", pytest.approx(13.9))
