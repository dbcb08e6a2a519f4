"""Lowering the largest drain of a routing tree, by simulated annealing.

A move hangs one node, with all below it, under another parent. The largest drain alone would rarely
change. So the search aims a little below that of the best tree, and counts by how many packets all
nodes together exceed the aim. Below the aim a node may fill up freely, as a tight packing needs.

The moves run as plain Python in a short cooling, and as machine code in a long one.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from iotplan.extension import Ints
from iotplan.stdlib.mesh.traffic import Traffic

_AMBITION = 0.025
_HOTTEST, _COLDEST = 0.25, 0.04
"""In packets."""
_THRIFT = 1e-3
"""The weight of all the drains together, beside that of their excess over the aim."""
_MOST_MOVES_IN_PYTHON = 30_000
_MOVES_AT_ONCE, _LEAST_STAGES = 50_000, 20
_TIDYING_PASSES = 6
_ROUNDING = 1e-9


class Annealer:
    def __init__(self, traffic: Traffic, tree: Ints, random: np.random.Generator) -> None:
        self._traffic, self._random, self._is_compiled = traffic, random, False
        packets = np.median(traffic.own[traffic.own > 0]) if traffic.own.any() else 1.0
        battery = np.median(traffic.battery[~traffic.sinks])
        self._packet = float(packets * (traffic.sending + traffic.receiving).min() / battery) or 1.0
        self._keep(tree)

    def cool(self, links: Ints, moves: int, floor: float, stop: Callable[[], bool]) -> None:
        """One cooling from the best tree, over these links. No drain is aimed below `floor`."""
        self._is_compiled |= moves > _MOST_MOVES_IN_PYTHON
        self._start()
        stages = max(_LEAST_STAGES, moves // _MOVES_AT_ONCE)
        for heat in np.geomspace(_HOTTEST, _COLDEST, stages) * self._packet:
            if stop():
                return
            drawn = links[self._random.integers(len(links), size=moves // stages)]
            aim = max(floor * (1 + 1e-6), self.drain * (1 - _AMBITION))
            self._move(drawn, self._random.exponential(heat, len(drawn)), aim, _THRIFT)

    def tidy(self) -> None:
        """Saves what energy it can elsewhere, without a larger drain at the worst node."""
        self._start()
        for _ in range(_TIDYING_PASSES):
            drawn = self._random.permutation(len(self._traffic.tails))
            self._move(drawn, np.zeros(len(drawn)), self.drain * (1 + _ROUNDING), _ROUNDING)
        if self._traffic.drains(tree := np.array(self._state[0])).max() <= self.drain:
            self._keep(tree)

    def _keep(self, tree: Ints) -> None:
        """While a node has too many children, any tree without that fault counts as better."""
        self.best, self.fits = tree, bool((self._traffic.room(tree) >= 0).all())
        self.drain = float(self._traffic.drains(tree).max()) * (1 if self.fits else len(tree))

    def _for_kernel(self, *arrays: Any) -> tuple[Any, ...]:
        return tuple(each.copy() if self._is_compiled else each.tolist() for each in arrays)

    def _start(self) -> None:
        traffic, tree = self._traffic, self.best
        a, b = traffic.tails, traffic.heads
        costs = traffic.sending / traffic.battery[a], traffic.receiving / traffic.battery[b]
        self._links = self._for_kernel(a, b, *costs)
        self._state = self._for_kernel(
            tree, traffic.loads(tree), traffic.drains(tree), traffic.room(tree)
        )
        self._scratch = self._for_kernel(0.0 * tree, np.tile(tree, 2), tree)

    def _move(self, links: Ints, allowances: Any, aim: float, thrift: float) -> None:
        kernel = _compiled() if self._is_compiled else _make_moves
        draws = self._for_kernel(links, allowances)
        rules = self.drain * (1 - _ROUNDING), aim, thrift, self._traffic.max_hops
        if kernel(self._links, self._state, self._scratch, draws, rules):
            self._keep(np.array(self._scratch[-1]))


@cache
def _compiled() -> Callable[..., bool]:
    import numba

    kernel: Callable[..., bool]
    try:
        kernel = numba.njit(_make_moves, nogil=True, cache=True)
    except RuntimeError:  # There is no folder that the cache may be written to.
        kernel = numba.njit(_make_moves, nogil=True)
    return kernel


def _make_moves(links: Any, state: Any, scratch: Any, draws: Any, rules: Any) -> bool:
    """Each drawn link is taken if the excess rises by no more than its allowance.

    Says whether it wrote a better tree into `best`. It takes tuples of lists or of arrays.
    """
    tails, heads, sending, receiving = links
    tree, loads, drains, room = state
    change, touched, best = scratch
    target, aim, thrift, max_hops = rules

    def depth_of(link: int, avoiding: int) -> int:
        """The links from this one to a sink, or -1 if they pass that node."""
        depth = 0
        while link >= 0:
            if heads[link] == avoiding:
                return -1
            link, depth = tree[heads[link]], depth + 1
        return depth

    def height_of(top: int) -> int:
        height = 0
        for node in range(len(tree)):
            at, steps = node, 0
            while at != top and tree[at] >= 0:
                at, steps = heads[tree[at]], steps + 1
            height = max(height, steps if at == top else 0)
        return height

    def send_along(link: int, packets: int, count: int) -> int:
        """Notes how the drains would change, and lists the nodes after the first `count`."""
        while link >= 0:
            change[tails[link]] += packets * sending[link]
            change[heads[link]] += packets * receiving[link]
            touched[count] = tails[link]
            link, count = tree[heads[link]], count + 1
        return count

    def add_load(link: int, packets: int) -> None:
        while link >= 0:
            loads[heads[link]] += packets
            link = tree[heads[link]]

    def faults(limit: float) -> int:
        total = 0
        for at in range(len(tree)):
            total += int(drains[at] > limit) + max(-room[at], 0)
        return total

    # A tree in which no node is over the target, or over its number of children, is a new best.
    over, gained = faults(target), False
    for draw in range(len(draws[0])):
        link = draws[0][draw]
        node = tails[link]
        old, load, depth = tree[node], loads[node], depth_of(link, node)
        if old == link or depth < 0 or 0 < max_hops < depth:
            continue
        if room[heads[link]] <= 0:
            continue
        count = send_along(old, -load, send_along(link, load, 0))
        rise, more_over = (-target, -1) if room[heads[old]] < 0 else (0.0, 0)
        # A node on both ways is listed twice. Its change is cleared, so it counts once.
        for n in range(count):
            at = touched[n]
            if change[at] != 0:
                before, after = drains[at], drains[at] + change[at]
                rise += max(after, aim) - max(before, aim) + thrift * change[at]
                more_over += int(after > target) - int(before > target)
                change[at] = 0.0
        if rise > draws[1][draw]:
            continue
        if max_hops and depth > depth_of(old, node) and depth + height_of(node) > max_hops:
            continue
        for n in range(send_along(old, -load, send_along(link, load, 0))):
            drains[touched[n]] += change[touched[n]]
            change[touched[n]] = 0.0
        add_load(old, -load)
        add_load(link, load)
        room[heads[old]] += 1
        room[heads[link]] -= 1
        tree[node], over = link, over + more_over
        if over <= 0:
            worst = max(drains)
            if not faults(target):
                best[:], gained, target = tree, True, worst * (1 - _ROUNDING)
            over = faults(target)
    return gained
