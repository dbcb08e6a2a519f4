"""What every format writes: a page for each table, with its columns and where its rows stand."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, TypeVar

import numpy as np

from iotplan.compiler.evaluate.evaluator import evaluate
from iotplan.compiler.ir.nodes import Ints, Mask
from iotplan.dsl.errors import Error
from iotplan.dsl.model import BOOL, REAL, Table, Type
from iotplan.dsl.units import heading_for, parse_unit
from iotplan.runtime.core.listing import Listing, Series
from iotplan.runtime.core.result import Result
from iotplan.runtime.data.values.columns import kept_as_text
from iotplan.runtime.output.plan_json import dumps
from iotplan.runtime.output.usage import Usage

T = TypeVar("T")
Vertex = dict[str, Series]
"""`lon` and `lat` in degrees, or `x` and `y` in metres."""

ROWS_AT_ONCE = 50_000


@dataclass
class Page:
    name: str
    size: int
    columns: dict[str, Series]
    """By heading, which has the unit."""
    vertices: list[Vertex] = field(default_factory=list)
    """One if the rows are points, and more if they are lines."""
    coordinates: dict[str, Series] = field(default_factory=dict)
    """Those that no column holds, for a format that has no other way to place a row."""
    used: Mask | None = None
    only_on_maps: bool = False

    @property
    def is_geographic(self) -> bool:
        return bool(self.vertices) and "lat" in self.vertices[0]

    @property
    def map_columns(self) -> dict[str, Series]:
        """For a map's format. A plane has no system that says it is in metres, so columns do."""
        return self.columns if self.is_geographic else self.columns | self.coordinates

    @property
    def axes(self) -> list[Series]:
        """East and north of the first vertex, then of the next, and so on."""
        return [axis for vertex in self.vertices for axis in vertex.values()]

    def take(self, rows: Ints) -> Page:
        def some(columns: dict[str, Series]) -> dict[str, Series]:
            return {name: series.take(rows) for name, series in columns.items()}

        return Page(
            self.name,
            len(rows),
            some(self.columns),
            [*map(some, self.vertices)],
            some(self.coordinates),
            None if self.used is None else self.used[rows],
            self.only_on_maps,
        )

    def batches(self, columns: Collection[Series], spell: Callable[[Any], T]) -> Iterator[Any]:
        """The rows as tuples, some at a time. Each distinct value is spelled once."""
        for start in range(0, self.size, ROWS_AT_ONCE):
            rows = np.arange(start, min(start + ROWS_AT_ONCE, self.size))
            yield zip(*(spelled(series, rows, spell) for series in columns), strict=True)


def pages_of(result: Result, chosen: bool) -> list[Page]:
    """Each table, indexed member and decided line, and last the single values."""
    maker, pages = _Maker(result), []
    for listing in result.values.by_path().values():
        keep = np.ones(listing.size, np.bool_) if listing.live is None else listing.live
        keep = keep & maker.needed(listing) if chosen else keep
        for page in maker.pages(listing):
            pages.append(page if keep.all() else page.take(np.flatnonzero(keep)))
    scalars = _headed(_scalars(result))
    return [*pages, *([Page("values", 1, scalars)] if scalars else [])]


def spelled(series: Series, rows: Ints, spell: Callable[[Any], T]) -> list[T]:
    if series.layout:
        return [spell(value) for value in series.at(rows)]
    distinct, which = np.unique(series.numbers[rows], return_inverse=True)
    texts = [spell(value) for value in series.naming.show(distinct, series.type)]
    return [texts[position] for position in which.tolist()]


def typed(value: Any) -> Any:
    """A value for a format whose cells have types, where no text can become a formula."""
    if isinstance(value, list):
        return dumps(value)
    if isinstance(value, float) and math.isnan(value):
        return None
    return kept_as_text(value)


def distinct_names(
    names: Collection[str], longest: int = 200, taken: Collection[str] = ()
) -> list[str]:
    """Names that differ in more than case, which many formats and file systems do not tell."""
    seen, found = set(taken), []
    for name in names:
        short, number = name[:longest], 1
        while short.casefold() in seen:
            number += 1
            mark = "_" if number == 2 else f"_{number}"
            short = name[: longest - len(mark)] + mark
        seen.add(short.casefold())
        found.append(short)
    return found


class _Maker:
    def __init__(self, result: Result) -> None:
        self._result, self._usage = result, Usage(result)
        self._naming = result.problem.naming
        self._vertex = cache(self._find_vertex)

    def pages(self, listing: Listing) -> Iterator[Page]:
        """The listing's own page, and one for each member by which the plan picks a place."""
        page = Page(listing.name, listing.size, _headed(listing.columns))
        if listing.rows is None:
            yield replace(page, vertices=self._line_of_indexed(listing))
            return
        table = listing.rows.table
        own, page.used = self._vertex(table), self._usage.used(table)
        page.coordinates = _headed({n: own[n] for n in _written(own) if n not in listing.columns})
        page.vertices = self._line(self._usage.path(table)) or ([own] if own else [])
        in_use = np.ones(listing.size) if page.used is None else page.used.astype(np.float64)
        [title] = distinct_names(["in_use"], taken=listing.columns)
        flag = {title: Series(self._naming, "let", BOOL, in_use)}
        yield replace(page, columns=page.columns | flag) if table.hops else page
        ids = dict(list(listing.columns.items())[: listing.context + 1])
        for member in self._usage.choices(table):
            assert member.type.table
            ends = [(table, np.arange(listing.size)), (member.type.table, self._usage.rows(member))]
            if member.name in listing.columns and (line := self._line(ends)):
                columns = _headed(ids | {member.name: listing.columns[member.name]}) | flag
                yield Page(member.path, listing.size, columns, line, {}, page.used, True)

    def needed(self, listing: Listing) -> Mask:
        """The rows that the plan uses, and that stand in no row that it does not use."""
        if listing.rows:
            return self._needed(listing.rows.table)
        value, member = listing.columns["value"], self._result.problem.fields[listing.name].member
        is_switch = value.role == "var" and value.type == BOOL
        keep = value.numbers != 0 if is_switch else np.ones(listing.size, np.bool_)
        return np.asarray(
            keep & self._needed(member.table)[listing.owners] if member.table else keep
        )

    def _needed(self, table: Table) -> Mask:
        rows = self._naming.rows[table]
        used = None if table.stands_for else self._usage.used(table)
        keep = np.ones(rows.size, np.bool_) if used is None else used
        return keep & self._needed(table.owner)[rows.owners] if table.owner else keep

    def _line_of_indexed(self, listing: Listing) -> list[Vertex]:
        """As in `var gateway[s in sensors]: gateways`."""
        ends = [
            (s.type.table, s.numbers.astype(np.int64))
            for s in listing.columns.values()
            if s.type.table
        ]
        placed = [(table, rows) for table, rows in ends if self._vertex(table)]
        value = listing.columns["value"]
        picks = value.role == "var" and value.type.table and self._vertex(value.type.table)
        return self._line(placed) if picks and len(placed) == 2 else []

    def _line(self, stops: list[tuple[Table, Ints]]) -> list[Vertex]:
        """Through those of the stops that are places, if two or more are, in one system."""
        placed = [(vertex, rows) for table, rows in stops if (vertex := self._vertex(table))]
        on_globe = [stop for stop in placed if "lat" in stop[0]]
        line = [{n: axis.take(rows) for n, axis in at.items()} for at, rows in on_globe or placed]
        return line if len(line) > 1 else []

    def _find_vertex(self, table: Table) -> Vertex:
        rows, result = self._naming.rows[table], self._result
        try:
            position = rows.position()
        except Error as error:
            # The model did not need them, so the plan stands, and is written without them.
            note = f"`{table.name}` is written without its places: {error.place}: {error.message}"
            result.notes += [] if note in result.notes else [note]
            return {}
        if position is None or result.point is None:
            return {}
        axes = {"x": position.first, "y": position.second}
        if position.geographic:
            axes = {"lon": position.second, "lat": position.first}
        kind = Type("real", parse_unit("deg" if position.geographic else "m"))
        numbers = {
            n: np.broadcast_to(evaluate(a, result.point), rows.size) for n, a in axes.items()
        }
        return {name: Series(self._naming, "let", kind, each) for name, each in numbers.items()}


def _written(vertex: Vertex) -> list[str]:
    """People write the latitude first."""
    return [name for name in ("lat", "lon", "x", "y") if name in vertex]


def _headed(columns: dict[str, Series]) -> dict[str, Series]:
    """With their units, but for the coordinates in degrees, which a GIS knows by their names."""

    def heading(name: str, series: Series) -> str:
        bare = name in ("lat", "lon") and series.type.unit.is_degrees
        return name if bare else heading_for(name, series.unit)

    return {heading(name, series): series for name, series in columns.items()}


def _scalars(result: Result) -> dict[str, Series]:
    """The single values, and the objectives that have no name among them."""
    scalars = dict(result.values.scalars)
    for rank, objective in enumerate(result.problem.objectives):
        value = result.objectives[rank].value
        if objective.name is None and value is not None:
            kind = Type("real", objective.type.unit) if objective.type.unit.text else REAL
            numbers = np.array([kind.unit.to_base(value)], np.float64)
            name = f"objective_{rank + 1}" if len(result.objectives) > 1 else "objective"
            scalars.setdefault(name, Series(result.problem.naming, "let", kind, numbers))
    return scalars
