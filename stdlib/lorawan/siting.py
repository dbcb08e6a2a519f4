"""Local search over the gateways, by a score that stands in for the collisions.

A device's *burden* towards a site is its share of the air, times the area in which it is heard,
at the lightest setting that reaches the site. A set of sites scores the burden of each device
towards the farthest gateway that it needs, with a high price for each gateway that it lacks. Moves
add a site or swap one, as for the p-median. Devices that keep failing gain weight, which draws the
gateways towards them.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from iotplan.extension import Floats, Mask
from iotplan.stdlib.lorawan.radios import Radios

OUT_OF_REACH = 30.0
"""The burden towards a site that no setting reaches. All others are 1 at most."""

_DECIBELS_FOR_TEN_TIMES_THE_AREA = 25.0


def burdens(radios: Radios, allowed: Mask) -> Any:
    """For each site and device."""
    area = 10 ** (radios.budget / _DECIBELS_FOR_TEN_TIMES_THE_AREA)
    each = np.where(allowed, radios.airtime * radios.rate[:, np.newaxis] * area, np.inf)
    # The root keeps a few far devices from outweighing the many that fill the fast factors.
    each = np.sqrt(each / each[allowed].max(initial=1e-300)).astype(np.float32)
    table = np.full(radios.gain.shape, OUT_OF_REACH, dtype=np.float32)
    for setting in np.flatnonzero(allowed.any(axis=0)):
        reached = radios.gain >= (radios.margin - radios.budget[:, setting])[:, np.newaxis]
        np.minimum(table, each[:, setting, np.newaxis], out=table, where=reached)
    return np.ascontiguousarray(table.T)


class Siting:
    def __init__(
        self, table: Any, redundancy: int, weights: Floats, rules: tuple[Any, Floats, Floats]
    ) -> None:
        """`rules` are rows on the used sites, with their lower and upper limits."""
        self.burdens, self._redundancy = table, redundancy
        self.weights = (weights / weights.max(initial=1e-300)).astype(np.float32)
        self._rules, self._lower, self._upper = rules
        self._entries = self._rules.tocoo()
        self.prices = np.zeros(len(table))
        self.most = np.inf
        """What the prices of the used sites may add up to."""

    def score(self, used: Mask) -> float:
        nearest = self._nearest(used)
        return float(self.weights @ (nearest[-1] + nearest[1:].mean(axis=0)))

    def with_one_more(self, used: Mask) -> Floats:
        """The score if each site were added; `inf` if it is in use, or if the rules then fail."""
        nearest = self._nearest(used)
        farthest = np.minimum(self.burdens, nearest[-1])
        others = self.weights @ nearest[1:-1].sum(axis=0)
        scores = (farthest @ self.weights + others) / self._redundancy
        scores += np.maximum(farthest, nearest[-2], out=farthest) @ self.weights
        return np.where(~used & self._keeps_rules(used, 1), scores, np.inf)

    def with_one_less(self, used: Mask) -> Floats:
        scores = np.full(len(used), np.inf)
        for site in np.flatnonzero(used & self._keeps_rules(used, -1)):
            scores[site] = self.score(toggled(used, site))
        return scores

    def descend(self, used: Mask, done: Callable[[], bool], random: np.random.Generator) -> Mask:
        """Add and swap sites until no such move lowers the score."""
        score, improved = self.score(used), True
        while improved:
            improved = False
            for leaving in [None, *random.permutation(np.flatnonzero(used))]:
                if done():
                    return used
                rest = used if leaving is None else toggled(used, leaving)
                scores = self.with_one_more(rest)
                if scores.min() < score * (1 - 1e-4):
                    used, score, improved = toggled(rest, scores.argmin()), scores.min(), True
        return used

    def shaken(self, used: Mask, random: np.random.Generator) -> Mask:
        """One site swapped for any that the rules allow in its place."""
        for leaving in random.permutation(np.flatnonzero(used)):
            rest = toggled(used, leaving)
            if len(options := np.flatnonzero(~used & self._keeps_rules(rest, 1))):
                return toggled(rest, random.choice(options))
        return used

    def nudged(self, used: Mask, random: np.random.Generator) -> Mask:
        """One site swapped for one of the few that would do best in its place."""
        rest = toggled(used, random.choice(np.flatnonzero(used)))
        scores = np.where(used, np.inf, self.with_one_more(rest))
        site = np.argsort(scores)[min(random.geometric(0.25), len(scores)) - 1]
        return toggled(rest, site) if scores[site] < np.inf else used

    def lacking(self, used: Mask) -> int:
        """How many devices have too few gateways within reach."""
        return int(np.count_nonzero(self._nearest(used)[-1] >= OUT_OF_REACH))

    def stress(self, failing: Mask) -> None:
        self.weights[failing] *= 1.3
        self.weights /= self.weights.max()
        np.maximum(self.weights, 1e-3, out=self.weights, where=self.weights > 0)

    def _nearest(self, used: Mask) -> Any:
        """Zeros, and then each device's least burdens in order, one for each gateway it needs."""
        nearest = np.zeros((self._redundancy + 1, len(self.weights)), dtype=np.float32)
        nearest[1:] = OUT_OF_REACH
        for row in self.burdens[used]:
            nearest[1:] = np.clip(row, nearest[:-1], nearest[1:])
        return nearest

    def _keeps_rules(self, used: Mask, change: int) -> Mask:
        """For each site, whether all the rules hold once it is added (1) or taken away (-1)."""
        levels = self._rules @ used.astype(np.float64)
        broken = (levels < self._lower - 1e-9) | (levels > self._upper + 1e-9)
        entries = self._entries
        after = levels[entries.row] + change * entries.data
        fails = (after < self._lower[entries.row] - 1e-9) | (
            after > self._upper[entries.row] + 1e-9
        )
        changes = np.bincount(entries.col, 1.0 * fails - broken[entries.row], len(used))
        return np.asarray(
            (broken.sum() + changes == 0) & (self.prices @ used + change * self.prices <= self.most)
        )


def toggled(used: Mask, site: int | np.integer[Any]) -> Mask:
    changed = used.copy()
    changed[site] ^= True
    return changed
