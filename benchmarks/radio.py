"""The experiment of Guan et al. (2024) on every solver, and how `auto` scales.

`auto` gets all 100 deployments. The others get the first few, or as many as the argument says.
"""

from __future__ import annotations

import sys
from dataclasses import dataclass
from functools import partial
from itertools import product
from statistics import mean
from typing import Any

import numpy as np
from harness import publish, table, timed

import iotplan
from iotplan.runtime.core.search import Search
from iotplan.runtime.jobs.job import make_settings
from iotplan.runtime.solvers import scip

DEPLOYMENTS, PEER_SAMPLE = 100, 10
OBJECTIVES = ("worst_energy", "total_energy")
DUTY_CYCLES = ("3 s", "2.8 s", "1.5 s")
AS_WRITTEN = "scip, as written"
SECONDS = {AS_WRITTEN: 3.0, "dp": 3.0, "highs": 3.0, "cpsat": 3.0, "z3": 3.0, "ipopt": 3.0}
SECONDS |= {"ga": 0.5, "pso": 0.5, "abc": 0.5}


@dataclass
class Run:
    seconds: float
    status: str
    objective: float | None


def load(objective: str) -> iotplan.Model:
    body = f"minimize {objective}"
    return iotplan.loads(f"use radio\ndeployment d extends radio.allocation {{ {body} }}")


def sensors(count: int, seed: int) -> dict[str, Any]:
    chance = np.random.default_rng(seed)
    drawn = {"data": chance.uniform(50, 150, count), "distance": chance.uniform(50, 200, count)}
    return {"sensors": drawn}


def solve(model: iotplan.Model, solver: str, **inputs: Any) -> Run:
    def work() -> tuple[str, float | None]:
        if solver != AS_WRITTEN:
            plan = model.solve(solver=solver, time_limit=SECONDS.get(solver, 60), **inputs)
            return plan.status, plan.objective
        problem = model.ground(**inputs)._problem
        search = Search(problem, make_settings(SECONDS[solver]))
        scip.run(scip.prepare(problem), search)
        millijoules = problem.objectives[0].type.unit.scale
        return search.status, search.value / millijoules if search.best else None

    seconds, (status, objective) = timed(work)
    return Run(seconds, status, objective)


def summary(solver: str, runs: list[Run], autos: list[Run]) -> list[str]:
    pairs = list(zip(runs, autos, strict=True))
    excess = [
        run.objective / auto.objective - 1
        for run, auto in pairs
        if run.objective and auto.objective
    ]
    assert min(excess, default=0) > -1e-5, f"{solver} beat a proven optimum"
    proven = sum(run.status in ("optimal", "infeasible") for run in runs)
    seconds = mean(run.seconds for run in runs)
    return [
        solver,
        f"{len(runs)}",
        f"{len(excess)}",
        f"{proven}",
        f"{max(0, *excess):.2%}" if excess else "",
        f"{1000 * seconds:,.0f} ms",
        f"{seconds / mean(auto.seconds for auto in autos):.1f}",
    ]


def experiment(objective: str, sample: int) -> str:
    model = load(objective)
    cases = [
        {"data": sensors(10, seed), "params": {"duty_cycle": duty_cycle}}
        for seed, duty_cycle in product(range(DEPLOYMENTS), DUTY_CYCLES)
    ]
    autos = [solve(model, "auto", **case) for case in cases]
    rows = [summary("auto", autos, autos)]
    for solver in SECONDS:
        count = max(sample, PEER_SAMPLE) if solver == AS_WRITTEN else sample
        few = cases[: count * len(DUTY_CYCLES)]
        # `auto` is timed again beside each run, so that both meet the same load.
        pairs = [(solve(model, solver, **c), solve(model, "auto", **c)) for c in few]
        rows.append(summary(solver, *map(list, zip(*pairs, strict=True))))
    headings = ["Runs", "Plans", "Proven", "Worst excess", "Mean time", "Times `auto`"]
    return table([f"`{objective}`", *headings], rows)


def scaling() -> str:
    rows = []
    for objective, duty_cycle in product(OBJECTIVES, ("3 s", "1.5 s")):
        model, times = load(objective), []
        for count in (200, 2000):
            params = {"duty_cycle": duty_cycle, "spectrum": f"{10 * count} MHz"}
            seconds, plan = timed(partial(model.solve, data=sensors(count, 0), params=params), 3)
            assert plan.status == "optimal"
            times.append(seconds)
        shown = [f"{1000 * seconds:,.0f} ms" for seconds in times]
        rows.append([f"`{objective}`", duty_cycle, *shown, f"{times[1] / times[0]:.1f}"])
    return table(["Objective", "Duty cycle", "200 sensors", "2,000 sensors", "Ratio"], rows)


def main() -> None:
    sample = int(sys.argv[1]) if len(sys.argv) > 1 else 2
    for solver in ("auto", "scip", "highs", "cpsat", "z3"):  # Imports are not timed.
        solve(load(OBJECTIVES[0]), solver, data=sensors(2, 0))
    parts = [
        f"{DEPLOYMENTS} random deployments of ten sensors (50 to 150 Mbit, 50 to 200 m, 100 MHz), "
        "each at duty cycles of 3, 2.8 and 1.5 s, timed from a loaded model to a checked plan. "
        f"SCIP gets the first {max(sample, PEER_SAMPLE)}, and the others but `auto` the first "
        f"{sample}; `radio.py 100` gives them all. They stop after 3 s, and `ga`, `pso` "
        "and `abc` after 0.5 s, so a ratio is a lower bound where runs are left unproven. "
        "The excess is over the proven optimum.",
        *(experiment(objective, sample) for objective in OBJECTIVES),
        "`auto` on larger deployments, with 10 MHz for each sensor. All are proven optimal.",
        scaling(),
    ]
    publish("Radio allocation", "radio.py", "\n\n".join(parts))


if __name__ == "__main__":
    main()
