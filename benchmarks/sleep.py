"""Sleep scheduling: the known optima, and speed beside Z3 and a plain CP-SAT model.

The peers need minutes. Each is stopped once it has run a little longer than the ratio to be shown,
so a ratio marked ">" is a lower bound. Name parts to run only those, without publishing.
"""

from __future__ import annotations

import csv
import json
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from harness import IOTPLAN, SHARED, publish, run_process, table, timed

import iotplan

DATA = SHARED / "data" / "wsn-kovasznai"
MODEL = "use sleep\ndeployment network extends sleep.schedule\n"
MARGIN = 1.25
Columns = dict[str, np.ndarray]


@dataclass(frozen=True)
class Instance:
    sensors: Columns
    targets: Columns
    k: int
    max_awake: int
    max_watch: int

    @property
    def params(self) -> dict[str, int]:
        return {"k": self.k, "max_awake": self.max_awake, "max_watch": self.max_watch}

    @property
    def lives(self) -> list[int]:
        return [int(life) for life in self.sensors["life"]]

    @property
    def watchers(self) -> list[list[int]]:
        apart = np.hypot(*(self.targets[axis][:, None] - self.sensors[axis] for axis in "xy"))
        return [np.flatnonzero(row).tolist() for row in apart <= self.sensors["range"]]

    @property
    def run_limits(self) -> list[tuple[int, int]]:
        """A sensor and the slots in a row that it may be awake, for each rule that it is under."""
        marked = zip(self.watchers, self.targets["critical"], strict=True)
        guards = sorted({s for watchers, critical in marked if critical for s in watchers})
        limits = [(s, self.max_awake) for s in range(len(self.lives))]
        return [(s, most) for s, most in limits + [(s, self.max_watch) for s in guards] if most]


def read(file: str) -> list[dict[str, str]]:
    with open(DATA / file, newline="") as stream:
        return list(csv.DictReader(stream))


def published(name: str, k: int, max_awake: int, max_watch: int) -> Instance:
    def columns(file: str, **headings: str) -> Columns:
        rows = [row for row in read(file) if row["instance"] == name]
        return {key: np.array([int(row[h]) for row in rows]) for key, h in headings.items()}

    sensors = columns("sensors.csv", x="x_m", y="y_m", range="range_m", life="lifetime_slots")
    targets = columns("points.csv", x="x_m", y="y_m", critical="critical")
    return Instance(sensors, targets, k, max_awake, max_watch)


def with_iotplan(instance: Instance) -> int | None:
    data = {"sensors": instance.sensors, "targets": instance.targets}
    plan = iotplan.loads(MODEL).solve(data=data, params=instance.params)
    return plan.objective if plan.status == "optimal" else None


def with_z3(instance: Instance, seconds: float) -> int | None:
    """The paper's section 3.1: an uninterpreted function, unrolled to the sum of all lives."""
    import z3

    slots = range(1, sum(instance.lives) + 1)

    def total(cells: list[tuple[int, int]]) -> str:
        return f"(+ 0 {' '.join(f'(b2i (w {s} {t}))' for s, t in cells)})"

    rules = [f"(<= 0 T {slots[-1]})"]
    rules += [f"(<= {total([(s, t) for t in slots])} {n})" for s, n in enumerate(instance.lives)]
    for watchers in instance.watchers:
        seen = {t: total([(s, t) for s in watchers]) for t in slots}
        rules += [f"(=> (<= {t} T) (>= {seen[t]} {instance.k}))" for t in slots]
    for s, most in instance.run_limits:
        runs = ([(s, u) for u in range(t, t + most + 1)] for t in slots[:-most])
        rules += [f"(<= {total(run)} {most})" for run in runs]
    solver = z3.Optimize()
    solver.set("elim_01", False)
    solver.set("timeout", round(1000 * seconds))
    solver.from_string(
        "(declare-fun w (Int Int) Bool) (declare-const T Int)"
        "(define-fun b2i ((b Bool)) Int (ite b 1 0))"
        + "".join(f"(assert {rule})" for rule in rules)
        + "(maximize T)"
    )
    return solver.model().eval(z3.Int("T")).as_long() if solver.check() == z3.sat else None


def with_cpsat(instance: Instance, seconds: float) -> int | None:
    """A truth value for each sensor and slot, up to the bound from counting lives."""
    from ortools.sat.python import cp_model

    lives, model = instance.lives, cp_model.CpModel()
    horizon = min(sum(lives[s] for s in row) for row in instance.watchers) // instance.k
    alive = [model.new_bool_var("") for _ in range(horizon)]
    awake = [[model.new_bool_var("") for _ in alive] for _ in lives]
    for row, life in zip(awake, lives, strict=True):
        model.add(sum(row) <= life)
    for watchers in instance.watchers:
        for t, on in enumerate(alive):
            model.add(cp_model.LinearExpr.sum([awake[s][t] for s in watchers]) >= instance.k * on)
    for t in range(1, horizon):
        model.add_implication(alive[t], alive[t - 1])
    for s, most in instance.run_limits:
        for t in range(horizon - most):
            model.add_bool_or([~cell for cell in awake[s][t : t + most + 1]])
    model.maximize(sum(alive))
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds = seconds
    return round(solver.objective_value) if solver.solve(model) == cp_model.OPTIMAL else None


def race(
    name: str, instance: Instance, peer: Callable[[Instance, float], int | None], ratio: int
) -> list[object]:
    ours, lifetime = timed(lambda: with_iotplan(instance), repeats=3)
    theirs, answer = timed(lambda: peer(instance, MARGIN * ratio * ours))
    assert lifetime is not None and answer in (None, lifetime)
    more = "" if answer is not None else "> "
    rules = ", ".join(map(str, instance.params.values()))
    return [
        name,
        rules,
        lifetime,
        f"{ours:.3f}",
        f"{more}{theirs:.1f}",
        f"{more}{theirs / ours:.0f}",
    ]


def known_optima() -> str:
    rows = read("computed_optima.csv")
    instances = [published(row["instance"], *(int(row[c]) for c in "KEM")) for row in rows]
    seconds, found = timed(lambda: [with_iotplan(instance) for instance in instances])
    same = sum(value == int(row["lifetime"]) for value, row in zip(found, rows, strict=True))
    return (
        f"Of {len(rows)} known optima on Kovásznai's instances, `auto` finds and proves {same}, in "
        f"{seconds:.1f} s together. Times here include parsing, grounding and the check, but not "
        "imports. A peer is stopped soon after it passes a set ratio, so `>` marks a "
        "lower bound."
    )


def beside_z3() -> str:
    harder = published("10_s_4_t_1", 2, 3, 2)
    two_targets = {name: column[:2] for name, column in harder.targets.items()}
    rows = [
        race(name, replace(instance, **off), with_z3, 100)
        for name, instance in (
            ("10 × 4", harder),
            ("10 × 2", Instance(harder.sensors, two_targets, 1, 2, 1)),
        )
        for off in ({}, {"max_watch": 0}, {"max_awake": 0})
    ]
    headings = ["Sensors × targets", "k, E, M", "Lifetime", "`auto`, s", "Z3, s", "Ratio"]
    return (
        "The paper's two settings and three sets of rules, beside Z3 on the paper's encoding "
        f"(E is `max_awake`, M is `max_watch`):\n\n{table(headings, rows)}"
    )


def beside_cpsat() -> str:
    names = ["50_s_20_t_1", "50_s_20_t_2", "100_s_40_t_1", "200_s_60_t_1"]
    rows = [race(name, published(name, 2, 3, 2), with_cpsat, 20) for name in names]
    headings = ["Instance", "k, E, M", "Lifetime", "`auto`, s", "CP-SAT, s", "Ratio"]
    return f"50 to 200 sensors, beside plain CP-SAT:\n\n{table(headings, rows)}"


def write_large(folder: Path, side: int) -> list[str | Path]:
    """Random places and CC2420 levels, with the lives of Kovásznai's instances."""
    random = np.random.default_rng(0)
    levels = sorted({(int(r["range_m"]), int(r["lifetime_slots"])) for r in read("sensors.csv")})
    sensors = np.c_[random.uniform(0, side, (2000, 2)), random.choice(levels, 2000)]
    targets = np.c_[random.uniform(0, side, (200, 2)), random.random(200) < 0.5]
    (folder / "large.iot").write_text(MODEL)
    command: list[str | Path] = [IOTPLAN, "solve", folder / "large.iot", "--json"]
    for name, rows, heading in (
        ("sensors", sensors, "range,life"),
        ("targets", targets, "critical"),
    ):
        np.savetxt(folder / f"{name}.csv", rows, "%g", ",", header=f"x,y,{heading}", comments="")
        command += ["--data", f"{name}={folder / name}.csv"]
    return command


def large() -> str:
    rows = []
    for side, rules in ((600, (2, 3, 2)), (600, (1, 2, 1)), (400, (2, 3, 2))):
        with tempfile.TemporaryDirectory() as folder:
            command = write_large(Path(folder), side)
            for name, value in zip(("k", "max_awake", "max_watch"), rules, strict=True):
                command += ["--set", f"{name}={value}"]
            out = Path(folder) / "plan.json"
            seconds, megabytes = run_process(["sh", "-c", 'exec "$@" > "$0"', out, *command])
            plan = json.loads(out.read_bytes())
        found = plan["objectives"][0]
        figures = [found["value"], found["bound"], f"{seconds:.1f}", f"{megabytes:.0f}"]
        rows.append([f"{side} m", ", ".join(map(str, rules)), *figures])
    headings = ["Side", "k, E, M", "Lifetime", "Bound", "Seconds", "Peak MB"]
    return (
        "2,000 sensors and 200 targets at random in a square, by the whole command with `--json`:"
        f"\n\n{table(headings, rows)}"
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (large, known_optima, beside_z3, beside_cpsat)}
    texts = {name: parts[name]() for name in sys.argv[1:] or parts}
    if sys.argv[1:]:
        print(*texts.values(), sep="\n\n")
    else:
        order = ["known_optima", "beside_z3", "beside_cpsat", "large"]
        publish("Sleep scheduling", "sleep.py", "\n\n".join(texts[name] for name in order))
