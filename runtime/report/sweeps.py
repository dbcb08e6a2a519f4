"""A sweep as a page: each objective against what was varied, and the table of runs."""

from __future__ import annotations

from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from iotplan.dsl.model import Deployment
from iotplan.runtime.output.files import write_atomically
from iotplan.runtime.report import canvas
from iotplan.runtime.report.page import document, section, sources
from iotplan.runtime.report.tables import MOST_ROWS, table_html
from iotplan.runtime.sweep.table import Column, Outcomes

Run = dict[str, Any]

_MOST_LINES = 8


def write_sweep_report(path: Path, deployment: Deployment, outcomes: Outcomes) -> None:
    runs = outcomes.records()
    tally = ", ".join(f"{count:,} {status}" for status, count in outcomes.statuses.most_common())
    headings = [column.heading for column in outcomes.columns]
    parts = [
        f"<header><h1>{escape(deployment.name)}</h1>",
        f'<p class="verdict">A sweep of {len(runs):,} runs: {escape(tally)}.</p></header>',
        section("What changes", *(chart.html() for chart in sweep_charts(deployment, outcomes))),
        section("The runs", table_html(headings, [[*run.values()] for run in runs[:MOST_ROWS]])),
        section("The model", *sources(deployment.sources)),
    ]
    write_atomically(path, document(f"{deployment.name}: a sweep", parts))


def sweep_charts(deployment: Deployment, outcomes: Outcomes) -> Iterator[canvas.Chart]:
    """Along the numeric axis with the most values, with a line for each setting of the others."""
    runs, names = outcomes.records(), [column.name for column in outcomes.columns]
    swept = outcomes.columns[1 : names.index("status")]
    along = max(swept, key=lambda c: (_is_numeric(c), len({run[c.name] for run in runs})))
    lines: dict[str, list[Run]] = {}
    for run in runs:
        label = ", ".join(f"{run[c.name]} {c.unit}".strip() for c in swept if c is not along)
        lines.setdefault(label, []).append(run)
    others = ", ".join(column.name for column in swept if column is not along)
    for rank, objective in enumerate(deployment.objectives, 1):
        column = outcomes.columns[names.index("objective" + f"_{rank}" * (rank > 1))]
        name = objective.name or "the objective"
        title = f"{name} against {along.name}" + f", for each {others}" * bool(others)
        chart, axes = canvas.chart(title, 4.0)
        _draw(axes, lines, along, column.name)
        canvas.label_axes(axes, along.heading, canvas.with_unit(name, column.unit))
        yield chart


def _draw(axes: Any, lines: dict[str, list[Run]], along: Column, value: str) -> None:
    texts = list(dict.fromkeys(run[along.name] for runs in lines.values() for run in runs))
    at = {text: text if _is_numeric(along) else number for number, text in enumerate(texts)}
    few = len(lines) <= _MOST_LINES
    for number, (label, runs) in enumerate(lines.items()):
        points = np.array([(at[run[along.name]], run[value]) for run in runs], dtype=float)
        points = points[np.argsort(points[:, 0], kind="stable")]
        look = {"color": canvas.colour(number * few), "alpha": 1 if few else 0.3, "markersize": 4}
        shown = canvas.plain(label) if few and label else None
        axes.plot(*points.T, "o-" if _is_numeric(along) else "o", label=shown, **look)
    failed = [at[run[along.name]] for runs in lines.values() for run in runs if run[value] is None]
    if failed:
        on_the_axis = {"transform": axes.get_xaxis_transform(), "clip_on": False}
        axes.plot(failed, [0] * len(failed), "x", color="#b3400b", label="no plan", **on_the_axis)
    if not _is_numeric(along):
        canvas.name_ticks(axes.xaxis, texts)
        axes.tick_params(axis="x", labelrotation=90 * (len(texts) > 5))
    axes.grid(color=canvas.FAINT)
    canvas.legend(axes)


def _is_numeric(column: Column) -> bool:
    return column.type.kind in ("int", "real")
