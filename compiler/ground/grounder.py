"""The state of one grounding: each table and member is made once, when first needed."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from iotplan.compiler.evaluate.evaluator import Evaluator
from iotplan.compiler.evaluate.exactness import require_exact
from iotplan.compiler.ground.dates import Calendar
from iotplan.compiler.ground.expressions import ground_expression
from iotplan.compiler.ground.frame import Frame, Undefined
from iotplan.compiler.ground.inputs import Inputs
from iotplan.compiler.ground.keys import KeyTable, distinct_rows
from iotplan.compiler.ground.members import Defined, define, value_in
from iotplan.compiler.ground.scope import POSITION, FreeNames
from iotplan.compiler.ground.tables import TableRows, check_hops, make_rows
from iotplan.compiler.ground.values import (
    Grounded,
    Lists,
    as_node,
    nothing,
    pick,
    positions,
    repeated,
    take,
)
from iotplan.compiler.ir import build
from iotplan.compiler.ir.naming import Naming
from iotplan.compiler.ir.nodes import Const, Floats, Node
from iotplan.compiler.ir.problem import Constraint
from iotplan.dsl import model
from iotplan.dsl.errors import Error, Place
from iotplan.dsl.model import Expr, Member, Table

Adjust = Callable[[Member, Grounded], Grounded]
"""Takes a param and its value, and gives what the model is to see in its place."""


def _is_nested_deployment(name: model.Local) -> bool:
    return bool(name.type.table and name.type.table.stands_for)


class Grounder:
    def __init__(self, inputs: Inputs, adjust: Adjust) -> None:
        self.inputs = inputs
        self.adjust = adjust
        self.naming = Naming()
        self.free = FreeNames()
        self.calendar = Calendar()
        self.tables: dict[Table, TableRows] = {}
        self.requirements: list[list[Constraint]] = []
        self.unfinished: dict[int | None, list[list[Callable[[], None]]]] = {}
        """By cycle: the carries that its members have left open."""
        self.partly_known: dict[Node, Floats] = {}
        """Decided truths that data settles in places: 0 or 1 there, and NaN elsewhere."""
        self.last_join: tuple[tuple[Const, ...], KeyTable] | None = None
        self._members: dict[Member, Defined] = {}
        self._failed: dict[Member | Table, Error] = {}
        self._underway: set[Member | Table] = set()
        self._open_cycles: Counter[int | None] = Counter()

    def rows(self, table: Table) -> TableRows:
        if table not in self.tables or table in self._failed:
            with self._making(table, table.name):
                make_rows(self, table)
                check_hops(self.tables[table])
        return self.tables[table]

    def member(self, member: Member) -> Defined:
        rows = self.rows(member.table) if member.table else None
        if rows and rows.suspects is not None:
            raise Error(f"a filter cannot read `{member.path}`", member.place, "filter on columns")
        if member not in self._members or member in self._failed:
            with self._making(member, member.path):
                self._open_cycles[member.cycle] += 1
                try:
                    self._members[member] = define(self, member)
                    if member.cycle is not None and self._open_cycles[member.cycle] == 1:
                        self._close(member.cycle)
                finally:
                    self._open_cycles[member.cycle] -= 1
        return self._members[member]

    def read(self, member: Member, row: Node, place: Place) -> Grounded:
        """A member without indices, in these rows."""
        rows = self.rows(member.table) if member.table else None
        if rows and rows.suspects is not None and isinstance(row, Const) and member.role != "var":
            # The filter is running, so only the rows that it still asks about may be touched.
            return value_in(self, member, rows.frame().take(positions(row)))
        value = self.member(member).value
        return pick(value, row, place) if rows else repeated(value, row.size)

    def value(self, expr: Expr, frame: Frame) -> Grounded:
        if not frame.size:
            return nothing(expr.type, expr.place)
        if isinstance(expr, model.Local):
            return frame.local(expr)
        if expr not in frame.memo:
            self.inputs.check_time()
            frame.memo[expr] = self._hoisted(expr, frame) or ground_expression(self, expr, frame)
        return frame.memo[expr]

    def node(self, expr: Expr, frame: Frame) -> Node:
        return as_node(self.value(expr, frame))

    def lists(self, expr: Expr, frame: Frame, *, any_length: bool = False) -> Lists:
        value = self.value(expr, frame)
        assert isinstance(value, Lists)
        if not any_length:
            value.require_fixed_length(expr.place)
        return value

    def selection(self, expr: Expr, frame: Frame) -> Lists:
        """A list of which decisions may select some items, but whose items data has numbered."""
        value = self.lists(expr, frame, any_length=True)
        replace(value, marks={}).require_fixed_length(expr.place)
        return value

    def attempt(self, expr: Expr, frame: Frame) -> Grounded | None:
        """The value if it is defined everywhere and leaves no trace, and else None."""
        owner = frame.owner
        marks = len(owner.requirements), len(owner.unfinished)
        # A frame of its own, so that nothing remembers a value whose requirements are dropped.
        scratch = Frame(owner, frame.size, frame)
        try:
            value = self.value(expr, scratch)
        except Undefined as error:
            if any(error is failure for failure in self._failed.values()):
                raise
            value = None
        if marks == (len(owner.requirements), len(owner.unfinished)):
            return value
        del owner.requirements[marks[0] :], owner.unfinished[marks[1] :]
        return None

    def source_of(self, error: Error) -> Member | Table | None:
        """The member or table in which an error arose, rather than one that only needed that."""
        return next((thing for thing, fault in self._failed.items() if fault is error), None)

    def _hoisted(self, expr: Expr, frame: Frame) -> Grounded | None:
        """Ground what is costly once for each distinct value of the names that it reads."""
        names = self.free(expr)
        costly = isinstance(expr, model.Aggregate | model.Comprehension | model.Range)
        # What a nested table computes from the deployment around it is the same in all its rows.
        costly |= isinstance(expr, model.Operation) and all(map(_is_nested_deployment, names))
        if frame.size == 1 or POSITION in names or isinstance(expr, model.Constant):
            return None
        if names and not (costly and len(names) < len(frame.names)):
            return None
        values = [frame.local(name) for name in names]
        keys = [value.values for value in values if isinstance(value, Const)]
        if len(keys) < len(values):
            return None
        once, which = distinct_rows(keys, frame.size) if keys else (np.zeros(1, np.int64), None)
        if len(once) == frame.size:
            return None
        # Under a guard, each instance needs requirements of its own.
        value = (self.attempt if frame.guarded else self.value)(expr, frame.take(once))
        if value is None:
            return None
        return repeated(value, frame.size) if which is None else take(value, which)

    @contextmanager
    def _making(self, thing: Member | Table, name: str) -> Iterator[None]:
        if thing in self._failed:
            raise self._failed[thing]
        if thing in self._underway:
            raise Error(f"`{name}` depends on itself", thing.place, "only `previous` allows that")
        self._underway.add(thing)
        try:
            yield
        except Error as error:
            self._failed[thing] = error
            raise
        finally:
            self._underway.remove(thing)

    def _close(self, cycle: int) -> None:
        """Define the carries of a cycle, and work it out now if it is all data."""
        while pending := [tasks for tasks in self.unfinished[cycle] if tasks]:
            pending[0].pop()()
        for defined in self._members.values():
            node = defined.value
            if defined.member.cycle == cycle and isinstance(node, Node) and not node.decisions:
                numbers = Evaluator([], measure=[node]).numbers({})[node]
                if np.isnan(numbers[0]).any():
                    continue  # Its requirements will name the row.
                require_exact([node], {})
                defined.value = build.worked_out(node, tuple(n[0] for n in numbers))
