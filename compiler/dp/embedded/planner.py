"""The steps of `planner.c` in Python, so that `compile` can measure what the kernel loses.

A table over levels would lose a grid step in every slot, so levels are never gridded. Instead:

1. Take the thriftiest option everywhere. If that breaks the limit of a single level, no plan
   exists. Of several levels, those that fall short are given more urgency, pass by pass.
2. Raise, pass by pass, the level that one unit of gain is worth, and let each step take its best
   option at that rate among those that leave enough for the steps after it. This nearly solves the
   linear relaxation. Several levels count as one, each at its price on the model's own data.
3. Run a dynamic programme over all plans whose gain so far stays within a corridor around that of
   the plan in hand, keeping the best levels for each gain. For one level this is exact within the
   corridor. The memory sets its width.

After the first of these, the plan is feasible throughout.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from iotplan.compiler.dp.embedded.fixed_point import CEILING, scaled
from iotplan.compiler.ir.nodes import Ints, Mask

MENDING_PASSES = 32
RATE_PASSES = 20
CORRIDOR_PASSES = 6
LOSS_BITS = 30
_NONE = -(2**30)


def kept(levels: Any, loss: Any) -> Any:
    """What is left after a loss of more than `loss - 1` and up to `loss` in 2^30, rounded down."""
    shrunk = levels + (-levels * np.maximum(loss - 1, 0) >> LOSS_BITS)
    return np.where(levels < 0, shrunk, levels + (-levels * loss >> LOSS_BITS))


def worth(levels: Any, weights: Ints) -> Any:
    """The levels along the last axis as one number. A weight is in 65,536ths."""
    return levels[..., 0] if len(weights) == 1 else scaled(levels, 0, weights).sum(axis=-1)


@dataclass(eq=False)
class Planner:
    """All in whole numbers. The axes of an array are steps, options and levels, in that order."""

    change: Ints
    allowed: Mask
    gain: Ints
    floor: Ints
    cap: Ints
    loss: Ints
    weights: Ints
    first_rate: int
    rate_growth: tuple[int, int]
    last_rate: int
    cells: Ints
    """The gain of each option, in cells of the corridor."""
    width: int

    def plan(self, start: Ints, finish: Ints) -> Ints | None:
        choice = self._find_a_plan(start, finish)
        if choice is None:
            return None
        rate = self.first_rate
        for _ in range(RATE_PASSES):
            self._spend(rate, start, finish, choice)
            rate = min(int(scaled(rate, *self.rate_growth)) + 1, self.last_rate)
        self._spend(self.last_rate, start, finish, choice)
        for _ in range(CORRIDOR_PASSES):
            if not self._polish(start, finish, choice):
                break
        return choice

    def _after(self, levels: Ints, t: int) -> Ints:
        """For each option of step t."""
        left = kept(levels, self.loss[t]) if self.loss[t].any() else levels
        return np.asarray(np.minimum(left + self.change[t], self.cap[t]))

    def _find_a_plan(self, start: Ints, finish: Ints) -> Ints | None:
        if not self.allowed.any(axis=1).all():
            return None
        choice: Ints = np.where(self.allowed, worth(self.change, self.weights), _NONE).argmax(1)
        count = len(start)
        urgency = self.weights // (2 * count) + 1
        for _ in range(MENDING_PASSES if count > 1 else 0):
            if not (short := self._broken(start, finish, choice)).any():
                break
            urgency = np.where(
                short, np.minimum(2 * urgency, 65535 // count), urgency - urgency // 4
            )
            self._mend(urgency, start, finish, choice)
        return None if self._broken(start, finish, choice).any() else choice

    def _broken(self, levels: Ints, finish: Ints, choice: Ints) -> Mask:
        short = np.zeros(len(levels), dtype=bool)
        for t, option in enumerate(choice):
            levels = np.maximum(self._after(levels, t)[option], -CEILING)
            short |= levels < self.floor[t]
        return short | (levels < finish)

    def _needs(self, later: Ints, choice: Ints) -> Ints:
        needed = np.empty(self.floor.shape, dtype=np.int64)
        for t in reversed(range(len(choice))):
            needed[t] = np.minimum(np.maximum(later, self.floor[t]), self.cap[t])
            later = left = needed[t] - self.change[t, choice[t]]
            while self.loss[t].any():
                missing = (left - kept(later, self.loss[t])) * (np.abs(later) < CEILING)
                if not missing.any():
                    break
                later = later + missing
        return needed

    def _mend(self, urgency: Ints, levels: Ints, finish: Ints, choice: Ints) -> None:
        for t, needed in enumerate(self._needs(finish, choice)):
            after = self._after(levels, t)
            lack = np.where(after < needed, 1 + scaled(needed - after, 0, urgency), 0).sum(axis=1)
            choice[t] = np.lexsort((-worth(after, self.weights), lack, ~self.allowed[t]))[0]
            levels = np.maximum(after[choice[t]], -CEILING)

    def _spend(self, rate: int, levels: Ints, finish: Ints, choice: Ints) -> None:
        for t, needed in enumerate(self._needs(finish, choice)):
            after = self._after(levels, t)
            enough = self.allowed[t] & (after >= needed).all(axis=1)
            enough[choice[t]] = True
            score = worth(after, self.weights) + rate * self.gain[t]
            choice[t] = np.where(enough, score, _NONE).argmax()
            levels = after[choice[t]]

    def _merit(self, levels: Ints, held: Ints) -> Any:
        if len(held) == 1:
            return levels[..., 0]
        lead = worth(levels - held + np.minimum(levels - held, 0), self.weights)
        return np.sign(lead) * (np.abs(lead) // 2)

    def _polish(self, held: Ints, finish: Ints, choice: Ints) -> bool:
        steps, cells = np.arange(len(choice)), np.arange(self.width)
        shifts = self.cells - self.cells[steps, choice][:, np.newaxis]
        row, filled = np.tile(held, (self.width, 1)), cells == self.width // 2
        trail = []
        for t in range(len(choice)):
            held = self._after(held, t)[choice[t]]
            sources = cells[:, np.newaxis] - shifts[t]
            reached = self._after(row.take(sources, axis=0, mode="clip"), t)
            usable = self.allowed[t] & (sources >= 0) & (sources < self.width)
            usable &= filled.take(sources, mode="clip") & (reached >= self.floor[t]).all(axis=2)
            trail.append(np.where(usable, self._merit(reached, held), _NONE).argmax(axis=1))
            row, filled = reached[cells, trail[-1]], usable.any(axis=1)
        if not len(ends := np.flatnonzero(filled & (row >= finish).all(axis=1))):
            return False
        cell, better = ends[-1], choice.copy()
        for t in reversed(range(len(choice))):
            better[t] = trail[t][cell]
            cell -= shifts[t, better[t]]
        gained = (self.gain[steps, better] - self.gain[steps, choice]).sum()
        if gained >= 0:
            choice[:] = better
        return bool(gained > 0)
