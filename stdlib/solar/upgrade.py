"""Upgrade/downgrade, the greedy scheduler that Caruso and others compare theirs with.

Every slot starts with the task of the most quality for its current. If that plan keeps the limits,
slots are upgraded one by one, for as long as it still does, to the most efficient task of higher
quality. If it does not, they are downgraded one by one to the task of the next lower current.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from iotplan.extension import Context, Floats, Ints

_TOLERANCE = 1e-11


class _Battery:
    """In mAh."""

    def __init__(self, context: Context) -> None:
        self._start, self._finish, self._reserve, self._capacity, efficiency = (
            float(context.values(name)[0])
            for name in ("start", "finish", "reserve", "capacity", "charge_efficiency")
        )
        drawn = np.outer(context.values("slots._length"), context.values("tasks.current"))
        net = context.values("slots.harvest")[:, np.newaxis] - drawn
        self._change = np.minimum(net, efficiency / 100 * net)
        self._slack = _TOLERANCE * max(abs(self._start), float(np.abs(net).max()))

    def upgrade(self, plan: Ints, successor: Ints) -> bool:
        """One pass over the slots. Says whether any changed."""
        needed, charge, before = self._needed(plan), self._start, plan.copy()
        for slot, task in enumerate(before):
            if self._after(charge, slot, successor[task]) >= needed[slot]:
                plan[slot] = successor[task]
            charge = self._after(charge, slot, plan[slot])
        return bool((plan != before).any())

    def downgrade(self, plan: Ints, successor: Ints) -> bool:
        """One pass, which stops once the plan keeps the limits. Says whether any slot changed."""
        needed, charge, before = self._needed(plan), self._start, plan.copy()
        alive = True
        for slot, task in enumerate(before):
            if alive and self._after(charge, slot, task) >= needed[slot]:
                break
            plan[slot] = successor[task]
            charge = self._after(charge, slot, plan[slot])
            alive = alive and charge >= self._reserve - self._slack
        return bool((plan != before).any())

    def lasts(self, plan: Ints) -> bool:
        return bool(self._after(self._start, 0, plan[0]) >= self._needed(plan)[0])

    def _after(self, charge: float, slot: int, task: int) -> float:
        return min(self._capacity, charge + float(self._change[slot, task]))

    def _needed(self, plan: Ints) -> Floats:
        """The least charge after each slot with which the rest of the plan keeps the limits."""
        needed, least = np.empty(len(plan)), self._finish
        for slot in reversed(range(len(plan))):
            least = max(least, self._reserve)
            needed[slot] = least = least if least <= self._capacity + self._slack else np.inf
            least -= self._change[slot, plan[slot]]
        return needed - self._slack


def upgrade_downgrade(context: Context) -> None:
    quality, current = context.values("tasks.quality"), context.values("tasks.current")
    with np.errstate(divide="ignore", invalid="ignore"):
        efficiency = np.nan_to_num(quality / current)

    def best(among: Callable[[int], Ints], merit: Floats) -> Ints:
        """For each task, the one of the most merit among some others, or itself."""
        ranked = (sorted(among(n), key=lambda k: (merit[k], quality[k])) for n in range(len(merit)))
        return np.array([own[-1] if own else n for n, own in enumerate(ranked)])

    battery = _Battery(context)
    plan = np.full(context.size("slots"), np.lexsort((quality, efficiency))[-1])
    if battery.lasts(plan):
        change, successor = (
            battery.upgrade,
            best(lambda n: np.flatnonzero(quality > quality[n]), efficiency),
        )
    else:
        change, successor = (
            battery.downgrade,
            best(lambda n: np.flatnonzero(current < current[n]), current),
        )
    # The plan of each pass is offered, since a constraint of the user's may rule out a later one.
    while True:
        if battery.lasts(plan):
            context.propose({"slots.task": plan})
        if context.done or not change(plan, successor):
            return
