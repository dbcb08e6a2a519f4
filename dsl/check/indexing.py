"""`a[i]`: an item of a list, a row of a table, and the keys of an indexed member."""

from __future__ import annotations

from collections.abc import Sequence

from iotplan.dsl import model
from iotplan.dsl.check import nesting, operators
from iotplan.dsl.check.context import Context
from iotplan.dsl.check.scope import Scope
from iotplan.dsl.check.typerules import (
    describe,
    fit,
    is_number,
)
from iotplan.dsl.errors import Error, Place
from iotplan.dsl.model import (
    BOOL,
    INT,
    REAL,
    TEXT,
    Constant,
    Expr,
    Local,
    Member,
    Type,
)


def item(context: Context, items: Expr, keys: list[Expr], scope: Scope, place: Place) -> Expr:
    if items.type.item is None:
        message = f"{describe(items.type)} takes no index"
        raise Error(message, place, "only a list, a table or an indexed member does")
    rows, owner = nesting.unwrapped(items)
    if isinstance(rows, model.Rows):
        table = rows.table
        members = context.keys_of(table, scope)
        indices = [(member.name, type) for member, type in members]
        is_one_text = [key.type for key in keys] == [TEXT]
        if is_one_text and [type for _, type in indices] != [TEXT]:
            return model.FindRow(place, table.row.type, table, (*owner, *keys), True)
        if members and members[0][0].role == "index":
            fitted = fitted_keys(table.name, indices, keys, place, scope)
            return model.FindRow(place, table.row.type, table, (*owner, *fitted), False)
        if members and (len(keys) > 1 or len(members) == 1):
            fitted = fitted_keys(table.name, indices, keys, place, scope)
            return _search(rows, owner, members, fitted, place)
        if len(keys) > 1 or not is_number(keys[0].type):
            hint = f'write `{table.name}["id"]`, or `{table.name}[1]` for the first row'
            raise Error(f"a row of `{table.name}` is found by id or position", place, hint)
    if len(keys) > 1:
        raise Error("a list takes one index", place, "for a list of lists, write `a[i][j]`")
    position = operators.pure(keys[0], "the index of a list")
    return model.Operation(place, items.type.item, "item", (items, position))


def fitted_keys(
    name: str, indices: Sequence[tuple[str, Type]], keys: Sequence[Expr], place: Place, scope: Scope
) -> tuple[Expr, ...]:
    if len(keys) != len(indices):
        takes = "1 index" if len(indices) == 1 else f"{len(indices)} indices"
        hint = f"write `{name}[{', '.join(index for index, _ in indices)}]`"
        raise Error(f"`{name}` takes {takes}, not {len(keys)}", place, hint)
    return tuple(
        fit(
            row_named(key, type, scope),
            REAL if type == INT else type,
            f"`{index}` of `{name}`",
            place,
        )
        for key, (index, type) in zip(keys, indices, strict=True)
    )


def _search(
    rows: model.Rows,
    owner: Sequence[Expr],
    columns: Sequence[tuple[Member, Type]],
    keys: Sequence[Expr],
    place: Place,
) -> Expr:
    """`table[keys]` where the rows are read: the first whose columns hold these keys."""
    row = Local(place, rows.table.row.type, rows.table.name)
    tests = [nesting.belongs(row, each) for each in owner]
    tests += [
        model.Operation(place, BOOL, "eq", (model.Read(place, type, column, row), key))
        for (column, type), key in zip(columns, keys, strict=True)
    ]
    loop = model.Loop(((row, rows),), operators.conjunction(tests, place))
    return model.Aggregate(
        place, row.type, "first", model.Comprehension(place, rows.type, row, loop), keyed=True
    )


def row_named(value: Expr, wanted: Type, scope: Scope) -> Expr:
    """A literal id stands for its row where a row is declared, as it does in a data file."""
    if wanted.table and isinstance(value, Constant) and value.type == TEXT:
        table = wanted.table
        if table.owner is None:
            return model.FindRow(value.place, wanted, table, (value,), True)
        if owner := nesting.owner_in_sight(table, scope, value.place):
            return model.FindRow(value.place, wanted, table, (owner, value), True)
    return value
