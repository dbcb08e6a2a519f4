"""Lowering the largest drain of a routing tree, by simulated annealing.

A move hangs one node, with all below it, under another parent. The largest drain alone would rarely
change, so each node pays a steep power of its drain, and a fine while it is no better than the
worst node of the best tree. A tree without fines is a new best.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from iotplan.extension import Ints
from iotplan.stdlib.mesh.traffic import Traffic

# One more packet multiplies what the worst node pays by about e to this power.
_STEEPNESS = 0.7
_FINE = 0.3
_HOTTEST, _COLDEST = 0.3, 0.01
_MOVES_AT_ONCE = 1000
_LEAST_GAIN = 1e-9


class Annealer:
    def __init__(self, traffic: Traffic, tree: Ints, random: np.random.Generator) -> None:
        self._traffic, self._random = traffic, random
        self._tails, self._heads = traffic.tails.tolist(), traffic.heads.tolist()
        self._sending, self._receiving = traffic.sending.tolist(), traffic.receiving.tolist()
        self._per_joule = (1 / traffic.battery).tolist()
        # Each node is drawn as often as any other, and its good links more often than its poor.
        tries = traffic.sending + traffic.receiving
        merit = (tries.max() / tries) ** 3 if tries.all() else np.ones(len(tries))
        odds = merit / np.bincount(traffic.tails, merit)[traffic.tails]
        self._odds = np.cumsum(odds / odds.sum())
        self.best, self.drain = tree, float(traffic.drains(tree).max())

    def run(self, moves: int, stop: Callable[[], bool]) -> None:
        """One cooling, from the best tree."""
        traffic, tree = self._traffic, self.best
        self._tree, self._loads = tree.tolist(), traffic.loads(tree).tolist()
        self._drains = traffic.drains(tree).tolist()
        self._children: list[set[int]] = [set() for _ in tree]
        for node in np.flatnonzero(tree >= 0).tolist():
            self._children[self._heads[tree[node]]].add(node)
        self._aim()
        for heat in np.geomspace(_HOTTEST, _COLDEST, max(2, moves // _MOVES_AT_ONCE)):
            if stop():
                return
            links = np.searchsorted(self._odds[:-1], self._random.random(_MOVES_AT_ONCE))
            allowances = self._random.exponential(heat, _MOVES_AT_ONCE)
            for link, allowance in zip(links.tolist(), allowances.tolist(), strict=True):
                self._try(link, allowance)

    def _aim(self) -> None:
        traffic, worst = self._traffic, int(np.argmax(self._drains))
        packets = np.median(traffic.own[traffic.own > 0]) if traffic.own.any() else 1.0
        step = packets * (traffic.sending + traffic.receiving).min() * self._per_joule[worst]
        self._target = self.drain * (1 - _LEAST_GAIN)
        self._exponent = float(np.clip(_STEEPNESS * self.drain / (step or self.drain), 2, 60))
        self._fined = sum(drain > self._target for drain in self._drains)

    def _try(self, link: int, allowance: float) -> None:
        node, tree, heads = self._tails[link], self._tree, self._heads
        if (old := tree[node]) == link:
            return
        gaining, up = [], link
        while up >= 0:
            if heads[up] == node:
                return
            gaining.append(up)
            up = tree[heads[up]]
        losing, up = [], old
        while up >= 0:
            losing.append(up)
            up = tree[heads[up]]
        deeper = len(gaining) > len(losing)
        room = self._traffic.max_hops - len(gaining)
        while gaining[-1] == losing[-1]:
            gaining.pop()
            losing.pop()
        drains = self._drains_after(gaining, losing, self._loads[node])
        target, exponent, rise, fines = self._target, self._exponent, 0.0, 0
        for at, after in drains.items():
            before = self._drains[at]
            if after > 4 * target:
                return
            rise += (after / target) ** exponent - (before / target) ** exponent
            fines += (after > target) - (before > target)
        if rise + _FINE * fines > allowance:
            return
        if not (self._traffic.max_hops and deeper) or self._is_within(node, room):
            self._move(gaining, losing, drains, fines)

    def _drains_after(self, gaining: list[int], losing: list[int], load: int) -> dict[int, float]:
        now, per_joule, after = self._drains, self._per_joule, dict[int, float]()
        for links, packets in ((gaining, load), (losing, -load)):
            for link in links:
                a, b = self._tails[link], self._heads[link]
                after[a] = after.get(a, now[a]) + packets * self._sending[link] * per_joule[a]
                after[b] = after.get(b, now[b]) + packets * self._receiving[link] * per_joule[b]
        return after

    def _is_within(self, node: int, hops: int) -> bool:
        """Whether all below a node are at most so many hops from it."""
        level = [node]
        for _ in range(hops + 1):
            if not (level := [child for each in level for child in self._children[each]]):
                return True
        return False

    def _move(
        self, gaining: list[int], losing: list[int], drains: dict[int, float], fines: int
    ) -> None:
        node, heads = self._tails[gaining[0]], self._heads
        load = self._loads[node]
        for links, packets in ((gaining, load), (losing, -load)):
            for link in links:
                self._loads[heads[link]] += packets
        self._children[heads[losing[0]]].remove(node)
        self._children[heads[gaining[0]]].add(node)
        self._tree[node] = gaining[0]
        for at, drain in drains.items():
            self._drains[at] = drain
        self._fined += fines
        if not self._fined:
            self.best, self.drain = np.array(self._tree), max(self._drains)
            self._aim()
