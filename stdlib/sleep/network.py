"""A sensor network as arrays, and what counting alone proves about its lifetime."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from iotplan.extension import Ints, Mask

Weights = NDArray[np.float32]

Schedule = Mask
"""Sensors by slots: who is awake when."""

_MOST_TARGETS_TO_COMPARE = 4000
_EARLY_SLOTS = 12


@dataclass(frozen=True)
class Network:
    sees: Mask
    """Sensors by targets."""
    k: int
    life: Ints
    longest_run: Ints
    """The slots in a row that each sensor may be awake; the horizon or more if it has no limit."""
    allowed: Mask
    """Sensors by the slots of the horizon: who may be awake when."""

    @cached_property
    def incidence(self) -> Weights:
        """`sees` in numbers, for fast products."""
        return self.sees.astype(np.float32)

    @cached_property
    def watchers(self) -> list[Ints]:
        return [np.flatnonzero(column) for column in self.sees.T]

    def capacity(self, slots: int) -> Ints:
        """The most that each sensor can be awake in the first `slots` slots."""
        most = np.minimum(self.life, most_awake(slots, self.longest_run))
        return np.asarray(np.minimum(most, self.allowed[:, :slots].sum(axis=1)))

    def watching(self, schedule: Schedule) -> Weights:
        """Targets by slots: how many awake sensors see it."""
        return self.incidence.T @ schedule.astype(np.float32)

    def covered(self, schedule: Schedule) -> Mask:
        """The slots in which every target is watched."""
        return np.asarray((self.watching(schedule) >= self.k).all(axis=0))


def most_awake(slots: int, longest_run: Ints) -> Ints:
    """Of every `longest_run + 1` slots in a row, one is spent asleep."""
    return slots - slots // (longest_run + 1)


def hardest_targets(sees: Mask) -> Mask:
    """Without each target whose watchers include all of another's, for that one looks after it."""
    distinct = sees[:, np.unique(np.packbits(sees, axis=0), axis=1, return_index=True)[1]]
    if distinct.shape[1] > _MOST_TARGETS_TO_COMPARE:
        return distinct
    numbers = distinct.astype(np.float32)
    includes = numbers.T @ numbers == numbers.sum(axis=0)
    return np.ascontiguousarray(distinct[:, includes.sum(axis=1) == 1])


def counting_bound(network: Network, horizon: int) -> int:
    """The first T slots of a schedule cost each target k T slots of its watchers' capacity."""
    incidence = network.sees.astype(np.float64)

    def suffices(slots: int) -> bool:
        return bool((network.capacity(slots) @ incidence >= network.k * slots).all())

    bound = longest_allowed(suffices, horizon)
    # Rests come in whole slots, so a short schedule may fail this test where a long one passes.
    early = range(1, min(bound, _EARLY_SLOTS) + 1)
    return next((slots - 1 for slots in early if not suffices(slots)), bound)


def longest_allowed(passes: Callable[[int], bool], most: int) -> int:
    """By bisection, `most`, or a length whose successor fails the test.

    The start of a schedule is a schedule. So if every schedule passes, none is longer than this.
    """
    good, bad = 0, most + 1
    while bad - good > 1:
        slots = most if bad > most else (good + bad) // 2
        good, bad = (slots, bad) if passes(slots) else (good, slots)
    return good
