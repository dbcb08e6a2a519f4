"""The rows of a table: generated, or read from a sheet and filtered."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from iotplan.compiler.ground import nesting, places
from iotplan.compiler.ground.frame import Frame, Owner
from iotplan.compiler.ground.indexing import Directory
from iotplan.compiler.ground.inputs import Column, Sheet
from iotplan.compiler.ground.keys import are_ascending, distinct_rows
from iotplan.compiler.ground.loops import expand
from iotplan.compiler.ground.scope import conjuncts
from iotplan.compiler.ground.values import as_data, as_node, counting, kind_of, merged
from iotplan.compiler.ir import build
from iotplan.compiler.ir.naming import Index, Position, Rows
from iotplan.compiler.ir.nodes import Const, Floats, Ints, Mask, Node
from iotplan.compiler.ir.problem import Constraint
from iotplan.dsl.errors import Error, Place, did_you_mean, raise_all
from iotplan.dsl.model import TEXT, Expr, Loop, Member, Table, Type

if TYPE_CHECKING:
    from iotplan.compiler.ground.grounder import Grounder

_FAULTS_SHOWN = 5


class TableRows:
    """While its filter runs, a table has every row of its sheet, and a faulty cell only a mark."""

    def __init__(
        self,
        grounder: Grounder,
        table: Table,
        sheet: Sheet | None,
        owners: Ints,
        lines: Ints | None = None,
    ) -> None:
        self.grounder = grounder
        self.table = table
        self.sheet = sheet
        self.size = len(owners)
        self.owners = owners
        """The row of `table.owner` that each one belongs to, in ascending order; else 0."""
        self.lines: Ints = np.arange(self.size if sheet else 0) if lines is None else lines
        """Which row of the sheet each one is."""
        self.condition: Node | None = None
        """Decided: the `if` of the nested deployment that the table stands for."""
        self.generated: dict[Member, Node] = {}
        self.coordinates: dict[str, Node] = {}
        self.suspects: list[tuple[Ints, Callable[[int], Error]]] | None = None
        """While the filter runs: the faulty cells that it has read."""
        self.columns: dict[tuple[str, Type], Column | None] = {}
        self._register()

    @property
    def indices(self) -> list[Member]:
        return [member for member in self.table.members.values() if member.role == "index"]

    @cached_property
    def everyone(self) -> Const:
        return counting(self.size, self.table.place)

    def owner(self, name: str) -> Owner:
        row, everyone = self.table.row, self.everyone
        names, naming = (self.table.name,), self.grounder.naming
        index = Index(naming, self.size, names, (row.type,), (everyone.values,))
        bound = nesting.around(self.grounder, self.table, everyone)
        return Owner(name, index, bound, guard=self.guard())

    def guard(self) -> Node | None:
        """Decided: in which rows all the nested deployments that they stand in are on."""
        above = self.grounder.rows(self.table.owner).guard() if self.table.owner else None
        above = above and build.gather(above, self.owners)
        if above is None or self.condition is None:
            return above or self.condition
        return build.apply("and", above, self.condition)

    @property
    def owner_key(self) -> tuple[Floats, ...]:
        """The leading index that tells the rows of different owners apart, if there are owners."""
        return (self.owners.astype(np.float64),) if self.table.owner else ()

    def frame(self) -> Frame:
        return self.owner(self.table.name).frame()

    def place(self, row: int, heading: str | None = None) -> Place:
        return self.sheet.place(int(self.lines[row]), heading) if self.sheet else self.table.place

    def has(self, heading: str, wanted: Type) -> bool:
        return self._column(heading, wanted) is not None

    def cells(
        self, heading: str, wanted: Type, frame: Frame, default: Expr | None, at: Place
    ) -> Node:
        """A column, for the rows of a frame."""
        column = self._column(heading, wanted)
        if column is None:
            if default is not None:
                return self.grounder.node(default, frame)
            if self.size:
                raise self._no_column(heading, at)
            return build.fill(0, 0, kind_of(wanted), at)
        lines = self.lines
        if frame.parent is not None:
            lines = lines[as_data(frame.local(self.table.row), "a row", at).astype(np.int64)]
        chosen = self._as_index(lines)
        empty, faulty = column.empty[chosen], column.faulty[chosen]
        self._report(lines[faulty], column.fault)
        if default is None:
            self._report(lines[empty], lambda line: self._empty_cell(line, heading))
        values = self._decode(column, lines, ~(empty | faulty), heading, wanted, frame)
        node = build.constant(values, kind_of(wanted), at)
        if default is None or not empty.any():
            return node
        given, left = np.flatnonzero(~empty), np.flatnonzero(empty)
        defaults = self.grounder.node(default, frame.take(left))
        return as_node(merged([(given, build.gather(node, given)), (left, defaults)], at))

    def key_values(self) -> tuple[Floats, ...]:
        everyone, place = self.everyone, self.table.place
        values = [self.grounder.read(member, everyone, place) for member in self.indices]
        return tuple(as_data(value, "the rows of a table", place) for value in values)

    def key_index(self) -> Index:
        names, types = tuple(m.name for m in self.indices), tuple(m.type for m in self.indices)
        return Index(self.grounder.naming, self.size, names, types, self.key_values())

    @cached_property
    def by_indices(self) -> Directory:
        return self._directory(self.key_index())

    @cached_property
    def by_id(self) -> Directory:
        naming = self.grounder.naming
        codes = naming.encode(naming.rows[self.table].ids)
        return self._directory(Index(naming, self.size, ("id",), (TEXT,), (codes,)))

    def _directory(self, index: Index) -> Directory:
        if owner := self.table.owner:
            names, types = (owner.name, *index.names), (owner.row.type, *index.types)
            index = Index(index.naming, self.size, names, types, (*self.owner_key, *index.keys))
        return Directory(self.table.name, index, hidden=len(self.owner_key))

    def keep(self, rows: Ints) -> None:
        suspects, self.suspects = self.suspects or [], None
        self.lines, self.owners, self.size = self.lines[rows], self.owners[rows], len(rows)
        self.coordinates.clear()
        for stale in ("everyone", "by_indices", "by_id"):
            self.__dict__.pop(stale, None)
        self._register()
        for lines, fault in suspects:
            self._report(lines[np.isin(lines, self.lines)], fault)

    def check_ids(self) -> None:
        """Without making the ids, where codes will do."""
        member = self.table.members.get("id")
        if self.sheet and self._ids_are_plain_cells and (column := self._id_column()):
            chosen = self._as_index(self.lines)
            blank = column.empty[chosen] | column.faulty[chosen]
            self._report(self.lines[blank], lambda line: self._empty_cell(line, self._id_heading))
            keys: tuple[Floats, ...] = (column.values[chosen],)
        elif member:
            keys = (self.grounder.naming.encode(self._ids()),)
        else:
            keys = self.key_values()
        if not keys or are_ascending(keys):
            return
        first, which = distinct_rows((*self.owner_key, *keys), self.size)
        if len(first) < self.size:
            row = int(np.argmax(first[which] != np.arange(self.size)))
            earlier = self.place(int(first[which[row]]))
            also = f": line {earlier.line} has it too" if self.sheet and earlier.line else ""
            if self.sheet and len(self.sheet.files) > 1:
                also = f": {earlier} has it too"
            raise Error(
                f'the id "{self._ids()[row]}" stands twice in `{self.table.name}`{also}',
                self.place(row, self._id_heading if self._id_column() else None),
                'make the ids unique, or take another column: `param id: text from "..."`',
            )

    @property
    def _id_heading(self) -> str:
        member = self.table.members.get("id")
        return (member and member.heading) or "id"

    @property
    def _ids_are_plain_cells(self) -> bool:
        member = self.table.members.get("id")
        plain = member and member.role == "param" and member.type == TEXT and not member.value
        return not member or bool(plain and self.grounder.inputs.setting(member) is None)

    def _id_column(self) -> Column | None:
        return self._column(self._id_heading, TEXT)

    def _ids(self) -> list[str]:
        naming, place = self.grounder.naming, self.table.place
        if self.table.stands_for:
            theirs = naming.rows[self.table.owner].ids if self.table.owner else [""]
            return [theirs[owner] for owner in self.owners.tolist()]
        if self._ids_are_plain_cells and (column := self._id_column()):
            codes = np.where(column.empty | column.faulty, -1, column.values)[self.lines]
            return [column.labels[c] if c >= 0 else "" for c in codes.astype(np.int64).tolist()]
        if (member := self.table.members.get("id")) and not member.loop:
            ids = self.grounder.read(member, self.everyone, place)
            return naming.labels(as_data(ids, "an id", member.place), member.type)
        if not self.indices:
            return list(map(str, (self.lines + 1).tolist()))
        columns = zip(self.key_values(), self.indices, strict=True)
        labels = [naming.labels(values, index.type) for values, index in columns]
        return list(map(",".join, zip(*labels, strict=True)))

    def _register(self) -> None:
        def position() -> Position | None:
            return places.position(self.grounder, self.table)

        def named() -> bool:
            return "id" in self.table.members or self._id_column() is not None

        def indices() -> Index | None:
            return self.key_index() if self.indices and not named() else None

        rows = Rows(self.table, self.size, self._ids, self.place, position, indices)
        rows.owners, rows.guard = self.owners, self.guard
        rows.numbered = lambda: bool(self.sheet) and not (self.indices or named())
        self.grounder.naming.rows[self.table] = rows

    def _column(self, heading: str, wanted: Type) -> Column | None:
        if self.sheet and (heading, wanted) not in self.columns:
            quoted = any(member.heading == heading for member in self.table.members.values())
            self.columns[heading, wanted] = self.sheet.read(heading, wanted, quoted)
        return self.columns.get((heading, wanted))

    def _as_index(self, lines: Ints) -> Ints | slice:
        """A slice if they are the whole sheet, for that copies nothing."""
        whole = lines is self.lines and self.sheet and self.size == self.sheet.size
        return slice(None) if whole and not self.table.owner else lines

    def _decode(
        self, column: Column, lines: Ints, good: Mask, heading: str, wanted: Type, frame: Frame
    ) -> Floats:
        cells = column.values[self._as_index(lines)]
        if wanted.kind not in ("text", "row"):
            return cells if good.all() else np.where(good, cells, 1.0)
        labels = np.where(good, cells, len(column.labels)).astype(np.int64)
        if not wanted.table:
            return self.grounder.naming.encode([*column.labels, ""])[labels]
        self.grounder.rows(wanted.table)
        target = self.grounder.naming.rows[wanted.table]
        if wanted.table.owner:
            codes = self.grounder.naming.encode([*column.labels, ""])[labels]
            rows = good * nesting.find_by_id(self.grounder, wanted.table, codes, frame, heading)
        else:
            rows = np.array([*(target.by_id.get(label, -1) for label in column.labels), 0])[labels]

        def unknown(line: int) -> Error:
            assert self.sheet
            label = column.labels[int(column.values[line])]
            message = f'`{heading}` is "{label}", but `{target.table.name}` has no such row'
            hint = did_you_mean(label, target.ids[:10_000], "ids")
            return Error(message, self.sheet.place(line, heading), hint)

        self._report(lines[rows < 0], unknown)
        return np.asarray(np.maximum(rows, 0), dtype=np.float64)

    def _report(self, lines: Ints, fault: Callable[[int], Error]) -> None:
        if self.suspects is None:
            raise_all([fault(line) for line in lines[:_FAULTS_SHOWN].tolist()])
        elif len(lines):
            self.suspects.append((lines, fault))

    def _empty_cell(self, line: int, heading: str) -> Error:
        assert self.sheet
        hint = "fill it in, give the `param` a default, or filter the row out"
        return Error(f"the cell for `{heading}` is empty", self.sheet.place(line, heading), hint)

    def _no_column(self, heading: str, place: Place) -> Error:
        if not self.sheet:
            hint = "the rows are generated, so give it a default or make it a `let`"
            return Error(f"`{self.table.name}.{heading}` has no value", place, hint)
        hint = self.sheet.suggest(heading) or "add the column"
        return Error(f"{self.sheet.name} has no column `{heading}`", place, hint)


def make_rows(grounder: Grounder, table: Table) -> None:
    """Puts the rows in `grounder.tables` early, for the filter reads them."""
    is_left_out = table.owner is not None and not grounder.rows(table.owner).size
    sheet, loop = None if is_left_out else grounder.inputs.sheet(table), table.source
    if sheet is not None:
        owners, lines = nesting.candidate_lines(grounder, table, sheet)
        rows = grounder.tables[table] = TableRows(grounder, table, sheet, owners, lines)
        _filter(rows)
    elif isinstance(loop, Loop):
        outside = nesting.outside(grounder, table)
        expansion = expand(grounder, loop, outside, table.place)
        frame = expansion.frame if table.stands_for else expansion.settled(table.place)
        owners = frame.within(outside) if table.owner else nesting.no_owners(frame.size)
        rows = grounder.tables[table] = TableRows(grounder, table, None, owners)
        rows.condition = expansion.condition
        for name, _ in loop.binders:
            rows.generated[table.members[name.name]] = as_node(frame.local(name))
    elif is_left_out:
        rows = grounder.tables[table] = TableRows(grounder, table, None, nesting.no_owners(0))
    else:
        hint = f'write them in the table, add `from "FILE"`, or pass --data {table.name}=FILE'
        raise Error(f"`{table.name}` has no rows", table.place, hint)
    if not table.stands_for:
        rows.check_ids()


def _filter(rows: TableRows) -> None:
    """A row goes if one part of the filter rejects it on sound cells."""
    table, grounder = rows.table, rows.grounder
    if not (conditions := conjuncts(filter_of(table))):
        return
    rows.suspects = []
    everyone = frame = _filter_frame(rows)
    unsound = [lines for lines, _ in rows.suspects]
    for condition in conditions:
        seen = len(rows.suspects)
        rows.coordinates.clear()
        keep = as_data(grounder.value(condition, frame), "a filter", condition.place) != 0
        for lines in [*unsound, *(lines for lines, _ in rows.suspects[seen:])]:
            keep |= np.isin(rows.lines[frame.within(everyone)], lines)
        frame = frame.take(np.flatnonzero(keep))
    rows.keep(frame.within(everyone))


def filter_of(table: Table) -> Expr | None:
    return table.source.condition if isinstance(table.source, Loop) else table.condition


def still_kept(rows: TableRows) -> list[Constraint]:
    """The filter saw the cells of the sheet. This says that it also passes the adjusted ones."""
    if not rows.sheet or (condition := filter_of(rows.table)) is None:
        return []
    frame, requirement = _filter_frame(rows), "its rows still pass its filter"
    holds, owner = rows.grounder.node(condition, frame), frame.owner
    kept = Constraint(owner.name, condition.place, holds, owner.index, requirement)
    return [kept, *owner.requirements]


def _filter_frame(rows: TableRows) -> Frame:
    table, frame = rows.table, rows.frame()
    for name, _ in table.source.binders if isinstance(table.source, Loop) else ():
        member = table.members[name.name]
        frame.bound[name] = rows.cells(member.name, member.type, frame, None, member.place)
    return frame


def check_hops(rows: TableRows) -> None:
    """A path from a sheet visits no row twice, unless it is the diagonal of a matrix."""
    table, everyone = rows.table, rows.everyone
    hops = [table.members[hop] for hop in table.hops] if rows.sheet and len(table.hops) > 2 else []
    for number, a in enumerate(hops):
        for b in hops[number + 1 :]:
            if a.type.table is b.type.table:
                here, there = (rows.grounder.read(hop, everyone, hop.place) for hop in (a, b))
                same = as_data(here, "a hop", a.place) == as_data(there, "a hop", b.place)
                if same.any():
                    message = (
                        f"this path visits a row twice: `{a.name}` and `{b.name}` are the same"
                    )
                    hint = f"remove it, or add `if {a.name} != {b.name}` to the flow"
                    raise Error(message, rows.place(int(same.argmax())), hint)
