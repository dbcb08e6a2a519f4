"""`hops`: the fewest links from a vertex to a target.

Where there is no way, the value is `no_way`, which is more than any way has. Grounding turns that
into an infinity, so that no linear form has to hold one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from iotplan.compiler.constraints.networks.gates import Gated, least_of
from iotplan.compiler.constraints.networks.network import OnWays
from iotplan.compiler.constraints.networks.ways import graph_of, require_a_way
from iotplan.compiler.ir.arithmetic import Numbers
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.nodes import Floats, Ints, Kind, Node
from iotplan.compiler.ir.operations.spans import Span
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.builder import Scope
from iotplan.compiler.linear.global_forms import CUTS
from iotplan.compiler.linear.lowering import Lowering
from iotplan.compiler.linear.polarity import Need
from iotplan.compiler.linear.program import Origin

_MOST_LAYERS = 100
_MOST_LAYERED_LINKS = 1_000_000


@dataclass(eq=False)
class Hops(OnWays):
    name, best_form = "hops", CUTS
    best, shortfall = 0, "be cut off or too far away"

    @property
    def no_way(self) -> int:
        return int(np.diff(self.offsets[1]).max(initial=1))

    def kind(self, args: Sequence[Node]) -> Kind:
        return "int"

    def value(self, args: Sequence[Numbers], share: float) -> Floats:
        return np.minimum(self.network.hops(args[0][0], args[1][0])[:, self.sources], self.no_way)

    def bounds(self, args: Sequence[Span]) -> Span:
        most, least = (
            self.value([(links,), (ends,)], 0.0) for links, ends in zip(*args, strict=True)
        )
        return least, most

    def describe(self, args: Sequence[Floats], instance: int) -> str:
        name, hops = self.network.labels(self.sources[instance]), int(self(args)[0, instance])
        return (
            f"{name} is cut off" if hops == self.no_way else f"the way from {name} has {hops} links"
        )

    def limit(
        self, low: Lowering, node: Global, at: Ints, limit: Affine, side: Need, scope: Scope
    ) -> None:
        if side is Need.UNDER:
            self._at_least(low, node, at, limit, scope)
            return
        low.builder.add_rows(-limit, "<=", scope, share=0)
        columns = low.builder.columns
        most = np.minimum(limit.most(columns.lower, columns.upper), self.no_way)
        fixed = limit.counts == 0
        if len(any_way := np.flatnonzero(fixed & (most == self.no_way - 1))):
            require_a_way(low, self, node, at[any_way], scope.take(any_way))
        if not len(rest := np.flatnonzero((most >= 0) & (~fixed | (most < self.no_way - 1)))):
            return
        depth = int(most[rest].max())
        layered = depth <= _MOST_LAYERS and depth * len(self.network.tails) <= _MOST_LAYERED_LINKS
        state = self._by_layers if layered else self._by_ranks
        state(low, node, self.sources[at[rest]], limit.take(rest), depth, scope.take(rest))

    def _by_layers(
        self, low: Lowering, node: Global, sources: Ints, limit: Affine, depth: int, scope: Scope
    ) -> None:
        """A truth for each vertex and each h, that a target is within h links of it."""
        near = self._layers(low, *graph_of(low, self, node), sources, depth, scope.origin)
        size, fixed = self.network.size, limit.counts == 0
        deepest = np.where(fixed, limit.constant, depth).astype(np.int64)
        asked = np.flatnonzero(deepest < self.no_way)
        reached = near.take(deepest[asked] * size + sources[asked])
        low.builder.add_rows(reached.complement(), "<=", scope.take(asked), share=0)
        decided = np.flatnonzero(~fixed)
        far = near.take((sources[decided, np.newaxis] + np.arange(depth) * size).ravel())
        hops = far.complement().sums(np.arange(len(decided) + 1) * depth)
        low.builder.add_rows(hops - limit.take(decided), "<=", scope.take(decided), share=0)

    def _layers(
        self,
        low: Lowering,
        graph: Gated,
        targets: Affine,
        sources: Ints,
        depth: int,
        origin: Origin,
    ) -> Affine:
        """Layer after layer, leaving out the vertices that no source is near enough to need."""
        network, layers = self.network, [targets]
        asking = np.bincount(sources, minlength=network.size)[np.newaxis].astype(np.float64)
        from_source = network.hops(np.ones((1, len(network.tails))), asking, backwards=False)[0]
        for hops in range(1, depth + 1):
            needed = from_source <= depth - hops
            links = np.flatnonzero(needed[network.tails])
            onward = least_of(low, layers[-1], graph.enter, origin).take(network.heads[links])
            taken = least_of(low, onward, graph.links.take(links), origin)
            ways = taken.sums_by(network.tails[links], network.size) + targets
            layers.append(least_of(low, ways * (1.0 * needed), graph.leave + targets, origin))
        return Affine.stack(layers)

    def _by_ranks(
        self, low: Lowering, node: Global, sources: Ints, limit: Affine, depth: int, scope: Scope
    ) -> None:
        """Each vertex is a target, has the highest rank, or picks a link to one of lower rank."""
        network, origin, add = self.network, scope.origin, low.builder.add_rows
        ranks = self._ranks(low, origin)
        links, vertices = Scope.of(origin, len(network.tails)), Scope.of(origin, network.size)
        picked, cut_off = (
            low.builder.add_binaries(origin, len(s.instances)) for s in (links, vertices)
        )
        unpicked = links.excused_by(picked.complement())
        low.enforce(node.args[0], links.instances, True, unpicked)
        add(ranks.take(network.heads) + 1.0 - ranks.take(network.tails), "<=", unpicked, share=0)
        add(cut_off * self.no_way - ranks, "<=", vertices, share=0)
        otherwise = picked.sums_by(network.tails, network.size) + cut_off
        low.enforce(node.args[1], vertices.instances, True, vertices.excused_by(otherwise))
        add(ranks.take(sources) - limit, "<=", scope, share=0)

    def _at_least(self, low: Lowering, node: Global, at: Ints, limit: Affine, scope: Scope) -> None:
        """Ranks that are 0 at the targets, and fall by 1 at most along a selected link."""
        network, origin, add = self.network, scope.origin, low.builder.add_rows
        ranks = self._ranks(low, origin)
        links, vertices = Scope.of(origin, len(network.tails)), Scope.of(origin, network.size)
        unselected, no_target = (
            low.literals(arg, own.instances, False)
            for arg, own in zip(node.args, (links, vertices), strict=True)
        )
        add(ranks, "<=", vertices.excused_by(no_target), share=0)
        fall = ranks.take(network.tails) - ranks.take(network.heads)
        add(fall - 1.0, "<=", links.excused_by(unselected), share=0)
        add(limit - ranks.take(self.sources[at]), "<=", scope, share=0)

    def _ranks(self, low: Lowering, origin: Origin) -> Affine:
        return low.builder.add_counts(origin, np.full(self.network.size, float(self.no_way)))
