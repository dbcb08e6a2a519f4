"""Decomposition beside the flat model in HiGHS and beside mpi-sppy, and as the futures grow."""

from __future__ import annotations

import math
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from harness import ROOT, SHARED, publish, table, timed

import iotplan

MODELS = Path(__file__).with_name("futures_models")
SSLP = SHARED / "data" / "stochastic" / "sslp"
PUBLISHED = {"5_25_50": -121.6, "15_45_5": -262.4, "15_45_10": -260.5, "15_45_15": -253.602}
CAP = 40
PROGRESS = re.compile(r"^\[.*\] +\d+ [ *A-Z]+(-?[\d.]+|-inf) +(-?[\d.]+|inf) ", re.M)


def solved(model: iotplan.Model, **how: Any) -> tuple[float, iotplan.Plan]:
    return timed(lambda: model.solve(time_limit=CAP, **how))


def outcome(seconds: float, value: float | None, bound: float | None) -> str:
    if value is None or not math.isfinite(value):
        return f"{seconds:.0f} s: no plan"
    if bound is not None and math.isclose(value, bound, rel_tol=1e-5):
        return f"{seconds:.1f} s"
    return f"{seconds:.0f} s: {value:.5g}, bound {math.nan if bound is None else bound:.5g}"


def with_mpi_sppy(folder: Path) -> str:
    """It looks at its clock only between iterations, so it is ended here, and its log is read."""
    command = ["mpiexec", "-n", "3", sys.executable, "-u", MODELS / "with_mpi_sppy.py", folder]
    with tempfile.TemporaryDirectory() as scratch:
        log, began = Path(scratch) / "log.txt", time.perf_counter()
        with log.open("w") as stream, subprocess.Popen(command, cwd=scratch, stdout=stream) as run:
            try:
                assert run.wait(CAP) == 0
            except subprocess.TimeoutExpired:
                run.terminate()
            seconds = time.perf_counter() - began
        print(text := log.read_text(), file=sys.stderr)
    bound, value = map(float, [("nan", "nan"), *PROGRESS.findall(text)][-1])
    return outcome(seconds, value, bound)


def compared(model: iotplan.Model, data: dict[str, Any], optimum: float) -> tuple[list[str], float]:
    seconds, plan = solved(model, data=data)
    assert plan.status == "optimal"
    assert math.isclose(plan.objectives[0].value, optimum, rel_tol=1e-5)
    flat_seconds, flat = solved(model, data=data, solver="highs")
    ratio, (goal,) = flat_seconds / seconds, flat.objectives
    cells = [
        f"{plan.objective:.5g}",
        f"{seconds:.1f} s",
        outcome(flat_seconds, goal.value, goal.bound),
    ]
    return [*cells, f"{'' if flat.status == 'optimal' else 'over '}{ratio:.1f}"], ratio


def server_data(name: str) -> dict[str, Any]:
    return {
        each: SSLP / f"sslp_{name}" / f"{each}.csv" for each in ("servers", "pairs", "presence")
    }


def growth(model: iotplan.Model) -> str:
    times = {}
    for count in (50, 500):
        present = np.random.default_rng(0).random(25 * count) < 0.5
        scenario, client = np.divmod(np.arange(25 * count), 25)
        presence = {"scenario": scenario + 1, "client": client + 1, "present": present}
        times[count], plan = solved(model, data=server_data("5_25_50") | {"presence": presence})
        assert plan.status == "optimal"
    return (
        "With the servers of `sslp_5_25_50` and invented futures, in which each client is present "
        f"at even odds, 50 futures take {times[50]:.1f} s and 500 take {times[500]:.1f} s: "
        f"{times[500] / times[50]:.1f} times as long."
    )


def grounding() -> str:
    """The same batteries, each a deployment of its own, and all in one table."""
    slot = """var task: tasks
      let charge = min(90, previous(charge, 50) + mod(t * %s, 9) - task.draw)
      constraint alive: charge >= 5"""
    totals = """let quality = mean(s.task.draw for s in slots %s)
      constraint neutral: last(s.charge for s in slots %s) >= 50"""
    start = "deployment fleet { table tasks for draw in 1..5  table nodes for n in 1..1000"
    nested = (
        f"deployment run {{ table slots for t in 1..1000 {{ {slot % 'n'} }} {totals % ('', '')} }}"
    )
    flat = f"table slots for node in nodes, t in 1..1000 {{ {slot % 'node.n'} }}"
    own = totals % (("if s.node == self",) * 2)
    texts = (f"{start} {{ {nested} }} }}", f"{start} {{ {own} }} {flat} }}")
    many, one = (timed(iotplan.loads(text).ground, 5)[0] for text in texts)
    return (
        "Grounding 1,000 rows that each hold a deployment with a battery over 1,000 slots takes "
        f"{many:.2f} s, and the same model written flat {one:.2f} s: a ratio of {many / one:.2f}."
    )


def savings() -> str:
    def last_objective(example: str, deployment: str) -> float:
        path = ROOT / "examples" / example / f"{example}.iot"
        plan = iotplan.load(path, deployment=deployment).solve()
        assert plan.status == "optimal"
        return plan.objectives[-1].value

    together, in_turn = (last_objective("whole_farm", name) for name in ("together", "in_turn"))
    return (
        f"The example `whole_farm`, on invented data, costs {together:.2f} USD when placement, "
        f"radio, sleep and solar supply are decided together, and {in_turn:.2f} USD when they are "
        f"decided in that order: a saving of {100 * (1 - together / in_turn):.1f} %. "
        "Both are proven."
    )


def main() -> None:
    saving = savings()  # It also loads the solvers, so that no row pays for that.
    servers, rows, ratios = iotplan.load(MODELS / "servers.iot"), [], []
    for name, optimum in PUBLISHED.items():
        cells, ratio = compared(servers, server_data(name), optimum)
        rows.append([f"`sslp_{name}`", *cells, with_mpi_sppy(SSLP / f"sslp_{name}")])
        ratios.append(ratio)
        print(rows[-1], file=sys.stderr)
    days = {"days": SHARED / "data" / "solar-wageningen" / "daily.csv"}
    cells, _ = compared(iotplan.load(MODELS / "solar_years.iot"), days, 21)
    rows.append(["Panel and battery over 23 years of days", *cells, "not run"])
    headings = ["Model", "Optimum", "`auto`", "Flat, in HiGHS", "Flat / `auto`", "`mpi-sppy`"]
    text = (
        f"Times to a proof, from a loaded model, each measured once and capped at {CAP} s. "
        "A run that ends without a proof shows its plan and its bound. The first four are SIPLIB's "
        "server location instances (Ntaimo and Sen), and `auto` reaches their published optima to "
        "five digits. The last has the sunshine that Wageningen University measured from 1976 to "
        "1999. `mpi-sppy` runs "
        "progressive hedging on HiGHS with an untuned rho of 10, a Lagrangian spoke and a spoke "
        "for plans. Its three processes wait busily, which slows it on fewer than three cores. It "
        "needs `mpi4py` and an MPI.\n\n"
        f"{table(headings, rows)}\n\n"
        "Over the four server instances, `auto` is at least "
        f"{math.prod(ratios) ** (1 / len(ratios)):.1f} times as fast as the flat model in the "
        f"geometric mean.\n\n{growth(servers)}\n\n{grounding()}\n\n{saving}"
    )
    publish("Futures and decomposition", "futures.py", text)


if __name__ == "__main__":
    main()
