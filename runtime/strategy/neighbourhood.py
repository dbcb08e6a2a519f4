"""Large-neighbourhood search, for any model that has a linear form.

Each step reopens some whole decisions of the best plan, keeps the others, and has a solver do its
best with what is open. Continuous decisions and totals are always open. The kinds of neighbourhood
that pay are drawn more often, and each grows or shrinks until the solver just about finishes it.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from iotplan.compiler.ir.nodes import Floats, Mask
from iotplan.compiler.linear.pipeline import linearize
from iotplan.compiler.reformulate.reciprocal import reciprocal
from iotplan.runtime.core.restriction import open_part, restricted
from iotplan.runtime.core.search import Search, Solve
from iotplan.runtime.strategy.regions import Regions
from iotplan.runtime.strategy.relaxation import relaxed_optimum

_STEP_SECONDS = 2.0
_FIRST_SIZE = 400.0
_LEAST_SIZE = 10.0
_SHARE_TO_ROUND = 0.15
_MOST_SECONDS_TO_ROUND = 60.0
_ROUNDING_GAP = 3e-3
_FRACTION = 0.01
# How much of its record a kind keeps at each of its steps, and how often luck alone chooses.
_MEMORY = 0.7
_EXPLORATION = 0.4


@dataclass
class _Kind:
    choose: Callable[[Floats, int], Mask]
    """From the values of the best plan and a size, to the instances to open."""
    size: float = _FIRST_SIZE
    pay: float = math.inf
    """The recent gain for each second. Untried kinds come first."""


def improve(search: Search, solve: Solve) -> None:
    """Until the search is done. It returns sooner only if it has no plan and can find none."""
    _Improvement(search, solve).run()


class _Improvement:
    def __init__(self, search: Search, solve: Solve) -> None:
        self._search, self._solve = search, solve
        turned = search.problem.derive(reciprocal)
        self._problem = turned.problem if turned else search.problem
        self._program = self._problem.derive(linearize)
        self._regions = Regions(self._program)
        self._rest = self._regions.values(search.problem.origin())
        self._random = search.random()
        self._guide: Floats | None = None
        self._seconds = _STEP_SECONDS

    def run(self) -> None:
        search = self._search
        if not self._regions.size:
            return
        kinds = [_Kind(self._nearby), _Kind(self._exchange)]
        # A bound on a reciprocal is none on the objective itself.
        bounded = search if self._problem is search.problem else search.aside(self._problem)
        if (optimum := relaxed_optimum(self._program, bounded)) is not None:
            guide = optimum[self._regions.columns]
            self._guide = np.where(
                np.abs(guide - np.rint(guide)) < _FRACTION, np.rint(guide), guide
            )
            self._round_off(self._guide)
            kinds.append(_Kind(self._disputed))
        while search.best is not None and not search.done:
            self._step(self._draw(kinds))

    def _round_off(self, guide: Floats) -> None:
        """Keep what the relaxation leaves at rest; if that is too hard, what it leaves whole."""
        search, rounded = self._search, np.rint(guide)
        gap = max(search.settings.gap, _ROUNDING_GAP)
        for opened in (guide != self._rest, guide != rounded):
            share = max(3 * self._seconds, _SHARE_TO_ROUND * search.remaining)
            if self._explore(rounded, opened, min(share, _MOST_SECONDS_TO_ROUND), gap):
                return

    def _draw(self, kinds: list[_Kind]) -> _Kind:
        leader = max(kinds, key=lambda kind: kind.pay)
        if leader.pay > 0 and self._random.random() > _EXPLORATION:
            return leader
        return kinds[self._random.integers(len(kinds))]

    def _step(self, kind: _Kind) -> None:
        search = self._search
        assert search.best is not None
        values, before, began = self._regions.values(search.best), search.value, time.monotonic()
        opened = kind.choose(values, round(kind.size))
        finished = self._explore(values, opened, self._seconds, search.settings.gap)
        spent = time.monotonic() - began
        pay = abs(search.value - before) / max(spent, 1e-3)
        kind.pay = pay if kind.pay == math.inf else _MEMORY * kind.pay + (1 - _MEMORY) * pay
        growth = 0.7 if not finished else 1.4 if spent < self._seconds / 4 else 1.1
        kind.size = min(max(kind.size * growth, _LEAST_SIZE), self._regions.size)
        # While nothing is gained, harder neighbourhoods get their turn.
        self._seconds = max(_STEP_SECONDS, self._seconds * (0.8 if pay else 1.03))

    def _explore(self, values: Floats, opened: Mask, seconds: float, gap: float) -> bool:
        """Search the plans that have these values where not opened. Says whether it finished."""
        search = self._search
        opened = opened | self._regions.totals
        made = self._regions.by_name(np.where(opened, np.nan, values))
        seed = int(self._random.integers(2**31))
        inner = restricted(search, made, seconds, threads=1, seed=seed, gap=gap)
        inner.wants_proof = search.wants_proof and bool(opened.all())
        if (best := search.best) is not None and (
            opened | (self._regions.values(best) == values)
        ).all():
            inner.offer(open_part(best, made))
        if not inner.done:
            self._solve(inner)
        if inner.settled and opened.all():
            search.adopt_proofs(inner)
        return inner.settled

    def _nearby(self, values: Floats, size: int) -> Mask:
        """All around a few things that the plan does."""
        return self._around(np.abs(values - self._rest), size)

    def _exchange(self, values: Floats, size: int) -> Mask:
        """A few promising regions, which anything that the plan does may give way to."""
        active = values != self._rest
        promise = active if self._guide is None else np.abs(self._guide - values)
        elsewhere = self._around(promise + 0.1 * promise.mean(), size)
        return elsewhere | self._around(active + 0.0, 5 * size, among=active)

    def _disputed(self, values: Floats, size: int) -> Mask:
        """Where the plan and the relaxation disagree."""
        assert self._guide is not None
        doubt = np.abs(self._guide - values)
        return self._around(doubt, size, among=(doubt > 0) | (values != self._rest))

    def _around(self, weights: Floats, size: int, among: Mask | None = None) -> Mask:
        odds = weights / weights.sum() if weights.any() else None
        count = self._random.integers(1, 4 + size // 1000)
        return self._regions.around(self._random.choice(len(weights), count, p=odds), size, among)
