"""The price of a store's level in each stage: the dual solution of its linear relaxation.

In the relaxation, each stage may mix its options. Between two stages at which the level touches a
limit one price holds, and each stage takes the option with the most gain + price * change. The
method divides and conquers. It finds the one price at which a stretch of stages ends on its target.
If the levels on the way then leave their window, it pins the stage that is farthest out to its
limit, and treats the stretches before and after it alike.

Any prices give a true bound, so nothing here needs to be exact.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from iotplan.compiler.dp.stores import Store
from iotplan.compiler.ir.nodes import Floats, Ints

_MOST_CUTS = 60
_CLOSE = 1e-11
_LEAST_SHARE_LEFT = 1e-5

_Task = tuple[int, int, float, float, float]
"""A stretch's start and end, the level before it, and the least and the most after it."""


class Pricing(NamedTuple):
    prices: Floats
    rounding: float
    """About what is lost by taking whole options and not mixtures."""


def price_store(gain: Floats, store: Store, low: Floats, high: Floats) -> Pricing:
    """`gain` is -inf for the options that are ruled out, and `low` and `high` are the window.

    A level that leaks is one that does not, if it is divided by the share that is left of a unit
    put in at the start. Where that share gets too small for floats, the stages are priced in
    blocks, each from the middle of the window before it.
    """
    if not store.leaks:
        return _find_prices(gain, store.change, low, high, store.spills)
    decay = np.log(store.retention).cumsum()
    cuts = np.flatnonzero(np.diff(decay // np.log(_LEAST_SHARE_LEFT))) + 1
    prices, rounding = [], 0.0
    for start, end in pairwise([0, *cuts.tolist(), len(gain)]):
        own = slice(start, end)
        left = np.exp(decay[own] - decay[start])
        change = store.change[own] / left[:, np.newaxis]
        if start:
            change[0] += store.retention[start] * (low[start - 1] + high[start - 1]) / 2
        found = _find_prices(gain[own], change, low[own] / left, high[own] / left, store.spills)
        prices.append(found.prices / left)
        rounding += found.rounding
    return Pricing(np.concatenate(prices), rounding)


def _find_prices(gain: Floats, change: Floats, low: Floats, high: Floats, spills: bool) -> Pricing:
    size = len(gain)
    prices, rounding = np.zeros(size), 0.0
    allowed = gain > -np.inf
    fullest = np.where(allowed, change, -np.inf).argmax(axis=1)
    emptiest = fullest if spills else np.where(allowed, change, np.inf).argmin(axis=1)
    greediest = gain.argmax(axis=1)
    slack = 1e-9 * np.abs(high).max()
    waiting: list[_Task] = [(0, size, 0.0, low[-1], high[-1])]
    if spills:
        waiting = _between_spills(change[np.arange(size), greediest], low, high, slack)
    while waiting:
        start, end, level, least, most = waiting.pop()
        own = slice(start, end)
        stretch = _Stretch(gain[own], change[own])
        moves = stretch.moves(greediest[own])
        price = loss = 0.0
        if level + moves.sum() < least - slack:
            price, moves, loss = stretch.balance(greediest[own], fullest[own], least - level)
        elif level + moves.sum() > most + slack and not spills:
            price, moves, loss = stretch.balance(emptiest[own], greediest[own], most - level)
        levels = level + moves.cumsum()
        short, over = low[own] - levels, levels - high[own]
        if spills and not price and over[:-1].max(initial=0) > slack:
            ends = np.append(low[own][:-1], least) - level
            for a, b, entry, target, _ in _between_spills(moves, ends, high[own] - level, slack):
                waiting.append((start + a, start + b, level + entry, level + target, np.inf))
            continue
        misses = np.maximum(short, over)[:-1]
        if misses.max(initial=0) <= slack:
            prices[own], rounding = price, rounding + loss
            continue
        worst = int(misses.argmax())
        pin = (low if short[worst] > over[worst] else high)[start + worst]
        cut = start + worst + 1
        waiting += [(start, cut, level, pin, pin), (cut, end, pin, least, most)]
    return Pricing(prices, rounding)


def _between_spills(moves: Floats, low: Floats, high: Floats, slack: float) -> list[_Task]:
    """The stretches that need a price. Where even the greediest plan spills, every plan is full."""
    levels = moves.cumsum()
    spilt = np.maximum.accumulate(np.maximum(levels - high, 0))
    cuts = np.flatnonzero(np.diff(spilt[:-1], prepend=0) > 0) + 1
    short = np.flatnonzero(levels - spilt < low - slack)
    starts, ends = np.append(0, cuts), np.append(cuts, len(moves))
    entries, targets = np.append(0, high[cuts - 1]), np.append(high[cuts - 1], low[-1])
    wanting = np.flatnonzero(np.bincount(ends.searchsorted(short, "right")))
    return [(starts[n], ends[n], entries[n], targets[n], np.inf) for n in wanting]


class _Stretch:
    def __init__(self, gain: Floats, change: Floats) -> None:
        self._gain, self._change = gain, change
        self._rows = np.arange(len(gain))

    def moves(self, options: Ints) -> Floats:
        return self._change[self._rows, options]

    def balance(self, under: Ints, above: Ints, target: float) -> tuple[float, Floats, float]:
        """The price, the mixed moves that add up to the target, and the loss from rounding them.

        The bound is convex in the price, and each choice of options is a line below it. Cut the
        lines of a choice that moves too little and of one that moves enough, until none is higher.
        """
        lines = [self._line(under), self._line(above)]
        price = 0.0
        for _ in range(_MOST_CUTS):
            (gain, moved, _), (other_gain, other_moved, _) = lines
            if other_moved <= moved:
                return price, lines[1][2], 0.0
            price = (gain - other_gain) / (other_moved - moved)
            line = self._line((self._gain + price * self._change).argmax(axis=1))
            rise = line[0] - gain + price * (line[1] - moved)
            if rise <= _CLOSE * (abs(gain) + abs(price * moved)):
                break
            lines[int(line[1] >= min(target, other_moved) and line[1] > moved)] = line
        steps = lines[1][2] - lines[0][2]
        missing = target - lines[0][1]
        share = min(max(missing / steps.sum(), 0.0), 1.0) if steps.sum() > 0 else 1.0
        excess = steps.cumsum() - missing
        leftover = excess.min(where=excess >= 0, initial=np.abs(steps).max())
        return price, lines[0][2] + share * steps, abs(price) * float(leftover)

    def _line(self, options: Ints) -> tuple[float, float, Floats]:
        moves = self.moves(options)
        return float(self._gain[self._rows, options].sum()), float(moves.sum()), moves
