"""Finding the state variables that only add up or leak: budgets, stocks, batteries.

A *store* is a state variable whose level moves by an amount that depends on the option alone,

    level' = min(cap, retention * level + change[stage, option]),    floor <= level' <= roof,

from 0 before its first stage, if need be after a change of sign. The retention is the share of the
level that a stage keeps: above 0, at most 1, and the same for all options. Every plan obeys this,
so what follows from it holds for the model. Conditions of other shapes are left out, which only
allows more; a store is `exact` if none was.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from iotplan.compiler.dp.clamps import Clamp, as_clamp, as_limit
from iotplan.compiler.dp.expr import Group, Table
from iotplan.compiler.ir.nodes import Floats, Mask

NOISE = 1e-13
_ROUNDING = 1e-15
"""Of one stage's arithmetic, as a share of the largest level."""


@dataclass(eq=False)
class Store:
    column: int
    sign: int
    """The level is this times the column."""
    stages: slice
    """Those that change it, within their part. After the last, the column is gone."""
    change: Floats
    floor: Floats
    roof: Floats
    cap: Floats
    exact: bool
    retention: Floats

    @cached_property
    def leaks(self) -> bool:
        return bool((self.retention < 1).any())

    @property
    def spills(self) -> bool:
        """Whether a surplus does no harm, as far as this store knows."""
        return bool((self.roof == np.inf).all())

    def on_a_grid(self, allowed: Mask) -> bool:
        """Whether its changes differ by whole multiples of the smallest, so that levels repeat."""
        if self.leaks:
            return False
        every = len(self.change) // 16 + 1
        sample, usable = self.change[::every], allowed[self.stages][::every]
        first = sample[np.arange(len(sample)), usable.argmax(axis=1), np.newaxis]
        gaps = np.diff(np.sort(np.where(usable, sample, first), axis=1), axis=1)
        unit = gaps.min(where=gaps > NOISE * gaps.max(initial=0), initial=np.inf)
        return bool(np.allclose(gaps / unit, np.rint(gaps / unit), rtol=0, atol=1e-9))

    def window(self, allowed: Mask) -> tuple[Floats, Floats]:
        """The levels after each stage that can be reached and from which the end can be."""
        allowed = allowed[self.stages]
        if self.leaks:
            return self._leaking_window(allowed)
        most = self.change.max(axis=1, where=allowed, initial=-np.inf).cumsum()
        margin = NOISE * np.abs(most).max()
        low = most + np.maximum.accumulate((self.floor - most)[::-1])[::-1]
        high = most + np.minimum.accumulate(np.minimum(self.cap - most, 0))
        if not self.spills:
            least = self.change.min(axis=1, where=allowed, initial=np.inf).cumsum()
            margin = max(margin, NOISE * np.abs(least).max())
            low = np.maximum(low, least)
            high = np.minimum(high, least + np.minimum.accumulate((self.roof - least)[::-1])[::-1])
        return low - margin, high + margin

    def _leaking_window(self, allowed: Mask) -> tuple[Floats, Floats]:
        """Stage by stage: running sums would have to divide by a product that may be all but 0."""
        least = self.change.min(axis=1, where=allowed, initial=np.inf)
        most = self.change.max(axis=1, where=allowed, initial=-np.inf)
        lowest, highest = self._reached(least), self._reached(most)
        error = _ROUNDING * max(np.abs(x).max() for x in (lowest, highest, least, most))
        low = np.maximum(lowest, self._needed(self.floor, most + error))
        high = highest
        if not self.spills:
            high = np.minimum(high, -self._needed(-self.roof, error - least))
        return low - error * len(low), high + error * len(low)

    def _reached(self, change: Floats) -> Floats:
        """The level after each stage, under these changes."""
        level, levels = 0.0, []
        stages = zip(self.retention.tolist(), change.tolist(), self.cap.tolist(), strict=True)
        for kept, added, cap in stages:
            levels.append(level := min(cap, kept * level + added))
        return np.array(levels)

    def _needed(self, floor: Floats, change: Floats) -> Floats:
        """The least level after each stage from which these changes keep all later floors."""
        level, levels = -np.inf, []
        stages = zip(self.retention.tolist(), change.tolist(), floor.tolist(), strict=True)
        for kept, added, limit in reversed(list(stages)):
            levels.append(level := max(level, limit))
            level = (level - added) / kept
        return np.array(levels[::-1])


class StoreFinder:
    """One column in all stages, from which the store of any part is cut."""

    def __init__(self, column: int, live: Mask, groups: Sequence[Group], width: int) -> None:
        size = len(live)
        self.column, self._live = column, live
        self._change = np.zeros((size, width))
        self._retention = np.ones(size)
        self._formed, self._exact = np.ones(size, dtype=bool), np.ones(size, dtype=bool)
        # Both limits on level + change, then both clamps: the least and the most over the options.
        self._ends = np.empty((4, 2, size))
        self._ends[::2], self._ends[1::2] = -np.inf, np.inf
        self.possible = np.ones((size, width), dtype=bool)
        """The options for which some level will do."""
        with np.errstate(all="ignore"):
            for group in groups:
                self._enter(group)

    def store(self, part: slice) -> Store | None:
        held = np.flatnonzero(self._live[part])
        if not len(held) or held[-1] - held[0] >= len(held):
            return None
        own = slice(int(held[0]), int(held[-1]) + 2)
        stages = slice(part.start + own.start, part.start + own.stop)
        floor, roof, base, cap = self._ends[:, :, stages]
        propped, capped = (base[1] > -np.inf).any(), (cap[0] < np.inf).any()
        if not self._formed[stages].all() or (propped and capped):
            return None
        sign = -1 if propped or (not capped and (floor[0] == -np.inf).all()) else 1
        if sign < 0:
            floor, roof, cap = -roof[::-1], -floor[::-1], -base[::-1]
        clamped = bool(propped or capped)
        exact = bool(self._exact[stages].all()) and not (clamped and (roof[0] < np.inf).any())
        exact = exact and all(_agree(ends, self._change[stages]) for ends in (floor, roof, cap))
        top = np.full(len(held) + 1, np.inf) if clamped else roof[1]
        bottom = np.minimum(floor[0], cap[0])
        change, retention = sign * self._change[stages], self._retention[stages]
        return Store(self.column, sign, own, change, bottom, top, cap[1], exact, retention)

    def _enter(self, group: Group) -> None:
        stages, allowed = group.stages, group.allowed
        low, high = np.full(allowed.shape, -np.inf), np.full(allowed.shape, np.inf)
        for condition in group.conditions:
            limit = as_limit(condition)
            if limit and limit.column == self.column:
                low, high = np.maximum(low, limit.low), np.minimum(high, limit.high)
            else:
                self._exact[stages] = False
        allowed = allowed & (low < np.inf) & (high > -np.inf)
        self.possible[stages, : allowed.shape[1]] = allowed
        after = group.after.get(self.column)
        move = Clamp(self.column, 1.0)
        if after is None:
            finite = [end for end in (low, high) if np.isfinite(end).all(where=allowed)]
            move = move._replace(shift=-finite[0] if finite else 0.0)
        elif isinstance(after, Table):
            move = move._replace(shift=after.values)
            self._formed[stages] = (stages == 0) | ~self._live[stages - 1]
        elif (form := as_clamp(after)) and form.column == self.column and _retains(form.slope):
            move = form
            self._retention[stages] = np.ravel(form.slope)
            low, high = form.slope * low, form.slope * high
        else:
            self._formed[stages] = False
        change = np.where(allowed, move.shift, 0.0)
        self._formed[stages] &= np.isfinite(change).all(axis=1)
        self._change[stages, : allowed.shape[1]] = change
        for ends, values in zip(self._ends, (low + change, high + change, *move[3:]), strict=True):
            if np.isfinite(values).any():
                ends[0, stages] = np.where(allowed, values, np.inf).min(axis=1)
                ends[1, stages] = np.where(allowed, values, -np.inf).max(axis=1)


def _retains(slope: Any) -> bool:
    return bool(np.all((slope > 0) & (slope <= 1)))


def _agree(ends: Floats, change: Floats) -> bool:
    """Whether the options of each stage have the same limit, but for rounding."""
    least, most = ends
    if (same := least == most).all():
        return True
    scale = np.abs(most).max(where=np.isfinite(most), initial=np.abs(change).max())
    return bool((most[~same] - least[~same] <= NOISE * scale).all())
