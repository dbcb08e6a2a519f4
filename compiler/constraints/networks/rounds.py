"""`tour` and `tours`: the selected links are closed rounds that enter no vertex twice.

With a depot, which is the one target of its graph, there may be any number of rounds, each through
the depot. Without one there is one round at most. A vertex that no link touches is on none.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from iotplan.compiler.constraints.networks.gates import ungated
from iotplan.compiler.constraints.networks.network import OnNetwork
from iotplan.compiler.constraints.networks.reaches import Reaches
from iotplan.compiler.constraints.networks.ways import demanded, require_ways
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.arithmetic import Numbers
from iotplan.compiler.ir.global_rule import Global, make_global
from iotplan.compiler.ir.nodes import Const, Floats, Ints, Mask, Node
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.builder import Scope
from iotplan.compiler.linear.global_forms import literals_of, unconditional
from iotplan.compiler.linear.lowering import Lowering
from iotplan.compiler.linear.polarity import Need
from iotplan.compiler.linear.program import Native, Origin


@dataclass(eq=False)
class Tour(OnNetwork):
    """The targets are data, and `sources` is not used."""

    name, best_form = "tour", "circuit"

    def value(self, args: Sequence[Numbers], share: float) -> Floats:
        return np.where(self.violation([arg[0] for arg in args]) == 0, 1.0, 0.0)

    def violation(self, args: Sequence[Floats]) -> Floats:
        """How many links too many or too few meet at vertices, and how many rounds are apart."""
        uneven, apart = self._faults(args[0], args[1][0] > 0)
        return segments.fold(np.add, uneven + apart, self.offsets[1], 0.0)[:, self.groups]

    def describe(self, args: Sequence[Floats], instance: int) -> str:
        own = self.group_of_vertex == self.groups[instance]
        (uneven,), (apart,) = self._faults(args[0], args[1][0] > 0)
        for vertex in np.flatnonzero(own & (uneven > 0))[:1]:
            return f"{self.network.labels(vertex)} is not entered once and left once"
        for vertex in np.flatnonzero(own & (apart > 0))[:1]:
            return f"{self.network.labels(vertex)} is on a round of its own"
        return ""

    def decomposition(self, node: Global) -> Node:
        """Each vertex is left as often as entered, and if entered, reaches the root."""
        network, (links, depots), cuts = self.network, node.args, self.offsets[1]
        entered, left = (
            build.reduce_by("sum", links, ends, network.size)
            for ends in (network.heads, network.tails)
        )
        visited = build.apply("le", 1, entered)
        even = build.apply("eq", entered, left)
        once = build.apply("or", depots, build.apply("le", entered, 1))
        joins = Reaches(self.offsets, self.group_of_vertex, network, np.arange(network.size))
        joined = make_global(joins, [links, self._root(visited, depots)], node.place)
        joined = build.apply("or", build.apply("not", visited), joined)
        sound = build.apply("and", build.apply("and", even, once), joined)
        return build.gather(build.reduce("all", sound, cuts, node.place), self.groups)

    def enforce(self, low: Lowering, node: Global, at: Ints, truth: bool, scope: Scope) -> None:
        if not truth:
            super().enforce(low, node, at, truth, scope)
            return
        network, origin = self.network, scope.origin
        assert isinstance(node.args[1], Const)
        depots, every = node.args[1].values > 0, np.arange(len(network.tails))
        vertices, cuts = segments.select(self.offsets[1], self.groups[at])
        each, add = scope.take(segments.owners(cuts)), low.builder.add_rows
        if self.best_form in low.natives and unconditional(scope):
            links = literals_of(low, node.args[0], every, Need.EXACT, origin)
            self._as_native(low, links, depots, segments.distinct(self.groups[at]), origin)
            return
        links = low.value(node.args[0], every, Need.EXACT)
        entered, left = (
            links.sums_by(ends, network.size) for ends in (network.heads, network.tails)
        )
        add((entered - left).take(vertices), "==", each, share=0)
        stops = np.flatnonzero(~depots[vertices])
        sources = vertices[stops]
        visited = demanded(low, entered.take(sources), each.take(stops), 1.0)
        roots = self._root_forms(low, depots, visited, sources, origin)
        always = Scope.of(origin, len(sources))
        demands = demanded(low, visited - roots.take(sources), always, 1.0)
        require_ways(low, self, ungated(network, links), roots, sources, demands, 1.0, origin)

    def _root(self, visited: Node, depots: Node) -> Node:
        """The first vertex that is visited."""
        numbers = build.constant(np.arange(visited.size), "int", visited.place)
        first = build.apply("if", visited, numbers, visited.size)
        filled = segments.distinct(self.offsets[1])
        first = build.gather(build.reduce("min", first, filled), segments.owners(filled))
        return build.apply("eq", first, numbers)

    def _root_forms(
        self, low: Lowering, depots: Mask, visited: Affine, vertices: Ints, origin: Origin
    ) -> Affine:
        """Forms that may be 1 only up to the first of these vertices that is visited."""
        size, add = self.network.size, low.builder.add_rows
        roots = low.builder.add_counts(origin, np.ones(size))
        has_next = np.diff(self.group_of_vertex, append=-1) == 0
        at, before = np.flatnonzero(has_next), np.flatnonzero(has_next[vertices])
        add(roots.take(at + 1) - roots.take(at), "<=", Scope.of(origin, len(at)), share=0)
        passed = roots.take(vertices[before] + 1) + visited.take(before) - 1.0
        add(passed, "<=", Scope.of(origin, len(before)), share=0)
        return roots

    def _as_native(
        self, low: Lowering, links: Affine, depots: Mask, groups: Ints, origin: Origin
    ) -> None:
        """A vertex that is on no round has a loop to itself. The depot is the first vertex."""
        network = self.network
        in_use = np.isin(self.group_of_vertex, groups)
        kept, stops = np.flatnonzero(in_use[network.tails]), np.flatnonzero(in_use & ~depots)
        idle = low.builder.add_binaries(origin, len(stops))
        entered = links.sums_by(network.heads, network.size).take(stops)
        low.builder.add_rows(entered + idle - 1.0, "==", Scope.of(origin, len(stops)), share=0)
        numbers = np.argsort(np.lexsort((~depots, self.group_of_vertex)))
        numbers -= self.offsets[1][self.group_of_vertex]
        arcs = [
            (
                network.tails[kept],
                numbers[network.tails[kept]],
                numbers[network.heads[kept]],
                links.take(kept),
            ),
            (stops, numbers[stops], numbers[stops], idle),
        ]
        if len(bases := np.flatnonzero(in_use & depots)):
            # The native form wants one round at least, so an extra vertex offers an empty one.
            extra = np.diff(self.offsets[1])[self.group_of_vertex[bases]]
            empty = low.builder.add_binaries(origin, len(bases))
            own = empty.take(np.searchsorted(groups, self.group_of_vertex[stops]))
            low.builder.add_clauses(
                Scope.of(origin, len(stops)).excused_by(idle + own.complement())
            )
            arcs += [(bases, 0 * extra, extra, empty), (bases, extra, 0 * extra, empty)]
            arcs.append((bases, extra, extra, empty.complement()))
        vertices, tails, heads, literals = zip(*arcs, strict=True)
        group = self.group_of_vertex[np.concatenate(vertices)]
        order = np.argsort(group, kind="stable")
        forms = {
            "selected": Affine.stack(literals).take(order),
            "tail": Affine.of_constants(np.concatenate(tails)[order]),
            "head": Affine.of_constants(np.concatenate(heads)[order]),
        }
        offsets = segments.distinct(segments.offsets_of(np.bincount(group)))
        low.builder.natives.append(Native(str(self.best_form), origin, offsets, forms))

    def _faults(self, links: Floats, depots: Mask) -> tuple[Floats, Floats]:
        """For each plan and vertex: its links too many, and whether it starts a round apart."""
        from scipy.sparse.csgraph import connected_components

        network = self.network
        entered, left = (network.total(links, ends) for ends in (network.heads, network.tails))
        uneven = np.abs(entered - left) + np.maximum(entered - 1, 0) * ~depots
        if not entered.size:
            return uneven, uneven
        parts = connected_components(network.matrix(links, links > 0), directed=False)[1]
        leads = np.zeros(entered.size, dtype=np.bool_)
        leads[np.unique(parts, return_index=True)[1]] = True
        leads = leads.reshape(entered.shape) & (entered + left > 0)
        return uneven, self._apart(leads, parts.reshape(entered.shape), depots).astype(np.float64)

    def _apart(self, leads: Mask, parts: Ints, depots: Mask) -> Mask:
        """Of the first vertices of the connected parts, all but the first of each graph."""
        before: Ints = np.cumsum(leads, axis=1) - leads
        return np.asarray(leads & (before > before[:, self.offsets[1][self.group_of_vertex]]))


@dataclass(eq=False)
class Tours(Tour):
    name, best_form = "tours", "multiple_circuit"

    def _root(self, visited: Node, depots: Node) -> Node:
        return depots

    def _root_forms(
        self, low: Lowering, depots: Mask, visited: Affine, vertices: Ints, origin: Origin
    ) -> Affine:
        return Affine.of_constants(1.0 * depots)

    def _apart(self, leads: Mask, parts: Ints, depots: Mask) -> Mask:
        return leads & ~np.isin(parts, parts[:, depots])
