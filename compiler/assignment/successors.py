"""A tour that is spelled as each stop's choice of the next: its stops are both items and slots.

Only the cost of each choice is read, so this guides a search and proves nothing.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from iotplan.compiler.analysis.terms import Piece
from iotplan.compiler.assignment.forms import Forms
from iotplan.compiler.assignment.items import Items, Unreadable, all_items
from iotplan.compiler.constraints.networks.rounds import Tour
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.nodes import Floats, Ints, Point
from iotplan.compiler.ir.problem import Problem


@dataclass(frozen=True, eq=False)
class Successors:
    items: Items
    slots: Ints
    """For each stop and each next stop, the slot that chooses it, or -1 if none does."""
    distances: Floats
    """A leg that cannot be chosen is longer than any tour."""

    def point(self, tour: Ints) -> Point | None:
        """The choices that make this tour, if there are such."""
        slots = self.slots[tour, np.roll(tour, -1)][np.argsort(tour)]
        return {self.items.decision.name: self.items.values(slots)} if slots.min() >= 0 else None


def read_successors(problem: Problem) -> Successors | None:
    tours = [n for n in problem.nodes if isinstance(n, Global) and isinstance(n.rule, Tour)]
    if len(tours) != 1 or not problem.objectives:
        return None
    (links, _), rule, objective = tours[0].args, tours[0].rule, problem.objectives[0]
    assert isinstance(rule, Tour)
    network = rule.network
    items = next((i for i in all_items(problem) if links.decisions == (i.decision,)), None)
    if items is None or items.count != network.size:
        return None
    forms = Forms(items, [], None)
    try:
        chosen = forms.of(Piece.of(links))
        total = forms.of(Piece.of(objective.node, weight=objective.sign))
    except Unreadable:
        return None
    if (chosen.counts != 1).any() or (chosen.columns // items.width != network.tails).any():
        return None
    slots, distances = np.full((network.size,) * 2, -1), np.zeros((network.size,) * 2)
    slots[network.tails, network.heads] = chosen.columns % items.width
    costs = np.bincount(total.columns, total.weights, items.allowed.size)
    distances[network.tails, network.heads] = costs[chosen.columns]
    distances[slots < 0] = 2 * network.size * np.abs(costs).max() + 1
    return Successors(items, slots, distances)
