"""A table as the page holds it: column by column, with each distinct text kept once."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from iotplan.compiler.ir.nodes import Ints, Mask
from iotplan.dsl.units import heading_for
from iotplan.runtime.core.listing import Series
from iotplan.runtime.report.markup import plain_table
from iotplan.runtime.report.payload import Texts

_ROWS_WITHOUT_SCRIPT = 15


@dataclass
class PageColumn:
    name: str
    kind: Literal["number", "bool", "text", "ordered", "list"]
    """`ordered` is text that sorts as its labels are listed, as moments do."""
    values: Any
    """An array of numbers in `unit`, of truths, or of positions in `labels`."""
    unit: str = ""
    role: str = "added"
    """That of its member, or `added` if the report worked it out."""
    labels: Texts | None = None
    refers: str | None = None
    """The table whose ids the labels are."""
    targets: Ints | None = None
    """For each label, its row on the page in that table, or -1."""
    colours: list[str] | None = None
    """For each label, if they have colours of their own."""
    digits: int | None = None
    """How many are shown, if not the usual number."""
    meaning: str | None = None

    def emptied(self, rows: Mask) -> PageColumn:
        if self.labels is None:
            return replace(self, values=np.where(rows, np.nan, self.values))
        values = np.where(rows, len(self.labels), self.values)
        return replace(self, values=values, labels=Texts([*self.labels, None]))

    def cells(self, rows: Ints) -> list[Any]:
        values = self.values[rows].tolist()
        if self.labels is not None:
            return [self.labels[code] for code in values]
        kind = bool if self.kind == "bool" else float
        return [None if value != value else kind(value) for value in values]


@dataclass
class PageTable:
    name: str
    size: int
    """The rows that it has. The page may hold fewer."""
    columns: list[PageColumn]
    keys: list[str] = field(default_factory=list)
    """The columns that name a row. Without any, rows cannot be picked."""
    within: str | None = None
    """The column that names the row of another table under which each row belongs."""
    used: Mask | None = None
    marked: Mask | None = None
    """The rows that the advice points at, which show even if they are not in use."""
    mattering: str = "in use"
    """What the rows that are used or marked are called."""
    sketches: dict[str, Any] = field(default_factory=dict)
    """A chart for some of the rows, by their positions."""

    def add(self, column: PageColumn, at: int | None = None) -> str:
        """Gives the column's name, which yields to a member of the same name."""
        while any(other.name == column.name for other in self.columns):
            column = replace(column, name=f"{column.name}_")
        self.columns.insert(len(self.columns) if at is None else at, column)
        return column.name

    def plain_html(self) -> str:
        """Its first rows that matter, for a reader whose viewer runs no script."""
        masks = [mask for mask in (self.used, self.marked) if mask is not None]
        everything = np.arange(len(self.columns[0].values))
        rows = everything if self.used is None else everything[np.any(masks, axis=0)]
        first = rows[:_ROWS_WITHOUT_SCRIPT]
        cells = list(zip(*(column.cells(first) for column in self.columns), strict=True))
        more = f"<p>and {self.size - len(first):,} more</p>" * (self.size > len(first))
        return plain_table([heading_for(c.name, c.unit) for c in self.columns], cells) + more


def series_column(name: str, series: Series, rows: Ints) -> PageColumn:
    role, unit = series.role, series.unit
    if series.layout:
        lists = [json.dumps(items, ensure_ascii=False) for items in series.at(rows)]
        return replace(text_column(name, lists), kind="list", role=role, unit=unit)
    numbers = series.numbers[rows]
    if series.type.kind == "bool":
        return PageColumn(name, "bool", numbers != 0, role=role)
    distinct, codes = np.unique(numbers, return_inverse=True)
    shown = series.naming.show(distinct, series.type)
    if series.type.kind in ("text", "row"):
        return PageColumn(name, "text", codes, role=role, labels=Texts(shown))
    if any(isinstance(value, str) for value in shown):
        return PageColumn(name, "ordered", codes, role=role, labels=Texts(shown))
    return PageColumn(name, "number", np.array(shown, dtype=np.float64)[codes], unit, role)


def text_column(name: str, texts: Sequence[str | None]) -> PageColumn:
    codes: dict[str | None, int] = {}
    values = np.array([codes.setdefault(text, len(codes)) for text in texts], dtype=np.int64)
    return PageColumn(name, "text", values, labels=Texts(codes))


def plain_column(name: str, cells: Sequence[Any], unit: str = "") -> PageColumn:
    """Of Python values, with None for an empty cell. Mixed values become text."""
    kinds = {type(cell) for cell in cells if cell is not None}
    if kinds and (kinds <= {int, float} or kinds == {bool}):
        values = np.array([np.nan if cell is None else cell for cell in cells], dtype=np.float64)
        return PageColumn(name, "bool" if bool in kinds else "number", values, unit)
    texts = [
        cell if cell is None or isinstance(cell, str) else json.dumps(cell, ensure_ascii=False)
        for cell in cells
    ]
    return replace(text_column(name, texts), unit=unit)


def plain_page_table(
    name: str, headings: Sequence[str], rows: Sequence[Sequence[Any]]
) -> PageTable:
    columns = [plain_column(h, [row[at] for row in rows]) for at, h in enumerate(headings)]
    return PageTable(name, len(rows), columns)
