import pytest

import iotplan
from iotplan.runtime.plugins.restated import comparison

EACH = "constraint coverage[p in targets, t in 1..horizon]:"
SEEN = "count(awake[f.s, t] for f in _sight to p)"
BATTERY = "device sensors {{ constraint battery: {} }}"
RUNS = "constraint evasive[s in sensors, t in 1 .. {}]: {}"
STARTS = "(horizon - max_awake if 0 < max_awake < s.life else 0)"
DATA = {
    "sensors": {"x": [0, 1, 2], "y": [0, 0, 0], "range": [9, 9, 9], "life": [4, 4, 4]},
    "targets": {"x": [1], "y": [1]},
}


def model(body):
    return iotplan.loads(f"use sleep\ndeployment d extends sleep.schedule {{\n{body}\n}}")


def changed(path, body):
    return bool(comparison(model(body)._job.deployment).changed(path))


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("coverage", f"{EACH} {SEEN} >= k * _alive[t]"),
        ("coverage", f"{EACH} _alive[t] * k <= {SEEN}"),
        ("coverage", f"{EACH} {SEEN} - k * (lifetime >= t) >= 0"),
        ("coverage", f"{EACH} t <= lifetime implies {SEEN} >= k"),
        ("coverage", f"{EACH} t > lifetime or not {SEEN} < k"),
        (
            "coverage",
            "constraint coverage[u in 1..horizon, q in targets]:\n"
            "  sum(awake[g.s, u] for g in _sight to q) >= k * _alive[u]",
        ),
        (
            "coverage",
            f"let seen[p in targets, t in 1..horizon] = {SEEN}\n{EACH} seen[p, t] >= k * _alive[t]",
        ),
        (
            "coverage",
            f"constraint coverage: true\n{EACH.replace('coverage', 'my')} {SEEN} >= k * _alive[t]",
        ),
        ("sensors.battery", BATTERY.format("life >= count(awake[self, t] for t in 1..horizon)")),
        ("evasive", RUNS.format(STARTS, "any(not awake[s, u] for u in t .. max_awake + t)")),
        ("awake", "var awake[n in sensors, u in 1..horizon]: bool"),
        ("lifetime", "var lifetime: int in 0..horizon"),
    ],
)
def test_a_rule_that_says_the_same_is_unchanged(path, body):
    assert not changed(path, body)


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("coverage", f"{EACH} {SEEN} >= (k - 1) * _alive[t]"),
        ("coverage", f"{EACH} {SEEN} <= k * _alive[t]"),
        ("coverage", f"{EACH} {SEEN} > k * _alive[t]"),
        ("coverage", f"{EACH} t < lifetime implies {SEEN} >= k"),
        ("coverage", f"{EACH} t <= lifetime and {SEEN} >= k"),
        ("coverage", f"{EACH} count(awake[f.s, t] for f in _sight) >= k * _alive[t]"),
        ("coverage", f"{EACH} count(awake[f.s, 1] for f in _sight to p) >= k * _alive[t]"),
        ("coverage", f"{EACH.replace('1..', '2..')} {SEEN} >= k * _alive[t]"),
        ("coverage", f"{EACH.replace(']', ' if p.critical]')} {SEEN} >= k * _alive[t]"),
        ("sensors.battery", BATTERY.format("awake_slots <= life + 1")),
        ("sensors.battery", 'device sensors { @warning("low") constraint battery: 0 <= life }'),
        ("evasive", RUNS.format(STARTS, "all(not awake[s, u] for u in t .. t + max_awake)")),
        ("lifetime", "var lifetime: int in 1..horizon"),
        ("lifetime", "var lifetime: real in 0..horizon"),
    ],
)
def test_a_rule_that_says_something_else_is_changed(path, body):
    assert changed(path, body)


def test_a_restated_rule_keeps_the_proof():
    plan = model(f"{EACH} t <= lifetime implies {SEEN} >= k").solve(data=DATA)
    assert (plan.status, plan.objective) == ("optimal", 12)
    assert plan.notes == ["auto needed no search: sleep.greedy settled it"]


def test_a_note_names_the_line_that_cost_the_proof():
    plan = model(f"{EACH} {SEEN} >= (k + 1) * _alive[t]").solve(data=DATA, threads=1)
    assert (plan.status, plan.objective) == ("optimal", 6)
    assert "prove no bound: `coverage` at <text>:3:12" in plan.notes[0]
    assert plan.notes[1].startswith("sleep.covers stood down: it needs the standard `coverage`")


def test_a_note_says_that_the_objective_is_not_that_of_a_heuristic():
    plan = model("maximize lifetime - 2 * awake[sensors[1], 1]").solve(data=DATA, threads=1)
    assert "sleep.covers stood down: it is for `maximize lifetime`" in plan.notes


def test_a_note_names_the_rule_that_every_proposal_broke():
    body = "constraint crowd: all(awake[s, 1] for s in sensors)"
    plan = model(body).solve(data=DATA, solver="sleep.greedy")
    assert plan.status == "unknown"
    assert any("found no plan: its last proposal breaks `crowd`" in note for note in plan.notes)


def test_the_standard_objectives_draw_no_such_note():
    frugal = iotplan.loads("use sleep\ndeployment d extends sleep.frugal {}")
    plan = frugal.solve(data=DATA, params={"sensors.current": "1 mA"})
    assert plan.status == "optimal"
    assert not [note for note in plan.notes if "stood down" in note]
