"""From covers or a schedule with gaps to a schedule that keeps every rule."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from iotplan.extension import Floats, Ints, Mask
from iotplan.stdlib.sleep.greedy import cheap_cover, construct, dearest_first, without_spares
from iotplan.stdlib.sleep.mending import mend, run_lengths, within_rules
from iotplan.stdlib.sleep.network import Network, Schedule, most_awake

Stop = Callable[[], bool]


def in_turns(network: Network, covers: Mask, slots: Ints) -> Schedule:
    """The covers in an order that gives each sensor its rests, as far as that can be done.

    Of the covers that break the fewest rules, the next is that whose sensors are furthest behind.
    """
    total, left = int(slots.sum()), slots.copy()
    schedule = np.zeros((covers.shape[1], total), dtype=bool)
    members = covers.astype(np.float32)
    duty, run = slots @ covers, np.zeros_like(network.life)
    for slot in range(total):
        barred = (run >= network.longest_run) | ~network.allowed[:, slot]
        behind = (duty / most_awake(total - slot, network.longest_run)) ** 8
        merit = members @ (behind / (behind.sum() or 1) - barred).astype(np.float32)
        pick = np.where(left > 0, merit, -np.inf).argmax()
        awake = schedule[:, slot] = covers[pick]
        left[pick] -= 1
        duty, run = duty - awake, (run + 1) * awake
    return within_rules(network, schedule)


def lengthened(
    network: Network, schedule: Schedule, slots: int, random: np.random.Generator, stop: Stop
) -> Schedule:
    """The schedule with more slots, watched as well as what is left of the lives allows."""
    length = schedule.shape[1]
    left = network.life - schedule.sum(axis=1)
    rest = replace(network, life=left, allowed=network.allowed[:, length:])
    return within_rules(
        network, np.hstack([schedule, construct(rest, slots - length, random, stop)])
    )


def without_gaps(
    network: Network, schedule: Schedule, patience: int, random: np.random.Generator, stop: Stop
) -> Schedule:
    """A schedule without gaps. Where mending fails, it gives up the last slots for their lives."""
    safe, cut = _without_bad_slots(network, schedule), 1
    while schedule.shape[1] > safe.shape[1] and not stop():
        schedule = mend(network, schedule, patience, random, stop)
        bad = int((~network.covered(schedule)).sum())
        safe = max(safe, _without_bad_slots(network, schedule), key=np.size)
        schedule, cut = schedule[:, : -max(cut, bad // 3)], cut + 1
    return safe


def _without_bad_slots(network: Network, schedule: Schedule) -> Schedule:
    """Dropping a slot joins the runs on either side of it, which may spoil another."""
    good = network.covered(schedule)
    start = schedule[:, np.logical_and.accumulate(good)]
    while not good.all() and good.sum() > start.shape[1]:
        schedule = within_rules(network, schedule[:, good])
        good = network.covered(schedule)
    return schedule if good.all() else start


def economised(network: Network, schedule: Schedule, costs: Floats, stop: Stop) -> Schedule:
    """Slot by slot, a cheaper cover among the sensors that could be awake there."""
    schedule, longest = schedule.copy(), schedule.shape[1]
    reach = int(network.longest_run.max(initial=0, where=network.longest_run < longest))
    used = schedule.sum(axis=1)
    for slot in range(longest):
        if stop():
            break
        awake = schedule[:, slot]
        used -= awake
        before, after = schedule[:, max(0, slot - reach) : slot], schedule[:, slot + 1 :][:, :reach]
        rested = run_lengths(before[:, ::-1]) + run_lengths(after) < network.longest_run
        free = rested & (used < network.life) & network.allowed[:, slot]
        trimmed = without_spares(network, dearest_first(np.flatnonzero(awake), costs))
        other = cheap_cover(network, awake | free, costs)
        awake[:] = other if other is not None and costs @ other < costs @ trimmed else trimmed
        used += awake
    return schedule
