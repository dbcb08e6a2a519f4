"""Asking a grounded model for values that it did not keep, such as the arguments of a call.

Reports use this after solving. Nothing here changes the problem.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, cast

from iotplan.compiler.ground import places
from iotplan.compiler.ground.frame import Frame, Owner
from iotplan.compiler.ground.grounder import Grounder
from iotplan.compiler.ground.inputs import Inputs, Sheet
from iotplan.compiler.ground.loops import expand
from iotplan.compiler.ground.values import Grounded
from iotplan.compiler.ir.naming import Index, Position, Rows
from iotplan.compiler.ir.problem import Problem
from iotplan.dsl.model import Comprehension, Expr, Loop, Member, Table
from iotplan.dsl.walk import children, walk


@dataclass(frozen=True)
class Probe:
    grounder: Grounder

    @staticmethod
    def of(problem: Problem) -> Probe | None:
        """None if grounding was cut short, or happened in another process."""
        return problem.probe if isinstance(problem.probe, Probe) else None

    def frame(self, table: Table | None) -> Frame:
        """An instance for each row of a table, or one for the deployment itself."""
        if table is None:
            return Owner("the report", Index(self.grounder.naming, 1)).frame()
        frame = self.grounder.rows(table).frame()
        # The filter of a generated table reads the names of its loop, which became its columns.
        for name, _ in table.source.binders if isinstance(table.source, Loop) else ():
            frame.bound[name] = self.grounder.member(table.members[name.name]).value
        return frame

    def rows(self, table: Table) -> Rows:
        self.grounder.rows(table)
        return self.grounder.naming.rows[table]

    def value(self, expr: Expr, table: Table | None) -> Grounded | None:
        """For each row. None if the expression reads a name of some loop around it."""
        frame = self.frame(table)
        within = self.grounder.free(expr) <= frame.names.keys()
        return self.grounder.value(expr, frame) if within else None

    def find(
        self, root: Expr, member: Member | None, wanted: Callable[[Expr], bool]
    ) -> Iterator[tuple[Expr, Frame]]:
        """The wanted parts of a member's definition, each with a frame of all its instances."""
        holding: set[Expr] = set()
        for expr in walk([root]):
            if wanted(expr) or not holding.isdisjoint(children(expr)):
                holding.add(expr)
        if not holding:
            return
        frame = self.frame(member.table if member else None)
        if member and member.loop:
            frame = expand(self.grounder, member.loop, frame, member.place).frame
        waiting = [(root, frame)]
        while waiting:
            expr, frame = waiting.pop()
            if wanted(expr):
                yield expr, frame
            elif isinstance(expr, Comprehension):
                inner = expand(self.grounder, expr.loop, frame, expr.place).frame
                parts = (expr.loop.condition, expr.item)
                waiting += [(part, inner) for part in parts if part and part in holding]
            else:
                waiting += [(part, frame) for part in children(expr)[::-1] if part in holding]

    def position(self, table: Table, flat: bool) -> Position:
        return places.required_position(self.grounder, table, flat, table.place)

    def with_rows(self, sheets: Mapping[Table, Sheet]) -> Probe:
        """The same model on other rows. Only what is then asked for is grounded."""
        inputs = cast(Inputs, _OtherRows(self.grounder.inputs, sheets))

        def adjust(member: Member, value: Grounded) -> Grounded:
            # A change to a column was made for the rows that were there.
            return value if member.table else self.grounder.adjust(member, value)

        return Probe(Grounder(inputs, adjust))


@dataclass
class _OtherRows:
    inputs: Inputs
    sheets: Mapping[Table, Sheet]

    def sheet(self, table: Table) -> Sheet | None:
        return self.sheets[table] if table in self.sheets else self.inputs.sheet(table)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.inputs, name)
