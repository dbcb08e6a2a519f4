"""A first schedule by dispatching: as time passes, start the most urgent job that has room.

This is the parallel schedule generation scheme, with the latest start as the priority (Kolisch,
1996). Further tries shake the priorities of the best so far.
"""

from __future__ import annotations

import heapq
from functools import partial

import numpy as np

from iotplan.compiler.evaluate.evaluator import Evaluator
from iotplan.compiler.guidance.schedules import Schedule
from iotplan.compiler.ir.nodes import Floats, Point, as_point
from iotplan.compiler.ir.problem import Reformulation
from iotplan.runtime.core.effort import Effort
from iotplan.runtime.core.search import Search

_IDLE_TRIES = 2


def search_schedules(
    schedule: Schedule, way: Reformulation, search: Search, patience: float
) -> None:
    """`way` leads from the problem that the schedule was read of, back to that of the search."""
    dispatcher, objectives = _Dispatcher(schedule), way.problem.objectives
    if (priorities := dispatcher.latest_starts()) is None:
        return
    rng = search.random(patience > 1)
    evaluator, record, trial = Evaluator(o.node for o in objectives), (np.inf, np.inf), priorities

    def offer(point: Point) -> None:
        search.offer(way.restore(point))

    with Effort(search, patience * _IDLE_TRIES) as effort:
        while effort.step() and (times := dispatcher.times(trial, search)) is not None:
            point = as_point(schedule.decisions, times)
            value = sum(o.sign * float(evaluator(point)[o.node][0]) for o in objectives)
            score = float(np.maximum(times - schedule.latest, 0).sum()), value
            if score < record:
                effort.gained(partial(offer, point))
            if score <= record:
                record, priorities = score, trial
            trial = priorities + rng.normal(0, 0.3 * schedule.lengths.max(), len(times))


class _Dispatcher:
    def __init__(self, schedule: Schedule) -> None:
        self._schedule, count = schedule, len(schedule.earliest)
        self._followers: list[list[tuple[int, float]]] = [[] for _ in range(count)]
        orders = schedule.before.tolist(), schedule.after.tolist(), schedule.gaps.tolist()
        for before, after, gap in zip(*orders, strict=True):
            self._followers[before].append((after, gap))
        self._awaited = np.bincount(schedule.after, minlength=count)
        self._whole = set(schedule.whole.tolist())

    def latest_starts(self) -> Floats | None:
        """None if the precedences have a cycle."""
        schedule, awaited = self._schedule, self._awaited.tolist()
        order = np.flatnonzero(self._awaited == 0).tolist()
        for job in order:
            for follower, _ in self._followers[job]:
                awaited[follower] -= 1
                order += [] if awaited[follower] else [follower]
        lengths = schedule.lengths.max(axis=1)
        horizon = schedule.earliest.max() + lengths.sum() + schedule.gaps.sum()
        latest = np.minimum(schedule.latest, horizon)
        # All must end by one moment, even where the bounds only say when they must start.
        latest = np.minimum(latest, latest.max() - lengths)
        for job in reversed(order):
            latest[job] = min([latest[job], *(latest[f] - gap for f, gap in self._followers[job])])
        return latest if len(order) == len(latest) else None

    def times(self, priorities: Floats, search: Search) -> Floats | None:
        """The lowest number goes first. None if a job never has room, or the search is over."""
        schedule, awaited = self._schedule, self._awaited.tolist()
        times, free = schedule.earliest.copy(), schedule.capacities * (1 + 1e-12)
        ready = np.zeros(len(times), dtype=np.bool_)
        # An event makes a job ready, if its resource is -1, or else gives that resource back.
        events = [
            (self._on_grid(j, times[j]), j, -1) for j in np.flatnonzero(self._awaited == 0).tolist()
        ]
        heapq.heapify(events)
        while events and not search.done:
            now = events[0][0]
            while events and events[0][0] <= now:
                _, job, resource = heapq.heappop(events)
                if resource < 0:
                    ready[job] = True
                else:
                    free[resource] += schedule.amounts[job, resource]
            able = np.flatnonzero(ready)
            while len(able := able[(schedule.amounts[able] <= free).all(axis=1)]):
                job = int(able[priorities[able].argmin()])
                able, ready[job] = able[able != job], False
                times[job] = start = self._on_grid(job, now)
                free -= schedule.amounts[job]
                for resource in np.flatnonzero(schedule.amounts[job]).tolist():
                    heapq.heappush(events, (start + schedule.lengths[job, resource], job, resource))
                for follower, gap in self._followers[job]:
                    times[follower] = max(times[follower], start + gap)
                    awaited[follower] -= 1
                    if not awaited[follower]:
                        heapq.heappush(
                            events, (self._on_grid(follower, times[follower]), follower, -1)
                        )
        return None if events or ready.any() else times

    def _on_grid(self, job: int, time: float) -> float:
        return float(np.ceil(time - 1e-9) if job in self._whole else time)
