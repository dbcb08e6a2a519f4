"""What must be remembered from one stage to the next.

Three kinds of value are kept: a decision, a value that a recursive `previous` reads, and the
running total of an aggregate whose items become known in different stages. All else is computed
again from those. A value is kept from the stage that gives it to the last that reads it, in a
column that no other value needs meanwhile.
"""

from __future__ import annotations

import heapq
from dataclasses import dataclass

import numpy as np

from iotplan.compiler.analysis.terms import Piece
from iotplan.compiler.dp.timeline import Timeline, reads
from iotplan.compiler.ir import segments
from iotplan.compiler.ir.nodes import Carry, Concat, Const, Gather, Ints, Mask, Node, Reduce
from iotplan.dsl.errors import Place, Refusal

MOST_AT_ONCE = 20


@dataclass(eq=False)
class Column:
    node: Node
    holds: Ints
    """The instance that it holds after each stage, or -1."""


class States:
    def __init__(self, timeline: Timeline, roots: list[Piece]) -> None:
        self._timeline = timeline
        self.kept: dict[Node, Mask] = {d: np.ones(d.size, dtype=bool) for d in timeline.decisions}
        self.born: dict[Node, Ints] = {}
        """Of a node with running totals: the stage of each one's first item."""
        self.tabulated: dict[Node, None] = {}
        """The nodes whose values are needed for each option of their stage."""
        self.column_of: dict[Node, Ints] = {}
        self.columns: list[Column] = []
        self.at_once = 0
        """The most values that are kept after any stage."""
        self._until: dict[Node, Ints] = {}
        self._readers: dict[Node, Place] = {}
        for node in timeline.nodes:
            if isinstance(node, Reduce):
                self._find_totals(node)
        recurring = [
            found
            for node in timeline.nodes
            if isinstance(node, Carry) and not timeline.alone[node].all()
            for found in self._keep_sources(node.definition, np.arange(node.size))
        ]
        # A chain is computed whole, which saves following it back one step at a time.
        self._demand([*recurring, *((root.node, root.instances) for root in roots)])
        self._allot_columns()

    def item_stages(self, node: Reduce) -> Ints:
        """When each item joins its running total."""
        born = self.born[node][segments.owners(node.offsets)]
        return np.maximum(self._timeline.last[node.source], born)

    def _find_totals(self, node: Reduce) -> None:
        last, items = self._timeline.last[node], self._timeline.last[node.source]
        decided = np.where(items < 0, self._timeline.size, items)
        born = segments.fold(np.minimum, decided, node.offsets, self._timeline.size)
        if (spread := born < last).any():
            self.born[node] = np.where(spread, born, last).astype(np.int64)
            self.kept[node] = last >= 0

    def _keep_sources(self, node: Node, instances: Ints) -> list[tuple[Node, Ints]]:
        if isinstance(node, Gather | Concat):
            below = reads(node, instances)
            return [found for part, _, own in below for found in self._keep_sources(part, own)]
        instances = instances[self._timeline.last[node][instances] >= 0]
        if isinstance(node, Carry) or not len(instances):
            return []
        self.kept.setdefault(node, np.zeros(node.size, dtype=bool))[instances] = True
        return [(node, instances)]

    def _demand(self, roots: list[tuple[Node, Ints]]) -> None:
        """Find the last stage that reads each instance."""
        last, alone = self._timeline.last, self._timeline.alone
        waiting = [(n, own, np.maximum(last[n][own], 0), n.place) for n, own in roots]
        while waiting:
            node, instances, at, reader = waiting.pop()
            if isinstance(node, Const) or not len(instances):
                continue
            before = self._until.get(node, np.full(node.size, -1))
            until = self._until[node] = before.copy()
            np.maximum.at(until, instances, at)
            if (at > last[node][instances]).any():
                self._readers[node] = reader
            if alone[node][instances].any():
                self.tabulated[node] = None
            if node in self.kept:
                until = np.where(self.kept[node], np.minimum(until, last[node]), until)
            tabled = alone[node] & ((until == last[node]) | (last[node] < 0))
            fresh = np.flatnonzero((until > before) & ~tabled)
            reader = reader if isinstance(node, Gather | Concat) else node.place
            for operand, among, own in reads(node, fresh) if len(fresh) else ():
                when = until[fresh][among]
                if isinstance(node, Reduce) and node in self.born:
                    when = np.where(
                        self.kept[node][fresh][among], self.item_stages(node)[own], when
                    )
                waiting.append((operand, own, when, reader))

    def _allot_columns(self) -> None:
        size = self._timeline.size
        lives = {}
        for node, kept in self.kept.items():
            born = self.born.get(node, self._timeline.last[node])
            if node in self._until and (live := kept & (self._until[node] > born)).any():
                instances = np.flatnonzero(live)
                instances = instances[np.argsort(born[instances], kind="stable")]
                lives[node] = instances, born[instances], self._until[node][instances]
        self._refuse_crowds({node: _overlap(size, *life[1:]) for node, life in lives.items()})
        for node, (instances, born, until) in lives.items():
            lanes = _lanes(born, until)
            self.column_of[node] = np.full(node.size, -1)
            self.column_of[node][instances] = lanes + len(self.columns)
            holds = np.full((lanes.max() + 1, size), -1)
            cuts, offsets = segments.spans(born, until - born)
            owners = segments.owners(offsets)
            holds[lanes[owners], cuts] = instances[owners]
            self.columns += [Column(node, row) for row in holds]

    def _refuse_crowds(self, overlaps: dict[Node, Ints]) -> None:
        total = np.sum(list(overlaps.values()), axis=0)
        self.at_once = int(total.max())
        if self.at_once > MOST_AT_ONCE:
            worst = max(overlaps, key=lambda node: overlaps[node][total.argmax()])
            raise Refusal(
                f"this ties so many rows together that dp would have to remember {self.at_once:,} "
                "values at once, so the model is not a chain",
                worst.place if worst in self.born else self._readers[worst],
                "dp takes rows that depend on the last few rows, or on a few shared totals",
            )


def _overlap(size: int, born: Ints, until: Ints) -> Ints:
    return np.cumsum(np.bincount(born, minlength=size) - np.bincount(until, minlength=size))


def _lanes(born: Ints, until: Ints) -> Ints:
    """Colour intervals, sorted by their starts, with the fewest colours."""
    lanes = np.zeros(len(born), dtype=np.int64)
    if (until[:-1] <= born[1:]).all():
        return lanes
    busy: list[tuple[int, int]] = []
    for number, (start, end) in enumerate(zip(born.tolist(), until.tolist(), strict=True)):
        lane = heapq.heappop(busy)[1] if busy and busy[0][0] <= start else len(busy)
        heapq.heappush(busy, (end, lane))
        lanes[number] = lane
    return lanes
