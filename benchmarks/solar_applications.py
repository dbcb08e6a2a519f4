"""The solar paper's experiment: 50 random applications on three boards, through twelve months."""

from __future__ import annotations

from statistics import mean
from typing import Any

import numpy as np
from harness import publish, table
from solar import AREAS, madrid, node

import iotplan

APPLICATIONS = 50
CURRENTS = {"raspberry_pi": (230, 100), "arduino": (50, 30), "tmote": (22, 0.021)}
DIMMED = 0.6


def applications() -> list[tuple[Any, Any]]:
    """The qualities and duty cycles of 6 to 10 tasks. The better task is the dearer."""
    random = np.random.default_rng(0)
    return [
        (np.sort(random.integers(1, 101, size)), np.sort(random.uniform(0.01, 0.5, size)))
        for size in random.integers(6, 11, APPLICATIONS)
    ]


def mean_quality(board: str, weather: dict[str, Any]) -> str:
    text = f"use solar\ndeployment d extends solar.schedule {{ param panel_area = {AREAS[board]} }}"
    model, (active, idle) = iotplan.loads(text), CURRENTS[board]
    found = []
    for quality, duty in applications():
        tasks = {"quality": quality, "current": duty * active + (1 - duty) * idle}
        found.append(model.solve(data={**weather, "tasks": tasks}, solver="dp").objective)
    planned = [quality for quality in found if quality is not None]
    missing = f" ({len(found) - len(planned)} without a plan)" * (len(planned) < len(found))
    return f"{mean(planned):.1f}{missing}" if planned else "no plan"


def main() -> None:
    days = {str(month): madrid(month) for month in range(1, 13)}
    sunshine = np.array(days["12"]["weather"]["irradiance"])
    days[f"12, at {DIMMED}"] = dimmed = {"weather": {"irradiance": DIMMED * sunshine}}
    rows = [[name, *(mean_quality(board, day) for board in AREAS)] for name, day in days.items()]
    full, less = (node("raspberry_pi").solve(data=day).objective for day in (days["12"], dimmed))
    text = (
        f"The mean optimal quality of {APPLICATIONS} random applications, drawn as the paper says, "
        f"over a day of 24 slots in Madrid:\n\n{table(['month', *AREAS], rows)}\n\n"
        "These figures differ from the paper's, whose means for the Raspberry Pi run from 70 to "
        "100 with a plan for every application. It does not say enough of how it drew them. Its "
        "one published application differs too: on a Raspberry Pi in December the paper has about "
        f"73, and the optimum here is {full:.1f}. With {DIMMED} of the sunshine that would be "
        f"{less:.1f}, but nothing in the paper accounts for such a factor."
    )
    publish("Solar applications", "solar_applications.py", text)


if __name__ == "__main__":
    main()
