"""A round that is written as "which stop comes at each position", restated by its links.

The assignment of positions has a cost for each pair of neighbours, and so a relaxation that says
almost nothing. With a truth for each link, the cost is linear and the order is a `tour`.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from iotplan.compiler.assignment.reader import read_assignment
from iotplan.compiler.assignment.sequence import as_sequence
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.naming import Index
from iotplan.compiler.ir.nodes import Decision, Point
from iotplan.compiler.ir.problem import Constraint, Problem, Reformulation
from iotplan.compiler.reformulate.circuits import rounds
from iotplan.compiler.reformulate.comparisons import data


def by_links(problem: Problem) -> Reformulation | None:
    assignment = problem.derive(read_assignment) if problem.objectives else None
    if not assignment or not assignment.complete or not (sequence := as_sequence(assignment)):
        return None
    free = assignment.rules.allowed[[0, -1]]
    costs, size = assignment.costs[[0, -1]], len(sequence.places)
    closed, place = sequence.places[0] >= 0, problem.objectives[0].place
    # A closed round may be turned to start anywhere, so long as no start or end costs more.
    if (
        assignment.opening.any()
        or assignment.switches
        or assignment.bottleneck
        or (closed and (np.ptp(costs, axis=1).any() or not free[1].all()))
    ):
        return None
    possible = ~np.eye(size, dtype=np.bool_)
    if not closed:
        possible[0, 1:], possible[1:, 0] = free
    tails, heads = np.nonzero(possible)
    links = Decision(
        len(tails), "bool", place, "links of the round", np.zeros(len(tails)), np.ones(len(tails))
    )
    tour = np.arange(size)
    if not closed:
        ends = np.argwhere(free[0][:, np.newaxis] & free[1] & ~np.eye(size - 1, dtype=np.bool_))
        if not len(ends):
            return None
        tour = np.array([0, ends[0, 0] + 1, *np.delete(tour[1:], ends[0]), ends[0, 1] + 1])
    offset = (
        assignment.value(sequence.slots(tour)) - sequence.distances[tour, np.roll(tour, -1)].sum()
    )
    sign = problem.objectives[0].sign
    lengths = build.apply("mul", links, data(sign * sequence.distances[tails, heads], place))
    total = build.apply("add", build.total("sum", lengths), data(np.array([sign * offset]), place))
    left = build.reduce("any", links, segments.offsets_of(np.bincount(tails, minlength=size)))
    rules = [
        Constraint(links.name, place, node, Index(problem.naming, node.size))
        for node in (left, rounds(links, tails, heads, size))
    ]
    objectives = [replace(problem.objectives[0], node=total)]

    def restore(point: Point) -> Point:
        successors, order = heads[point[links.name] > 0], [0]
        for _ in range(size - 1):
            order.append(int(successors[order[-1]]))
        return {**problem.origin(), **assignment.point(sequence.slots(np.array(order)))}

    def forward(point: Point) -> Point:
        if assignment.items.decision.name not in point:
            return {}
        order, chosen = (
            sequence.tour(assignment.items.slots(point[assignment.items.decision.name])),
            np.zeros((size, size)),
        )
        chosen[order, np.roll(order, -1)] = 1
        return {links.name: chosen[tails, heads]}

    restated = replace(problem, decisions=[links], constraints=rules, objectives=objectives)
    return Reformulation(restated, restore, forward)
