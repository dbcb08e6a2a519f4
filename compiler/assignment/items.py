"""The decision that puts items into slots, in either of its two spellings.

It is a whole decision whose instances are the items and whose values are the slots, or a truth for
each item and slot, of which a constraint wants exactly one for each item. An item in a slot is
called a *placement*, and is numbered `item * width + slot`.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from iotplan.compiler.analysis.conjunctions import conditions
from iotplan.compiler.analysis.terms import Piece, linear_forms
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.nodes import Apply, Decision, Floats, Ints, Mask, Node
from iotplan.compiler.ir.problem import Problem

MOST_PLACEMENTS = 2_000_000
# A range much wider than this, and than the number of items, is a quantity, such as a time.
_USUAL_WIDTH = 128


class Unreadable(Exception):
    """An expression does not have the shape of an assignment, or is too large to read as one."""


@dataclass(frozen=True, eq=False)
class Items:
    decision: Decision
    allowed: Mask
    """For each item and slot, whether the decision's domain has that placement."""
    truths: Ints | None = None
    """In the spelling with truths: the instance of each placement, or -1 where there is none."""

    @property
    def count(self) -> int:
        return len(self.allowed)

    @property
    def width(self) -> int:
        return int(self.allowed.shape[1])

    @cached_property
    def first_value(self) -> float:
        """In the spelling with whole numbers: the value that stands for slot 0."""
        return float(self.decision.lower.min())

    @cached_property
    def placements(self) -> Ints:
        """In the spelling with truths: the placement of each instance."""
        assert self.truths is not None
        listed = np.flatnonzero(self.truths.ravel() >= 0)
        return listed[np.argsort(self.truths.ravel()[listed])]

    def values(self, slots: Ints) -> Floats:
        """The decision's values that put each item into its slot."""
        if self.truths is None:
            return slots.astype(np.float64) + self.first_value
        values = np.zeros(self.decision.size)
        values[self.truths[np.arange(self.count), slots]] = 1
        return values

    def slots(self, values: Floats) -> Ints:
        """The slot of each item in a plan."""
        if self.truths is None:
            return np.rint(values - self.first_value).astype(np.int64)
        return np.asarray(np.where(self.truths >= 0, values[self.truths], -1).argmax(axis=1))

    def placed(self, item: Ints, slot: Ints) -> Node:
        """Whether each of these items is in that slot, which its domain must have."""
        if self.truths is not None:
            return build.gather(self.decision, self.truths[item, slot])
        values = build.constant(self.first_value + slot, "int", self.decision.place)
        return build.apply("eq", build.gather(self.decision, item), values)

    def limits(self, kept: Mask) -> tuple[Floats, Floats]:
        """The narrowest bounds of the decision that allow these placements."""
        if self.truths is not None:
            return self.decision.lower, kept.ravel()[self.placements].astype(np.float64)
        last = self.width - 1 - kept[:, ::-1].argmax(axis=1)
        return self.values(kept.argmax(axis=1)), self.values(last)


def find_items(problem: Problem) -> Items | None:
    """The largest decision, if it puts two or more items into two or more slots."""
    return next((_as_items(problem, decision) for decision in _largest_first(problem)), None)


def all_items(problem: Problem) -> Iterator[Items]:
    """Every decision that does so."""
    return filter(None, (_as_items(problem, decision) for decision in _largest_first(problem)))


def _largest_first(problem: Problem) -> list[Decision]:
    finite = [d for d in problem.decisions if d.whole and np.isfinite(d.upper - d.lower).all()]
    return sorted((d for d in finite if d.size > 1), key=lambda d: (d.lower - d.upper).sum())


def _as_items(problem: Problem, decision: Decision) -> Items | None:
    if decision.kind == "bool":
        return next(_one_of_each(problem, decision), None)
    width = decision.upper.max() - decision.lower.min() + 1
    widest = min(max(_USUAL_WIDTH, 2 * decision.size), MOST_PLACEMENTS / decision.size)
    if not 2 <= width <= widest:
        return None
    values = decision.lower.min() + np.arange(width)
    allowed = (decision.lower[:, np.newaxis] <= values) & (values <= decision.upper[:, np.newaxis])
    return Items(decision, allowed)


def _one_of_each(problem: Problem, decision: Decision) -> Iterator[Items]:
    """From each equation `sum(...) == 1` whose instances share out all of the truths."""
    if (decision.lower != 0).any() or (decision.upper != 1).any():
        return
    for node, at, wanted in conditions(problem):
        if not (wanted and isinstance(node, Apply) and node.op == "eq" and len(at) > 1):
            continue
        if node.decisions != (decision,):
            continue
        difference = Piece.of(build.apply("sub", *node.args), at)
        owners, instances, weights, constants = linear_forms(difference, [decision])
        counts = np.bincount(owners, minlength=len(at))
        if (
            (np.bincount(instances, minlength=decision.size) == 1).all()
            and (np.abs(weights) == 1).all()
            and (weights == -constants[owners]).all()
            and counts.min() > 0
            and 2 <= counts.max() <= MOST_PLACEMENTS / len(at)
        ):
            truths = np.full((len(at), counts.max()), -1)
            truths[owners, segments.ranges(counts)[0]] = instances
            yield Items(decision, truths >= 0, truths)
