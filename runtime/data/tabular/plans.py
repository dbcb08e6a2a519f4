"""A plan's JSON as flat tables, which is how it is compared with another or read as data.

This needs no model. A table is a list of objects that start with `id`, an indexed member a list of
objects that end with `value`, and a deployment that is a member an object.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

from iotplan.compiler.ir.naming import spelt
from iotplan.dsl.errors import Error, Place, did_you_mean
from iotplan.dsl.units import heading_for
from iotplan.runtime.data.files.content import shown
from iotplan.runtime.data.files.data_file import DataFile
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.grids.records import grid_of_records
from iotplan.runtime.data.values.columns import kept_as_text

Key = tuple[str, ...]
"""The ids of the rows that a value stands in, then its own indices, as labels."""

SCALARS = "values"
"""The name under which a plan's single values are read, as a table of one row."""

_DEEPEST = 200
"""More than the deepest deployments and lists together."""


@dataclass
class PlanTable:
    path: str
    """Empty for the single values."""
    around: tuple[str, ...]
    """The tables whose rows it stands in, the outermost first."""
    indexed: bool = False
    """Whether it is one member with indices, so that its only column of values is `value`."""
    rows: dict[Key, dict[str, Any]] = field(default_factory=dict)

    def path_of(self, column: str) -> str:
        own = self.indexed and column == "value"
        return self.path if own else ".".join(filter(None, [self.path, column]))

    def order_indices_as(self, other: PlanTable) -> None:
        """Make the keys of two indexed members agree, though one's objects have been sorted."""
        ours, theirs = (
            [n for n in next(iter(t.rows.values()), ()) if n != "value"] for t in (self, other)
        )
        if self.indexed and ours != theirs and set(ours) == set(theirs):
            self.rows = {
                (*key[: -len(ours)], *(label(row.get(name)) for name in theirs)): row
                for key, row in self.rows.items()
            }

    def columns(self) -> Iterator[tuple[str, dict[Key, Any]]]:
        """Each member, by its path, with its values."""
        names = dict.fromkeys(name for row in self.rows.values() for name in row)
        for name in ["value"] if self.indexed else names:
            values = {key: row[name] for key, row in self.rows.items() if name in row}
            yield self.path_of(name), values


def label(value: Any) -> str:
    """An id or an index as `Index.label` spells it."""
    if isinstance(value, bool):
        return str(value).lower()
    return spelt(value) if isinstance(value, float) else str(value)


def refuse_outlandish(plan: Mapping[str, Any], place: Place) -> None:
    """What no model can give, and what would overflow the stack or a float further on."""
    cure = "write a plan with `iotplan solve MODEL --json`"
    level: list[Any] = [plan.get("values"), plan.get("objectives")]
    for _ in range(_DEEPEST):
        if max((abs(item) for item in level if type(item) is int), default=0) > 1e308:
            raise Error("a number in this plan is too large", place, cure)
        inner = [item.values() for item in level if type(item) is dict]
        if not (level := list(chain(*inner, *(item for item in level if type(item) is list)))):
            return
    raise Error("this plan is nested too deeply", place, cure)


def tables_of(plan: Mapping[str, Any]) -> dict[str, PlanTable]:
    """By path. The single values are a table with one row, whose path is empty."""
    decisions, params = (plan.get(kind) for kind in ("decisions", "params"))
    flattener = _Flattener(
        *(each if isinstance(each, list) else () for each in (decisions, params))
    )
    flattener.add_row(flattener.tables[""], (), plan["values"])
    return flattener.tables


class _Flattener:
    def __init__(self, decisions: Collection[str], params: Collection[str]) -> None:
        self.tables = {"": PlanTable("", ())}
        self._decisions, self._params = decisions, params

    def add_row(self, table: PlanTable, key: Key, row: Mapping[str, Any], prefix: str = "") -> None:
        cells = table.rows.setdefault(key, {})
        for name, value in row.items():
            if isinstance(value, dict):
                self.add_row(table, key, value, f"{prefix}{name}.")
            elif isinstance(value, list) and self._are_rows(value, table.path_of(prefix + name)):
                self._add_rows(table, key, table.path_of(prefix + name), value)
            elif value is not None:
                cells[prefix + name] = value

    def _are_rows(self, items: list[Any], path: str) -> bool:
        if not items:
            return path not in self._params
        return all(isinstance(item, dict) and item for item in items)

    def _add_rows(self, owner: PlanTable, key: Key, path: str, rows: list[dict[str, Any]]) -> None:
        around = (*owner.around, owner.path) if owner.path else ()
        table = self.tables.setdefault(path, PlanTable(path, around))
        has_members = any(str(n).startswith(f"{path}.") for n in (*self._decisions, *self._params))
        for row in rows:
            # A tool that sorts the keys of objects leaves the `id` in another place.
            plainly = has_members or "value" not in row or next(iter(row)) == "id"
            if plainly and "id" in row and path not in self._decisions:
                self.add_row(table, (*key, label(row["id"])), row)
            else:
                table.indexed = True
                indices = (label(index) for name, index in row.items() if name != "value")
                table.rows[*key, *indices] = {"value": None, **row}


def is_plan(file: DataFile) -> bool:
    if '"deployment"' not in file.start[:2000] and '"objectives"' not in file.start:
        return False
    found = file.json_object
    return isinstance(found.get("values"), dict) and {"deployment", "status"} <= found.keys()


def read_plan_table(file: DataFile) -> Grid:
    """The table or the indexed member that the path names after its `#`, with its units."""
    plan, place = file.json_object, Place(file.name)
    if not plan["values"]:
        message = f"this result holds no plan: its status is {plan['status']}"
        raise Error(message, place, "solve the model until it has one")
    refuse_outlandish(plan, place)
    tables = tables_of(plan)
    tables.setdefault(SCALARS, tables.pop(""))
    if file.part is None:
        names = [*map(shown, tables)]
        hint = f"its tables are {', '.join(names)}"
        raise Error(f"name a table of this plan, as in {file.name}#{names[0]}", place, hint)
    if file.part not in tables:
        hint = did_you_mean(file.part, tables, "tables") or ""
        raise Error(f"this plan has no table `{file.part}`", place, hint)
    table, units = tables[file.part], plan.get("units")

    def heading(column: str) -> str:
        unit = units.get(table.path_of(column)) if isinstance(units, dict) else None
        return heading_for(column, unit)

    owners = [path.rpartition(".")[2] for path in table.around]
    records = [
        {
            **dict(zip(owners, key, strict=False)),
            **{heading(name): kept_as_text(value) for name, value in row.items()},
        }
        for key, row in table.rows.items()
    ]
    return grid_of_records(file.name, records, lambda _: place)
