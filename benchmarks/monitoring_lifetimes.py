"""Lifetimes of batteries and electronics under each method, as in the paper's Tables III and IV."""

from __future__ import annotations

import numpy as np
from harness import publish, table
from monitoring import CASE

import iotplan
from iotplan.compiler.ir.nodes import Floats

SECONDS = 6
METHODS = {"pspiel": "monitoring.pspiel", "pso": "pso", "abc": "abc"}
PAPER = {
    "small": [(1.51, 1.45, 1.02, 1.02), (1.63, 1.75, 1.03, 1.04), (1.64, 1.66, 1.03, 1.04)],
    "large": [(0.99, 1.69, 1.08, 2.61), (1.04, 2.29, 1.09, 2.68), (1.06, 2.69, 1.10, 2.80)],
}


def lifetimes(region: str, solver: str) -> Floats:
    """The mean and the least over the nodes, of the battery's life and then of the MTTF."""
    seconds = 120 if solver.startswith("monitoring.") else SECONDS
    plan = iotplan.load(CASE, deployment=region).solve(solver=solver, seed=1, time_limit=seconds)
    if plan.status != "feasible":
        return np.full(4, np.nan)
    lives = ([row[name] for row in plan["nodes"]] for name in ("battery", "mttf"))
    return np.array([summary(own) for own in lives for summary in (np.mean, np.min)])


def main() -> None:
    rows = []
    for region, published in PAPER.items():
        baseline = lifetimes(region, "monitoring.idsq")
        for (method, solver), theirs in zip(METHODS.items(), published, strict=True):
            pairs = zip(lifetimes(region, solver) / baseline, theirs, strict=True)
            rows.append([region, method, *(f"{ours:.2f} ({its:.2f})" for ours, its in pairs)])
    headings = ["Region", "Method", "Battery, mean", "Battery, least", "MTTF, mean", "MTTF, least"]
    text = (
        "Lifetimes as multiples of those under IDSQ, with the paper's in brackets, for one seed. "
        f"`pso` and `abc` get {SECONDS} s. The paper's baseline is inflated "
        "([why](#sensor-placement)), so its ratios are not comparable with these.\n\n"
    )
    publish("Sensor placement: lifetimes", "monitoring_lifetimes.py", text + table(headings, rows))


if __name__ == "__main__":
    main()
