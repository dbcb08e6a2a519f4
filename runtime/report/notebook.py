"""A plan in a notebook: plain tables that take the notebook's look, and the interactive map."""

from __future__ import annotations

from html import escape

from iotplan.runtime.core.result import Result
from iotplan.runtime.output.verdict import verdict
from iotplan.runtime.output.what_if import objective_heading
from iotplan.runtime.report.advice import conflict_html
from iotplan.runtime.report.markup import details, plain_table
from iotplan.runtime.report.payload import Payload
from iotplan.runtime.report.plan import PlanPage, table_remark, tells_of_the_plan
from iotplan.runtime.report.web import document


def notebook_html(result: Result) -> str:
    name, page = result.problem.deployment.name, PlanPage(result, result.differences)
    parts = [f"<p><b>{escape(name)}: {result.status}.</b> {escape(verdict(result))}</p>"]
    parts += [
        conflict_html(result.problem, result.conflict, result.minimal),
        _map_frame(name, page),
    ]
    if result.front:
        names = [objective_heading(objective) for objective in result.objectives]
        points = [[o.value for o in plan.objectives] for plan in result.front]
        parts.append(details("The Pareto front", "", plain_table(names, points), opened=True))
    for table in page.tables() if page.has_plan else ():
        opened = tells_of_the_plan(table) or not page.sheets
        parts.append(details(table.name, table_remark(table), table.plain_html(), opened))
    return "".join(parts)


def _map_frame(name: str, page: PlanPage) -> str:
    """In a frame of its own, where its styles and scripts cannot touch the notebook."""
    drawn, payload = page.map(), Payload()
    if drawn is None:
        return ""
    tables = "".join(payload.widget("rows", sheet.page) for sheet in page.sheets)
    body = f'<main class="alone"><div id="plan">{payload.widget("map", drawn)}{tables}</div></main>'
    source = escape(document(name, body, payload.packed()))
    look = "width: 100%; height: 680px; border: 0"
    allowed = "allow-scripts allow-downloads"
    return (
        f'<iframe title="The map of {escape(name)}" style="{look}" sandbox="{allowed}" '
        f'srcdoc="{source}"></iframe>'
    )
