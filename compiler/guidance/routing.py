"""A routing problem as arrays. The axes of a matrix are the tail and the head of a leg."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from iotplan.compiler.ir.nodes import Decision, Floats, Ints, Mask, Point
from iotplan.compiler.linear.affine import Affine

Rounds = Sequence[Sequence[int]]
"""The stops of each round in order, without the depot."""


@dataclass(frozen=True, eq=False)
class Resource:
    """Something that adds up along a round, such as a load or the time.

    A leg makes it at least its value at the tail plus the leg's step. It must stay within the
    limits of each stop. The depot's limits are its value at the start, and its most at the end.
    """

    steps: Floats
    lower: Floats
    upper: Floats
    columns: Ints
    """The column of the decision that holds it at each stop, or -1 if there is none."""
    sign: float = 1.0
    """It is -1 if the decisions count down, as the charge of a battery does."""

    def along(self, depot: int, rounds: Rounds) -> Floats:
        """The least value at each stop."""
        values = self.lower.copy()
        for stops in rounds:
            for tail, head in pairwise([depot, *stops]):
                values[head] = max(values[head], values[tail] + self.steps[tail, head])
        return values


@dataclass(frozen=True, eq=False)
class Routing:
    decisions: list[Decision]
    """Laid end to end, their instances are the columns."""
    legs: Ints
    """The column of the truth that selects each leg, or -1 where there is no leg."""
    costs: Floats
    """None is negative."""
    prizes: Floats
    """What a visit to each stop saves."""
    required: Mask
    depot: int
    fewest_rounds: int
    most_rounds: int
    resources: list[Resource]
    definitions: Affine
    """Each column as a count of legs, if a constraint makes it one, or else as itself."""
    known: Mask
    """The columns whose values follow from the rounds."""

    def point(self, rounds: Rounds) -> Point:
        """The plan that drives these rounds. What does not follow from them is NaN."""
        values = np.zeros(len(self.known))
        for stops in rounds:
            values[self.legs[[self.depot, *stops], [*stops, self.depot]]] = 1
        for resource in self.resources:
            held = resource.columns >= 0
            values[resource.columns[held]] = (
                resource.sign * resource.along(self.depot, rounds)[held]
            )
        values = np.where(self.known, self.definitions.at(values), np.nan)
        parts = np.split(values, np.cumsum([d.size for d in self.decisions])[:-1])
        return {
            d.name: np.clip(np.rint(part) if d.whole else part, d.lower, d.upper)
            for d, part in zip(self.decisions, parts, strict=True)
        }

    def rounds(self, point: Point) -> Rounds:
        """Those of a plan that pass the depot."""
        values = np.concatenate([point[decision.name] for decision in self.decisions])
        driven = (self.legs >= 0) & (values[self.legs] == 1)
        following, found = driven.argmax(axis=1).tolist(), []
        for first in np.flatnonzero(driven[self.depot]).tolist():
            stops = [first]
            while following[stops[-1]] != self.depot:
                stops.append(following[stops[-1]])
            found.append(stops)
        return found

    def drives_only_legs(self, rounds: Rounds) -> bool:
        depot = self.depot
        return all((self.legs[[depot, *stops], [*stops, depot]] >= 0).all() for stops in rounds)
