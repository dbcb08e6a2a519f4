"""A sweep as a page: each objective against what was varied, and the table of runs."""

from __future__ import annotations

from collections.abc import Iterator
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from iotplan.dsl.model import Deployment
from iotplan.dsl.units import heading_for
from iotplan.runtime.jobs.job import Job
from iotplan.runtime.output.files import write_atomically
from iotplan.runtime.report import provenance
from iotplan.runtime.report.chart_data import Axis, Curve, Plot
from iotplan.runtime.report.columns import PageTable, plain_column
from iotplan.runtime.report.markup import Section, navigation, paragraph, sections_html
from iotplan.runtime.report.payload import Payload
from iotplan.runtime.report.web import document
from iotplan.runtime.sweep.table import Column, Outcomes

Run = dict[str, Any]

_MOST_LINES = 8
_CROWD, _FAILED = "#0072b255", "#b3400b"


def write_sweep_report(path: Path, job: Job, outcomes: Outcomes) -> None:
    deployment, runs, payload = job.deployment, outcomes.records(), Payload()
    columns = [
        plain_column(c.name, [run[c.name] for run in runs], c.unit) for c in outcomes.columns
    ]
    table = PageTable("runs", len(runs), columns)
    facts = provenance.job_facts(job) | provenance.maker_facts()
    sections = [
        Section(
            "What changes",
            [payload.widget("chart", c) for c in _charts(deployment, outcomes, runs)],
        ),
        Section("The runs", [payload.widget("table", table, table.plain_html())]),
        Section("How this was made", [provenance.facts_html(facts)]),
        provenance.source_section(deployment, job),
    ]
    tally = ", ".join(f"{count:,} {status}" for status, count in outcomes.statuses.most_common())
    header = [
        f"<h1>{escape(deployment.name)}</h1>",
        paragraph(f"A sweep of {len(runs):,} runs: {tally}.", "verdict"),
        provenance.overrides_html(job),
        navigation(sections),
    ]
    body = f"<main><header>{''.join(header)}</header>{sections_html(sections)}</main>"
    title = f"{deployment.name}: a sweep"
    write_atomically(path, document(title, body, payload.packed(), provenance.source_style()))


def _charts(deployment: Deployment, outcomes: Outcomes, runs: list[Run]) -> Iterator[Plot]:
    """Along the numeric axis with the most values, with a line for each setting of the others."""
    names = [column.name for column in outcomes.columns]
    swept = outcomes.columns[1 : names.index("status")]
    along = max(swept, key=lambda c: (_is_numeric(c), len({run[c.name] for run in runs})))
    lines: dict[str, list[Run]] = {}
    for run in runs:
        label = ", ".join(f"{run[c.name]} {c.unit}".strip() for c in swept if c is not along)
        lines.setdefault(label, []).append(run)
    others = ", ".join(column.name for column in swept if column is not along)
    settings = list(dict.fromkeys(run[along.name] for run in runs))
    at = {each: each if _is_numeric(along) else number for number, each in enumerate(settings)}
    ticks = None if _is_numeric(along) else [str(setting) for setting in settings]
    across = Axis(along.heading, whole=along.type.kind == "int", names=ticks)
    for rank, objective in enumerate(deployment.objectives, 1):
        column = outcomes.columns[names.index("objective" + f"_{rank}" * (rank > 1))]
        name, curves = objective.name or "the objective", []
        for label, own in lines.items():
            points = np.array([(at[run[along.name]], run[column.name]) for run in own], dtype=float)
            x, y = points[np.argsort(points[:, 0], kind="stable")].T
            curves.append(Curve(x, y, label, "points" if ticks else "line"))
            if len(lines) > _MOST_LINES:
                curves[-1].label, curves[-1].colour, curves[-1].names = "", _CROWD, [label] * len(x)
        failed = np.array([at[run[along.name]] for run in runs if run[column.name] is None], float)
        curves += [Curve(failed, failed * np.nan, "no plan", "marks", colour=_FAILED)] * (
            failed.size > 0
        )
        title = f"{name} against {along.name}" + f", for each {others}" * bool(others)
        yield Plot(title, across, Axis(heading_for(name, column.unit)), curves)


def _is_numeric(column: Column) -> bool:
    return column.type.kind in ("int", "real")
