"""Bounds on what a part can gain, and on what is left to gain after each stage.

For a sum this is Lagrangian relaxation. Give each store a price p[t] in each stage, and let r[t] be
its retention. Adding p[t] * (r[t] * level + change - level'), which is never negative, to the gain
of every stage and regrouping gives

    value <= sum of max over options (gain + p[t] * change)
           + sum of max over the window ((r[t + 1] * p[t + 1] - p[t]) * level').

The tail of that sum bounds the future of a label. An option that scores less than the best of its
stage by more than the distance from the bound to the value sought is in no plan of that value.

For the least of the gains, the bound is the highest threshold at which the options that reach it
still leave every store a window.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from iotplan.compiler.dp.joint_prices import joint_prices
from iotplan.compiler.dp.prices import price_store
from iotplan.compiler.dp.stores import NOISE, Store
from iotplan.compiler.ir.nodes import Floats, Mask

_ROUNDS = 6
_SAMPLE = 101


@dataclass(eq=False)
class Relaxation:
    bound: float
    reach: Floats
    """For each stage and option, the most that a plan with it is worth; NaN if it is in none."""
    rest: Floats
    prices: list[Floats] = field(default_factory=list)
    """For each store, of its level after each of its stages."""
    rounding: float = 0.0
    """A guess at how far below the bound the optimum lies."""
    noise: float = 0.0
    """How far the rounding of floats may have moved these numbers."""


def windows(stores: list[Store], allowed: Mask) -> list[tuple[Floats, Floats]] | None:
    """None if these options leave no plan."""
    if not allowed.any(axis=1).all():
        return None
    found = [store.window(allowed) for store in stores]
    return None if any((low > high).any() for low, high in found) else found


def relax_sum(gain: Floats, allowed: Mask, stores: list[Store]) -> Relaxation | None:
    """`gain` is the most that each option gains in any state. None if there is no plan."""
    limits = windows(stores, allowed)
    if limits is None:
        return None
    score = np.where(allowed, gain, -np.inf)
    if not np.isfinite(score.max(axis=1)).all():
        return Relaxation(np.inf, np.where(allowed, np.inf, np.nan), np.full(len(gain), np.inf))
    prices = [np.zeros(len(store.change)) for store in stores]
    rounding = 0.0
    for _ in range(_ROUNDS if len(stores) > 1 else 1):
        rounding = 0.0
        for number, (store, window) in enumerate(zip(stores, limits, strict=True)):
            others = _score(gain, allowed, stores, prices, number) if len(stores) > 1 else score
            prices[number], loss = price_store(others[store.stages], store, *window)
            prices[number] = np.maximum(prices[number], 0 if store.spills else -np.inf)
            rounding += loss
    return _at_prices(gain, allowed, stores, limits, prices, rounding)


def relax_jointly(gain: Floats, allowed: Mask, stores: list[Store]) -> Relaxation | None:
    """As `relax_sum`, but slower, and tighter for several stores. None if it gives nothing."""
    limits = windows(stores, allowed)
    prices = limits and joint_prices(gain, allowed, stores, limits)
    if not limits or not prices:
        return None
    # A stage that mixes its options has two or more that tie for the best score.
    score = _score(gain, allowed, stores, prices)
    ties = np.isclose(score, score.max(axis=1, keepdims=True), rtol=1e-9, atol=0)
    spread = gain.max(axis=1, where=ties, initial=-np.inf) - gain.min(
        axis=1, where=ties, initial=np.inf
    )
    return _at_prices(gain, allowed, stores, limits, prices, float(spread.max()))


def _at_prices(
    gain: Floats,
    allowed: Mask,
    stores: list[Store],
    limits: list[tuple[Floats, Floats]],
    prices: list[Floats],
    rounding: float,
) -> Relaxation:
    score = _score(gain, allowed, stores, prices)
    best = score.max(axis=1)
    holding, size = np.zeros(len(gain)), np.abs(best).sum()
    later = [
        np.append((store.retention * own)[1:], 0.0)
        for store, own in zip(stores, prices, strict=True)
    ]
    for store, own, after, (low, high) in zip(stores, prices, later, limits, strict=True):
        rise = after - own
        holding[store.stages] += rise * np.where(rise > 0, high, np.where(rise < 0, low, 0.0))
        size += np.abs(own).max() * np.abs(high).max()
    tails = np.cumsum((best + holding)[::-1])[::-1]
    bound = float(tails[0])
    reach = np.where(allowed, score + (bound - best)[:, np.newaxis], np.nan)
    return Relaxation(bound, reach, np.append(tails[1:], 0.0), later, rounding, 10 * NOISE * size)


def relax_least(gain: Floats, allowed: Mask, stores: list[Store]) -> Relaxation | None:
    if windows(stores, allowed) is None:
        return None
    reach = np.where(allowed, gain, np.nan)
    bound = float(gain.max(axis=1, where=allowed, initial=-np.inf).min())
    if windows(stores, reach >= bound) is None:
        thresholds = reach[reach < bound]
        while len(thresholds):
            sample = np.sort(thresholds[:: len(thresholds) // _SAMPLE + 1])
            middle = float(sample[len(sample) // 2])
            if windows(stores, reach >= middle) is None:
                thresholds = thresholds[thresholds < middle]
            else:
                bound, thresholds = middle, thresholds[thresholds > middle]
    return Relaxation(bound, reach, np.zeros(len(gain)))


def _score(
    gain: Floats, allowed: Mask, stores: list[Store], prices: list[Floats], without: int = -1
) -> Floats:
    score = np.where(allowed, gain, -np.inf)
    for number, (store, own) in enumerate(zip(stores, prices, strict=True)):
        if number != without:
            score[store.stages] += own[:, np.newaxis] * store.change
    return score
