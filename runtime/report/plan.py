"""The part of a page that shows one plan: its map, its charts and its tables."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

from iotplan.compiler.ir.problem import Field, Ragged
from iotplan.runtime.core.answers import Difference
from iotplan.runtime.core.result import Result
from iotplan.runtime.report.annotations import change_annotations, conflict_annotations
from iotplan.runtime.report.backdrop import extent_around, pictures
from iotplan.runtime.report.chart_data import Chart
from iotplan.runtime.report.charts import charts
from iotplan.runtime.report.columns import PageTable, plain_page_table
from iotplan.runtime.report.geography import Geography
from iotplan.runtime.report.illustrations import Illustrations
from iotplan.runtime.report.map_data import MapData, map_data
from iotplan.runtime.report.markup import Section, bullets, counted, details, paragraph
from iotplan.runtime.report.networks import networks_of
from iotplan.runtime.report.outlines import outlines
from iotplan.runtime.report.payload import Payload
from iotplan.runtime.report.schedules import Schedules
from iotplan.runtime.report.spreads import spreads
from iotplan.runtime.report.tables import Annotation, Sheet, make_sheets


class PlanPage:
    """A result without a plan shows its data, on which the rows of a conflict are marked."""

    def __init__(self, result: Result, differences: Sequence[Difference] | None = None) -> None:
        self.differences = differences
        self.has_plan = result.point is not None
        self.result = result if self.has_plan else _data_alone(result)
        self.geography = Geography(self.result)
        self.networks = networks_of(self.result)
        self.illustrations = Illustrations.of(self.result)

    @cached_property
    def sheets(self) -> list[Sheet]:
        """Those with decisions come first."""
        annotations: dict[str, list[Annotation]] = defaultdict(list)
        found = list(conflict_annotations(self.result))
        if self.has_plan and self.differences is not None:
            found += change_annotations(self.result, self.differences)
        for name, annotation in [*found, *self.networks.annotations]:
            annotations[name].append(annotation)
        sheets = make_sheets(self.result, self.geography, annotations)
        return sorted(sheets, key=lambda s: (bool(s.page.within), not tells_of_the_plan(s.page)))

    def charts(self) -> list[Chart]:
        if not self.has_plan:
            return []
        clocks = {clock.path: clock.edges for clock in self.illustrations.clocks}
        schedules = Schedules.of(self.result)
        own = charts(self.result, clocks, schedules.shown)
        return [*self.illustrations.schedules(), *schedules.charts, *spreads(self.result), *own]

    def map(self) -> MapData | None:
        tables = {sheet.listing.rows.table: sheet for sheet in self.sheets if sheet.listing.rows}
        if self.geography.layers:
            for sheet in self.sheets:
                self.illustrations.add_profiles(sheet)
        drawn = map_data(self.geography, tables)
        if drawn and self.geography.layers and (around := extent_around(self.geography)):
            drawn.pictures = list(pictures(self.result, around, self.illustrations.areas))
            drawn.add_outlines(list(outlines(self.result, around)))
        return drawn

    def sections(self, payload: Payload) -> list[Section]:
        drawn = self.map()
        notes = [paragraph(note, "note") for note in self.illustrations.notes]
        return [
            Section("Map", [payload.widget("map", drawn), *notes] if drawn else []),
            Section("Rounds", [bullets((" → ".join(ids) for ids in self.networks.rounds), "ol")]),
            Section("Charts", [self._charts(payload), *notes * (not drawn)]),
            Section("Tables" if self.has_plan else "The data", list(self._tables(payload))),
        ]

    def tables(self) -> list[PageTable]:
        scalars = self.result.values.scalars
        rows = [
            [name, series.values[0], series.unit, series.role] for name, series in scalars.items()
        ]
        singles = plain_page_table("single values", ["name", "value", "unit", "kind"], rows)
        return [sheet.page for sheet in self.sheets] + [singles] * bool(rows)

    def _charts(self, payload: Payload) -> str:
        """Bars stand side by side where there is room. What runs along time takes the width."""
        cells = [
            f"<div{' class=wide' * (chart.kind != 'bars')}>{payload.widget('chart', chart)}</div>"
            for chart in self.charts()
        ]
        return f'<div class="charts">{"".join(cells)}</div>' if cells else ""

    def _tables(self, payload: Payload) -> Iterator[str]:
        tables = self.tables()
        opens_all = not any(map(tells_of_the_plan, tables)) and self.has_plan
        for table in tables:
            widget = payload.widget("table", table, table.plain_html())
            opened = (opens_all or tells_of_the_plan(table)) and not table.within
            yield details(table.name, table_remark(table), widget, opened)


def table_remark(table: PageTable) -> str:
    remark, held = counted(table.size, "row"), len(table.columns[0].values)
    if table.used is not None and table.marked is None and held == table.size:
        remark += f", {int(table.used.sum()):,} {table.mattering}"
    if held < table.size:
        remark += f"; this page holds {held:,}, and --out writes them all"
    return remark


def tells_of_the_plan(table: PageTable) -> bool:
    decides = any(column.role == "var" or "." in column.name for column in table.columns)
    return decides or table.used is not None or table.marked is not None


def _data_alone(result: Result) -> Result:
    """Without all that decisions settle, such as which nested deployments are on."""
    tables = {name: rows for name, rows in result.problem.tables.items() if rows.guard() is None}

    def is_data(field: Field) -> bool:
        value = field.value
        while isinstance(value, Ragged):
            if value.selected and value.selected.decisions:
                return False
            value = value.items
        if field.member.table and field.member.table.name not in tables:
            return False
        return field.member.role != "var" and not value.decisions

    fields = {path: field for path, field in result.problem.fields.items() if is_data(field)}
    return replace(result, problem=replace(result.problem, fields=fields, tables=tables), point={})
