"""What the network constraints share: a directed graph, and searches in it for a batch of plans."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.labels import Labels
from iotplan.compiler.ir.nodes import Floats, Ints, Mask, Node
from iotplan.compiler.linear.global_forms import GlobalConstraint


@dataclass(frozen=True, eq=False)
class Network:
    """Links between vertices, of which no two have the same tail and head.

    It may be several graphs side by side, one for each group of a rule.
    """

    tails: Ints
    heads: Ints
    size: int
    labels: Labels
    """Of the vertices."""

    def matrix(self, weights: Floats, kept: Mask, backwards: bool = False) -> Any:
        """A sparse matrix of the kept links of all plans, with a copy of the vertices for each."""
        from scipy.sparse import csr_array

        plan, link = np.nonzero(kept)
        ends = [plan * self.size + side[link] for side in (self.tails, self.heads)]
        rows, columns = (end.astype(np.int32) for end in (ends[::-1] if backwards else ends))
        total = len(kept) * self.size
        return csr_array((weights[plan, link], (rows, columns)), shape=(total, total))

    def distances(self, lengths: Floats, targets: Mask, backwards: bool = True) -> Floats:
        """From each vertex to the nearest target, or with `backwards` off, from it to each vertex.

        Both arguments have a row for each plan. A link of infinite length is not there.
        """
        from scipy.sparse.csgraph import dijkstra

        if not targets.any():
            return np.full(targets.shape, np.inf)
        graph = self.matrix(lengths, lengths < np.inf, backwards)
        found = dijkstra(graph, indices=np.flatnonzero(targets), min_only=True)
        return np.asarray(found).reshape(targets.shape)

    def hops(self, links: Floats, targets: Floats, backwards: bool = True) -> Floats:
        plans = max(len(links), len(targets))
        lengths = np.broadcast_to(np.where(links > 0, 1.0, np.inf), (plans, len(self.tails)))
        return self.distances(lengths, np.broadcast_to(targets > 0, (plans, self.size)), backwards)

    def total(self, values: Floats, ends: Ints) -> Floats:
        """For each plan and vertex, the sum over the links whose `ends` it is."""
        cells = (np.arange(len(values))[:, np.newaxis] * self.size + ends).ravel()
        sums = np.bincount(cells, values.ravel(), len(values) * self.size)
        return sums.astype(np.float64).reshape(len(values), self.size)


@dataclass(eq=False)
class OnNetwork(GlobalConstraint):
    """The operands say of each link whether it is selected, and of each vertex whether it is a
    target. A group is one graph with its targets."""

    network: Network
    sources: Ints
    """The vertex that each instance asks about."""

    @cached_property
    def group_of_vertex(self) -> Ints:
        return segments.owners(self.offsets[1])


@dataclass(eq=False)
class OnWays(OnNetwork):
    """Each instance asks about the ways from its own source."""

    best: ClassVar[float]
    """A value that meets any demand for ways."""
    shortfall: ClassVar[str]

    def parts(self, instances: Ints) -> Ints:
        return instances

    def without(self, node: Global, parts: Ints) -> Node:
        kept = np.delete(np.arange(node.size), parts)
        met = build.fill(self.best, len(parts), node.kind, node.place)
        return build.merge([(parts, met), (kept, build.gather(node, kept))])

    def blame(self, parts: Ints) -> str:
        return f"{self.network.labels.listed(self.sources[parts], 'or')} would {self.shortfall}"
