"""Which rows and flows a plan uses. Maps and written files share this one rule.

A row is chosen if one of its `bool` decisions is true. A flow is in use if one of its `bool`
decisions is true; lacking those, if one of its decided amounts is not zero; lacking those, if its
first `bool` that follows from decisions is true, taking hidden ones last; and otherwise if all the
rows on its path are chosen. Only members with one value for each row count.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from iotplan.compiler.evaluate.evaluator import evaluate
from iotplan.compiler.evaluate.intervals import Intervals
from iotplan.compiler.ir.nodes import Floats, Ints, Mask, Node
from iotplan.dsl.model import Member, Table
from iotplan.runtime.core.result import Result


class Usage:
    def __init__(self, result: Result) -> None:
        assert result.point is not None
        self._fields, self._point = result.problem.fields, result.point

    def used(self, table: Table) -> Mask | None:
        """For each row, whether the plan uses it. None if the plan has no say in that."""
        if switches := self._switches(table):
            return np.asarray(np.any([self.values(each) != 0 for each in switches], axis=0))
        ends = [
            chosen[rows]
            for other, rows in self.path(table)
            if other is not table and (chosen := self.used(other)) is not None
        ]
        return np.asarray(np.all(ends, axis=0)) if ends else None

    def path(self, flow: Table) -> list[tuple[Table, Ints]]:
        """For each hop of a flow: its table, and the row of it that each path visits."""
        hops = [flow.members[name] for name in flow.hops]
        return [(hop.type.table, self.rows(hop)) for hop in hops if hop.type.table]

    def choices(self, table: Table) -> Iterator[Member]:
        """The members by which the plan picks another row for each row, such as its gateway."""
        for member in self.columns(table, "var", "let"):
            if member.type.table and self.is_decided(member):
                yield member

    def columns(self, table: Table, *roles: str) -> list[Member]:
        """The members in these roles that have one value for each row."""
        members = (m for m in table.members.values() if m.path in self._fields)
        return [m for m in members if m.role in roles and not m.loop and m.type.kind != "list"]

    def values(self, member: Member) -> Floats:
        return evaluate(self._node(member), self._point)

    def rows(self, member: Member) -> Ints:
        """The values of a member whose type is a table, as positions in that table."""
        return self.values(member).astype(np.int64)

    def is_decided(self, member: Member) -> bool:
        return bool(self._node(member).decisions)

    def _switches(self, table: Table) -> list[Member]:
        decisions = self.columns(table, "var")
        truths = [member for member in decisions if member.type.kind == "bool"]
        if truths or not table.hops:
            return truths
        amounts = [member for member in decisions if self._can_be_nothing(member)]
        derived = [member for member in self.columns(table, "let") if member.type.kind == "bool"]
        derived.sort(key=lambda member: member.name.startswith("_"))
        return amounts or [member for member in derived if self.is_decided(member)][:1]

    def _can_be_nothing(self, member: Member) -> bool:
        """A level of 0 dBm is not nothing, and a spreading factor from 7 to 12 never is."""
        if member.type.kind not in ("int", "real") or member.type.unit.absolute:
            return False
        node = self._node(member)
        bounds = Intervals([node])()[node]
        return bool(((bounds.lower <= 0) & (bounds.upper >= 0)).any())

    def _node(self, member: Member) -> Node:
        node = self._fields[member.path].value
        assert isinstance(node, Node)
        return node
