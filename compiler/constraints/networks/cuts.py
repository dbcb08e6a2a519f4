"""Cuts found as the search goes: every cut between a start and the sink must carry its demand.

There are too many to write out, but a maximum flow finds one that a solution breaks, or shows that
there is none. The devices that make few rounds enough are those of Koch and Martin, "Solving
Steiner tree problems in graphs to optimality" (1998): a cut near each end, further cuts behind the
first, and a trickle on every arc, which favours cuts of few arcs.

In a large network the trickle costs too much. There the flows run on the arcs that the solution
uses, and each cut then sheds the arcs that lie on no way across it.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from iotplan.compiler.constraints.networks.flows import Arcs, MaxFlow
from iotplan.compiler.ir import segments
from iotplan.compiler.ir.nodes import Floats, Ints, Mask
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.program import Origin, Rows

_UNIT = 2.0**30
_TRICKLE = 2**8
_LEAST_SHORTFALL = 1e-3
_DEPTH = 4
_NARROW = 0.03
# The trickle makes every flow cost as much as one over the whole network.
_MOST_WORK_WITH_TRICKLE = 2_000_000


@dataclass(frozen=True, eq=False)
class FlowCuts:
    arcs: Arcs
    starts: Ints
    demands: Affine
    origin: Origin

    @property
    def columns(self) -> Ints:
        return segments.distinct(self.arcs.capacities.columns)

    def broken(self, values: Floats, done: Callable[[], bool]) -> Rows | None:
        capacities, demands = (
            np.maximum(self.arcs.capacities.at(values), 0),
            self.demands.at(values),
        )
        trickles = len(self.starts) * len(capacities) <= _MOST_WORK_WITH_TRICKLE
        whole = np.rint(capacities * _UNIT).astype(np.int64)
        found = dict((self._nested_cuts if trickles else self._lean_cuts)(whole, demands, done))
        if not found:
            return None
        crossing = [np.frombuffer(key, dtype=np.int64) for key in found]
        offsets = segments.offsets_of(np.array([len(arcs) for arcs in crossing]))
        carried = self.arcs.capacities.take(np.concatenate(crossing)).sums(offsets)
        asking = np.array(list(found.values()))
        forms = (self.demands.take(asking) - carried).merged()
        return Rows(forms, "<=", self.origin, asking, exact=True)

    def _asking(
        self, demands: Floats, done: Callable[[], bool]
    ) -> Iterator[tuple[int, int, float]]:
        """Each demand's number, its start, and the flow below which it is broken."""
        for number in np.argsort(-demands, kind="stable").tolist():
            if demands[number] <= _LEAST_SHORTFALL or done():
                return
            yield number, int(self.starts[number]), (demands[number] - _LEAST_SHORTFALL) * _UNIT

    def _nested_cuts(
        self, capacities: Ints, demands: Floats, done: Callable[[], bool]
    ) -> Iterator[tuple[bytes, int]]:
        """The arcs of each broken cut, and the demand that it fails."""
        arcs, capacities = self.arcs, capacities + _TRICKLE
        flow = MaxFlow(arcs.tails, arcs.heads, capacities, arcs.sink)
        for number, start, wanted in self._asking(demands, done):
            widened: list[Ints] = []
            while len(widened) < _DEPTH and flow.from_node(start) < wanted:
                near, far = (self._leaving(side) for side in self._sides(flow, start))
                yield from ((cut.tobytes(), number) for cut in (near, far))
                wide = np.full(len(near), 4 * wanted + _UNIT, dtype=np.int64)
                flow.solver.set_arcs_capacity(near, wide)
                widened.append(near)
                if not len(near):
                    break
            for cut in widened:
                flow.solver.set_arcs_capacity(cut, capacities[cut])

    def _lean_cuts(
        self, capacities: Ints, demands: Floats, done: Callable[[], bool]
    ) -> Iterator[tuple[bytes, int]]:
        arcs, size = self.arcs, self.arcs.sink + 2
        # A way uses only arcs that a start leads to, so the solver gets no others, renumbered.
        inside = self._forwards.reached(self.starts, capacities > 0)
        used = np.flatnonzero((capacities > 0) & inside[arcs.tails])
        inside[arcs.sink] = True
        nodes, own = np.flatnonzero(inside), np.cumsum(inside) - 1
        ends = own[arcs.tails[used]], own[arcs.heads[used]]
        flow = MaxFlow(*ends, capacities[used], len(nodes) - 1)
        enclosed, seen = np.zeros(size, dtype=np.bool_), set[bytes]()
        for number, start, wanted in self._asking(demands, done):
            if enclosed[start] or flow.from_node(int(own[start])) >= wanted:
                continue
            near = np.zeros(size, dtype=np.bool_)
            near[nodes[[own[start], *flow.solver.get_source_side_min_cut()]]] = True
            # A wide cut says little of the starts within it, so those are still asked about.
            enclosed |= near & (near.sum() < _NARROW * len(nodes))
            if (key := np.packbits(near).tobytes()) not in seen:
                seen.add(key)
                beyond = self._backwards.reached(np.array([arcs.sink]), ~near[arcs.tails])
                yield np.flatnonzero(near[arcs.tails] & beyond[arcs.heads]).tobytes(), number

    @cached_property
    def _forwards(self) -> _Walk:
        return _Walk(self.arcs.tails, self.arcs.heads, self.arcs.sink + 1)

    @cached_property
    def _backwards(self) -> _Walk:
        return _Walk(self.arcs.heads, self.arcs.tails, self.arcs.sink + 1)

    def _leaving(self, side: Mask) -> Ints:
        return np.flatnonzero(side[self.arcs.tails] & ~side[self.arcs.heads])

    def _sides(self, flow: MaxFlow, start: int) -> tuple[Mask, Mask]:
        """The start's side of the smallest cut that is nearest to it, and of the farthest."""
        near, far = np.zeros(self.arcs.sink + 2, np.bool_), np.ones(self.arcs.sink + 2, np.bool_)
        near[[start, *flow.solver.get_source_side_min_cut()]] = True
        far[[self.arcs.sink, *flow.solver.get_sink_side_min_cut()]] = False
        return near, far


class _Walk:
    """Breadth-first searches over changing parts of one graph."""

    def __init__(self, tails: Ints, heads: Ints, size: int) -> None:
        self._order, self._size = np.argsort(tails, kind="stable"), size
        self._heads = heads[self._order].astype(np.int32)
        self._offsets = segments.offsets_of(np.bincount(tails, minlength=size))

    def reached(self, starts: Ints, is_open: Mask) -> Mask:
        """The search begins at an added last node. A closed arc leads back to that."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import breadth_first_order

        root = self._size
        heads = np.append(np.where(is_open[self._order], self._heads, root), starts)
        rows = heads.astype(np.int32), np.append(self._offsets, len(heads)).astype(np.int32)
        graph = csr_array((np.ones(len(heads)), *rows), shape=(root + 1, root + 1))
        reached = np.zeros(root + 1, dtype=np.bool_)
        reached[breadth_first_order(graph, root, return_predecessors=False)[1:]] = True
        return reached
