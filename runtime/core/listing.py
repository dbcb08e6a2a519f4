"""A plan's values in the user's terms, column by column."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from iotplan.compiler.evaluate.evaluator import Evaluator
from iotplan.compiler.ground.lists import as_written
from iotplan.compiler.ir.naming import Naming, Rows
from iotplan.compiler.ir.nodes import Floats, Ints, Node, Point
from iotplan.compiler.ir.problem import Field, Problem, Ragged
from iotplan.dsl.model import Member, Range, Type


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
    def item_type(self) -> Type:
        kind = self.type
        while kind.item:
            kind = kind.item
        return kind

    @property
    def unit(self) -> str:
        return self.item_type.unit.text

    @cached_property
    def values(self) -> list[Any]:
        """Plain Python values, in `unit`. A row is its id."""
        values = self.naming.show(self.numbers, self.item_type)
        for offsets in reversed(self.layout):
            ends = offsets.tolist()
            values = [values[start:end] for start, end in pairwise(ends)]
        return values

    def at(self, rows: Ints) -> list[Any]:
        """Some of `values`, without making them all."""
        if self.layout:
            return [self.values[row] for row in rows.tolist()]
        return self.naming.show(self.numbers[rows], self.type)


@dataclass(eq=False)
class Listing:
    """A table, with `id` first; or an indexed member, with its indices and then `value`."""

    name: str
    size: int
    columns: dict[str, Series]
    rows: Rows | None = None
    """Of a table."""
    indexed: dict[str, Listing] = field(default_factory=dict)
    """A table's members with indices of their own. Their first column is the table's `id`."""


@dataclass
class Values:
    """All params, decisions and `let`s whose names do not start with `_`."""

    scalars: dict[str, Series]
    listings: dict[str, Listing]

    def all_listings(self) -> list[Listing]:
        return [each for top in self.listings.values() for each in (top, *top.indexed.values())]

    def units(self) -> dict[str, str]:
        units = {name: series.unit for name, series in self.scalars.items()}
        for listing in self.all_listings():
            for name, series in listing.columns.items():
                own = name == "value" and listing.rows is None
                units[listing.name if own else f"{listing.name}.{name}"] = series.unit
        return {name: unit for name, unit in units.items() if unit}


def is_shown(path: str) -> bool:
    return not any(name.startswith("_") for name in path.split("."))


def list_values(problem: Problem, point: Point, hidden: bool = False) -> Values:
    """With `hidden`, also the names that start with `_`."""
    naming = problem.naming
    fields = [f for path, f in problem.fields.items() if hidden or is_shown(path)]
    known = Evaluator([_flattened(f)[0] for f in fields])(point)
    stepped = {_flattened(f)[0]: f.member.type for f in fields if _takes_real_steps(f.member)}
    measured = Evaluator([], measure=list(stepped)).numbers(point)
    known |= {node: as_written(measured[node], kind)[0] for node, kind in stepped.items()}
    values = Values({}, {})
    for name, rows in problem.tables.items():
        if hidden or is_shown(name):
            ids = Series(naming, "index", rows.table.row.type, np.arange(rows.size, dtype=float))
            values.listings[name] = Listing(name, rows.size, {"id": ids}, rows)
    for each in fields:
        member, (node, layout) = each.member, _flattened(each)
        series = Series(naming, member.role, member.type, known[node], layout)
        table = values.listings[member.table.name] if member.table else None
        if member.loop:
            (table.indexed if table else values.listings)[member.name] = _indexed(each, series)
        elif table:
            table.columns.setdefault(member.name, series)
        else:
            values.scalars[member.name] = series
    return values


def _takes_real_steps(member: Member) -> bool:
    stepped = isinstance(member.value, Range) and member.value.step is not None
    return stepped and member.role == "var" and member.type.kind == "real"


def _flattened(member: Field) -> tuple[Node, tuple[Ints, ...]]:
    value, layout = member.value, []
    while isinstance(value, Ragged):
        layout.append(value.offsets)
        value = value.items
    return value, tuple(layout)


def _indexed(member: Field, series: Series) -> Listing:
    index = member.index
    own = index.names[1:] if member.member.table else index.names
    names = ["id"] * (len(index.names) - len(own))
    names += [f"{name}_" if name in ("value", *names) else name for name in own]
    keys = zip(names, index.types, index.keys, strict=True)
    columns = {name: Series(index.naming, "index", kind, key) for name, kind, key in keys}
    return Listing(member.member.path, index.size, {**columns, "value": series})
