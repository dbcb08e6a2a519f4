"""Iterated local search for the shortest tour through all places.

The moves are the reversal of a stretch (2-opt), and the insertion of up to three places elsewhere,
either way round (Or-opt). Only moves that join near neighbours are tried, around the places whose
legs have just changed, and each is priced by the few legs that it changes. From a local optimum,
two short neighbouring stretches are swapped (a double bridge), and the search goes on from there
unless the result is much longer.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from iotplan.compiler.ir.nodes import Floats, Ints
from iotplan.runtime.core.effort import Effort

_NEIGHBOURS = 8
_LONGEST_INSERTION = 3
_LONGEST_KICK = 50
_TEMPERATURE = 0.15
"""As a share of a typical leg."""


def improved_tours(
    distances: Floats, start: Ints | None, effort: Effort, rng: Generator
) -> Iterator[Ints]:
    """Ever shorter tours, each from place 0. Distances are finite, and need not be symmetric."""
    tour = _Tour(distances, _nearest_neighbours(distances) if start is None else start)
    count = len(distances)
    tour.descend(list(range(count)))
    yield tour.from_zero()
    record = current = tour.length
    kept = tour.order[:], tour.position[:]
    legs = distances[tour.order, np.roll(tour.order, -1)]
    temperature = _TEMPERATURE * float(np.median(legs) - min(distances.min(), 0))
    while count > 3 and effort.step():
        first, second = rng.integers(1, min(_LONGEST_KICK, (count - 1) // 2) + 1, size=2).tolist()
        tour.descend(tour.kick(int(rng.integers(count)), first, second))
        if tour.length <= current + temperature * rng.standard_exponential():
            current, kept = tour.length, (tour.order[:], tour.position[:])
        else:
            tour.length, tour.order, tour.position = current, kept[0][:], kept[1][:]
        if current < record - tour.rounding:
            record = current
            yield tour.from_zero()


def _nearest_neighbours(distances: Floats) -> Ints:
    order, barred = [0], np.zeros(len(distances))
    for _ in range(len(distances) - 1):
        barred[order[-1]] = np.inf
        order.append(int((distances[order[-1]] + barred).argmin()))
    return np.array(order)


class _Tour:
    """It is held in lists, which Python reads one number at a time much faster than arrays."""

    def __init__(self, distances: Floats, order: Ints) -> None:
        self.order: list[int] = order.tolist()
        self.position: list[int] = np.argsort(order).tolist()
        self.length = float(distances[order, np.roll(order, -1)].sum())
        self.rounding = 1e-12 * float(np.abs(distances).max())
        self._symmetric = bool((distances == distances.T).all())
        self._distance: list[list[float]] = distances.tolist()
        apart = distances + np.diag(np.full(len(order), np.inf))
        nearest = np.argsort(apart, axis=1)[:, : min(_NEIGHBOURS, len(order) - 1)]
        self._near: list[list[int]] = nearest.tolist()

    def from_zero(self) -> Ints:
        return np.roll(self.order, -self.position[0])

    def descend(self, waiting: list[int]) -> None:
        """Make improving moves around these places, and around those that the moves touch."""
        while waiting and len(self.order) > 2:
            place = waiting.pop()
            touched = self._reversal(place) if self._symmetric else self._exchange(place)
            waiting += [p for p in touched or self._insertion(place) if p not in waiting[-20:]]

    def kick(self, start: int, first: int, second: int) -> list[int]:
        """Swap the two stretches of these lengths that follow a position."""
        order, d = self.order, self._distance
        steps = (0, 1, first, first + 1, first + second, first + second + 1)
        a, b, c, e, f, g = ends = [order[(start + step) % len(order)] for step in steps]
        self.length += d[a][e] + d[f][b] + d[c][g] - d[a][b] - d[c][e] - d[f][g]
        stretch = self._read(start + 1, first + second)
        self._write(start + 1, stretch[first:] + stretch[:first])
        return ends

    def _reversal(self, a: int) -> list[int]:
        order, position, d, count = self.order, self.position, self._distance, len(self.order)
        for side in (1 - count, -1):
            b = order[position[a] + side]
            for c in self._near[a]:
                if (saved := d[a][b] - d[a][c]) <= 0:
                    break
                e = order[position[c] + side]
                if (gain := saved + d[c][e] - d[b][e]) > self.rounding and e != a:
                    first, last = (b, c) if side != -1 else (c, b)
                    start, length = position[first], (position[last] - position[first]) % count + 1
                    if 2 * length > count:
                        start, length = start + length, count - length
                    self._write(start, self._read(start, length)[::-1])
                    self.length -= gain
                    return [a, b, c, e]
        return []

    def _exchange(self, a: int) -> list[int]:
        """Where direction matters, two neighbouring stretches are swapped, and none reversed."""
        order, position, d, count = self.order, self.position, self._distance, len(self.order)
        start = position[a]
        b = order[start + 1 - count]
        for e in self._near[a]:
            if (saved := d[a][b] - d[a][e]) <= 0:
                break
            c, first = order[position[e] - 1], (position[e] - start) % count - 1
            for g in self._near[c]:
                if (more := saved + d[c][e] - d[c][g]) <= 0:
                    break
                f, second = order[position[g] - 1], (position[g] - start - 1) % count - first
                if second > 0 and more + d[f][g] - d[f][b] > self.rounding:
                    return self.kick(start, first, second)
        return []

    def _insertion(self, last: int) -> list[int]:
        """Move a short stretch that ends at this place next to one of the place's neighbours."""
        order, position, d, count = self.order, self.position, self._distance, len(self.order)
        for way in (1, -1) if self._symmetric else (1,):
            after = order[(position[last] + way) % count]
            stretch: list[int] = []
            for length in range(1, min(_LONGEST_INSERTION, count - 3) + 1):
                stretch.append(first := order[(position[last] - way * (length - 1)) % count])
                before = order[(position[first] - way) % count]
                saved = d[before][first] + d[last][after] - d[before][after]
                for c in self._near[last]:
                    if d[last][c] >= saved:
                        break
                    for side in (-1, 1 - count) if self._symmetric else (-1,):
                        e = order[position[c] + side]
                        gain = saved + d[e][c] - d[e][first] - d[last][c]
                        if gain > self.rounding and c not in stretch and e not in stretch:
                            start = position[first if way == 1 else last]
                            self._insert(
                                start, *((stretch[::-1], e) if side == -1 else (stretch, c))
                            )
                            self.length -= gain
                            return [before, after, c, e, first, last]
        return []

    def _insert(self, start: int, stretch: list[int], behind: int) -> None:
        """Take out the stretch that begins at a position, and put it, as given, behind a place."""
        count, length = len(self.order), len(stretch)
        passed = (self.position[behind] - start - length) % count + 1
        if 2 * passed <= count:
            self._write(start, self._read(start + length, passed) + stretch)
        else:
            others = count - length - passed
            self._write(start - others, stretch + self._read(start - others, others))

    def _read(self, start: int, length: int) -> list[int]:
        start %= len(self.order)
        stretch = self.order[start : start + length]
        return stretch + self.order[: length - len(stretch)]

    def _write(self, start: int, places: list[int]) -> None:
        order, position, count = self.order, self.position, len(self.order)
        for at, place in enumerate(places, start):
            order[at % count] = place
            position[place] = at % count
