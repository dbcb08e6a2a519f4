"""A plan's values in the user's terms, column by column."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from iotplan.compiler.evaluate.evaluator import Evaluator, evaluate
from iotplan.compiler.ground.lists import as_written
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.arithmetic import shortest
from iotplan.compiler.ir.naming import Naming, Position, Rows
from iotplan.compiler.ir.nodes import Const, Floats, Ints, Mask, Node, Point
from iotplan.compiler.ir.problem import Field, Problem, Ragged, innermost
from iotplan.dsl.model import Member, Range, Table, Type


@dataclass(eq=False)
class Series:
    """One column."""

    naming: Naming
    role: str
    """That of its member, or `index`."""
    type: Type
    numbers: Floats
    """In base units. Of lists, their items end to end."""
    layout: tuple[Ints, ...] = ()
    """Of lists: the offsets at each depth, the outermost first."""

    @property
    def unit(self) -> str:
        return self.type.innermost.unit.text

    @cached_property
    def values(self) -> list[Any]:
        """Plain Python values, in `unit`. A row is its id."""
        values = self.naming.show(self.numbers, self.type.innermost)
        for offsets in reversed(self.layout):
            ends = offsets.tolist()
            values = [values[start:end] for start, end in pairwise(ends)]
        return values

    def at(self, rows: Ints) -> list[Any]:
        """Some of `values`, without making them all."""
        if self.layout:
            return [self.values[row] for row in rows.tolist()]
        return self.naming.show(self.numbers[rows], self.type)

    def take(self, rows: Ints) -> Series:
        layout = []
        for offsets in self.layout:
            rows, kept = segments.select(offsets, rows)
            layout.append(kept)
        return replace(self, numbers=self.numbers[rows], layout=tuple(layout))


@dataclass(eq=False)
class Listing:
    """A table, with `id` first; or an indexed member, with its indices and then `value`.

    What is in a nested deployment has the ids of the rows that it stands in before those.
    """

    name: str
    size: int
    columns: dict[str, Series]
    rows: Rows | None = None
    """Of a table."""
    indexed: dict[str, Listing] = field(default_factory=dict)
    """A table's members with indices of their own. Their first column is the table's `id`."""
    nested: dict[str, Listing] = field(default_factory=dict)
    """The deployments that each row holds; or, if its rows are deployments, their tables too."""
    context: int = 0
    """How many leading columns only say what a row stands in."""
    owners: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """Of one of another's `parts`: the row of that one which each row belongs to."""
    live: Mask | None = None
    """If some rows are in a nested deployment that the plan switches off: the others."""

    @property
    def parts(self) -> dict[str, Listing]:
        return self.indexed | self.nested

    @property
    def is_deployment(self) -> bool:
        """Whether each row is a nested deployment, and the columns are its single values."""
        return bool(self.rows and self.rows.table.stands_for)

    def only_live(self) -> Listing:
        """Its columns, without the rows that are switched off."""
        if self.live is None:
            return self
        kept = np.flatnonzero(self.live)
        columns = {name: series.take(kept) for name, series in self.columns.items()}
        rows = self.rows and _some(self.rows, kept)
        return Listing(self.name, len(kept), columns, rows, context=self.context)


def _some(rows: Rows, kept: Ints) -> Rows:
    def position() -> Position | None:
        if (whole := rows.position()) is None:
            return None
        first, second = (build.gather(axis, kept) for axis in (whole.first, whole.second))
        return Position(first, second, whole.geographic)

    def ids() -> list[str]:
        return [rows.ids[row] for row in kept.tolist()]

    return Rows(rows.table, len(kept), ids, lambda row: rows.place(int(kept[row])), position)


@dataclass
class Values:
    """All params, decisions and `let`s whose names do not start with `_`."""

    scalars: dict[str, Series]
    listings: dict[str, Listing]
    """Both are by dotted path. A table's listing has all of its rows, even those switched off."""
    deployments: dict[str, bool] = field(default_factory=dict)
    """The nested deployments that stand in no table, and whether each is on."""

    def by_path(self) -> dict[str, Listing]:
        tops = self.listings.values()
        return {each.name: each for top in tops for each in (top, *top.indexed.values())}

    def all_listings(self) -> list[Listing]:
        """Each table and indexed member, as it is shown."""
        return [listing.only_live() for listing in self.by_path().values()]

    def inside(self, deployment: str) -> dict[str, str]:
        """The path of each value in one of `deployments`, by name; for "", of the model's own."""
        paths = [*self.scalars, *self.listings, *self.deployments]
        return {p.rpartition(".")[2]: p for p in paths if p.rpartition(".")[0] == deployment}

    def units(self) -> dict[str, str]:
        units = {name: series.unit for name, series in self.scalars.items()}
        for listing in self.by_path().values():
            for name, series in listing.columns.items():
                own = name == "value" and listing.rows is None
                units[listing.name if own else f"{listing.name}.{name}"] = series.unit
        return {name: unit for name, unit in units.items() if unit}


def is_shown(path: str) -> bool:
    return not any(name.startswith("_") for name in path.split("."))


def list_values(problem: Problem, point: Point) -> Values:
    naming = problem.naming
    fields = [f for path, f in problem.fields.items() if is_shown(path)]
    measured = Evaluator([], measure=[innermost(f.value) for f in fields]).numbers(point)
    known = {
        node: own[0][0] if len(own) == 1 or isinstance(node, Const) else shortest(own[0], own[1])[0]
        for node, own in measured.items()
    }
    stepped = {innermost(f.value): f.member.type for f in fields if _takes_real_steps(f.member)}
    known |= {node: as_written(measured[node], kind)[0] for node, kind in stepped.items()}
    values = Values({}, {})
    for name, rows in problem.tables.items():
        if is_shown(name):
            values.listings[name] = _table(naming, rows, live_rows(rows, point), values.listings)
    for each in fields:
        member, (node, layout) = each.member, _flattened(each)
        series = Series(naming, member.role, member.type, known[node], layout)
        if isinstance(each.value, Ragged) and each.value.selected:
            series = _selected(series, evaluate(each.value.selected, point) > 0)
        table = values.listings[member.table.name] if member.table else None
        if member.loop:
            listing = _indexed(each, series, table)
            (table.indexed if table else values.listings)[member.name] = listing
        elif table:
            table.columns.setdefault(member.name, series)
        else:
            values.scalars[member.name] = series
    _unfold_single_deployments(problem, values)
    return values


def _selected(lists: Series, kept: Mask) -> Series:
    """The lists with only these of their items, which may be lists in turn."""
    outer, *inner = lists.layout
    items = replace(lists, layout=tuple(inner)).take(np.flatnonzero(kept))
    return replace(items, layout=(segments.offsets_of(kept)[outer], *items.layout))


def live_rows(rows: Rows, point: Point) -> Mask | None:
    """The rows whose nested deployments are all on in this plan; None if all are."""
    guard = rows.guard()
    live = None if guard is None else evaluate(guard, point) == 1
    return None if live is None or live.all() else live


def _table(naming: Naming, rows: Rows, live: Mask | None, made: dict[str, Listing]) -> Listing:
    table = rows.table
    columns: dict[str, Series] = {}
    for each, at in naming.lineage(table, np.arange(rows.size)):
        name = "id" if each is table else each.name.rpartition(".")[2]
        while each is not table and name in (*columns, *table.members, "id"):
            name += "_"
        columns[name] = Series(naming, "index", each.row.type, at.astype(np.float64))
    context = len(columns) - (not table.stands_for)
    listing = Listing(table.name, rows.size, columns, rows, {}, {}, context, rows.owners, live)
    if table.owner:
        made[table.owner.name].nested[table.name.rpartition(".")[2]] = listing
    return listing


def _unfold_single_deployments(problem: Problem, values: Values) -> None:
    """One with an `if` is a table of one row or none. If it is in no table, show it as values."""
    for path, nested in problem.deployment.nested.items():
        if _stands_in_a_table(nested.table) or not is_shown(path):
            continue
        if nested.table is None:
            values.deployments[path] = True
        elif listing := values.listings.pop(path, None):
            on = values.deployments[path] = listing.size == 1 and listing.live is None
            if on:
                values.scalars |= {f"{path}.{name}": s for name, s in listing.columns.items()}
                values.listings |= {each.name: each for each in listing.indexed.values()}
            else:
                rest = values.listings.items()
                values.listings = {p: each for p, each in rest if not p.startswith(f"{path}.")}


def _stands_in_a_table(table: Table | None) -> bool:
    return table is not None and (not table.stands_for or _stands_in_a_table(table.owner))


def _takes_real_steps(member: Member) -> bool:
    stepped = isinstance(member.value, Range) and member.value.step is not None
    return stepped and member.role == "var" and member.type.kind == "real"


def _flattened(member: Field) -> tuple[Node, tuple[Ints, ...]]:
    value, layout = member.value, []
    while isinstance(value, Ragged):
        layout.append(value.offsets)
        value = value.items
    return value, tuple(layout)


def index_heading(name: str, member: Member) -> str:
    """The name of one of a member's own indices in results, where `value` and `id` are taken."""
    has_id = member.table is not None and not member.table.stands_for
    return f"{name}_" if name == "value" or (name == "id" and has_id) else name


def _indexed(member: Field, series: Series, table: Listing | None) -> Listing:
    index, listing = member.index, Listing(member.member.path, member.index.size, {})
    keys = list(zip(index.names, index.types, index.keys, strict=True))[bool(table) :]
    own = {
        index_heading(name, member.member): Series(index.naming, "index", kind, key)
        for name, kind, key in keys
    }
    if table:
        listing.owners = index.keys[0].astype(np.int64)
        listing.context = table.context + (not table.is_deployment)
        listing.live = None if table.live is None else table.live[listing.owners]
        for name, ids in list(table.columns.items())[: listing.context]:
            listing.columns[f"{name}_" if name in (*own, "value") else name] = ids.take(
                listing.owners
            )
    listing.columns |= {**own, "value": series}
    return listing
