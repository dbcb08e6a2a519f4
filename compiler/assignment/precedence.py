"""Keeping one plan of each set that differ only in the names of interchangeable slots.

Take the items in a fixed order, and rename the slots in the order in which they first occur. Then
the item at place r is in one of the first r + 1 slots, and an item is in slot v only if an earlier
one is in slot v - 1. This is the value precedence of Law and Lee (2004). Every plan can be renamed
so, at the same objective, and so a problem that demands it has the same optimum.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from iotplan.compiler.assignment.items import Items, all_items
from iotplan.compiler.assignment.renaming import symmetric_layouts
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.naming import Index
from iotplan.compiler.ir.nodes import Ints, Mask, Point
from iotplan.compiler.ir.problem import Constraint, Problem, Reformulation
from iotplan.compiler.ir.rewrite import with_bounds

# The clauses grow with the cube of this, and the first items settle most of the symmetry.
_MOST_ITEMS_IN_CLAUSES = 24


def break_symmetry(problem: Problem) -> Reformulation | None:
    """For the first decision, if any, whose slots can all be renamed."""
    for items in all_items(problem):
        if (layouts := symmetric_layouts(problem, items)) is not None:
            break
    else:
        return None
    order = np.arange(items.count)
    kept = np.arange(items.width) <= order[:, np.newaxis]

    def forward(point: Point) -> Point:
        wanted = [items.decision, *layouts]
        if not all(np.isfinite(point.get(decision.name, np.nan)).all() for decision in wanted):
            return {}
        slots = np.clip(items.slots(point[items.decision.name]), 0, items.width - 1)
        old = np.argsort(first_uses(slots, items.width), kind="stable")
        moved = {decision.name: point[decision.name].copy() for decision in layouts}
        for decision, layout in layouts.items():
            moved[decision.name][layout] = point[decision.name][layout[:, old]]
        return {**point, **moved, items.decision.name: items.values(np.argsort(old)[slots])}

    narrow = with_precedence(problem, items, order, kept)
    narrow = with_bounds(narrow, {items.decision: items.limits(kept)})
    return Reformulation(narrow, lambda point: point, forward)


def first_uses(slots: Ints, width: int) -> Ints:
    """For each slot, the place of its first item, or else the number of items."""
    first = np.full(width, len(slots))
    np.minimum.at(first, slots, np.arange(len(slots)))
    return first


def with_precedence(problem: Problem, items: Items, order: Ints, kept: Mask) -> Problem:
    """`kept` has the placements that the bounds of the decision will allow."""
    order = order[:_MOST_ITEMS_IN_CLAUSES]
    place, slot = np.nonzero(kept[order, 2:])
    if not len(place):
        return problem
    earlier, offsets = segments.ranges(place)
    before = items.placed(order[earlier], slot[segments.owners(offsets)] + 1)
    elsewhere = build.apply("not", items.placed(order[place], slot + 2))
    node = build.apply("or", elsewhere, build.reduce("any", before, offsets))
    rule = Constraint("symmetry", node.place, node, Index(problem.naming, node.size))
    return replace(problem, constraints=[*problem.constraints, rule])
