"""Finding the columns that only add up: budgets, stocks, levels.

A *store* is a column whose level moves by an amount that depends on the option alone,

    level' = min(cap, level + change[stage, option]),    floor <= level' <= roof,

from 0 before its first stage, if need be after a change of sign. Every plan obeys this, so what
follows from it holds for the model. Conditions of other shapes are left out; a store is `exact` if
none was.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from iotplan.compiler.dp.expr import Expr, Group, Operation, State, Table
from iotplan.compiler.ir.nodes import Floats, Mask

NOISE = 1e-13


class _Clamp(NamedTuple):
    """min(high, max(low, slope * state + shift))."""

    column: int
    slope: float
    shift: Any = 0.0
    low: Any = -np.inf
    high: Any = np.inf

    def times(self, factor: float) -> _Clamp:
        low, high = (self.low, self.high) if factor > 0 else (self.high, self.low)
        scaled = (value * factor for value in (self.slope, self.shift, low, high))
        return _Clamp(self.column, *scaled)

    def plus(self, term: Floats) -> _Clamp:
        return _Clamp(self.column, self.slope, self.shift + term, self.low + term, self.high + term)


class _Limit(NamedTuple):
    """A condition as `low <= state <= high`."""

    column: int
    low: Any
    high: Any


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

    @property
    def spills(self) -> bool:
        """Whether a surplus does no harm, as far as this store knows."""
        return bool((self.roof == np.inf).all())

    def on_a_grid(self, allowed: Mask) -> bool:
        """Whether its changes differ by whole multiples of the smallest, so that levels repeat."""
        every = len(self.change) // 16 + 1
        sample, usable = self.change[::every], allowed[self.stages][::every]
        first = sample[np.arange(len(sample)), usable.argmax(axis=1), np.newaxis]
        gaps = np.diff(np.sort(np.where(usable, sample, first), axis=1), axis=1)
        unit = gaps.min(where=gaps > NOISE * gaps.max(initial=0), initial=np.inf)
        return bool(np.allclose(gaps / unit, np.rint(gaps / unit), rtol=0, atol=1e-9))

    def window(self, allowed: Mask) -> tuple[Floats, Floats]:
        """The levels after each stage that can be reached and from which the end can be."""
        allowed = allowed[self.stages]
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


class Ledger:
    """One column in all stages, from which the store of any part is cut."""

    def __init__(self, column: int, live: Mask, groups: Sequence[Group], width: int) -> None:
        size = len(live)
        self.column, self._live = column, live
        self._change = np.zeros((size, width))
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
        return Store(
            self.column, sign, own, sign * self._change[stages], bottom, top, cap[1], exact
        )

    def _enter(self, group: Group) -> None:
        stages, allowed = group.stages, group.allowed
        low, high = np.full(allowed.shape, -np.inf), np.full(allowed.shape, np.inf)
        for condition in group.conditions:
            limit = _limit(condition)
            if limit and limit.column == self.column:
                low, high = np.maximum(low, limit.low), np.minimum(high, limit.high)
            else:
                self._exact[stages] = False
        allowed = allowed & (low < np.inf) & (high > -np.inf)
        self.possible[stages, : allowed.shape[1]] = allowed
        after = group.after.get(self.column)
        move = _Clamp(self.column, 1.0)
        if after is None:
            finite = [end for end in (low, high) if np.isfinite(end).all(where=allowed)]
            move = move._replace(shift=-finite[0] if finite else 0.0)
        elif isinstance(after, Table):
            move = move._replace(shift=after.values)
            self._formed[stages] = (stages == 0) | ~self._live[stages - 1]
        elif (form := _clamp(after)) and form[:2] == move[:2]:
            move = form
        else:
            self._formed[stages] = False
        change = np.where(allowed, move.shift, 0.0)
        self._formed[stages] &= np.isfinite(change).all(axis=1)
        self._change[stages, : allowed.shape[1]] = change
        for ends, values in zip(self._ends, (low + change, high + change, *move[3:]), strict=True):
            if np.isfinite(values).any():
                ends[0, stages] = np.where(allowed, values, np.inf).min(axis=1)
                ends[1, stages] = np.where(allowed, values, -np.inf).max(axis=1)


def _agree(ends: Floats, change: Floats) -> bool:
    """Whether the options of each stage have the same limit, but for rounding."""
    least, most = ends
    if (same := least == most).all():
        return True
    scale = np.abs(most).max(where=np.isfinite(most), initial=np.abs(change).max())
    return bool((most[~same] - least[~same] <= NOISE * scale).all())


def _clamp(expr: Expr) -> _Clamp | None:
    if not isinstance(expr, Operation):
        return _Clamp(expr.column, 1.0) if isinstance(expr, State) else None
    inner = [arg for arg in expr.args if not isinstance(arg, Table)]
    tables = [arg.values for arg in expr.args if isinstance(arg, Table)]
    if expr.op == "if" and len(inner) == 2 and isinstance(expr.args[0], Table):
        yes, no = map(_clamp, inner)
        if not yes or not no or yes[:2] != no[:2]:
            return None
        picked = (np.where(tables[0] != 0, a, b) for a, b in zip(yes[2:], no[2:], strict=True))
        return _Clamp(yes.column, yes.slope, *picked)
    if len(inner) != 1 or not (form := _clamp(inner[0])):
        return None
    if expr.op == "neg":
        return form.times(-1)
    if len(tables) != 1:
        return None
    table, first = tables[0], inner[0] is expr.args[0]
    match expr.op:
        case "add" | "sub" if not np.isfinite(table).all():
            return None
        case "add":
            return form.plus(table)
        case "sub":
            return form.plus(-table) if first else form.times(-1).plus(table)
        case "min":
            return form._replace(low=np.minimum(form.low, table), high=np.minimum(form.high, table))
        case "max":
            return form._replace(low=np.maximum(form.low, table), high=np.maximum(form.high, table))
        case "mul" | "div" if first or expr.op == "mul":
            factor = float(table[0, 0])
            if (table == factor).all() and 0 < abs(factor) < np.inf:
                return form.times(factor if expr.op == "mul" else 1 / factor)
    return None


def _limit(condition: Expr) -> _Limit | None:
    if not isinstance(condition, Operation) or condition.op not in ("le", "or"):
        return None
    a, b = condition.args
    table, other = (a, b) if isinstance(a, Table) else (b, a)
    if not isinstance(table, Table):
        return None
    if condition.op == "or":
        if not (limit := _limit(other)):
            return None
        excused = table.values != 0
        ends = np.where(excused, -np.inf, limit.low), np.where(excused, np.inf, limit.high)
        return _Limit(limit.column, *ends)
    if not (form := _clamp(other)):
        return None
    form, least = (form, table.values) if table is a else (form.times(-1), -table.values)
    needed = np.where(form.low >= least, -np.inf, least - form.shift)
    edge = np.where(form.high >= least, needed, np.inf) / form.slope
    return _Limit(form.column, *((edge, np.inf) if form.slope > 0 else (-np.inf, edge)))
