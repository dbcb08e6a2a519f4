"""Deployments as members: reading their names, from inside and from outside.

Nesting ends here. A nested deployment's members and tables become ordinary ones with a dotted
path, and the rows of a nested table are those of all its owners, end to end. Reading such a table
is therefore reading the rows whose `owner` is the row at hand, which grounding does as a join.
"""

from __future__ import annotations

from dataclasses import dataclass

from iotplan.dsl import model
from iotplan.dsl.check.scope import Names, Scope, Value
from iotplan.dsl.check.typerules import list_of
from iotplan.dsl.errors import Error, Place, did_you_mean
from iotplan.dsl.model import BOOL, Expr, Local, Nested, Table
from iotplan.dsl.parse import syntax


@dataclass(eq=False)
class OwnRows(model.Comprehension):
    """The rows of a nested table that belong to one row of its owner."""

    table: Table
    owner: Expr


@dataclass(frozen=True)
class Reached:
    """A deployment that stands before a dot, and the row that holds its members, if one does."""

    name: str
    values: dict[str, Value]
    row: Expr | None

    def value(self, node: syntax.Field) -> Value:
        if node.name not in self.values:
            hint = did_you_mean(node.name, self.values, "members")
            raise Error(f"`{self.name}` has no member `{node.name}`", node.place, hint)
        return self.values[node.name]


def rows_of(table: Table, owner: Expr | None, place: Place) -> Expr:
    """What the name of a table stands for, as a list."""
    everyone = model.Rows(place, list_of(table.row.type), table)
    if table.owner is None:
        return everyone
    assert owner
    row = Local(place, table.row.type, table.name.rpartition(".")[2])
    loop = model.Loop(((row, everyone),), belongs(row, owner))
    return OwnRows(place, everyone.type, row, loop, table, owner)


def unwrapped(items: Expr) -> tuple[Expr, list[Expr]]:
    """A list without its restriction to one owner, and that owner if it has one."""
    if isinstance(items, OwnRows):
        return model.Rows(items.place, items.type, items.table), [items.owner]
    return items, []


def belongs(row: Local, owner: Expr) -> Expr:
    theirs = model.Attribute(row.place, owner.type, row, "owner")
    return model.Operation(row.place, BOOL, "eq", (theirs, owner))


def row_around(found: Value) -> Expr | None:
    """The row that a name refers to when it is written without a prefix."""
    table = found.owner if isinstance(found, Table | Nested) else found.table
    return table.row if table else None


def enter(nested: Nested, owner: Expr | None, scope: Scope, place: Place) -> Reached:
    """The instance of a nested deployment that belongs to this row."""
    table = nested.table
    if table is None:
        return Reached(nested.name, nested.values, None)
    is_own = owner is row_around(nested) and any(s.names.nested is nested for s in scope.outwards())
    keys = (owner,) if owner and table.owner else ()
    row = table.row if is_own else model.FindRow(place, table.row.type, table, keys, False)
    return Reached(nested.name, nested.values, row)


def owner_in_sight(table: Table, scope: Scope, place: Place) -> Expr | None:
    """The owner whose rows are meant where a nested table is named as a type."""
    nested = table.owner.stands_for if table.owner else None
    if nested is None:
        return None
    homes = [home for s in scope.outwards() for home in (s.table, s.names.home)]
    if nested.owner is not None and nested.owner not in homes and nested.table not in homes:
        return None
    return enter(nested, row_around(nested), scope, place).row


def outermost(node: syntax.Field, scope: Scope) -> Reached | None:
    """In `station.days`, the deployment at the top of the file, read from one that it holds."""
    if not isinstance(node.base, syntax.Name) or scope.find(node.base.text):
        return None
    *inner, top = scope.outwards()
    module = scope.module.modules.get(node.base.text)
    if not inner or top.layer.deployment != node.base.text:
        return None
    if module and (node.name in module.values or node.name not in top.names.deployment):
        return None
    return Reached(node.base.text, top.names.deployment, _home_row(top.names))


def _home_row(names: Names) -> Expr | None:
    return names.home.row if names.home else None


def not_a_value(nested: Nested, written: str, place: Place) -> Error:
    example = next((name for name in nested.values if not name.startswith("_")), "NAME")
    hint = f"read one of its members, as in `{written}.{example}`"
    return Error(f"`{written}` is a deployment, not a value", place, hint)
