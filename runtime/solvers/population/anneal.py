"""Simulated annealing of one chain, in batches.

Each sweep scores many moves from the same plan, and puts each to the Metropolis test. Those that
pass and touch different decisions are then applied one after another, and a second, small batch
says how many of them to keep. So a batch advances the chain by several moves, not by one.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from iotplan.compiler.ir.nodes import Floats, Ints, Mask
from iotplan.runtime.solvers.population.landscape import Landscape
from iotplan.runtime.solvers.population.moves import Kind, Moves
from iotplan.runtime.solvers.population.penalty import Penalty

_HOT, _COLD = 0.15, 6e-3
"""Temperatures, as shares of what redrawing a row typically costs."""
_QUENCH = 0.8
"""The progress at which the chain is cold. It then cools a hundred times more."""
_LEAK, _SEALED = 0.3, 0.6
"""Weights leak at first, so that the chain can cross what is infeasible, until this progress."""
_PREFIXES = np.unique(np.rint(1.45 ** np.arange(2, 16))).astype(np.int64)


class Chain:
    def __init__(self, landscape: Landscape) -> None:
        self._landscape, self._space, self._rng = landscape, landscape.space, landscape.rng
        self._moves = Moves(self._space, self._rng)
        self._penalty = Penalty(landscape)
        self.batch = int(min(np.clip(2 * self._space.rows, 48, 128), max(4, landscape.most_plans)))

    def temperatures(self, plan: Floats) -> tuple[float, float]:
        """One at which the rows of this plan move freely, and one at which small gains count."""
        parents = np.tile(plan, (self.batch, 1))
        redrawn, nudged = (self._moves.propose(parents, k).plans for k in (Kind.REDRAW, Kind.NUDGE))
        nudged = nudged[((nudged != plan) & self._space.whole).any(axis=1)]
        objective = self._landscape.score(np.vstack([plan, redrawn, nudged])).objective
        changes = np.abs(objective[1:] - objective[0])
        felt = (changes > 1e-12 * abs(objective[0])) & (changes < 1e90)
        large = changes[: self.batch][felt[: self.batch]]
        typical = float(np.quantile(large, 0.4)) if len(large) else self._landscape.spread
        small = float(np.quantile(changes[felt], 0.1)) if felt.any() else typical
        return _HOT * typical, min(_COLD * typical, _HOT * small)

    def anneal(
        self, plan: Floats, hot: float, cold: float, progress: Callable[[], float]
    ) -> Floats:
        """Cool from this plan while `progress` runs up to 1, and give the plan at the end."""
        before, levels = progress(), np.log([hot, cold, cold / 100])
        while (now := progress()) < 1:
            temperature = float(np.exp(np.interp(now, [0, _QUENCH, 1], levels)))
            # In a short run the weights must find their level in few sweeps.
            rate = float(np.clip(15 * (now - before), 0.02, 0.3))
            leak = _LEAK * max(0.0, 1 - now / _SEALED)
            plan, before = self._sweep(plan, temperature, rate, leak), now
        return plan

    def _sweep(self, plan: Floats, temperature: float, rate: float, leak: float) -> Floats:
        trials = self._moves.propose(np.tile(plan, (self.batch, 1)))
        scores = self._landscape.score(np.vstack([plan, trials.plans]))
        self._penalty.adapt(scores, temperature, rate, leak)
        merit = self._penalty.merit(scores, temperature)
        rises = merit[1:] - merit[0]
        allowed = temperature * self._rng.standard_exponential(self.batch)
        changed = trials.plans != plan
        passed = np.flatnonzero((rises <= allowed) & changed.any(axis=1))
        gains = np.zeros(self.batch)
        gains[passed] = np.minimum(np.abs(rises[passed]), 1e3 * temperature) / temperature
        self._moves.learn(trials, gains)
        if not len(passed):
            return plan
        passed = passed[np.argsort((rises - allowed)[passed])]
        chosen = _disjoint(passed, changed & (trials.moved | self._space.whole))
        first: Floats = trials.plans[chosen[0]]
        if len(chosen) > 1:
            lengths = np.append(_PREFIXES[len(chosen) > _PREFIXES], len(chosen))
            sums = np.cumsum(trials.plans[chosen] - plan, axis=0)[lengths - 1]
            joint = self._space.clip(plan + sums)
            merits = self._penalty.merit(
                self._landscape.score(np.vstack([first, joint])), temperature
            )
            best = int(np.argmin(merits - np.cumsum(allowed[chosen])[np.append(0, lengths - 1)]))
            first = joint[best - 1] if best else first
        self._penalty.observe(scores.gaps[chosen + 1] - scores.gaps[0])
        return first


def _disjoint(order: Ints, touched: Mask) -> Ints:
    """The moves, in this order, that touch nothing that one kept before them does."""
    kept, taken = [], 0
    for move, bits in zip(order, np.packbits(touched[order], axis=1), strict=True):
        if not (own := int.from_bytes(bits.tobytes())) & taken:
            kept.append(move)
            taken |= own
    return np.array(kept, dtype=np.int64)
