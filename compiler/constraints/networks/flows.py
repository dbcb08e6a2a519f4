"""Ways through a network as flows. By Menger's theorem, the most ways that share no vertex are the
largest flow in which each vertex carries one unit at most, and also the smallest cut.

Each vertex is split into four, so that its gates and its being a target become arcs:

    entered --enter--> inside --leave--> left          entered --enter--> arrived --target--> sink

A link leads from its tail's `left` to its head's `entered`, and a way starts at `left`.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from iotplan.compiler.constraints.networks.gates import Gated, ungated
from iotplan.compiler.constraints.networks.network import Network
from iotplan.compiler.ir import segments
from iotplan.compiler.ir.nodes import Floats, Ints
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.builder import Scope
from iotplan.compiler.linear.lowering import Lowering
from iotplan.compiler.linear.program import Origin
from iotplan.dsl import limits
from iotplan.dsl.errors import Refusal

_LEFT, _SINK = 2, 4
"""Where those begin, in whole copies of the vertices: entered, inside, left, arrived, the sink."""


@dataclass(frozen=True, eq=False)
class Arcs:
    """A flow network whose capacities are linear forms. The sink is the last node."""

    tails: Ints
    heads: Ints
    capacities: Affine
    vertices: Ints
    """The vertex of the original network that each arc starts from."""
    sink: int

    def start(self, vertices: Ints) -> Ints:
        return vertices + self.sink // _SINK * _LEFT


def split(graph: Gated, targets: Affine, most: float) -> Arcs:
    """`most` is how many ways may end at one target."""
    network, size = graph.network, graph.network.size
    every = np.arange(size)
    entered, inside, left, arrived = (every + size * part for part in range(_SINK))
    parts = [
        (left[network.tails], entered[network.heads], graph.links, network.tails),
        (entered, inside, graph.enter, every),
        (inside, left, graph.leave, every),
        (entered, arrived, graph.enter * most, every),
        (arrived, np.full(size, size * _SINK), targets * most, every),
    ]
    tails, heads, vertices = (np.concatenate([part[n] for part in parts]) for n in (0, 1, 3))
    capacities = Affine.stack([part[2] for part in parts])
    is_open = (capacities.counts > 0) | (capacities.constant > 0)
    is_open[-2 * size : -size] &= is_open[-size:]
    kept = np.flatnonzero(is_open)
    return Arcs(tails[kept], heads[kept], capacities.take(kept), vertices[kept], size * _SINK)


class MaxFlow:
    """OR-Tools' push-relabel method, on whole capacities."""

    def __init__(self, tails: Ints, heads: Ints, capacities: Ints | Floats, sink: int) -> None:
        from ortools.graph.python.max_flow import SimpleMaxFlow

        self.solver: Any = SimpleMaxFlow()
        self._sink = sink
        self.arcs = self.solver.add_arcs_with_capacity(
            tails.astype(np.int32), heads.astype(np.int32), capacities.astype(np.int64)
        )
        # The solver knows only the nodes up to the highest that an arc touches.
        self.solver.add_arc_with_capacity(sink, sink + 1, 0)

    def from_node(self, start: int) -> int:
        self.solver.solve(start, self._sink)
        return int(self.solver.optimal_flow())


def most_ways(network: Network, links: Floats, targets: Floats, sources: Ints) -> Floats:
    """For one plan, the most disjoint ways from each source."""
    graph = ungated(network, Affine.of_constants(links))
    arcs = split(graph, Affine.of_constants(targets), network.size)
    flow = MaxFlow(arcs.tails, arcs.heads, arcs.capacities.constant, arcs.sink)
    return np.array([flow.from_node(start) for start in arcs.start(sources).tolist()], dtype=float)


def state_flows(
    low: Lowering, arcs: Arcs, starts: Ints, demands: Affine, origin: Origin, load: float = 1.0
) -> None:
    """Columns for a flow that takes each demand from its start to the sink.

    An arc carries `load` times its capacity, which lets that many ways of one unit share it.
    """
    columns = low.builder.columns
    most = load * arcs.capacities.most(columns.lower, columns.upper)
    flows = low.builder.add_counts(origin, most)
    add, size = low.builder.add_rows, arcs.sink + 1
    add(flows - arcs.capacities * load, "<=", Scope.of(origin, len(flows)), share=0)
    arriving = flows.sums_by(arcs.heads, size) + demands.sums_by(starts, size)
    balance = (arriving - flows.sums_by(arcs.tails, size)).cut(0, arcs.sink)
    add(balance, "==", Scope.of(origin, arcs.sink), share=0)


def copies(arcs: Arcs, groups: Ints, sources: Ints, origin: Origin) -> tuple[Arcs, Ints, Ints]:
    """A flow network for each source, from the arcs of its own group, side by side.

    Takes the group of each vertex. Gives the networks as one, each source's start in it, and the
    offsets of each source's arcs.
    """
    order = np.argsort(groups[arcs.vertices], kind="stable")
    cuts = segments.offsets_of(np.bincount(groups[arcs.vertices], minlength=groups.max() + 1))
    if (total := np.diff(cuts)[groups[sources]].sum()) > limits.INSTANCES // 20:
        message = f"a flow for each of these {len(sources):,} rows would take {total:,} columns"
        raise Refusal(message, origin.place, "use `highs`, which finds the cuts as it goes")
    picked, offsets = segments.select(cuts, groups[sources])
    picked, shift = order[picked], segments.owners(offsets) * arcs.sink
    sink = len(sources) * arcs.sink
    heads = np.where(arcs.heads[picked] == arcs.sink, sink, arcs.heads[picked] + shift)
    starts = arcs.start(sources) + np.arange(len(sources)) * arcs.sink
    ends = [arcs.tails[picked] + shift, heads, starts, np.array([sink])]
    nodes = segments.distinct(np.concatenate(ends))
    tails, heads, starts, _ = (np.searchsorted(nodes, end) for end in ends)
    copied = Arcs(tails, heads, arcs.capacities.take(picked), arcs.vertices[picked], len(nodes) - 1)
    return copied, starts, offsets
