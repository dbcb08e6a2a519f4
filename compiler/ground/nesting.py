"""The rows of tables that belong to the rows of another, as those of a nested deployment do.

Such a table holds the rows of all its owners end to end, in the order of the owners. A nested
deployment is itself such a table, with one row for each owner whose data does not switch it off.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from iotplan.compiler.ground.frame import Frame, Owner
from iotplan.compiler.ground.inputs import Sheet
from iotplan.compiler.ground.keys import KeyTable
from iotplan.compiler.ground.scope import conjuncts
from iotplan.compiler.ground.values import Grounded, as_data, as_node, pick, positions, within_limit
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.naming import Index
from iotplan.compiler.ir.nodes import Const, Floats, Ints, Node
from iotplan.dsl.errors import Error
from iotplan.dsl.model import Expr, FindRow, Local, Operation, Read, Table

if TYPE_CHECKING:
    from iotplan.compiler.ground.grounder import Grounder


def outside(grounder: Grounder, table: Table) -> Frame:
    """The frame in which a table's rows are generated: one instance for each of its owners."""
    owner = Owner(table.name, Index(grounder.naming, 1))
    if table.owner:
        owner = grounder.rows(table.owner).owner(table.name)
    if table.stands_for:
        # Its condition may read decisions, and be defined for only some of their values.
        grounder.requirements.append(owner.requirements)
    return owner.frame()


def no_owners(size: int) -> Ints:
    """The owners of the rows of a table that is not nested, in no memory."""
    return np.broadcast_to(np.int64(0), (size,))


def around(grounder: Grounder, table: Table, rows: Node) -> dict[Local, Grounded]:
    """The `self` of each table that these rows of a table stand in, the outermost first."""
    bound: dict[Local, Grounded] = {table.row: rows}
    while table.owner:
        owners = build.constant(grounder.tables[table].owners, "int", table.place)
        rows, table = as_node(pick(owners, rows, table.place)), table.owner
        bound = {table.row: rows, **bound}
    return bound


def instance(grounder: Grounder, expr: FindRow, frame: Frame) -> Node:
    """The row that stands for the nested deployment of each of these owners."""
    table, place = expr.table, expr.place
    rows, count = grounder.rows(table), grounder.rows(table.owner).size if table.owner else 1
    owner = (
        grounder.node(expr.keys[0], frame) if expr.keys else build.fill(0, frame.size, "int", place)
    )
    if rows.size == count:
        return owner
    found = np.full(count, -1)
    found[rows.owners] = np.arange(rows.size)
    if isinstance(owner, Const) and len(absent := np.flatnonzero(found[positions(owner)] < 0)):
        message = f"`{table.name}` is read, but its `if` is false on the data"
        raise frame.fail(int(absent[0]), message, place, "guard this with the same condition")
    there = as_node(pick(build.constant(found >= 0, "bool", place), owner, place))
    frame.require(there, f"`{table.name}` is there", "", place)
    return as_node(pick(build.constant(np.maximum(found, 0), "int", place), owner, place))


def position_in_owner(owners: Ints) -> Ints:
    """For each row, how many rows of the same owner come before it."""
    return np.arange(len(owners)) - np.searchsorted(owners, owners)


def find_by_id(grounder: Grounder, table: Table, codes: Floats, frame: Frame, name: str) -> Ints:
    """The rows of a nested table that have these ids, each in its own instance's owner; or -1."""
    assert table.owner
    if table.owner.row not in frame.names:
        message = f"`{name}` cannot name a row of `{table.name}` by its id"
        raise Error(message, table.place, f"each row of `{table.owner.name}` has rows of its own")
    owners = as_data(frame.local(table.owner.row), "a row", table.place)
    return grounder.rows(table).by_id.locate([owners, codes])


def candidate_lines(grounder: Grounder, table: Table, sheet: Sheet) -> tuple[Ints, Ints]:
    """The owner and the line of the sheet of each row that the filter is to be asked about.

    Every owner reads the whole sheet. Where the filter says that a column equals a value of the
    owner, as in `if year == y`, only the lines that can pass are paired with it.
    """
    if table.owner is None:
        return no_owners(sheet.size), np.arange(sheet.size)
    frame = outside(grounder, table)
    starts, counts = np.zeros(frame.size, np.int64), np.full(frame.size, sheet.size)
    order = np.arange(sheet.size)
    for test in conjuncts(table.condition) if frame.size and sheet.size else ():
        if sides := _column_and_wanted(grounder, table, sheet, test, frame):
            lines = KeyTable([sides[0]])
            (starts, counts), order = lines.matches([sides[1]]), lines.order
            break
    within_limit(float(counts.sum(dtype=np.float64)), table.place)
    chosen, offsets = segments.spans(starts, counts)
    return segments.owners(offsets), order[chosen]


def _column_and_wanted(
    grounder: Grounder, table: Table, sheet: Sheet, test: Expr, frame: Frame
) -> tuple[Floats, Floats] | None:
    """Both sides of `column == value`, if the column is whole and sound and the value is data."""
    if not (isinstance(test, Operation) and test.op == "eq"):
        return None
    for own, other in (test.args, test.args[::-1]):
        if not (isinstance(own, Read) and own.row is table.row) or table.row in grounder.free(
            other
        ):
            continue
        member, naming = own.member, grounder.naming
        target = member.type.table
        if member.role != "param" or grounder.inputs.setting(member) is not None:
            continue
        if member.type.kind not in ("int", "text", "row") or target is table:
            continue
        column = sheet.read(member.heading or member.name, member.type, bool(member.heading))
        wanted = grounder.attempt(other, frame)
        if column is None or column.empty.any() or column.faulty.any():
            continue
        if not (isinstance(wanted, Const) and wanted.whole):
            continue
        if member.type.kind == "int":
            return column.values, wanted.values
        cells = naming.encode(column.labels)[column.values.astype(np.int64)]
        if target is None:
            return cells, wanted.values
        ids = grounder.rows(target).by_id.index.keys[-1]
        # An id that no row has is an error, which reading the column as usual reports.
        if np.isin(cells, ids).all():
            return cells, ids[positions(wanted)]
    return None
