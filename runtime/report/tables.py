"""A plan's tables for the page, with what a reader would otherwise have to work out: which rows
are in use, where they stand, and how long each link is."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from iotplan.compiler.ir.nodes import Ints, Mask
from iotplan.dsl.model import Table
from iotplan.runtime.core.listing import Listing, Series
from iotplan.runtime.core.result import Result
from iotplan.runtime.output.terminal import telling_rows
from iotplan.runtime.output.usage import Usage
from iotplan.runtime.report.columns import PageColumn, PageTable, series_column
from iotplan.runtime.report.geography import Geography

MOST_ROWS = 50_000
"""A longer table leaves out rows that are not in use."""
MOST_ROWS_IN_USE = 200_000

_ORDER = {"index": 0, "var": 1, "let": 2, "param": 3}
_COORDINATE_DIGITS = 10


@dataclass
class Annotation:
    """What the report has found out about all the rows of a listing, beyond their members."""

    columns: list[PageColumn] = field(default_factory=list)
    marked: Mask | None = None
    marked_as: str = ""
    colours: bool = True
    """Whether the map is coloured by the first of the columns."""
    used: Mask | None = None
    """In place of what the general rule says."""


@dataclass
class Sheet:
    listing: Listing
    page: PageTable
    kept: Ints
    """The rows of the listing that the page holds."""
    colour_by: str | None = None

    def position(self, rows: Ints) -> Ints:
        """Where the page holds these rows of the listing; -1 where it does not."""
        positions = np.full(self.listing.size + 1, -1)
        positions[self.kept] = np.arange(len(self.kept))
        return np.asarray(positions[np.where((rows >= 0) & (rows < self.listing.size), rows, -1)])


def make_sheets(
    result: Result, geography: Geography, annotations: Mapping[str, list[Annotation]]
) -> list[Sheet]:
    """A nested deployment's single values become columns of the table that it stands in."""
    listings = result.values.by_path().values()
    maker = _Maker(Usage(result), geography)
    made = (maker.sheet(x, annotations.get(x.name, [])) for x in listings if not x.is_deployment)
    sheets = [sheet for sheet in made if len(sheet.kept)]
    by_table = {sheet.listing.rows.table: sheet for sheet in sheets if sheet.listing.rows}
    for sheet in sheets:
        for column in sheet.page.columns:
            series = sheet.listing.columns.get(column.name)
            other = by_table.get(series.type.table) if series and series.type.table else None
            if series and other and not (other is sheet and column.name == "id"):
                rows = np.unique(series.numbers[sheet.kept])
                column.refers = other.page.name
                column.targets = other.position(np.nan_to_num(rows, nan=-1).astype(np.int64))
    return sheets


def key_names(listing: Listing) -> list[str]:
    """The columns that tell its rows apart, the outermost first."""
    if listing.rows:
        return list(listing.columns)[: listing.context + (not listing.is_deployment)]
    return [name for name, series in listing.columns.items() if series.role == "index"]


@dataclass
class _Maker:
    usage: Usage
    geography: Geography

    def sheet(self, listing: Listing, annotations: list[Annotation]) -> Sheet:
        table = listing.rows.table if listing.rows else None
        used, mattering = self._used(listing, table)
        for known in (each.used for each in annotations if each.used is not None):
            used, mattering = known, "in use"
        marks = [each for each in annotations if each.marked is not None]
        marked = np.any([np.asarray(each.marked) for each in marks], axis=0) if marks else None
        size, kept = _kept(listing, used, marked)
        page = PageTable(listing.name, size, list(_members(listing, kept)))
        page.keys = key_names(listing) if table else []
        page.within = list(listing.columns)[listing.context - 1] if listing.context else None
        page.used, page.marked = (None if mask is None else mask[kept] for mask in (used, marked))
        words = [mattering] * (used is not None) + [each.marked_as for each in marks]
        page.mattering = " or ".join(words)
        sheet = Sheet(listing, page, kept)
        at = sum(column.role in ("index", "var") for column in page.columns)
        for each in reversed(annotations):
            for column in reversed(each.columns):
                name = page.add(replace(column, values=column.values[kept]), at)
                sheet.colour_by = name if each.colours else sheet.colour_by
        switches = [each.values for each in page.columns if each.kind == "bool"]
        stated = page.used is None or any(np.array_equal(v, page.used) for v in switches)
        if table and mattering == "in use" and not stated:
            page.add(PageColumn("in_use", "bool", page.used), at)
        for column in self._geometry(listing, table, kept) if table else ():
            page.add(column)
        return sheet

    def _used(self, listing: Listing, table: Table | None) -> tuple[Mask | None, str]:
        used = self.usage.used(table) if table else None
        if used is not None or (table and self.geography.draws(table)):
            return used, "in use"
        telling = np.zeros(listing.size, dtype=np.bool_)
        telling[telling_rows(listing)] = True
        truths = all(s.type.kind == "bool" for s in listing.columns.values() if s.role == "var")
        return (None, "in use") if telling.all() else (telling, "chosen" if truths else "not 0")

    def _geometry(self, listing: Listing, table: Table, kept: Ints) -> Iterator[PageColumn]:
        geography = self.geography
        for links in (each for each in geography.links if each.table is table):
            name = f"distance_to_{links.choice}" if links.choice else "length"
            meaning = "The straight distance, worked out from the positions"
            lengths = np.round(geography.lengths(links)[kept], 2)
            yield PageColumn(name, "number", lengths, "m", meaning=meaning)
        if (points := geography.points(table)) is not None:
            east, north = geography.coordinates(points[kept])
            axes = {"lat": north, "lon": east} if geography.geographic else {"x": east, "y": north}
            unit = "deg" if geography.geographic else "m"
            for name in (name for name in axes if name not in listing.columns):
                yield PageColumn(name, "number", axes[name], unit, digits=_COORDINATE_DIGITS)


def _members(listing: Listing, kept: Ints) -> Iterator[PageColumn]:
    """What tells the rows apart, then decisions, what follows from them, and last the data."""
    for name, series in sorted(listing.columns.items(), key=lambda pair: _ORDER[pair[1].role]):
        column = series_column(name, series, kept)
        column.digits = _COORDINATE_DIGITS if name in ("lat", "lon", "x", "y") else None
        yield column
    for name, series, rows in _nested_values(listing, kept, ""):
        yield series_column(name, series, np.maximum(rows, 0)).emptied(rows < 0)


def _nested_values(listing: Listing, rows: Ints, prefix: str) -> Iterator[tuple[str, Series, Ints]]:
    """Each single value of the deployments in these rows, with its row; -1 where one is off."""
    for name, inner in listing.nested.items():
        if inner.is_deployment and inner.size:
            live = np.arange(inner.size) if inner.live is None else np.flatnonzero(inner.live)
            of_owner = np.full(listing.size + 1, -1)
            of_owner[inner.owners[live]] = live
            for member, series in list(inner.columns.items())[inner.context :]:
                yield f"{prefix}{name}.{member}", series, of_owner[rows]
            yield from _nested_values(inner, of_owner[rows], f"{prefix}{name}.")


def _kept(listing: Listing, used: Mask | None, marked: Mask | None) -> tuple[int, Ints]:
    """How many rows it has in this plan, and those that the page holds."""
    rows = np.arange(listing.size) if listing.live is None else np.flatnonzero(listing.live)
    if len(rows) <= MOST_ROWS:
        return len(rows), rows
    rank = np.zeros(len(rows), dtype=np.int64)
    for weight, mask in enumerate((used, marked), 1):
        rank += 0 if mask is None else weight * mask[rows]
    amount = np.clip(np.count_nonzero(rank), MOST_ROWS, MOST_ROWS_IN_USE)
    return len(rows), np.sort(rows[np.argsort(-rank, kind="stable")[:amount]])
