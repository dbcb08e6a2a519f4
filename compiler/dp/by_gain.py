"""Dynamic programming by profit, for one exact store whose gains are whole multiples of a unit.

This is the knapsack recursion that is indexed by profit and not by weight. It applies if the store
is all the state, and more of its level is never worse. Of the labels that have gained the same,
only the one with the highest level then matters. So the labels of a stage, its *front*, are one
array of levels indexed by gain, and an option shifts the whole array: there is nothing to sort.
Levels stay real numbers, so the result is exact.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from iotplan.compiler.dp.labels import Outcome
from iotplan.compiler.dp.relaxation import Relaxation
from iotplan.compiler.dp.stores import Store
from iotplan.compiler.ir.nodes import Floats, Ints, Mask

_MOST_MULTIPLES = 20_000
"""Between the options of one stage."""
_WIDEST = 100_000
_MOST_KEPT = 30_000_000
_TRIM_EVERY = 16
_BLOCK = 16 * _TRIM_EVERY


@dataclass(eq=False)
class Lattice:
    """gain[stage, option] = base[stage] + unit * multiples[stage, option]. The best has 0."""

    unit: float
    base: Floats
    multiples: Ints

    def at_most(self, value: float) -> float:
        """The highest value of a plan that is not above this."""
        origin = float(self.base.sum())
        doubt = 1e-4 * self.unit + 1e-14 * abs(origin)
        return origin + self.unit * float(np.floor((value + doubt - origin) / self.unit))


def find_lattice(gain: Floats, allowed: Mask) -> Lattice | None:
    base = gain.max(axis=1, where=allowed, initial=-np.inf)
    with np.errstate(invalid="ignore"):
        drops = np.where(allowed, base[:, np.newaxis] - gain, 0.0)
    top = unit = float(drops.max())
    if not 0 < top < np.inf:
        return None
    noise = 1e-14 * (drops + np.abs(base)[:, np.newaxis])
    while True:
        multiples = np.rint(drops / unit)
        errors = np.abs(drops - multiples * unit)
        if not (rest := float(errors.max(where=errors > noise, initial=0.0))):
            return Lattice(unit, base, -multiples.astype(np.int64))
        # Euclid's algorithm. Dividing the largest drop keeps its errors from growing.
        coarse = unit
        while rest > 1e-9 * top:
            unit, rest = rest, abs(unit - rest * round(unit / rest))
        if unit == coarse or top / unit > _MOST_MULTIPLES:
            return None
        unit = top / round(top / unit)


class _Front(NamedTuple):
    first: int
    """The gain that belongs to the first level, as a multiple of the unit."""
    levels: Floats


class GainTable:
    """One search, among the plans of at least the value `floor`."""

    def __init__(
        self, store: Store, lattice: Lattice, relaxation: Relaxation, allowed: Mask, floor: float
    ) -> None:
        self._lattice = lattice
        stages, options = np.nonzero(allowed)
        multiples, change = lattice.multiples[stages, options], store.change[stages, options]
        order = np.lexsort((-change, multiples, stages))
        moves = list(zip(*(x[order].tolist() for x in (multiples, change, options)), strict=True))
        cuts = np.searchsorted(stages, np.arange(len(allowed) + 1))
        self._moves = [moves[a:b] for a, b in zip(cuts.tolist(), cuts[1:].tolist(), strict=False)]
        extremes = (pick.reduceat(change, cuts[:-1]) for pick in (np.minimum, np.maximum))
        self._limits = list(
            zip(*(x.tolist() for x in (*extremes, store.floor, store.cap)), strict=True)
        )
        self._retention = store.retention.tolist()
        self._needed = store.window(allowed)[0]
        self._prices = relaxation.prices[0] / lattice.unit
        self._sought = (floor - relaxation.rest - lattice.base.cumsum()) / lattice.unit

    def search(self, stop: Callable[[], bool]) -> Outcome | None:
        """None if the fronts grow too wide. Those that do not fit in memory are made twice."""
        blocks: list[tuple[int, list[_Front]]] = []
        front, stored = _Front(0, np.zeros(1)), 0
        for start in range(0, len(self._moves), _BLOCK):
            if stop():
                return Outcome(None, dropped=np.inf)
            fronts = self._block(start, front)
            front = fronts[-1]
            if not len(front.levels):
                return Outcome(None)
            if len(front.levels) > _WIDEST:
                return None
            stored += sum(len(own.levels) for own in fronts)
            blocks.append((start, fronts if stored <= _MOST_KEPT else fronts[:1]))
        multiple = front.first + len(front.levels) - 1
        value = float(self._lattice.base.sum()) + multiple * self._lattice.unit
        chosen = []
        for start, fronts in reversed(blocks):
            fronts = fronts if len(fronts) > 1 else self._block(start, fronts[0])
            for offset in range(len(fronts) - 2, -1, -1):
                first, levels = fronts[offset]
                best, way, kept = -np.inf, (0, 0), self._retention[start + offset]
                for rise, change, option in self._moves[start + offset]:
                    at = multiple - rise - first
                    if 0 <= at < len(levels) and (level := kept * levels.item(at) + change) > best:
                        best, way = level, (rise, option)
                multiple -= way[0]
                chosen.append(way[1])
        return Outcome(chosen[::-1], value)

    def _block(self, start: int, front: _Front) -> list[_Front]:
        """The front before the block, and those after each of its stages."""
        fronts = [front]
        first, levels = front
        lowest, highest = -np.inf, np.inf
        final = len(self._moves) - 1
        for stage in range(start, min(start + _BLOCK, final + 1)):
            moves, size = self._moves[stage], len(levels)
            if (kept := self._retention[stage]) < 1:
                levels, lowest, highest = kept * levels, kept * lowest, kept * highest
            low, change, _ = moves[0]
            if len(moves) == 1:
                after = levels + change
            else:
                after = np.empty(size + moves[-1][0] - low)
                np.add(levels, change, after[:size])
                after[size:] = -np.inf
                for rise, change, _ in moves[1:]:
                    shifted = after[rise - low : rise - low + size]
                    np.maximum(shifted, levels + change, out=shifted)
            first, levels = first + low, after
            least, most, floor, cap = self._limits[stage]
            lowest, highest = lowest + least, highest + most
            if highest > cap:
                np.minimum(levels, cap, out=levels)
                lowest, highest = min(lowest, cap), cap
            if lowest < floor:
                levels[levels < floor] = -np.inf
                lowest = floor
            if stage % _TRIM_EVERY == _TRIM_EVERY - 1 or stage == final or size > _WIDEST:
                first, levels, lowest, highest = self._trim(stage, first, levels)
            fronts.append(_Front(first, levels))
            if not 0 < len(levels) <= _WIDEST:
                break
        return fronts

    def _trim(self, stage: int, first: int, levels: Floats) -> tuple[int, Floats, float, float]:
        """Keep the labels that are undominated and promising; also give the range of the levels."""
        useful = levels >= self._needed[stage]
        useful[:-1] &= levels[:-1] > np.maximum.accumulate(levels[::-1])[-2::-1]
        kept = np.flatnonzero(useful & (levels > -np.inf))
        if stage < len(self._moves) - 1:
            kept = kept[kept + self._prices[stage] * levels[kept] >= self._sought[stage] - first]
        if not len(kept):
            return first, levels[:0], 0.0, 0.0
        trimmed = np.full(kept[-1] - kept[0] + 1, -np.inf)
        trimmed[kept - kept[0]] = levels[kept]
        return first + int(kept[0]), trimmed, trimmed.item(-1), trimmed.item(0)
