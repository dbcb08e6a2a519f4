"""Local search for a problem that is an assignment of items to slots.

A greedy plan comes first. Where the objective is the cost of the slots used, or a bottleneck, the
search then asks again and again for any plan with one slot fewer, or with a lower limit. Where it
is a sum of costs, one tabu search lowers it directly, unless the items form a tour.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.random import Generator

from iotplan.compiler.assignment.model import Assignment, Loads, Rules
from iotplan.compiler.assignment.pairs import Pairs
from iotplan.compiler.assignment.sequence import as_sequence
from iotplan.compiler.assignment.symmetry import Symmetry
from iotplan.compiler.ir.nodes import Ints, Mask
from iotplan.runtime.core.effort import Effort
from iotplan.runtime.core.search import Search
from iotplan.runtime.solvers.assignment.greedy import place_the_rest
from iotplan.runtime.solvers.assignment.state import State
from iotplan.runtime.solvers.assignment.tabu import Tabu
from iotplan.runtime.solvers.tours import improved_tours

_MOST_IDLE_STEPS = 3000


def search_assignment(
    assignment: Assignment, symmetry: Symmetry, search: Search, patience: float
) -> None:
    """From the best plan, if there is one. `patience` scales how long it goes on without gain."""
    count = assignment.items.count
    effort = Effort(search, patience * min(count**3 / 2, 500 + 10 * count, _MOST_IDLE_STEPS))
    rng = search.random(patience > 1)
    origin, best = search.problem.origin(), search.best
    start = assignment.items.slots(best[assignment.items.decision.name]) if best else None

    def offer(slots: Ints) -> None:
        search.offer({**origin, **assignment.point(symmetry.canonical(slots))})

    with effort, np.errstate(invalid="ignore"):
        for slots in _Plans(assignment, effort, rng).from_start(start):
            effort.gained(partial(offer, slots))


class _Plans:
    """Its methods yield ever better plans, until the effort is spent."""

    def __init__(self, assignment: Assignment, effort: Effort, rng: Generator) -> None:
        self._assignment, self._effort, self._rng = assignment, effort, rng

    def from_start(self, start: Ints | None) -> Iterator[Ints]:
        assignment = self._assignment
        if sequence := as_sequence(assignment):
            first = None if start is None else sequence.tour(start)
            tours = improved_tours(sequence.distances, first, self._effort, self._rng)
            yield from map(sequence.slots, tours)
            return
        state = State(assignment.rules, assignment.costs, assignment.pair_costs)
        for item, slot in enumerate([] if start is None else start.tolist()):
            state.move(item, slot)
        if not place_the_rest(state, assignment.opening, assignment.bottleneck):
            return
        if assignment.has_costs:
            yield from self._cheaper(state)
            return
        slots = self._repaired(state)
        while slots is not None:
            yield slots
            slots = self._lower(slots) if assignment.bottleneck else self._fewer(slots)

    def _cheaper(self, state: State) -> Iterator[Ints]:
        assignment, record = self._assignment, np.inf
        tabu = Tabu(state, assignment.opening, assignment.value(state.slots), self._rng)
        while True:
            if tabu.feasible and tabu.value + 1e-9 * abs(tabu.value) < record:
                # The running value gathers rounding, which must not pass for a gain.
                tabu.value = assignment.value(state.slots)
                if tabu.value < record:
                    record = tabu.value
                    yield state.slots.copy()
            if not self._effort.step():
                return
            tabu.step()

    def _repaired(self, state: State) -> Ints | None:
        tabu = Tabu(state, np.zeros(len(state.counts)), 0.0, self._rng)
        while not tabu.feasible and self._effort.step():
            tabu.step()
        return state.slots if tabu.feasible else None

    def _fewer(self, slots: Ints) -> Ints | None:
        """Close the slot that holds least for its cost, of those whose items can go elsewhere."""
        assignment, rules = self._assignment, self._assignment.rules
        used, everyone = assignment.used(slots), np.arange(len(slots))
        allowed = rules.allowed & (used | (assignment.opening == 0))
        closable = used & (assignment.opening > 0)
        closable[slots[allowed.sum(axis=1) == 1]] = False
        if not closable.any():
            return None
        sizes = np.abs(rules.excess.sizes[:, everyone, slots]).sum(axis=0)
        held = np.bincount(slots, sizes if sizes.any() else None, len(used))
        candidates = np.flatnonzero(closable)
        allowed[:, candidates[(held[candidates] / assignment.opening[candidates]).argmin()]] = False
        return self._within(slots, allowed, rules.excess)

    def _lower(self, slots: Ints) -> Ints | None:
        """A limit below the bottleneck bars some placements, and is a capacity for the loads."""
        top, rules = self._assignment.bottleneck, self._assignment.rules
        assert top is not None
        level = top.at(slots)
        limit = min(level - (1 if top.whole else 1e-6 * abs(level) + 1e-300), top.most)
        if limit < top.least:
            return None
        sizes = np.concatenate([rules.excess.sizes, top.loads.sizes])
        bases = np.concatenate([rules.excess.bases, top.loads.bases - limit])
        found = self._within(slots, rules.allowed & (top.heights <= limit), Loads(sizes, bases))
        return found if found is not None and top.at(found) < level else None

    def _within(self, slots: Ints, allowed: Mask, excess: Loads) -> Ints | None:
        """Any plan under these stricter rules. Slots that nothing may take are left out."""
        if not (allowed.any(axis=1).all() and self._effort.step()):
            return None
        rules = self._assignment.rules
        live = np.flatnonzero(allowed.any(axis=0) | (excess.bases > 0).any(axis=0))
        loads = Loads(excess.sizes[:, :, live], excess.bases[:, live])
        stricter = Rules(allowed[:, live], loads, rules.conflicts.among(live), rules.exclusive)
        state = State(stricter, np.zeros(stricter.allowed.shape), Pairs.none(len(live)))
        renamed = np.searchsorted(live, slots)
        for item in np.flatnonzero(allowed[np.arange(len(slots)), slots]).tolist():
            state.move(item, renamed[item])
        found = self._repaired(state) if place_the_rest(state, np.zeros(len(live))) else None
        return None if found is None else live[found]
