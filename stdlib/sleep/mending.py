"""Local search that closes the gaps in a schedule of a fixed length."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from iotplan.extension import Ints
from iotplan.stdlib.sleep.network import Network, Schedule, Weights

_CANDIDATES = 24
_TABU_MOVES = 3
_FORBIDDEN = 1e9


def within_rules(network: Network, schedule: Schedule) -> Schedule:
    """The schedule, with each sensor asleep wherever it would break a rule of its own."""
    kept = schedule & network.allowed[:, : schedule.shape[1]]
    left, run = network.life, np.zeros_like(network.life)
    for awake in kept.T:
        awake &= (left > 0) & (run < network.longest_run)
        left, run = left - awake, (run + 1) * awake
    return kept


def mend(
    network: Network,
    schedule: Schedule,
    patience: int,
    random: np.random.Generator,
    stop: Callable[[], bool],
) -> Schedule:
    """The schedule with the fewest gaps that is found before `patience` moves in a row find none.

    A gap is a target that lacks a watcher in a slot. A move takes a gap and wakes one of the
    target's sensors there. If its battery or its run forbids that, the sensor sleeps instead in the
    slot where it is missed least. So the sensors' rules always hold. Gaps that stay open gain
    weight, which drives the search out of a local minimum.
    """
    state = _State(network, schedule, random)
    best, fewest, waited = schedule, state.gaps.sum(), 0
    while fewest and waited < patience and not stop():
        state.move()
        waited += 1
        if (gaps := state.gaps.sum()) < fewest:
            best, fewest, waited = state.awake.copy(), gaps, 0
    return best


class _State:
    def __init__(self, network: Network, schedule: Schedule, random: np.random.Generator) -> None:
        self.network = network
        self.random = random
        self.awake = schedule.copy()
        self.used = schedule.sum(axis=1)
        self.surplus = network.watching(schedule).T - network.k
        """Slots by targets, as are the two below."""
        self.weight = np.ones(self.surplus.shape, dtype=np.float32)
        self.at_stake = self.weight * (self.surplus <= 0)
        """What it costs to lose a watcher."""
        self.gaps = np.maximum(-self.surplus, 0).sum(axis=1)
        self.changed = np.full(schedule.shape, -_TABU_MOVES, dtype=np.int32)
        self.moves = 0

    def move(self) -> None:
        network = self.network
        self.moves += 1
        slot = self._any_of(np.flatnonzero(self.gaps))
        wanting = self.surplus[slot] < 0
        able = network.watchers[self._any_of(np.flatnonzero(wanting))]
        able = able[
            ~self.awake[able, slot] & network.allowed[able, slot] & (network.life[able] > 0)
        ]
        if len(able) > _CANDIDATES:
            able = self.random.permutation(able)[:_CANDIDATES]
        if len(able):
            seen = network.incidence[able]
            loss, give_up = self._sacrifices(able, slot, seen)
            gain = seen @ (self.weight[slot] * wanting) - loss
            gain -= _FORBIDDEN * (self.moves - self.changed[able, slot] < _TABU_MOVES)
            pick = (gain + self.random.random(len(able)) / 2).argmax()
            self._set(able[pick], slot, True)
            if give_up[pick] >= 0:
                self._set(able[pick], give_up[pick], False)
                self._end_long_run(able[pick], slot)
        self.weight[slot] += wanting
        self._refresh(slot)

    def _sacrifices(self, sensors: Ints, slot: int, seen: Weights) -> tuple[Weights, Ints]:
        """For each sensor, the cost of waking in this slot and the slot that it gives up, or -1."""
        awake, rows = self.awake[sensors], np.arange(len(sensors))
        limit = self.network.longest_run[sensors]
        before, after = run_lengths(awake[:, :slot][:, ::-1]), run_lengths(awake[:, slot + 1 :])
        too_long = before + after >= limit
        must_pay = too_long | (self.used[sensors] >= self.network.life[sensors])
        offsets = np.arange(awake.shape[1]) - slot
        # To break a run, sleep where neither part is too long, or else anywhere in it.
        first, last = np.maximum(-before, after - limit), np.minimum(after, limit - before)
        both_sides = (first >= 0) & (last <= 0)
        first, last = np.where(both_sides, -before, first), np.where(both_sides, after, last)
        helps = ~too_long[:, None] | ((first[:, None] <= offsets) & (offsets <= last[:, None]))
        loss = seen @ self.at_stake.T + self.random.random(awake.shape[1], dtype=np.float32) / 2
        loss += (self.moves - self.changed[sensors] < _TABU_MOVES) * np.float32(_FORBIDDEN / 1e3)
        loss[~(awake & helps)] = np.inf
        cheapest = loss.argmin(axis=1)
        cost = loss[rows, cheapest] * (1 + (too_long & both_sides))
        return np.where(must_pay, cost, 0), np.where(must_pay, cheapest, -1)

    def _end_long_run(self, sensor: int, slot: int) -> None:
        """Joining two runs of full length takes a rest on either side."""
        row = self.awake[sensor : sensor + 1]
        before, after = run_lengths(row[:, :slot][:, ::-1]), run_lengths(row[:, slot + 1 :])
        if before[0] + after[0] >= self.network.longest_run[sensor]:
            self._set(sensor, slot - 1 if before[0] > after[0] else slot + 1, False)

    def _set(self, sensor: int, slot: int, awake: bool) -> None:
        step = 1 if awake else -1
        self.awake[sensor, slot] = awake
        self.used[sensor] += step
        self.surplus[slot] += step * self.network.incidence[sensor]
        self.changed[sensor, slot] = self.moves
        self._refresh(slot)

    def _refresh(self, slot: int) -> None:
        self.at_stake[slot] = self.weight[slot] * (self.surplus[slot] <= 0)
        self.gaps[slot] = -np.minimum(self.surplus[slot], 0).sum()

    def _any_of(self, items: Ints) -> int:
        return int(items[self.random.integers(len(items))])


def run_lengths(awake: Schedule) -> Ints:
    """How many slots each row is awake for, from its start."""
    return np.asarray(np.logical_and.accumulate(awake, axis=1).sum(axis=1))
