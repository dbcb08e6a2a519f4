"""`disjoint_paths`: the most ways from a vertex to the targets that share no vertex between.

Grounding makes the value infinite where the vertex is itself a target.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from iotplan.compiler.constraints.networks import flows
from iotplan.compiler.constraints.networks.gates import ungated
from iotplan.compiler.constraints.networks.network import OnWays
from iotplan.compiler.constraints.networks.ways import demanded, graph_of, require_ways
from iotplan.compiler.ir import segments
from iotplan.compiler.ir.arithmetic import Numbers
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.nodes import Floats, Ints, Kind, Node
from iotplan.compiler.ir.operations.spans import Span
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.builder import Scope
from iotplan.compiler.linear.global_forms import CUTS
from iotplan.compiler.linear.lowering import Lowering
from iotplan.compiler.linear.polarity import Need


@dataclass(eq=False)
class DisjointPaths(OnWays):
    name, best_form = "disjoint_paths", CUTS
    best, shortfall = 1e9, "have too few ways"

    def kind(self, args: Sequence[Node]) -> Kind:
        return "int"

    def value(self, args: Sequence[Numbers], share: float) -> Floats:
        """A flow is needed only where some link leads on towards a target."""
        network, links, targets = self.network, args[0][0], args[1][0]
        useful = links * (network.hops(links, targets) < np.inf)[:, network.heads]
        ways = network.total(useful, network.tails)[:, self.sources]
        for plan in np.flatnonzero((ways > 0).any(axis=1)):
            at = np.flatnonzero(ways[plan] > 0)
            asked, which = np.unique(self.sources[at], return_inverse=True)
            ways[plan, at] = flows.most_ways(network, useful[plan], targets[plan], asked)[which]
        return ways

    def bounds(self, args: Sequence[Span]) -> Span:
        return 0.0, self.network.total(args[0][1], self.network.tails)[:, self.sources]

    def describe(self, args: Sequence[Floats], instance: int) -> str:
        name, ways = self.network.labels(self.sources[instance]), int(self(args)[0, instance])
        return f"{name} has {ways} separate way{'s' * (ways > 1)}" if ways else f"{name} is cut off"

    def limit(
        self, low: Lowering, node: Global, at: Ints, limit: Affine, side: Need, scope: Scope
    ) -> None:
        possible = low.bounds(node, at).upper.max()
        if side is Need.OVER:
            self._at_most(low, node, at, limit, possible, scope)
            return
        columns = low.builder.columns
        most = float(np.clip(limit.most(columns.lower, columns.upper).max(), 0, possible))
        demands = demanded(low, limit, scope, most)
        graph, targets = graph_of(low, self, node)
        require_ways(low, self, graph, targets, self.sources[at], demands, most, scope.origin)

    def _at_most(
        self, low: Lowering, node: Global, at: Ints, limit: Affine, possible: float, scope: Scope
    ) -> None:
        """For each source, the side of a cut that each node is on, and what crosses the cut."""
        origin, add = scope.origin, low.builder.add_rows
        links, targets = (low.value(arg, np.arange(arg.size), Need.OVER) for arg in node.args)
        whole = flows.split(ungated(self.network, links), targets, possible)
        arcs, starts, offsets = flows.copies(whole, self.group_of_vertex, self.sources[at], origin)
        near = low.builder.add_binaries(origin, arcs.sink + 1)
        ends = Affine.stack([near.take(starts), near.take(np.array([arcs.sink])).complement()])
        low.builder.add_clauses(Scope.of(origin, len(ends)).excused_by(ends))
        most = arcs.capacities.most(low.builder.columns.lower, low.builder.columns.upper)
        crossing = low.builder.add_counts(origin, most)
        uncut = near.take(arcs.tails).complement() + near.take(arcs.heads)
        each = scope.take(segments.owners(offsets))
        add(arcs.capacities - crossing, "<=", each.excused_by(uncut), share=0)
        add(crossing.sums(offsets) - limit, "<=", scope, share=0)
