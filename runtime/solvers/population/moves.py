"""Small changes to plans, a row or two at a time, and learning which kinds and sizes pay."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.random import Generator

from iotplan.compiler.ir.nodes import Floats, Ints, Mask
from iotplan.runtime.solvers.population.space import Space

_STEPS = 10 ** -np.arange(0.5, 7.5, 0.5)
"""The lengths of a step, as shares of the reach of a decision."""
_AT_A_BOUND = 0.15
_MOST_COMPANIONS = 4
_LONGEST_REVERSAL = 200


class Kind(IntEnum):
    NUDGE = 0
    """A step from where the row is."""
    REDRAW = 1
    """New values, from anywhere."""
    JOIN = 2
    """The values of another row, or near them."""
    SWAP = 3
    TRANSFER = 4
    """A step, and the opposite step in another row."""
    TOGETHER = 5
    """One step for the row and for those whose values are nearest."""
    REVERSE = 6
    """The rows up to another, in the opposite order."""
    INSERT = 7
    """The row's values go to another row, and those between move up by one."""


_STEPPING = [Kind.NUDGE, Kind.TRANSFER, Kind.TOGETHER]


@dataclass
class Trials:
    plans: Floats
    moved: Mask
    """What the move changed, before equations were restored."""
    block: Ints
    kind: Ints
    step: Ints


class Bandit:
    """Chooses options in proportion to what each has paid of late, and all of them now and then."""

    def __init__(self, usable: Mask, exploring: float, memory: float) -> None:
        self._even = usable / usable.sum()
        self._exploring, self._memory = exploring, memory
        self._paid, self._tried = np.zeros(len(usable)), np.zeros(len(usable))

    def choose(self, rng: Generator, count: int) -> Ints:
        rate = self._paid / (self._tried + 1)
        earned = rate / rate.sum() if rate.sum() > 0 else self._even
        chances = np.cumsum(self._exploring * self._even + (1 - self._exploring) * earned)
        return np.asarray(chances.searchsorted(rng.random(count) * chances[-1], side="right"))

    def learn(self, chosen: Ints, gains: Floats) -> None:
        options, kept = len(self._paid), np.exp(-len(chosen) / self._memory)
        self._paid = kept * self._paid + np.bincount(chosen, gains, options)
        self._tried = kept * self._tried + np.bincount(chosen, minlength=options)


class Moves:
    def __init__(self, space: Space, rng: Generator) -> None:
        self._space, self._rng = space, rng
        self._shares = np.cumsum([len(block) ** 0.75 * block.shape[1] for block in space.blocks])
        self._kinds = [Bandit(self._usable(block), 0.25, 3000) for block in space.blocks]
        self._steps = [Bandit(_STEPS > 0, 0.08, 600) for _ in space.blocks]

    def propose(self, parents: Floats, only: Kind | None = None) -> Trials:
        """One move from each parent."""
        rng, count = self._rng, len(parents)
        plans = parents.copy()
        blocks = self._shares.searchsorted(rng.random(count) * self._shares[-1])
        kinds, steps = np.zeros((2, count), dtype=np.int64)
        for number, block in enumerate(self._space.blocks):
            if len(at := np.flatnonzero(blocks == number)):
                kinds[at] = self._kinds[number].choose(rng, len(at)) if only is None else only
                steps[at] = self._steps[number].choose(rng, len(at))
                self._move(plans, at, block, kinds[at], _STEPS[steps[at]])
        for distinct in self._space.distinct:
            plans[:, distinct] = np.rint(self._space.clip(plans)[:, distinct])
            _keep_distinct(plans, parents, distinct)
        moved = plans != parents
        return Trials(self._space.settle(rng, plans, moved), moved, blocks, kinds, steps)

    def learn(self, trials: Trials, gains: Floats) -> None:
        stepping = np.isin(trials.kind, _STEPPING)
        for number, (kinds, steps) in enumerate(zip(self._kinds, self._steps, strict=True)):
            own = trials.block == number
            kinds.learn(trials.kind[own], gains[own])
            steps.learn(trials.step[own & stepping], gains[own & stepping])

    def _usable(self, block: Ints) -> Mask:
        usable = np.full(len(Kind), len(block) > 1)
        usable[[Kind.NUDGE, Kind.REDRAW]] = True
        whole = self._space.whole[block[0]]
        usable[Kind.TOGETHER] &= not whole.all()
        usable[[Kind.SWAP, Kind.REVERSE]] &= whole.any() or block.shape[1] == 1
        usable[Kind.INSERT] &= any(np.isin(at[0], block) for at in self._space.distinct)
        return usable

    def _move(self, plans: Floats, at: Ints, block: Ints, kinds: Ints, shares: Floats) -> None:
        """Changes the plans `at`, each in some columns of a row of the block."""
        rng, space, count = self._rng, self._space, len(at)
        rows = rng.integers(len(block), size=count)
        others = (rows + self._offsets(count, len(block))) % len(block)
        plan, kind = at[:, np.newaxis], kinds[:, np.newaxis]
        here, there = block[rows], block[others]
        own, theirs = plans[plan, here], plans[plan, there]
        whole = space.whole[block[0]]
        columns = self._columns(count, whole)
        shares = np.where(kinds == Kind.JOIN, 10 ** rng.uniform(-2, -0.5, count), shares)
        step = rng.standard_normal(own.shape) * shares[:, np.newaxis] * space.reach(own, here)
        if whole.any():
            step = np.where(whole, self._whole_steps(step, own, here) * (kind != Kind.JOIN), step)
        step *= columns
        new = np.where(kind == Kind.JOIN, theirs, own) + step
        new = np.where(kind == Kind.SWAP, theirs, new)
        new = np.where(kind == Kind.REDRAW, self._redrawn(here), new)
        answer = np.where(kind == Kind.SWAP, own, theirs - step * (kind == Kind.TRANSFER))
        if len(chosen := np.flatnonzero(kinds == Kind.TOGETHER)):
            self._shift_nearest(plans, at[chosen], block, own[chosen], step[chosen] * ~whole)
        paired = np.flatnonzero((kinds == Kind.SWAP) | (kinds == Kind.TRANSFER))
        plans[plan[paired], there[paired]] = np.where(columns, answer, theirs)[paired]
        direct = kinds < Kind.TOGETHER
        plans[plan[direct], here[direct]] = np.where(columns, new, own)[direct]
        for n in np.flatnonzero(kinds == Kind.REVERSE):
            first, last = sorted((rows[n], others[n]))
            stretch = block[first : min(last + 1, first + _LONGEST_REVERSAL)]
            plans[at[n], stretch] = plans[at[n], stretch[::-1]]
        for n in np.flatnonzero(kinds == Kind.INSERT):
            way = 1 if others[n] > rows[n] else -1
            stretch = block[np.arange(rows[n], others[n] + way, way)]
            plans[at[n], stretch] = plans[at[n], np.concatenate([stretch[1:], stretch[:1]])]

    def _redrawn(self, at: Ints) -> Floats:
        """A continuous decision is often best at a bound, which a uniform draw never hits."""
        space, luck = self._space, self._rng.random(at.shape)
        ends = np.where(luck < _AT_A_BOUND / 2, space.lower[at], space.upper[at])
        at_end = (luck < _AT_A_BOUND) & space.bounded[at]
        return np.where(at_end, ends, space.draw(self._rng, at))

    def _offsets(self, count: int, rows: int) -> Ints:
        """How far off the other row is: often near, for neighbours tend to share constraints."""
        anywhere = self._rng.integers(1, max(rows, 2), size=count)
        near = (max(rows, 2) ** self._rng.random(count)).astype(np.int64)
        return np.where(self._rng.random(count) < 0.3, near, anywhere)

    def _columns(self, count: int, whole: Mask) -> Mask:
        """One column, with all the continuous ones or with a few others."""
        rng, width = self._rng, len(whole)
        one = np.arange(width) == rng.integers(width, size=(count, 1))
        mode = rng.random((count, 1))
        return np.asarray(one | ((mode < 0.6) & ~whole) | (rng.random((count, width)) < mode - 0.6))

    def _whole_steps(self, step: Floats, own: Floats, at: Ints) -> Floats:
        """At least 1 long, and inwards at a bound."""
        sign = np.where(own <= self._space.lower[at], 1.0, np.sign(step))
        sign = np.where(own >= self._space.upper[at], -1.0, sign)
        return np.asarray(sign * np.ceil(np.abs(step)))

    def _shift_nearest(
        self, plans: Floats, at: Ints, block: Ints, own: Floats, step: Floats
    ) -> None:
        values = plans[at][:, block]
        reach = np.maximum(self._space.reach(values, block).max(axis=1, keepdims=True), 1e-300)
        apart = (((values - own[:, np.newaxis]) / reach) ** 2).sum(axis=2)
        companions = self._rng.integers(1, min(_MOST_COMPANIONS + 1, len(block)), size=len(at))
        radius = np.sort(apart, axis=1)[np.arange(len(at)), companions]
        plan, row = np.nonzero(apart <= radius[:, np.newaxis])
        plans[at[plan, np.newaxis], block[row]] += step[plan]


def _keep_distinct(plans: Floats, parents: Floats, at: Ints) -> None:
    """Where one of these positions took the value of another, that one gets its old value."""
    new, old = plans[:, at], parents[:, at]
    changed = new != old
    lone = np.flatnonzero(changed.sum(axis=1) == 1)
    mover = changed[lone].argmax(axis=1)
    plan, holder = np.nonzero(old[lone] == new[lone, mover][:, np.newaxis])
    plans[lone[plan], at[holder]] = old[lone[plan], mover[plan]]
