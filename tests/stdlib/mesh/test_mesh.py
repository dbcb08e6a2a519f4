"""`mesh` against enumeration, and against its rules as the manual words them."""

import itertools

import numpy as np
import pytest

import iotplan
from iotplan.compiler.constraints.networks import cuts
from iotplan.stdlib.mesh import annealing


def model(deployment, body=""):
    return iotplan.loads(f"use mesh\ndeployment mine extends mesh.{deployment} {{ {body} }}")


def measured(deployment, nodes, quality, body="", **how):
    links = [{"a": str(a), "b": str(b), "quality [%]": 100 * q} for (a, b), q in quality.items()]
    data = {"nodes": [{"id": str(n), **row} for n, row in enumerate(nodes)], "links": links}
    listed = "flow links {\n| a | b |\n}\n"
    return model(deployment, listed + body).solve(data=data, threads=1, **how)


def random_mesh(seed, size, density):
    """Node 0 is a sink, and each other node has a good link to an earlier one."""
    random = np.random.default_rng(seed)
    kinds = ["sink", "sensor", *random.choice(["sensor"] * 4 + ["relay", "sink"], size - 2)]
    nodes = [{"kind": str(kind), "packets": int(random.integers(1, 3))} for kind in kinds]
    pairs = [pair for pair in itertools.permutations(range(size), 2) if random.random() < density]
    quality = {pair: float(random.choice([0.3, 0.6, 0.8, 1])) for pair in pairs}
    parents = [n if kinds[n] == "sink" else int(random.integers(n)) for n in range(size)]
    quality |= {(n, up): 0.9 for n, up in enumerate(parents) if n != up}
    return nodes, quality, parents


def lifetime(nodes, quality, parents, max_hops):
    joules = np.zeros(len(nodes))
    for node, row in enumerate(nodes):
        for _ in range(max_hops or len(nodes)):
            if (up := parents[node]) != node:
                tries = row["packets"] * (row["kind"] == "sensor") / quality[node, up]
                joules[[node, up]] += tries * np.array([0.4e-3, 0.45e-3])
                node = up
        if nodes[node]["kind"] != "sink":
            return 0
    lives = [3600 * n["battery"] / (j / 60 + 60e-6) for n, j in zip(nodes, joules, strict=True)]
    return min(life for life, n in zip(lives, nodes, strict=True) if n["kind"] != "sink") / 86400


@pytest.mark.parametrize("seed", range(12))
def test_routes_are_the_best_of_all_trees(seed):
    nodes, quality, _ = random_mesh(seed, 7, 0.4)
    nodes, max_hops = [{**row, "battery": 5 + n % 3} for n, row in enumerate(nodes)], seed % 3
    options = [
        [n] if row["kind"] == "sink" else [b for (a, b), q in quality.items() if a == n and q > 0.5]
        for n, row in enumerate(nodes)
    ]
    best = max(lifetime(nodes, quality, tree, max_hops) for tree in itertools.product(*options))
    for solver in ("auto", "highs"):
        plan = measured("routes", nodes, quality, params={"max_hops": max_hops}, solver=solver)
        assert plan.status == ("optimal" if best else "infeasible")
        assert (plan.objective or 0) == pytest.approx(best, rel=2e-6)
        assert not any("fault" in note for note in plan.notes)


def grid(side):
    cells = itertools.product(range(side), repeat=2)
    return [{"kind": "sensor" if x or y else "sink", "x": 45 * x, "y": 45 * y} for x, y in cells]


@pytest.mark.parametrize("in_python", [0, 10**9])
def test_the_heuristic_alone_halves_a_grid_and_proves_it(in_python, monkeypatch):
    monkeypatch.setattr(annealing, "_MOST_MOVES_IN_PYTHON", in_python)
    plan = model("routes").solve(data={"nodes": grid(5)}, solver="mesh.balance", time_limit=200)
    assert plan.status == "optimal"
    assert max(node["load"] for node in plan["nodes"][1:]) == 12


def test_a_changed_law_of_energy_gets_no_bound_from_the_heuristic():
    changed = model("routes", "device nodes { let power: uW = idle + load * 1 uW }")
    plan = changed.solve(data={"nodes": grid(3)}, threads=1)
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(7 / 64e-6 / 24))
    assert any("prove no bound" in note for note in plan.notes)


def test_the_heuristic_keeps_a_rule_on_one_parent():
    ruled = model("routes", 'device nodes { constraint no: id != "2" implies parent.id != "2" }')
    plan = ruled.solve(data={"nodes": grid(3)}, solver="mesh.balance")
    assert [node["load"] for node in plan["nodes"]][1] == 1


def test_the_heuristic_keeps_a_limit_on_children():
    chains = model("routes", "device nodes { param max_children = 2 if index == 1 else 1 }")
    plan = chains.solve(data={"nodes": grid(4)}, params={"range": "70 m"}, solver="mesh.balance")
    parents = [node["parent"] for node in plan["nodes"][1:]]
    assert (parents.count("1"), len(set(parents))) == (2, 14)


def check_frame(plan, nodes, quality):
    cells = [{**c, "a": int(c["sender"]), "b": int(c["receiver"])} for c in plan["cells"]]
    for one, other in itertools.permutations(cells, 2):
        if one["slot"] == other["slot"]:
            assert not {one["a"], one["b"]} & {other["a"], other["b"]}
            assert one["channel"] != other["channel"] or (one["a"], other["b"]) not in quality
    held = [row["packets"] * (row["kind"] == "sensor") for row in nodes]
    for cell in sorted(cells, key=lambda cell: cell["slot"]):
        held[cell["a"]] -= 1
        held[cell["b"]] += 1
        assert held[cell["a"]] >= 0
    assert not any(n for n, row in zip(held, nodes, strict=True) if row["kind"] != "sink")
    assert plan.objective == max(cell["slot"] for cell in cells)


@pytest.mark.parametrize("seed", range(8))
def test_frames_deliver_everything_and_the_bound_agrees_with_a_solver(seed):
    nodes, quality, parents = random_mesh(seed, 7, 0.25)
    nodes = [{**row, "parent": str(up)} for row, up in zip(nodes, parents, strict=True)]
    plans = [
        measured("schedule", nodes, quality, params={"channels": 1 + seed % 2}, solver=solver)
        for solver in ("mesh.pack", "cpsat")
    ]
    for plan in plans:
        check_frame(plan, nodes, quality)
    assert plans[1].status == "optimal"
    assert plans[0].objectives[0].bound <= plans[1].objective <= plans[0].objective


def test_the_heuristic_keeps_reserved_slots_channels_and_deadlines():
    nodes, quality, parents = random_mesh(3, 25, 0.1)
    nodes = [{**row, "parent": str(up)} for row, up in zip(nodes, parents, strict=True)]
    last = max(n for n, row in enumerate(nodes) if row["kind"] == "sensor")
    rules = f"""table cells {{
      constraint beacons: mod(slot, 10) != 1
      constraint jammed: channel != 1
      constraint alarm: origin.id == "{last}" implies slot <= 9
    }}"""
    check_frame(measured("schedule", nodes, quality, rules, solver="mesh.pack"), nodes, quality)


def all_connected(places, alive):
    reached, near = {0}, np.hypot(*(places[:, None] - places).T) <= 50
    for _ in alive:
        reached |= {n for n in alive if near[n, list(reached)].any()}
    return {1, 2, 3} & alive <= reached


@pytest.mark.parametrize("work_with_trickle", [0, 10**9])
@pytest.mark.parametrize("seed", range(6))
def test_two_paths_are_the_fewest_relays_that_survive_any_failure(
    seed, work_with_trickle, monkeypatch
):
    monkeypatch.setattr(cuts, "_MOST_WORK_WITH_TRICKLE", work_with_trickle)
    random = np.random.default_rng(seed)
    places = np.vstack([[0, 0], [70, 0], [5, 70], [75, 70], random.integers(0, 70, (8, 2))])
    kinds = ["sink"] + ["sensor"] * 3 + ["relay"] * 8
    data = {"nodes": {"kind": kinds, "x": places[:, 0], "y": places[:, 1]}}
    plan = model("relays").solve(data=data, params={"paths": 2}, solver="highs")
    choices = (c for size in range(9) for c in itertools.combinations(range(4, 12), size))
    built = ({0, 1, 2, 3, *choice} for choice in choices)
    sound = (len(b) - 4 for b in built if all(all_connected(places, b - {n}) for n in b - {0}))
    assert plan.objective == next(sound, None)


@pytest.mark.parametrize("form", ["lp", "mps"])
def test_flows_are_exported(form):
    text = model("routes").ground(data={"nodes": grid(3)})
    relays = [{**row, "kind": "relay"} if n % 2 else row for n, row in enumerate(grid(3))]
    assert "parent" in text.export(form)
    assert "connected#" in model("relays").ground(data={"nodes": relays}).export(form)


def line(*kinds, gap=40, **columns):
    size = len(kinds)
    return {"nodes": {"kind": kinds, "x": gap * np.arange(size), "y": [0] * size, **columns}}


@pytest.mark.parametrize(
    ("deployment", "data", "words"),
    [
        ("relays", line("sensor", "relay"), "has no sink"),
        ("routes", line("sensor", "relay"), "has no sink"),
        ("schedule", line("sensor", "relay"), "has no sink|lead to no sink"),
        ("routes", line("sink", "router"), "kind is"),
        ("routes", line("sink"), "not a sink"),
        ("schedule", line("sink", "sensor", "sensor", parent=["1", "3", "2"]), "form a loop"),
        ("schedule", line("sink", "relay", parent=["1", "1"]), "nothing to schedule"),
    ],
)
def test_mistakes_are_errors_in_a_planners_terms(deployment, data, words):
    with pytest.raises(iotplan.Error, match=words):
        model(deployment).solve(data=data)


@pytest.mark.parametrize(
    ("deployment", "data", "params", "words"),
    [
        ("relays", line("sink", "sensor", gap=60), {}, "nothing hears"),
        ("routes", line("sink", "sensor", gap=60), {}, "nothing hears"),
        ("relays", line("sink", "relay", "sensor"), {"paths": 2}, "fewer disjoint paths"),
        ("routes", line("sink", "relay", "sensor"), {"max_hops": 1}, "more than `max_hops`"),
    ],
)
def test_a_note_says_why_there_is_no_plan(deployment, data, params, words):
    plan = model(deployment).solve(data=data, params=params)
    assert plan.status == "infeasible"
    assert any(words in note for note in plan.notes)
