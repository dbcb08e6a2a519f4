"""Interchangeable slots, and the narrower problem that has the same optimum.

Slots are interchangeable if no rule or cost can tell them apart. Take the items in a fixed order,
and rename the slots of each such class in the order in which they first occur. That turns any plan
into a *canonical* plan that is no worse, even where the objective is the highest slot. In it:

- the item at place r of the order is in one of the first r + 1 slots of its class;
- if all slots are of one class, a clique at the head of the order is in slots 0, 1, 2 and so on;
- a plan that uses k slots uses none but the first k of each class.

A known plan limits k, and the bottleneck, for all plans that are as good. So the decisions may be
narrowed to canonical plans within those limits, and what is proven of these holds for the model.
"""

from __future__ import annotations

import numpy as np

from iotplan.compiler.assignment.bounds import find_clique
from iotplan.compiler.assignment.model import Assignment
from iotplan.compiler.assignment.precedence import first_uses, with_precedence
from iotplan.compiler.ir import segments
from iotplan.compiler.ir.nodes import Decision, Floats, Ints, Mask, Point
from iotplan.compiler.ir.problem import Problem, Reformulation
from iotplan.compiler.ir.rewrite import with_bounds

_MARGIN = 1e-5


class Symmetry:
    def __init__(self, assignment: Assignment) -> None:
        self._assignment = assignment
        self.clique = find_clique(assignment.rules)
        self.classes = _classes(assignment)
        """For each slot, the first one that it is interchangeable with."""
        self._members = np.argsort(self.classes, kind="stable")
        counts = np.bincount(self.classes)
        self._place = np.empty_like(self.classes)
        """For each slot, how many of its class come before it."""
        self._place[self._members] = segments.spans(0 * counts, counts)[0]
        self._order = _hardest_first(assignment, self.clique)

    @property
    def total(self) -> bool:
        """Whether all slots are interchangeable."""
        return not self.classes.any()

    def canonical(self, slots: Ints) -> Ints:
        first_use = first_uses(slots[self._order], len(self.classes))
        renamed = np.empty_like(self.classes)
        renamed[np.lexsort((first_use, self.classes))] = self._members
        return renamed[slots]

    def narrowed(self, problem: Problem, value: float) -> Reformulation | None:
        """Given the objective of some plan, to minimize, or else infinity."""
        assignment, items = self._assignment, self._assignment.items
        if not assignment.complete or (assignment.in_order and not self.total):
            return None
        kept = items.allowed & self._placements(value)
        if (kept == items.allowed).all() or not kept.any(axis=1).all():
            return None
        limits: dict[Decision, tuple[Floats, Floats]] = {
            switch: (switch.lower, np.asarray(kept[:, slot].any(axis=0), dtype=np.float64))
            for switch, slot in assignment.switches.items()
        }
        limits[items.decision] = items.limits(kept)
        if self.total:
            problem = with_precedence(problem, items, self._order, kept)
        return Reformulation(with_bounds(problem, limits), lambda point: point, self._renamed)

    def _renamed(self, point: Point) -> Point:
        items = self._assignment.items
        if not np.isfinite(values := point.get(items.decision.name, np.full(1, np.nan))).all():
            return {}
        slots = np.clip(items.slots(values), 0, items.width - 1)
        return {**point, **self._assignment.point(self.canonical(slots))}

    def _placements(self, value: float) -> Mask:
        """Those that some canonical plan, as good as this value, may make."""
        assignment, top = self._assignment, self._assignment.bottleneck
        kept = self._place <= np.argsort(self._order)[:, np.newaxis]
        if self.total:
            kept[self.clique] &= self._place == np.arange(len(self.clique))[:, np.newaxis]
        spare = value - assignment.offset + _MARGIN * (abs(value) + abs(assignment.offset))
        if top:
            kept &= top.weight * top.heights <= spare
        elif not assignment.has_costs:
            kept &= self._place < np.searchsorted(
                np.sort(assignment.opening).cumsum(), spare, "right"
            )
        return np.asarray(kept)


def _classes(assignment: Assignment) -> Ints:
    rules, top, width = assignment.rules, assignment.bottleneck, assignment.items.width
    marks = [rules.allowed, rules.excess.sizes, rules.excess.bases]
    marks += [assignment.costs, assignment.opening]
    if top:
        marks += [top.loads.sizes, top.loads.bases]
        # Renaming only ever moves to earlier slots, so heights that rise alike do no harm.
        line = top.heights[0]
        if not ((top.heights == line).all() and (line[1:] >= line[:-1]).all()):
            marks.append(top.heights)
    columns = np.vstack([np.reshape(mark, (-1, width)) for mark in marks]).T + 0.0
    seen: dict[bytes, int] = {}
    classes = np.array([seen.setdefault(c.tobytes(), slot) for slot, c in enumerate(columns)])
    tables = (rules.conflicts.tables, assignment.pair_costs.tables)
    return classes if all(_blind_to(classes, each) for each in tables) else np.arange(width)


def _blind_to(classes: Ints, tables: Floats) -> bool:
    """Whether each entry depends only on the classes of its slots, and on their being the same."""
    width = len(classes)
    if not len(tables) or (classes == np.arange(width)).all():
        return True
    kinds = 2 * (classes[:, np.newaxis] * width + classes) + np.eye(width, dtype=np.int64)
    _, examples, kind = np.unique(kinds.ravel(), return_index=True, return_inverse=True)
    cells = tables.reshape(len(tables), -1)
    return bool((cells == cells[:, examples[kind]]).all())


def _hardest_first(assignment: Assignment, clique: Ints) -> Ints:
    """The clique, and then the items with the most conflicts and the largest sizes."""
    rules, top, count = assignment.rules, assignment.bottleneck, assignment.items.count
    degrees = np.bincount(np.append(rules.conflicts.first, rules.conflicts.second), minlength=count)
    sizes = np.abs(top.loads.sizes if top and len(top.loads) else rules.excess.sizes)
    in_clique = np.full(count, count)
    in_clique[clique] = np.arange(len(clique))
    return np.lexsort((-sizes.sum(axis=(0, 2)), -degrees, in_clique))
