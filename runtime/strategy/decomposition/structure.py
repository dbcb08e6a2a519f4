"""Finding how a problem falls into blocks.

The shared decisions are sought among the members with the fewest instances, and the constraints
that tie the blocks among those with the fewest. The fewest of both that will do are taken.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

import numpy as np

from iotplan.compiler.analysis.blocks import Partition, partition
from iotplan.compiler.analysis.conjunctions import conjuncts
from iotplan.compiler.analysis.instance_graph import InstanceGraph, is_traceable
from iotplan.compiler.ir import build
from iotplan.compiler.ir.naming import Index
from iotplan.compiler.ir.nodes import Apply, Decision, Ints, Mask, Node
from iotplan.compiler.ir.problem import Constraint, Problem
from iotplan.runtime.strategy.decomposition.totals import (
    Builder,
    Entangled,
    LinearTotals,
    SingleTotals,
    Totals,
)

Sized = TypeVar("Sized", bound=Node)

_MOST_SHARED = 1000
_MOST_TIES = 60
_MOST_CANDIDATES = 5
_MOST_INSTANCES = 30_000_000
_LARGEST_BLOCK = 0.7
"""As a share of all the decisions that are not shared."""


@dataclass(eq=False)
class Structure:
    problem: Problem
    shared: list[Decision]
    partition: Partition
    rules: list[Constraint]
    """The problem's constraints, with every conjunction taken apart."""
    totals: Totals
    objective: Builder | None = None
    constraints: list[tuple[Constraint, Builder]] = field(default_factory=list)
    """With `SingleTotals`, these two make the master: the ties, and the rules on what is shared."""
    equal: Mask = field(default_factory=lambda: np.zeros(0, np.bool_))
    """With `LinearTotals`: which ties are 0, and not at most 0. The objective precedes them."""


def split_rules(problem: Problem) -> list[Constraint]:
    rules = []
    for constraint in problem.constraints:
        for node, at, wanted in conjuncts(constraint.node):
            part = build.gather(node if wanted else build.apply("not", node), at)
            index = Index(problem.naming, len(at))
            rules.append(Constraint(constraint.name, constraint.place, part, index))
    return rules


def graph_of(problem: Problem, rules: Sequence[Constraint]) -> InstanceGraph | None:
    nodes = problem.nodes
    if sum(node.size for node in nodes) > _MOST_INSTANCES or not all(map(is_traceable, nodes)):
        return None
    return InstanceGraph([*(rule.node for rule in rules), *(o.node for o in problem.objectives)])


def structures(problem: Problem, most_shared: float) -> Iterator[Structure]:
    """The ways to take a problem apart, with the fewest shared decisions and ties first."""
    rules = split_rules(problem)
    if not problem.decisions or (graph := graph_of(problem, rules)) is None:
        return
    known: dict[frozenset[Node], Partition | None] = {}

    def blocks(shared: Sequence[Decision], ties: Sequence[Node]) -> Partition | None:
        if (key := frozenset([*shared, *ties])) not in known:
            own = [decision for decision in problem.decisions if decision not in shared]
            found = partition(graph, own, (rule.node for rule in rules if rule.node not in ties))
            is_apart = found.sizes.max() <= _LARGEST_BLOCK * found.sizes.sum()
            known[key] = found if is_apart else None
        return known[key]

    def ties_beside(shared: Sequence[Decision]) -> list[list[Node]]:
        return _smallest([r.node for r in rules if {*r.node.decisions} - {*shared}], _MOST_TIES)

    options = _smallest(problem.decisions, min(_MOST_SHARED, most_shared))
    options = [shared for shared in options if len(shared) < len(problem.decisions)]
    # Most problems stay in one piece even with the most set aside, and so cost one partition.
    if not blocks(options[-1], ties_beside(options[-1])[-1]):
        return
    for shared in options:
        for ties in ties_beside(shared):
            if found := blocks(shared, ties):
                again = partial(blocks, ties=ties)
                yield from _with_fewest_shared(problem, rules, shared, found, again)


def _smallest(nodes: Sequence[Sized], most: float) -> list[list[Sized]]:
    """None, then those of the least size, then those of the two least sizes, and so on."""
    limits = [0, *sorted({node.size for node in nodes})][:_MOST_CANDIDATES]
    options = [[node for node in nodes if node.size <= limit] for limit in limits]
    return [some for some in options if sum(node.size for node in some) <= most]


def _with_fewest_shared(
    problem: Problem,
    rules: list[Constraint],
    shared: list[Decision],
    found: Partition,
    blocks: Callable[[Sequence[Decision]], Partition | None],
) -> Iterator[Structure]:
    """With few blocks, a member that each of them has is as small as those that they share."""
    best = described(problem, rules, shared, found)
    for decision in shared if len(shared) > 1 else ():
        fewer = [other for other in shared if other is not decision]
        other = blocks(fewer) if decision.size >= len(found.sizes) else None
        is_as_fine = other is not None and len(other.sizes) >= len(found.sizes)
        if other and is_as_fine and (simpler := described(problem, rules, fewer, other)):
            best, shared = simpler, fewer
    yield from filter(None, [best])


def described(
    problem: Problem, rules: list[Constraint], shared: list[Decision], blocks: Partition
) -> Structure | None:
    """None if the ties can be neither the master of Benders nor priced."""
    for describe in (_with_master, _with_prices):
        try:
            return describe(Structure(problem, shared, blocks, rules, Totals(0)))
        except Entangled:
            continue
    return None


def _outside_blocks(structure: Structure) -> Iterator[tuple[Constraint, Ints]]:
    for rule in structure.rules:
        if len(at := np.flatnonzero(structure.partition.labels(rule.node) < 0)):
            yield rule, at


def _with_master(structure: Structure) -> Structure:
    totals = structure.totals = SingleTotals(structure.partition)
    for objective in structure.problem.objectives:
        sign = np.array([float(objective.sign)])
        structure.objective = totals.rewrite(objective.node, np.zeros(1, np.int64), sign)
    for rule, at in _outside_blocks(structure):
        structure.constraints.append((rule, totals.rewrite(rule.node, at, -np.ones(len(at)))))
    return structure


def _with_prices(structure: Structure) -> Structure:
    if structure.shared or not structure.problem.objectives:
        raise Entangled
    (objective,) = structure.problem.objectives
    forms, equal = [build.apply("mul", objective.node, objective.sign)], []
    for rule, at in _outside_blocks(structure):
        for node, own, wanted in conjuncts(build.gather(rule.node, at)):
            if not (wanted and isinstance(node, Apply) and node.op in ("le", "eq")):
                raise Entangled
            forms.append(build.apply("sub", *(build.gather(side, own) for side in node.args)))
            equal += [node.op == "eq"] * len(own)
    structure.totals, structure.equal = LinearTotals(structure.partition, forms), np.array(equal)
    return structure
