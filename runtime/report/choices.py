"""Pages with several plans: a Pareto front, a ranking, or a plan and what a condition makes of it.

Each plan is listed with its objectives, and opens below the list.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

import numpy as np

from iotplan.runtime.core.answers import Difference
from iotplan.runtime.core.result import Result
from iotplan.runtime.output.what_if import changes_in_words, objective_heading
from iotplan.runtime.output.wording import format_amount
from iotplan.runtime.report.chart_data import Axis, Curve, Plot
from iotplan.runtime.report.markup import Section, paragraph
from iotplan.runtime.report.payload import Payload


@dataclass
class Choice:
    label: str
    result: Result
    differences: Sequence[Difference] | None = None
    reference: str = ""
    """The plan that the differences are from, such as `the stored plan`."""


def choices_of(result: Result) -> list[Choice]:
    """The plans that the page of a result can show. It opens on the first."""
    if result.front:
        return [Choice(f"Plan {number}", plan) for number, plan in enumerate(result.front, 1)]
    if result.ranking:
        return [
            Choice(f"Plan {number}", plan, plan.differences if number > 1 else None, "plan 1")
            for number, plan in enumerate(result.ranking, 1)
        ]
    own = Choice("Without the condition", result, result.differences, "the stored plan")
    answer = result.why_not
    if answer is None or answer.other is None or answer.holds_already:
        return [own]
    differences = answer.differences if result.point is not None else None
    return [Choice("With the condition", answer.other, differences, "the plan without it"), own]


def choices_section(result: Result, choices: list[Choice], payload: Payload) -> Section:
    if result.front:
        intro = "None of these beats another in every objective. Pick one to open it below."
        chart = front_chart(result.front)
        chart.title = "What each plan reaches"
        parts = f'<div class="split">{payload.widget("chart", chart)}{_chooser(choices)}</div>'
        return Section("The Pareto front", [paragraph(intro), parts])
    parts = paragraph("Pick one to open it below.") + _chooser(choices)
    return Section("The plans", [parts] * (len(choices) > 1))


def front_chart(plans: Sequence[Result]) -> Plot:
    values = np.array([[o.value for o in plan.objectives] for plan in plans], dtype=np.float64)
    across, up, *others = (
        Axis(objective_heading(objective), whole=bool((column == np.rint(column)).all()))
        for objective, column in zip(plans[0].objectives, values.T, strict=True)
    )
    numbers = range(len(plans))
    names = [f"plan {number + 1}" for number in numbers]
    curve = Curve(values[:, 0], values[:, 1], style="points", names=names, opens=list(numbers))
    note = f"The first two of {2 + len(others)} objectives." * bool(others)
    return Plot("The Pareto front", across, up, [curve], note)


def _chooser(choices: Sequence[Choice]) -> str:
    compared = next((choice.reference for choice in choices if choice.differences), "")
    head = ["<th>plan</th>"]
    head += [
        f"<th class=number>{escape(objective_heading(o))}</th>"
        for o in choices[0].result.objectives
    ]
    head += [f"<th>against {escape(compared)}</th>"] * bool(compared)
    lines = []
    for number, choice in enumerate(choices):
        cells = [f'<td><button type="button" data-open="{number}">{choice.label}</button></td>']
        for objective in choice.result.objectives:
            value = "none" if objective.value is None else format_amount(objective.value, "")
            cells.append(f"<td class=number>{value}</td>")
        if compared:
            cells.append(
                f"<td class=long>{escape(changes_in_words(choice.differences or []))}</td>"
            )
        lines.append(f"<tr>{''.join(cells)}</tr>")
    table = f"<table><thead><tr>{''.join(head)}</tr></thead><tbody>{''.join(lines)}</tbody></table>"
    return f'<div class="scroll plans">{table}</div>'
