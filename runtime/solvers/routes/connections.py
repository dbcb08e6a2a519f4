"""Connecting sources by their cheapest ways, where what is already bought costs nothing.

The nearest source goes first, which is Takahashi and Matsuyama's heuristic for Steiner trees. Then,
again and again, the ways through a few bought truths are torn up, and their sources
are connected anew at slightly random prices. The result is kept unless it costs more.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from iotplan.compiler.guidance.connections import Connections, Demands
from iotplan.compiler.ir import segments
from iotplan.compiler.ir.nodes import Floats, Ints, Point
from iotplan.runtime.core.effort import Effort
from iotplan.runtime.core.search import Search

Needs = dict[tuple[int, int], frozenset[int]]
"""For each graph and each of its demands that is met, the truths that its ways need."""

_IDLE_STEPS = 40
_NOISE = 0.3
_SHARE_AT_ONCE = 0.1
"""Of the sources that wait, how many are connected before the prices are worked out again."""


def search_connections(
    connections: Connections, search: Search, patience: float, complete: Callable[[Point], object]
) -> None:
    rng = search.random(patience > 1)
    prices = connections.prices
    graphs = [_Graph(demands) for demands in connections.demands]
    current: Needs = {}
    cost = np.inf
    with Effort(search, patience * _IDLE_STEPS) as effort:
        while effort.step():
            trial = _torn(current, prices, rng)
            noisy = prices * rng.lognormal(0, _NOISE * bool(current) * rng.random(), len(prices))
            noisy[list(frozenset().union(*trial.values()))] = 0
            order = rng.permutation(len(graphs)).tolist()
            if not all(graphs[n].connect(n, trial, noisy, search) for n in order):
                return
            bought = np.zeros(len(prices), dtype=np.bool_)
            bought[list(frozenset().union(*trial.values()))] = True
            if (price := prices[bought].sum()) < cost * (1 - 1e-12):
                effort.gained(partial(complete, connections.point(bought)))
            if price <= cost:
                current, cost = trial, price


def _torn(current: Needs, prices: Floats, rng: np.random.Generator) -> Needs:
    """Without the ways through up to three truths, drawn from those that cost something."""
    costly = [truth for truth in sorted(frozenset().union(*current.values())) if prices[truth] > 0]
    lost = set(rng.choice(costly, rng.integers(1, 4)).tolist()) if costly else set()
    return {demand: needs for demand, needs in current.items() if lost.isdisjoint(needs)}


class _Graph:
    def __init__(self, demands: Demands) -> None:
        self._demands, self._sink = demands, demands.size - 1
        order = np.lexsort((demands.tails, demands.heads))
        self._tails, self._heads = demands.tails[order], demands.heads[order]
        self._needs, self._keys = demands.needs[order], self._heads * demands.size + self._tails
        self._offsets = segments.offsets_of(np.bincount(self._heads, minlength=demands.size))
        # A way needs the truth of a vertex both to enter it and to leave it, but pays only once.
        uses = np.bincount(self._needs.ravel() + 1)[self._needs + 1]
        self._shares = np.where(uses > 2, 0.5, 1.0)

    def connect(self, graph: int, met: Needs, prices: Floats, search: Search) -> bool:
        """Adds to `met`, and sets the prices of what it buys to 0. Says whether it met all."""
        demands = self._demands
        waiting = np.array([n for n in range(len(demands.sources)) if (graph, n) not in met], int)
        while len(waiting):
            if search.done:
                return False
            longest = demands.longest[waiting].min()
            lengths, step = self._lengths(prices)
            distances, way_from = self._cheapest(lengths, longest)
            own = np.where(
                demands.longest[waiting] == longest, distances[demands.sources[waiting]], np.nan
            )
            count = (own < step * demands.size).sum() + max(1, int(_SHARE_AT_ONCE * len(waiting)))
            chosen = np.argsort(own, kind="stable")[: min(count, (~np.isnan(own)).sum())]
            if np.isinf(own[chosen]).any():
                return False
            for n in waiting[chosen].tolist():
                links = self._more_ways(way_from(demands.sources[n]), demands.ways[n], prices)
                if links is None:
                    return False
                met[graph, n] = needs = frozenset(self._needs[links].ravel().tolist())
                prices[list(needs)] = 0
            waiting = np.delete(waiting, chosen)
        return True

    def _lengths(self, prices: Floats) -> tuple[Floats, float]:
        """And what a link counts that is already there: so little that it only breaks ties."""
        step = 1e-3 * prices.min(where=prices > 0, initial=1.0) / self._demands.size
        return (prices[self._needs] * self._shares).sum(axis=1) + step, step

    def _more_ways(self, links: Ints, count: int, prices: Floats) -> Ints | None:
        """Each further way may undo a part of those before it, as in a flow of least cost."""
        if count <= 1 or len(links) == 1:
            return links[: len(links) * count]
        size, tails, heads = self._demands.size, self._tails, self._heads
        lengths, step = self._lengths(prices)
        source, taken = tails[links[0]], np.zeros(len(tails), dtype=np.bool_)
        taken[links] = True
        # Vertex v is entered at v and left at v + size. Only a target may be passed twice.
        for _ in range(count - 1):
            taken &= heads != self._sink
            passed = np.bincount(tails[taken], minlength=size) > 0
            starts = np.append(
                np.where(taken, heads, tails + size), np.arange(size) + size * passed
            )
            ends = np.append(np.where(taken, tails + size, heads), np.arange(size) + size * ~passed)
            weights = np.append(np.where(taken, step, lengths), np.full(size, step))
            graph = csr_array(
                (weights, (starts.astype(np.int32), ends.astype(np.int32))), shape=(2 * size,) * 2
            )
            before = dijkstra(graph, indices=source + size, return_predecessors=True)[1]
            if before[here := self._sink] < 0:
                return None
            while here != source + size:
                last = int(before[here])
                if abs(here - last) != size:
                    tail, head = (last - size, here) if last >= size else (here - size, last)
                    taken[self._link(tail, head)] = last >= size
                here = last
        last_stops = np.setdiff1d(heads[taken], [*tails[taken & (heads != self._sink)], self._sink])
        return np.append(np.flatnonzero(taken), self._link(last_stops, self._sink))

    def _cheapest(self, lengths: Floats, longest: float) -> tuple[Floats, Callable[[int], Ints]]:
        """The price of each vertex's cheapest way of so many links at most, and how to get it."""
        size, sink = self._demands.size, self._sink
        if longest == np.inf:
            backwards = lengths, self._tails.astype(np.int32), self._offsets.astype(np.int32)
            graph = csr_array(backwards, shape=(size, size))
            distances, following = dijkstra(graph, indices=sink, return_predecessors=True)
            rounds = [following.tolist()] * size
        else:
            distances, rounds = self._bellman_ford(lengths, int(longest))

        def way_from(source: int) -> Ints:
            stops = [source]
            for following in reversed(rounds):
                if stops[-1] == sink:
                    break
                stops.append(following[stops[-1]])
            return self._link(np.array(stops[:-1]), np.array(stops[1:]))

        return distances, way_from

    def _bellman_ford(self, lengths: Floats, longest: int) -> tuple[Floats, list[list[int]]]:
        """Round k has the next vertex on each cheapest way of k + 1 links at most."""
        distances = np.append(np.full(self._sink, np.inf), 0.0)
        following, rounds = np.zeros(len(distances), dtype=np.int64), []
        for _ in range(longest):
            through = lengths + distances[self._heads]
            np.minimum.at(distances, self._tails, through)
            best = through == distances[self._tails]
            following[self._tails[best]] = self._heads[best]
            rounds.append(following.tolist())
        return distances, rounds

    def _link(self, tails: Ints | int, heads: Ints | int) -> Ints:
        return np.asarray(np.searchsorted(self._keys, heads * self._demands.size + tails))
