"""Solar scheduling: dp against the paper's table, CP-SAT, plain NumPy and a greedy rule."""

from __future__ import annotations

import re
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from harness import IOTPLAN, ROOT, SHARED, processor_time, publish, run_process, table, timed

import iotplan
from iotplan.compiler.targets import c
from iotplan.runtime.core.check import check
from iotplan.runtime.core.search import Settings
from iotplan.runtime.strategy.solve import solve

NODE = """use solar
deployment node extends solar.schedule {{
  param panel_area = {area}
  table tasks for v in solar.versions {{
    param quality = v.quality
    param current = v.{board}
  }}
  {more}
}}"""
LEAK = "table slots {{ let charge: mAh = min(capacity, {} * previous(charge, start) + _net) }}"
# The paper scales its panel by 7, 2 and 1/10 for the three boards.
AREAS = {"raspberry_pi": "0.1176 m^2", "arduino": "0.0336 m^2", "tmote": "0.00168 m^2"}
MADRID = ROOT / "examples" / "solar_madrid" / "solar_madrid.iot"
YEAR = SHARED / "data" / "solar" / "tmy3_greensboro_723170TYA.csv.gz"
CAPACITY, RESERVE, START = 2000, 200, 1100
SLOT_COUNTS = (24, 48, 72, 96, 120, 144, 240, 288)
CPSAT_SECONDS, REPEATS = 10, 30


def node_text(board: str, retention: float = 1.0) -> str:
    leak = LEAK.format(retention) if retention < 1 else ""
    return NODE.format(board=board, area=AREAS[board], more=leak)


def node(board: str, retention: float = 1.0) -> iotplan.Model:
    return iotplan.loads(node_text(board, retention))


def madrid(month: int) -> dict[str, Any]:
    rows = iotplan.load(MADRID).solve(params={"month": month, "slots_per_row": 1})["weather"]
    return {"weather": {"irradiance": [row["irradiance"] for row in rows]}}


def numbers(plan: iotplan.Plan, hours: float) -> tuple[list[float], list[float], list[float]]:
    """The harvest of each slot, and the cost and quality of each task, in mAh."""
    harvest = [slot["harvest"] for slot in plan["slots"]]
    return (
        harvest,
        [t["current"] * hours for t in plan["tasks"]],
        [t["quality"] for t in plan["tasks"]],
    )


def whole_mah_table(
    harvest: list[float], costs: list[float], qualities: list[float], arrays: bool
) -> float | None:
    """The paper's recursion over whole mAh, rounded to the safe side: the mean quality.

    With `arrays` the table is a NumPy array that is read cell by cell, as in the paper's listing.
    """
    slots = len(harvest)
    tasks = [{"cost": int(np.ceil(a)), "quality": b} for a, b in zip(costs, qualities, strict=True)]
    income = [int(amount) for amount in harvest]
    best: Any = np.full((slots + 1, CAPACITY + 1), -1.0)
    best[slots, START:] = 0
    chosen: Any = np.zeros((slots, CAPACITY + 1))
    if not arrays:
        best, chosen = best.tolist(), chosen.tolist()
    for slot in reversed(range(slots)):
        for charge in range(RESERVE, CAPACITY + 1):
            most, choice = -1.0, -1
            for number, task in enumerate(tasks):
                after = min(charge - task["cost"] + income[slot], CAPACITY)
                if after >= RESERVE:
                    rest = best[slot + 1][after]
                    if rest >= 0 and rest + task["quality"] > most:
                        most, choice = rest + task["quality"], number
            best[slot][charge], chosen[slot][charge] = most, choice
    return best[0][START] / slots if best[0][START] >= 0 else None


def plain_labels(
    harvest: list[float], costs: list[float], qualities: list[float], retention: float
) -> float:
    """Every undominated pair of quality and charge, with no bounds and no plan kept."""
    value, charge = np.zeros(1), np.array([float(START)])
    for income in harvest:
        value = np.add.outer(qualities, value).ravel()
        charge = np.minimum(
            CAPACITY, np.add.outer(income - np.array(costs), retention * charge)
        ).ravel()
        order = np.lexsort((-value, -charge))
        order = order[charge[order] >= RESERVE - 1e-9]
        ranked = value[order]
        order = order[ranked > np.maximum.accumulate(np.append(-1, ranked[:-1]))]
        value, charge = value[order], charge[order]
    return float(value[charge >= START - 1e-9].max()) / len(harvest)


def day_row(board: str, month: int) -> list[str]:
    model, given = node(board), {"params": {"slots_per_row": 12}, "data": madrid(month)}
    whole, plan = processor_time(lambda: model.solve(solver="dp", **given), REPEATS)
    grounded = [model.ground(**given)._problem for _ in range(REPEATS)]
    solving, _ = processor_time(lambda: solve(grounded.pop(), "dp", Settings(np.inf)), REPEATS)
    day = numbers(plan, 1 / 12)
    listing, rounded = processor_time(lambda: whole_mah_table(*day, arrays=True), 2)
    lists, _ = processor_time(lambda: whole_mah_table(*day, arrays=False), 2)
    cpsat, other = timed(lambda: model.solve(solver="cpsat", time_limit=CPSAT_SECONDS, **given))
    return [
        f"{board}, month {month}",
        f"{solving * 1e3:.1f} ms ({whole * 1e3:.1f} ms)",
        *(f"{own:.2f} s: {own / solving:,.0f}x ({own / whole:,.0f}x)" for own in (listing, lists)),
        f"{cpsat:.2f} s: {cpsat / whole:,.0f}x",
        f"{plan.objective:.3f}",
        f"{rounded:.3f}" if rounded else "no plan",
        f"{other.objective:.3f}, {other.status}" if other.objective else other.status,
    ]


def one_day() -> str:
    rows = [day_row("raspberry_pi", 12), day_row("tmote", 12), day_row("tmote", 3)]
    headings = ["288 slots in Madrid", "dp", "the paper's table", "the same on lists", "CP-SAT"]
    return (
        "The tables start from ready numbers, so the time of dp is that of building its kernel, "
        "solving and checking. In brackets it includes reading the data and grounding, as the time "
        f"of CP-SAT does, which has {CPSAT_SECONDS} s. The paper's table is a NumPy array read "
        "cell by cell, as in its listing. Times of dp and the tables are processor time.\n\n"
        + table([*headings, "quality: dp", "table", "CP-SAT"], rows)
    )


def peak_megabytes(folder: Path, retention: float) -> float:
    model = folder / "year.iot"
    model.write_text(node_text("tmote", retention))
    return run_process([IOTPLAN, "solve", model, "--data", f"weather={YEAR}", "--json"])[1]


def year_row(retention: float, megabytes: float) -> list[str]:
    tmote = node("tmote", retention)
    seconds, plan = processor_time(lambda: tmote.solve(data={"weather": YEAR}, gap=0), 3)
    grounded = [tmote.ground(data={"weather": YEAR})._problem for _ in range(3)]
    solving, _ = processor_time(lambda: solve(grounded.pop(), "dp", Settings(np.inf, gap=0)), 3)
    year = numbers(plan, 1)
    plain, quality = processor_time(lambda: plain_labels(*year, retention))
    return [
        f"{1 - retention:.2%}" if retention < 1 else "none",
        f"{solving:.2f} s ({seconds:.2f} s), {plan.status}",
        f"{plain:.1f} s: {plain / solving:.0f}x ({plain / seconds:.0f}x)",
        f"{plan.objective:.6f}",
        f"{quality:.6f}",
        f"{megabytes:.0f} MB",
    ]


def one_year(folder: Path) -> str:
    # First, for a child's peak memory is no less than that of its parent when it starts.
    memory = {retention: peak_megabytes(folder, retention) for retention in (1.0, 0.9999)}
    rows = [year_row(retention, megabytes) for retention, megabytes in memory.items()]
    headings = [
        "self-discharge in an hour",
        "dp",
        "undominated labels in NumPy",
        "quality: dp",
        "NumPy",
    ]
    return "A Tmote through 8,760 hours in Greensboro (TMY3), timed likewise:\n\n" + table(
        [*headings, "peak memory of `iotplan solve`"], rows
    )


def against_greedy() -> str:
    rows = []
    days = {month: madrid(month) for month in (3, 7, 9, 12)}
    for board in AREAS:
        model = node(board)
        for month, data in days.items():
            cells = []
            for slots in SLOT_COUNTS:
                given = {"params": {"slots_per_row": slots // 24}, "data": data}
                plans = [model.solve(solver=s, **given) for s in ("dp", "solar.upgrade_downgrade")]
                cells.append(
                    " / ".join(f"{p.objective:.2f}" if p.objective else "-" for p in plans)
                )
            rows.append([board, month, *cells])
    return (
        "The optimum / upgrade-downgrade in Madrid, by the number of slots (- is no plan):\n\n"
        + table(["board", "month", *map(str, SLOT_COUNTS)], rows)
    )


def on_a_chip(folder: Path) -> str:
    sys.path.append(str(ROOT / "tests"))
    from c_kernels import on_avr

    small = {
        "capacity": "60 mAh",
        "reserve": "6 mAh",
        "start": "30 mAh",
        "charge_efficiency": "90 %",
    }
    rows = []
    for name, params in (
        ("December", {}),
        ("March", {"month": 3}),
        ("March, 60 mAh, 90 %", {"month": 3, **small}),
    ):
        model = iotplan.load(MADRID)
        problem = model.ground(params=params)._problem
        report: list[str] = []
        chip = on_avr(b"".join(c.export(problem, ram=2000, report=report.append)).decode(), folder)
        verdict = check(problem, {"slots.task": np.array(chip.choice, dtype=float)})
        assert not verdict.violations
        stated = re.findall(r"RAM: ([\d,]+)", report[0])[0]
        times = f"{chip.cycles:,} ({chip.cycles / 16e6:.2f} s)"
        best = model.solve(params=params).objective
        rows.append(
            [
                name,
                times,
                f"{chip.ram:,} B ({stated})",
                f"{verdict.objectives[0]:.3f}",
                f"{best:.3f}",
            ]
        )
    return (
        "The C kernel for 96 slots and 7 tasks on an ATmega328P at 16 MHz, in simavr:\n\n"
        + table(["day", "cycles", "RAM used (reported)", "quality", "optimum"], rows)
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        sections = [one_day()]
        sections += [one_year(Path(name))] if YEAR.exists() else []
        sections += [on_a_chip(Path(name))] if shutil.which("simavr") else []
    publish("Solar scheduling", "solar.py", "\n\n".join([*sections, against_greedy()]))


if __name__ == "__main__":
    main()
