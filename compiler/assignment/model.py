"""An assignment as arrays. Unless a field says otherwise, its axes are the item and the slot."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from iotplan.compiler.assignment.items import Items
from iotplan.compiler.assignment.pairs import Pairs
from iotplan.compiler.ir.nodes import Decision, Floats, Ints, Mask, Point


@dataclass(frozen=True, eq=False)
class Loads:
    """For each resource and slot, a base plus the sizes of the items that are there."""

    sizes: Floats
    """By resource, item and slot."""
    bases: Floats
    """By resource and slot. It is minus infinity where the slot does not count the resource."""

    def __len__(self) -> int:
        return len(self.bases)

    def at(self, slots: Ints) -> Floats:
        loads = self.bases.copy()
        for load, sizes in zip(loads, self.sizes, strict=True):
            load += np.bincount(slots, sizes[np.arange(len(slots)), slots], len(load))
        return loads


@dataclass(frozen=True, eq=False)
class Rules:
    """What makes an assignment a plan."""

    allowed: Mask
    excess: Loads
    """None of these may be above 0, so a base is minus a capacity."""
    conflicts: Pairs
    """None of these may be above 0."""
    exclusive: bool
    """Whether a slot holds one item at most."""


@dataclass(frozen=True, eq=False)
class Bottleneck:
    """An objective that is the largest of many values, such as the highest colour or load."""

    weight: float
    heights: Floats
    """It is at least this, for each placement that is made."""
    loads: Loads
    """It is at least each of these."""
    least: float
    most: float
    whole: bool
    decision: Decision | None
    """The model's own name for it, if that is a decision."""

    def at(self, slots: Ints) -> float:
        highest = self.heights[np.arange(len(slots)), slots].max()
        return self.rounded(max(self.least, highest, self.loads.at(slots).max(initial=-np.inf)))

    def rounded(self, level: float) -> float:
        return float(np.ceil(level - 1e-7) if self.whole else level)


@dataclass(frozen=True, eq=False)
class Assignment:
    """The objective, to minimize, is the sum of the offset and of all the kinds of cost."""

    items: Items
    rules: Rules
    offset: float
    costs: Floats
    pair_costs: Pairs
    opening: Floats
    """For each slot, what it costs to use it at all. None is negative."""
    bottleneck: Bottleneck | None
    """If there is one, there is no other cost."""
    switches: dict[Decision, Ints]
    """Truths of the model that must be on for a slot to be used, and the slot of each instance."""
    complete: bool
    """Whether the rules are all of the model's constraints. If not, they are a relaxation."""
    in_order: bool
    """Whether the model also wants the slots that are used to be the first ones."""

    @property
    def has_costs(self) -> bool:
        """Whether it matters where an item is, and not only which slots are used or how full."""
        return bool(len(self.pair_costs) or self.costs.any())

    def used(self, slots: Ints) -> Mask:
        return np.asarray(np.bincount(slots, minlength=self.items.width) > 0)

    def value(self, slots: Ints) -> float:
        if self.bottleneck:
            return self.offset + self.bottleneck.weight * self.bottleneck.at(slots)
        placed = self.costs[np.arange(len(slots)), slots].sum()
        opened = self.opening[self.used(slots)].sum()
        return float(self.offset + placed + opened + self.pair_costs.at(slots).sum())

    def point(self, slots: Ints) -> Point:
        """The decisions of the model that the assignment settles."""
        used = self.used(slots).astype(np.float64)
        point = {switch.name: used[slot] for switch, slot in self.switches.items()}
        if self.bottleneck and self.bottleneck.decision:
            point[self.bottleneck.decision.name] = np.array([self.bottleneck.at(slots)])
        return {**point, self.items.decision.name: self.items.values(slots)}
