"""The sections that answer a question: why not, what a param is worth, and what has changed."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from iotplan.dsl.units import heading_for
from iotplan.runtime.core.answers import Difference, Worth
from iotplan.runtime.core.result import Result
from iotplan.runtime.output.verdict import objective_name
from iotplan.runtime.output.what_if import (
    DIFFERENCE_HEADINGS,
    difference_row,
    why_not_in_words,
    worth_in_words,
)
from iotplan.runtime.report.advice import conflict_html
from iotplan.runtime.report.chart_data import Axis, Curve, Plot
from iotplan.runtime.report.columns import plain_page_table
from iotplan.runtime.report.markup import Section, paragraph
from iotplan.runtime.report.payload import Payload
from iotplan.runtime.report.tables import MOST_ROWS

_MOST_WORTH_CHARTS = 8


def why_not_section(result: Result) -> Section:
    if (answer := result.why_not) is None:
        return Section("Why not", [])
    conflict = conflict_html(result.problem, answer.conflict, answer.minimal)
    return Section("Why not", [paragraph(why_not_in_words(result), "verdict"), conflict])


def worth_section(result: Result, payload: Payload) -> Section:
    parts = []
    for number, worth in enumerate(result.worth or []):
        first, *rest = worth_in_words(result, worth)
        words = paragraph(first, "verdict") + "".join(map(paragraph, rest))
        chart = _worth_chart(result, worth) if number < _MOST_WORTH_CHARTS else None
        drawn = payload.widget("chart", chart) if chart else ""
        parts.append(f'<div class="split"><div>{words}</div>{drawn}</div>')
    return Section("What it is worth", parts)


def differences_html(differences: Sequence[Difference], payload: Payload) -> str:
    if not differences:
        return paragraph("Nothing differs.")
    rows = [[each.kind, *difference_row(each)] for each in differences[:MOST_ROWS]]
    table = plain_page_table("what changed", ["kind", *DIFFERENCE_HEADINGS], rows)
    table.size = len(differences)
    return payload.widget("table", table, table.plain_html())


def _worth_chart(result: Result, worth: Worth) -> Plot | None:
    """Only what is known is drawn: the value now, the nearest steps, and a slope where it holds."""
    if not result.objectives or (now := result.objectives[0].value) is None:
        return None
    steps = [step for step in (worth.below, worth.above) if step and not step.gradual]
    curves = []
    if worth.slope is not None and worth.holds and np.isfinite(worth.holds).all():
        ends = np.array(worth.holds)
        curves.append(Curve(ends, now + worth.slope * (ends - worth.value), "the slope holds"))
    elif worth.slope is None and worth.slope_below is None and steps:
        ends = np.array([worth.value, *(step.at for step in steps)])
        level = np.array([ends.min(), ends.max()])
        curves.append(
            Curve(level, np.full(2, now), "no change", "line" if worth.proven else "dashed")
        )
    if reached := [(step.at, step.objective) for step in steps if step.objective is not None]:
        x, y = np.array(reached, dtype=np.float64).T
        curves.append(Curve(x, y, "the next step", "points", colour="#e69f00"))
    if lost := [step.at for step in steps if step.status == "infeasible"]:
        curves.append(
            Curve(np.array(lost), np.full(len(lost), np.nan), "no plan", "marks", colour="#b3400b")
        )
    if not curves:
        return None
    curves.append(
        Curve(np.array([worth.value]), np.array([1.0 * now]), "now", "points", colour="#222222")
    )
    objective = result.objectives[0]
    name = objective_name(objective, 0)
    across, up = Axis(heading_for(worth.name, worth.unit)), Axis(heading_for(name, objective.unit))
    up.whole = isinstance(now, int)
    return Plot(f"{name} against {worth.name}", across, up, curves)
