"""An assignment that is a tour: the items are positions, and the slots are the places visited.

That is so if each place is taken once, and the only costs are those between neighbouring
positions, the same for each. An open path is closed by one more place, whose distances are the
costs of the first and of the last position.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from iotplan.compiler.assignment.model import Assignment
from iotplan.compiler.ir.nodes import Floats, Ints


@dataclass(frozen=True, eq=False)
class Sequence:
    distances: Floats
    """From each place to each. Place 0 is where the first item is, or else the added place."""
    places: Ints
    """The slot of each place, with -1 for the added one."""

    def slots(self, tour: Ints) -> Ints:
        visited = self.places[tour]
        return np.asarray(visited[visited >= 0])

    def tour(self, slots: Ints) -> Ints:
        added = int(self.places[0] < 0)
        return np.append(np.zeros(added, np.int64), np.argsort(self.places)[slots + added])


def as_sequence(assignment: Assignment) -> Sequence | None:
    rules, pairs, count = assignment.rules, assignment.pair_costs, assignment.items.count
    plain = rules.exclusive and not (len(rules.excess) or len(rules.conflicts))
    steps = pairs.second - pairs.first == 1
    if not plain or count != assignment.items.width or count < 4 or steps.sum() != count - 1:
        return None
    weight, table = pairs.weight[steps], pairs.table[steps]
    if (weight != weight[0]).any() or (table != table[0]).any():
        return None
    legs = weight[0] * pairs.tables[table[0]]
    if not rules.allowed[1:-1].all() or np.ptp(assignment.costs[1:-1], axis=1).any():
        return None
    barrier = 2 * count * (np.abs(legs).max() + np.abs(assignment.costs).max()) + 1
    ends = np.where(rules.allowed, assignment.costs, barrier)[[0, -1]]
    if len(pairs) == count - 1:
        distances = np.block([[np.zeros((1, 1)), ends[:1]], [ends[1:].T, legs]])
        return Sequence(distances, np.arange(-1, count))
    closing = np.flatnonzero(~steps)
    if len(closing) > 1 or pairs.second[closing[0]] - pairs.first[closing[0]] != count - 1:
        return None
    back = pairs.weight[closing[0]] * pairs.tables[pairs.table[closing[0]]].T
    home = int(ends[0].argmin())
    places = np.append(home, np.delete(np.arange(count), home))
    if (back != legs).any() or np.ptp(ends[1, places[1:]]):
        return None
    return Sequence(legs[places[:, np.newaxis], places], places)
