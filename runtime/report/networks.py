"""Routing trees and rounds, from the built-ins on networks that a model calls.

A tree joins each start to its nearest goal by the fewest of the links that the plan selects. It is
found by a breadth-first search from the goals. A round is followed link by link from its depot.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from iotplan.dsl.check.networks import ROUNDS, WAYS, first_link, table_of
from iotplan.dsl.errors import Error
from iotplan.dsl.model import Expr, Operation, Table
from iotplan.runtime.core.listing import is_shown
from iotplan.runtime.core.result import Result
from iotplan.runtime.output.usage import Usage
from iotplan.runtime.report.calls import Call, calls_of
from iotplan.runtime.report.columns import plain_column
from iotplan.runtime.report.tables import Annotation

Row = tuple[Table, int]
Facts = dict[Row, dict[str, str | int]]
"""For some rows, the values of the columns that are added."""


class Link(NamedTuple):
    row: Row
    tail: Row
    head: Row
    instance: int


@dataclass
class Networks:
    annotations: list[tuple[str, Annotation]] = field(default_factory=list)
    rounds: list[list[str]] = field(default_factory=list)
    """The ids along each round, with the first again at the end."""


def networks_of(result: Result) -> Networks:
    reader = _Reader(result)
    order, ranked = (*ROUNDS, *WAYS), []
    for call in calls_of(result, order, hidden=True):
        with suppress(Error):
            args = filter(table_of, _split(call)[1])
            decided = any(call.items(arg, distinct=True).is_decided for arg in args)
            # A hidden call on data alone is a check of the inputs, and no part of the plan.
            if decided or is_shown(call.owner):
                ranked.append(((not decided, order.index(call.expr.op)), call))
    # The call that says most about a flow goes first, and later ones leave that flow alone.
    for _, call in sorted(ranked, key=lambda pair: pair[0]):
        with suppress(Error):
            reader.read(call)
    return reader.found


class _Reader:
    def __init__(self, result: Result) -> None:
        self.found, self._usage = Networks(), Usage(result)
        self._rows = result.problem.naming.rows
        self._done: set[Table] = set()

    def read(self, call: Call) -> None:
        ends, args = _split(call)
        flows = {flow: arg for arg in args if (flow := table_of(arg))}
        if flows.keys() & self._done or not flows:
            return
        self._done |= flows.keys()
        links = [link for arg in args for link in self._links(call, arg)]
        facts: Facts = {}
        if call.expr.op in ROUNDS:
            facts = self._rounds(links, self._listed(call, ends[0]) if ends else [])
        elif call.expr.op != "disjoint_paths" and len({link.instance for link in links}) == 1:
            facts = self._tree(links, *(self._listed(call, end) for end in ends))
        for table in dict.fromkeys([*flows, *(table for table, _ in facts)]):
            annotation = self._annotation(table, facts)
            annotation.colours = table in flows
            if table in flows and not self._decides_itself(table):
                # The call says more than the general rule, which would go by the ends of a link.
                is_decided = call.items(flows[table], distinct=True).is_decided
                rows = [link.row for link in links] if is_decided else list(facts)
                annotation.used = np.zeros(self._rows[table].size, dtype=np.bool_) if rows else None
                if annotation.used is not None:
                    annotation.used[[row for own, row in rows if own is table]] = True
            self.found.annotations.append((table.name, annotation))

    def _decides_itself(self, flow: Table) -> bool:
        members = self._usage.columns(flow, "var", "let")
        return any(each.type.kind == "bool" and self._usage.is_decided(each) for each in members)

    def _links(self, call: Call, arg: Expr) -> Iterator[Link]:
        if flow := table_of(arg):
            items, path = call.items(arg, distinct=True), self._usage.path(flow)
            rows = items.values.astype(np.int64)
            tails, heads = (
                [(table, n) for n in at[rows].tolist()] for table, at in (path[0], path[-1])
            )
            own = zip(
                rows.tolist(),
                tails,
                heads,
                items.instance.tolist(),
                items.mark("two_way"),
                strict=True,
            )
            for row, tail, head, instance, two_way in own:
                yield Link((flow, row), tail, head, instance)
                yield from [Link((flow, row), head, tail, instance)] if two_way else []

    def _listed(self, call: Call, arg: Expr) -> list[Row]:
        table, rows = table_of(arg), np.unique(call.items(arg, distinct=True).values)
        return [(table, int(row)) for row in rows] if table else []

    def _tree(self, links: list[Link], starts: list[Row], goals: list[Row]) -> Facts:
        if len(starts) == 1 < len(goals):
            # One row that must reach many is the root itself.
            links = [link._replace(tail=link.head, head=link.tail) for link in links]
            starts, goals = goals, starts
        arriving: dict[Row, list[Link]] = defaultdict(list)
        for link in links:
            arriving[link.head].append(link)
        facts: Facts = {goal: {"root": self._id(goal), "hops": 0} for goal in goals}
        onward: dict[Row, Link] = {}
        waiting = deque(goals)
        while waiting:
            for link in arriving[near := waiting.popleft()]:
                if link.tail not in facts:
                    facts[link.tail] = {**facts[near], "hops": int(facts[near]["hops"]) + 1}
                    onward[link.tail] = link
                    waiting.append(link.tail)
        for row in starts:
            while row in onward and onward[row].row not in facts:
                facts[onward[row].row] = {"tree": facts[row]["root"]}
                row = onward[row].head
        return facts

    def _rounds(self, links: list[Link], depots: list[Row]) -> Facts:
        leaving: dict[tuple[int, Row], deque[Link]] = defaultdict(deque)
        for link in links:
            leaving[link.instance, link.tail].append(link)
        facts: Facts = {}
        for instance, first in sorted(leaving, key=lambda key: (key[0], key[1] not in depots)):
            while leaving[instance, first]:
                here, ids, number = first, [self._id(first)], str(len(self.found.rounds) + 1)
                while leaving[instance, here] and (here != first or len(ids) == 1):
                    link = leaving[instance, here].popleft()
                    here = link.head
                    facts[link.row] = {"round": number, "leg": len(ids)}
                    facts |= {} if here in depots else {here: {"round": number, "stop": len(ids)}}
                    ids.append(self._id(here))
                self.found.rounds.append(ids)
        return facts

    def _annotation(self, table: Table, facts: Facts) -> Annotation:
        own = [facts.get((table, row), {}) for row in range(self._rows[table].size)]
        names = dict.fromkeys(name for each in own for name in each)
        return Annotation([plain_column(name, [each.get(name) for each in own]) for name in names])

    def _id(self, row: Row) -> str:
        return self._rows[row[0]].ids[row[1]]


def _split(call: Call) -> tuple[Sequence[Expr], Sequence[Expr]]:
    """The arguments that are rows, such as the start and the goal, and those that are links."""
    assert isinstance(call.expr, Operation)
    leading = first_link(call.expr.op)
    return call.expr.args[:leading], call.expr.args[leading:]
