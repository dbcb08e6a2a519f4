"""The page of `iotplan diff`: what two stored plans add, remove and keep.

A stored plan holds only the coordinates that its model declares. Any others come from the model's
own data, by id, if the model is given.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from html import escape
from pathlib import Path

import numpy as np

from iotplan.compiler.evaluate.evaluator import evaluate
from iotplan.compiler.ir.nodes import Floats
from iotplan.compiler.ir.problem import Problem
from iotplan.dsl.errors import Error
from iotplan.dsl.model import Deployment
from iotplan.runtime.core.answers import Difference
from iotplan.runtime.data.tabular.plans import PlanTable
from iotplan.runtime.jobs.job import Job
from iotplan.runtime.output.comparison import Comparison, FlatPlan, in_unit
from iotplan.runtime.output.files import write_atomically
from iotplan.runtime.output.stored import StoredPlan
from iotplan.runtime.output.what_if import changes_in_words
from iotplan.runtime.output.wording import format_amount
from iotplan.runtime.report import markup, provenance
from iotplan.runtime.report.annotations import (
    ADDED,
    KEPT,
    REMOVED,
    UNUSED,
    change_annotation,
    change_states,
)
from iotplan.runtime.report.columns import PageColumn, PageTable, plain_column, text_column
from iotplan.runtime.report.map_data import MapData, MapLayer
from iotplan.runtime.report.markup import Section, counted, paragraph
from iotplan.runtime.report.payload import Payload
from iotplan.runtime.report.web import document
from iotplan.runtime.report.what_if import differences_html

_AXES = {True: {"lon": "deg", "lat": "deg"}, False: {"x": "m", "y": "m"}}
"""East and north with their units, on the globe and on a plane."""


def write_comparison(
    path: Path, old: StoredPlan, new: StoredPlan, found: Comparison, model: Deployment | None
) -> None:
    payload, plans = Payload(), (FlatPlan(old), FlatPlan(new))
    names = [Path(plan.place.file).name for plan in (old, new)]
    title = f"From {names[0]} to {names[1]}"
    problem = _grounded(model)
    tables = list(_tables(*plans, found.differences))
    drawn = _map(tables, problem)
    lacking = "These plans hold no positions. With `--model`, they are taken from the model's data."
    facts = {
        side: f"{name}: {plan.name}, {plan.content.get('status')}"
        for side, name, plan in zip(("Before", "After"), names, plans, strict=True)
    }
    sections = [
        Section("Map", [payload.widget("map", drawn)] if drawn else []),
        Section(
            "What changed",
            [differences_html(found.differences, payload), markup.bullets(found.notes)],
        ),
        Section("Tables", [_folded(table, payload) for table in tables]),
        Section(
            "How this was made",
            [
                provenance.facts_html(facts | provenance.maker_facts()),
                paragraph(lacking, "note") if not drawn and model is None else "",
            ],
        ),
    ]
    said = f"The plans differ in {counted(len(found.differences), 'value')}"
    changes = changes_in_words(found.differences, "will")
    header = [
        f"<h1>{escape(title)}</h1>",
        paragraph(f"{said}: {changes}." if changes else f"{said}.", "verdict"),
        markup.cards_html(_cards(found.differences, tables)),
        markup.navigation(sections),
    ]
    body = (
        f'<header>{"".join(header)}</header><div id="plan">{markup.sections_html(sections)}</div>'
    )
    write_atomically(path, document(title, f"<main>{body}</main>", payload.packed()))


def _folded(table: PageTable, payload: Payload) -> str:
    widget = payload.widget("table", table, table.plain_html())
    return markup.details(table.name, counted(table.size, "row"), widget, table.used is not None)


def _cards(
    differences: Sequence[Difference], tables: list[PageTable]
) -> Iterator[tuple[str, str, str]]:
    for each in (each for each in differences if each.kind == "objective"):
        ends = (
            "none" if v is None else format_amount(v, each.unit) for v in (each.before, each.after)
        )
        yield "objective", each.name, " → ".join(ends)
    for table in (table for table in tables if table.used is not None):
        change = table.columns[1]
        counts = zip(np.bincount(change.values)[:UNUSED], change.labels or [], strict=False)
        yield "", table.name, ", ".join(f"{n:,} {word}" for n, word in counts if n) or "none in use"


def _tables(old: FlatPlan, new: FlatPlan, differences: Sequence[Difference]) -> Iterator[PageTable]:
    """The rows of both plans, with their later values. Tables that decide something come first."""
    decisions = {*(old.listed("decisions") or ()), *(new.listed("decisions") or ())}
    decisions |= {each.name for each in differences if each.kind == "decision"}
    tables = []
    for name in filter(None, {**new.tables, **old.tables}):
        before, after = (plan.tables.get(name, PlanTable(name, ())) for plan in (old, new))
        if before.rows or after.rows:
            tables.append(_table(before, after, (old, new), decisions, differences))
    yield from sorted(tables, key=lambda table: table.used is None)


def _table(
    before: PlanTable,
    after: PlanTable,
    plans: tuple[FlatPlan, FlatPlan],
    decisions: set[str],
    differences: Sequence[Difference],
) -> PageTable:
    layout, keys = after if after.rows else before, list({**after.rows, **before.rows})
    names = dict.fromkeys(
        name for side in (after, before) for row in side.rows.values() for name in row
    )
    paths = {layout.path_of(name) for name in names}
    page = PageTable(layout.path, len(keys), [text_column("id", [", ".join(key) for key in keys])])
    page.keys = ["id"]
    for name in (name for name in names if name != "id"):
        was, unit = (plan.unit(layout.path_of(name)) for plan in plans)
        unit = unit if after.rows else was
        cells = [
            after.rows[key].get(name)
            if key in after.rows
            else in_unit(before.rows[key].get(name), was, unit)
            for key in keys
        ]
        page.add(plain_column(name, cells, unit))
        page.columns[-1].role = "var" if layout.path_of(name) in decisions else "param"
    switches = [c.values == 1 for c in page.columns if c.role == "var" and c.kind == "bool"]
    gone, came = (np.array([key not in side.rows for key in keys]) for side in (after, before))
    used = np.any(switches, axis=0) if switches else np.ones(len(keys), dtype=np.bool_)
    own = [
        each for each in differences if each.name in paths and each.kind in ("decision", "value")
    ]
    states = change_states(keys, used, own)
    states[came], states[gone] = (
        np.where(used, ADDED, UNUSED)[came],
        np.where(used, REMOVED, UNUSED)[gone],
    )
    if paths & decisions or (states != KEPT).any():
        annotation = change_annotation(states)
        page.add(annotation.columns[0], 1)
        page.used, page.marked, page.mattering = (
            used & ~gone,
            annotation.marked,
            "in use or changed",
        )
    return page


def _grounded(model: Deployment | None) -> Problem | None:
    """A model whose data came from the command line cannot be grounded, and adds nothing."""
    with suppress(Error):
        return Job(model).ground() if model else None
    return None


def _map(tables: list[PageTable], problem: Problem | None) -> MapData | None:
    for table in tables:
        _add_positions(table, problem)
    for geographic in (True, False):
        layers = []
        for table in tables:
            if (stop := _coordinates(table, geographic)) is not None:
                colour_by = None if table.used is None else table.columns[1].name
                layers.append(MapLayer(table.name, table.name, [stop], colour_by))
                layers[-1].background = table.used is None
        if layers:
            return MapData(geographic, layers, muted=True)
    return None


def _coordinates(table: PageTable, geographic: bool) -> tuple[Floats, Floats] | None:
    columns = {each.name: each for each in table.columns if each.kind == "number"}
    found = []
    for name, unit in _AXES[geographic].items():
        if name not in columns or isinstance(in_unit(1.0, columns[name].unit, unit), str):
            return None
        found.append(columns[name].values * in_unit(1.0, columns[name].unit, unit))
    return found[0], found[1]


def _add_positions(table: PageTable, problem: Problem | None) -> None:
    rows = problem.tables.get(table.name) if problem else None
    with suppress(Error):
        position = rows.position() if rows and not rows.table.owner else None
        if not (rows and position) or position.first.decisions or position.second.decisions:
            return
        at = [rows.by_id.get(id, -1) for id in table.columns[0].cells(np.arange(table.size))]
        names = ("lat", "lon") if position.geographic else ("x", "y")
        for name, axis in zip(names, (position.first, position.second), strict=True):
            values = np.append(evaluate(axis, {}), np.nan)[at]
            values = np.round(np.degrees(values), 7) if position.geographic else values
            if all(column.name != name for column in table.columns):
                unit = _AXES[position.geographic][name]
                table.add(PageColumn(name, "number", values, unit, digits=10))
