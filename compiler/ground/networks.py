"""The built-ins on networks. Instances that ask about the same links and goal share one graph."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from iotplan.compiler.constraints.networks.disjoint_paths import DisjointPaths
from iotplan.compiler.constraints.networks.hops import Hops
from iotplan.compiler.constraints.networks.network import Network, OnNetwork
from iotplan.compiler.constraints.networks.reaches import Reaches
from iotplan.compiler.constraints.networks.rounds import Tour, Tours
from iotplan.compiler.ground.frame import Frame, Owner
from iotplan.compiler.ground.keys import distinct_rows
from iotplan.compiler.ground.selections import any_by, members
from iotplan.compiler.ground.values import Lists, as_data, counting, positions, within_limit
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.global_rule import make_global
from iotplan.compiler.ir.labels import Labels
from iotplan.compiler.ir.naming import Index
from iotplan.compiler.ir.nodes import Const, Gather, Ints, Node
from iotplan.dsl import model
from iotplan.dsl.check.networks import first_link, table_of
from iotplan.dsl.model import Table

if TYPE_CHECKING:
    from iotplan.compiler.ground.grounder import Grounder

RULES: dict[str, type[OnNetwork]] = {
    rule.name: rule for rule in (Reaches, Hops, DisjointPaths, Tour, Tours)
}


@dataclass(frozen=True)
class _Rows:
    """For each instance, a list of rows of one table."""

    table: Table
    lists: Lists

    def take(self, instances: Ints) -> _Rows:
        starts, counts = self.lists.starts[instances], self.lists.counts[instances]
        return _Rows(self.table, replace(self.lists, starts=starts, counts=counts))


def ground_network(grounder: Grounder, expr: model.Operation, frame: Frame) -> Node:
    leading = first_link(expr.op)
    links = [_rows(grounder, arg, frame) for arg in expr.args[leading:] if table_of(arg)]
    ends = [_rows(grounder, arg, frame) for arg in expr.args[:leading]]
    # From one row to each of many is, with the links reversed, from each of many to one.
    single = leading == 2 and not expr.args[1].type.item
    reverse = single and _variety(ends[0]) < _variety(ends[1])
    graphs = _Graphs(grounder, expr, frame.owner, reverse)
    if not ends:
        return graphs.ask(links, None, None, frame.size)
    start, *goal = ends[::-1] if reverse else ends
    rows = start.lists.items
    assert isinstance(rows, Node)
    if isinstance(rows, Const):
        return graphs.ask(links, start, (*goal, start)[0], frame.size)
    # The start is decided, so ask about every row of its table and pick.
    once, which = _alike([*links, *goal], frame.size)
    size = grounder.rows(start.table).size
    within_limit(len(once) * size, expr.place)
    asked = np.repeat(once, size)
    every = Lists(
        np.tile(np.arange(size), len(once)), np.ones_like(asked), counting(size, expr.place)
    )
    goals = [*(each.take(asked) for each in goal), _Rows(start.table, every)]
    answers = graphs.ask([each.take(asked) for each in links], goals[-1], goals[0], len(asked))
    choice = build.gather(rows, start.lists.starts)
    return build.lookup(answers, choice, which * size, np.full(frame.size, size), expr.place)


def _rows(grounder: Grounder, arg: model.Expr, frame: Frame) -> _Rows:
    """A single row is a list of one. Equal rows get the same list."""
    table = table_of(arg)
    assert table
    if arg.type.item:
        return _Rows(table, grounder.selection(arg, frame))
    row, ones = grounder.node(arg, frame), np.ones(frame.size, dtype=np.int64)
    if isinstance(row, Const):
        return _Rows(
            table, Lists(positions(row), ones, counting(grounder.rows(table).size, arg.place))
        )
    starts, items = (row.index, row.source) if isinstance(row, Gather) else (ones.cumsum() - 1, row)
    return _Rows(table, Lists(starts, ones, items))


def _variety(rows: _Rows) -> int:
    return len(segments.distinct(rows.lists.starts))


def _alike(lists: Sequence[_Rows], size: int) -> tuple[Ints, Ints]:
    return distinct_rows([key for r in lists for key in (r.lists.starts, r.lists.counts)], size)


class _Graphs:
    """A vertex is a row in one graph. Its key counts the graphs, then the tables, then the rows."""

    def __init__(
        self, grounder: Grounder, call: model.Operation, owner: Owner, reverse: bool
    ) -> None:
        self._grounder, self._call, self._owner, self._reverse = grounder, call, owner, reverse
        leading = first_link(call.op)
        flows = filter(None, map(table_of, call.args[leading:]))
        hops = [flow.members[hop].type.table for flow in flows for hop in _ends(flow)]
        self._tables = list(
            dict.fromkeys(filter(None, [*map(table_of, call.args[:leading]), *hops]))
        )
        self._firsts = segments.offsets_of(np.array([grounder.rows(t).size for t in self._tables]))
        self._span = max(int(self._firsts[-1]), 1)

    def ask(
        self, links: Sequence[_Rows], start: _Rows | None, goal: _Rows | None, size: int
    ) -> Node:
        """The value for each instance. The start, if there is one, is data."""
        place = self._call.place
        once, groups = _alike([*links, *filter(None, [goal])], size)
        within_limit(sum(float(each.lists.counts[once].sum()) for each in links), place)
        tails, heads, selected = self._links([each.take(once) for each in links])
        starts = np.zeros(0, dtype=np.int64)
        if start:
            assert isinstance(start.lists.items, Const)
            rows = positions(start.lists.items)[start.lists.starts]
            starts = self._keys(groups, start.table, rows)
        keys = segments.distinct(np.concatenate([tails, heads, starts]))
        targets: Node = build.fill(0, len(keys), "bool", place)
        if goal:
            owners, rows, holds, _ = members(goal.take(once).lists, self._size(goal.table), place)
            wanted = self._keys(owners, goal.table, rows)
            at = np.flatnonzero(np.isin(wanted, keys))
            targets = any_by(np.searchsorted(keys, wanted[at]), build.gather(holds, at), len(keys))
        ends = np.searchsorted(keys, tails), np.searchsorted(keys, heads)
        network = Network(*ends, len(keys), self._labels(keys % self._span))
        firsts = np.arange(len(once) + 1) * self._span
        offsets = np.searchsorted(tails, firsts), np.searchsorted(keys, firsts)
        rule = RULES[self._call.op](offsets, groups, network, np.searchsorted(keys, starts))
        value = self._owner.noting(make_global(rule, [selected, targets], place))
        return _with_infinities(rule, value, targets)

    def _links(self, flows: Sequence[_Rows]) -> tuple[Ints, Ints, Node]:
        """The keys of the tails and the heads, in order and without repeats, and the truths."""
        place, nothing = self._call.place, np.zeros(0, dtype=np.int64)
        found = [(nothing, nothing, nothing > 0)]
        truths: list[Node] = [build.fill(0, 0, "bool", place)]
        for flow in flows:
            owners, rows, holds, at = members(flow.lists, self._size(flow.table), place)
            tails, heads = (self._hop(flow.table, name, owners, rows) for name in _ends(flow.table))
            moves = np.flatnonzero(tails != heads)
            two_way = as_data(flow.lists.mark("two_way", at[moves]), "", place) > 0
            found.append((tails[moves], heads[moves], two_way))
            truths.append(build.gather(holds, moves))
        tails, heads, two_way = (np.concatenate(part) for part in zip(*found, strict=True))
        tails, heads = (heads, tails) if self._reverse else (tails, heads)
        # Links that lead both ways are merged first, so that both directions share one truth.
        turn = two_way & (tails > heads)
        ends = np.where(turn, heads, tails), np.where(turn, tails, heads)
        once, which = distinct_rows([*ends, 1 * two_way], len(tails))
        merged, back = any_by(which, build.concat(truths), len(once)), np.flatnonzero(two_way[once])
        tails, heads = (np.concatenate([a[once], b[once][back]]) for a, b in (ends, ends[::-1]))
        pairs, which = np.unique(tails * self._span + heads % self._span, return_inverse=True)
        directed = build.gather(merged, np.concatenate([np.arange(len(once)), back]))
        tails = pairs // self._span
        heads = tails - tails % self._span + pairs % self._span
        return tails, heads, any_by(which, directed, len(pairs))

    def _hop(self, flow: Table, name: str, groups: Ints, rows: Ints) -> Ints:
        hop = flow.members[name]
        assert hop.type.table
        values = as_data(self._grounder.member(hop).value, "a hop", hop.place)
        return self._keys(groups, hop.type.table, values[rows].astype(np.int64))

    def _keys(self, groups: Ints, table: Table, rows: Ints) -> Ints:
        return groups * self._span + int(self._firsts[self._tables.index(table)]) + rows

    def _size(self, table: Table) -> int:
        return self._grounder.rows(table).size

    def _labels(self, rows: Ints) -> Labels:
        naming, sizes = self._grounder.naming, map(self._size, self._tables)
        indices = [
            Index(naming, size, ("id",), (table.row.type,), (np.arange(size, dtype=np.float64),))
            for table, size in zip(self._tables, sizes, strict=True)
        ]
        return Labels(tuple(indices), rows)


def _ends(flow: Table) -> tuple[str, str]:
    return flow.hops[0], flow.hops[-1]


def _with_infinities(rule: OnNetwork, value: Node, targets: Node) -> Node:
    endless = build.fill(np.inf, value.size, "int", value.place)
    if isinstance(rule, Hops):
        return build.apply("if", build.apply("le", value, rule.no_way - 1), value, endless)
    if isinstance(rule, DisjointPaths):
        return build.apply(
            "if", build.gather(targets, rule.sources), endless, value, place=value.place
        )
    return value
