"""The data of `mesh.routes` as arrays. A tree is the link that each node sends on, or -1."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from iotplan.extension import Floats, Ints, Mask


@dataclass(frozen=True, eq=False)
class Traffic:
    """Powers are in watts and batteries in joules. A drain is the share of a battery a second."""

    tails: Ints
    heads: Ints
    sending: Floats
    """For each link, the power that one packet in each period costs its tail."""
    receiving: Floats
    """The same, for its head."""
    own: Ints
    battery: Floats
    """Infinite for a sink."""
    idle: float
    max_children: Ints
    max_hops: int
    """0 is no limit."""

    @property
    def sinks(self) -> Mask:
        return np.isinf(self.battery)

    def shortest_ways(self, lengths: Floats) -> tuple[Floats, Ints]:
        """Each node's distance from the sinks, and the tree of those ways."""
        size = len(self.own)
        # Of parallel links, the matrix would hold the sum. So only the shortest goes in.
        by_length = np.argsort(lengths, kind="stable")
        keys, first = np.unique((self.heads * size + self.tails)[by_length], return_index=True)
        links = by_length[first]
        ends = self.heads[links].astype(np.int32), self.tails[links].astype(np.int32)
        distances, parents, _ = dijkstra(
            csr_array((lengths[links], ends), shape=(size, size)),
            indices=np.flatnonzero(self.sinks),
            min_only=True,
            return_predecessors=True,
        )
        tree, led = np.full(size, -1), np.flatnonzero(parents >= 0)
        tree[led] = links[np.searchsorted(keys, parents[led].astype(np.int64) * size + led)]
        return distances, tree

    def fewest_hops(self) -> tuple[Floats, Ints]:
        """The tree prefers good links where the hops are equal."""
        tries = self.sending + self.receiving
        tiebreak = tries / (tries.max(initial=0) or 1.0) / (2 * len(self.own))
        distances, tree = self.shortest_ways(1 + tiebreak)
        return np.floor(distances), tree

    def parents(self, tree: Ints) -> Ints:
        return np.where(tree >= 0, self.heads[tree], np.arange(len(tree)))

    def room(self, tree: Ints) -> Ints:
        """How many more children each node may have. It is negative where there are too many."""
        return self.max_children - np.bincount(self.heads[tree[tree >= 0]], minlength=len(tree))

    def loads(self, tree: Ints) -> Ints:
        loads, moving, parents = np.zeros_like(self.own), self.own, self.parents(tree)
        while moving.any():
            loads = loads + moving
            moving = np.bincount(parents, moving * (tree >= 0), len(tree)).astype(np.int64)
        return loads

    def drains(self, tree: Ints) -> Floats:
        senders = np.flatnonzero(tree >= 0)
        links, loads = tree[senders], self.loads(tree)[senders]
        power = self.idle + np.bincount(self.heads[links], loads * self.receiving[links], len(tree))
        power[senders] += loads * self.sending[links]
        return np.asarray(power / self.battery)
