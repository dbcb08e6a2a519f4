"""Tabu search over moves and swaps of items, with a weight on each rule that it may break.

A step looks at every move to another slot, and every swap with another item, of a few items: those
that break a rule, if there are any. It makes the best, even if that is for the worse, and for some
steps an item may not go back. When no move helps, the broken rules gain weight (Morris's breakout
method), and while all hold the weights fall, so the search keeps near the edge of the feasible.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from iotplan.compiler.ir.nodes import Floats, Ints, Mask
from iotplan.runtime.solvers.assignment.state import State

_MOVES_IN_A_STEP = 3000
_ROUNDING = 1e-11
_NOT_FULL = 0.1
_STEPS_BEFORE_A_KICK = {True: 4, False: 30}
"""For each item, by whether slots are exclusive. Swaps alone fall into cycles sooner."""


class Tabu:
    def __init__(self, state: State, opening: Floats, value: float, rng: Generator) -> None:
        """`value` is the cost of the state. Without costs, the search only looks for a plan."""
        self.state, self.value = state, value
        self._opening, self._rng = opening, rng
        rules = state.rules
        count, width = rules.allowed.shape
        self._everyone = np.arange(count)
        self._steps = self._record_at = 0
        self._record = np.inf
        self._barred_until = np.zeros((count, width), dtype=np.int64)
        costs = np.where(rules.allowed, state.costs.totals + opening, np.nan)
        self._scale = float(np.nanstd(costs, axis=1).mean() + opening.mean())
        self._has_costs = self._scale > 0 or len(state.costs.pairs) > 0
        self._swaps = rules.exclusive or len(rules.excess) > 0 or len(state.costs.pairs) > 0
        sizes = np.abs(rules.excess.sizes)
        typical = sizes.sum(axis=(1, 2)) / np.maximum((sizes > 0).sum(axis=(1, 2)), 1)
        self._unit = 1 / np.where(typical > 0, typical, 1.0)[:, np.newaxis]
        self._weights = np.ones((len(sizes), width))
        self._strictness = self._scale or 1.0
        """What a rule of weight 1 counts for, beside the costs."""
        self._offenders = self._find_offenders()

    @property
    def feasible(self) -> bool:
        return not len(self._offenders)

    def step(self) -> None:
        state, rng = self.state, self._rng
        self._steps += 1
        items = self._everyone if self.feasible else self._offenders
        most = max(2, _MOVES_IN_A_STEP // (len(state.counts) + len(state.slots) * self._swaps))
        if len(items) > most:
            items = rng.permutation(items)[:most]
        changes, barred = self._changes(items)
        if (
            self._has_costs
            and self.feasible
            and not (len(state.excess) or len(state.conflicts.pairs))
        ):
            barred &= self.value + changes >= self._record - 1e-9 * self._scale
        ranked = np.where(barred, np.inf, changes)
        least = ranked.min()
        if least < np.inf:
            ties = np.flatnonzero(ranked <= least + 1e-9 * self._strictness)
            line, option = divmod(int(ties[rng.integers(len(ties))]), ranked.shape[1])
            self._apply(int(items[line]), option)
        patience = _STEPS_BEFORE_A_KICK[state.rules.exclusive] * len(state.slots)
        if self._has_costs and self._steps - self._record_at > patience:
            self._kick()
        self._offenders = self._find_offenders()
        self._adapt(stuck=least >= 0)

    def _changes(self, items: Ints) -> tuple[Floats, Mask]:
        """For each item, the moves to each slot and then the swaps with each item."""
        state, slots = self.state, self.state.slots
        here, line = slots[items], np.arange(len(items))
        totals = state.costs.totals
        if len(state.conflicts.pairs):
            totals = totals + self._strictness * state.conflicts.totals
        own = totals[self._everyone, slots]
        alone = totals[items] - own[items, np.newaxis]
        moves = alone + self._opening * (state.counts == 0)
        moves -= (self._opening[here] * (state.counts[here] == 1))[:, np.newaxis]
        if len(state.excess):
            moves += self._strictness * self._overflow_of_moves(items)
        moves[line, here] = np.inf
        if state.rules.exclusive:
            moves[:, state.counts > 0] = np.inf
        barred = self._barred_until[items] > self._steps
        if not self._swaps:
            return moves, barred
        swaps = alone[:, slots] + (totals[:, here].T - own)
        if len(state.costs.pairs):
            state.costs.correct_swaps(swaps, items, slots)
        harm = self._overflow_of_swaps(items) if len(state.excess) else np.zeros(swaps.shape)
        if len(state.conflicts.pairs):
            state.conflicts.correct_swaps(harm, items, slots)
        swaps += self._strictness * harm
        swaps[here[:, np.newaxis] == slots] = np.inf
        back = self._steps < self._barred_until[:, here].T
        either = np.logical_and if state.rules.exclusive else np.logical_or
        return np.hstack([moves, swaps]), np.hstack([barred, either(barred[:, slots], back)])

    def _strain(self, excess: Floats, unit: Floats) -> Floats:
        """What a load counts for, given its excess over the capacity.

        The root gathers the overflow in few slots. The reward for a slot that is exactly full
        leaves the spare room together, which tight packings need.
        """
        share = excess * unit
        strain = np.sqrt(np.maximum(share, 0))
        return strain if self._has_costs else strain + _NOT_FULL * (np.abs(share) > 1e-7)

    def _overflow_of_moves(self, items: Ints) -> Floats:
        state, here = self.state, self.state.slots[items]
        change = np.zeros((len(items), len(state.counts)))
        for sizes, excess, weights, unit in self._resources():
            now = self._strain(excess, unit)
            change += weights * (self._strain(excess + sizes[items], unit) - now)
            leaving = self._strain(excess[here] - sizes[items, here], unit) - now[here]
            change += (weights[here] * leaving)[:, np.newaxis]
        return change

    def _overflow_of_swaps(self, items: Ints) -> Floats:
        state, slots = self.state, self.state.slots
        change = np.zeros((len(items), len(slots)))
        idle = not self._has_costs and not len(state.conflicts.pairs)
        for sizes, excess, weights, unit in self._resources():
            own, arriving = sizes[self._everyone, slots], sizes[items][:, slots]
            now, weight = self._strain(excess, unit)[slots], weights[slots]
            without = excess[slots] - own
            change += weight * (self._strain(without + arriving, unit) - now)
            returning = self._strain(without[items] + sizes[:, slots[items]], unit) - now[items]
            change += (weight[items] * returning).T
            idle = idle & (arriving == own)
        # A swap of two equal items changes nothing, and would always be there to waste a step on.
        return np.where(idle, np.inf, change)

    def _resources(self) -> Iterator[tuple[Floats, Floats, Floats, Floats]]:
        sizes, excess = self.state.rules.excess.sizes, self.state.excess
        return zip(sizes, excess, self._weights, self._unit, strict=True)

    def _apply(self, item: int, option: int) -> None:
        slots, width = self.state.slots, len(self.state.counts)
        here = int(slots[item])
        self._move(item, option if option < width else int(slots[option - width]))
        if option >= width:
            self._move(option - width, here)

    def _move(self, item: int, new: int) -> None:
        state, old = self.state, self.state.slots[item]
        self.value += state.costs.totals[item, new] - state.costs.totals[item, old]
        self.value += self._opening[new] * (state.counts[new] == 0)
        self.value -= self._opening[old] * (state.counts[old] == 1)
        state.move(item, new)
        spread = len(state.slots) if state.rules.exclusive else 4
        self._barred_until[item, old] = self._steps + 2 + spread // 2 + self._rng.integers(spread)

    def _kick(self) -> None:
        """Random swaps, which end a cycle that is longer than the tabu list."""
        state, allowed = self.state, self.state.rules.allowed
        self._record, self._record_at = np.inf, self._steps
        for one, other in self._rng.integers(len(state.slots), size=(len(state.slots) // 3, 2)):
            here, there = state.slots[one], state.slots[other]
            if here != there and allowed[one, there] and allowed[other, here]:
                self._apply(int(one), len(state.counts) + int(other))

    def _find_offenders(self) -> Ints:
        state, slots = self.state, self.state.slots
        offends = state.conflicts.totals[self._everyone, slots] > 0
        if len(state.excess):
            over = state.excess * self._unit > _ROUNDING
            # A slot that holds too little is mended by an item from elsewhere.
            wanted = (state.rules.excess.sizes.transpose(0, 2, 1)[over] < 0).any(axis=0)
            offends |= over[:, slots].any(axis=0) | wanted
            if over.any() and not offends.any():
                return self._everyone
        return np.flatnonzero(offends)

    def _adapt(self, stuck: bool) -> None:
        state = self.state
        if self.feasible:
            self._strictness *= 0.8 if len(state.excess) or len(state.conflicts.pairs) else 1
            if self.value < self._record:
                self._record, self._record_at = self.value, self._steps
        elif stuck:
            self._weights += 0.1 * (state.excess * self._unit > _ROUNDING)
            if len(state.conflicts.pairs):
                broken = state.conflicts.broken(self._offenders, state.slots)
                state.conflicts.add_weight(broken, 0.125, state.slots)
