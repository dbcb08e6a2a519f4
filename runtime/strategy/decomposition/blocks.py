"""The blocks of a problem as problems of their own, and how one of them is solved."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from iotplan.compiler.analysis.instance_graph import Groups
from iotplan.compiler.ir import segments
from iotplan.compiler.ir.naming import Index, Naming
from iotplan.compiler.ir.nodes import Decision, Floats, Ints, Node, Point, as_point
from iotplan.compiler.ir.problem import Constraint, Field, Objective, Problem
from iotplan.compiler.ir.rewrite import fix
from iotplan.compiler.passes.subgraph import Subgraph, fingerprint
from iotplan.dsl.model import INT, REAL
from iotplan.runtime.core.search import Search, Solve, Status
from iotplan.runtime.strategy.decomposition.structure import Structure
from iotplan.runtime.strategy.decomposition.totals import weighted_sums


@dataclass(eq=False)
class Template:
    """What equal blocks have in common. Its objective is every one of its totals, as an array."""

    problem: Problem
    shared: list[Decision]
    """Those of its decisions that the master makes: its inputs."""

    @property
    def totals(self) -> Node:
        return self.problem.objectives[0].node

    def priced(self, prices: Floats) -> Problem:
        """With the weighted sum of its totals to minimize, if that depends on anything."""
        (objective,), used = self.problem.objectives, np.flatnonzero(prices)
        node = weighted_sums([(self.totals, used, prices[used], 0 * used)], 1, objective.place)
        goals = [replace(objective, node=node)] if node.decisions else []
        return replace(self.problem, objectives=goals)

    def given(self, values: Floats) -> dict[str, Floats]:
        return as_point(self.shared, values)


@dataclass(eq=False)
class Block:
    template: Template
    instances: dict[str, Ints]
    """Of the whole problem's decisions, by name."""
    inputs: Ints
    """The shared decisions that it reads, as positions among all of those, end to end."""


class Question(NamedTuple):
    """The least weighted sum of a block's totals, at these values of its inputs."""

    template: Template
    inputs: Floats
    prices: Floats


class Answer(NamedTuple):
    status: Status
    bound: float = -math.inf
    point: Point | None = None
    solver: str = ""


class Blocks:
    """Cuts each block out of a problem."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.count = len(structure.partition.sizes)
        labels = structure.partition.labels
        self._rules = [(rule, Groups(labels(rule.node), self.count)) for rule in structure.rules]
        self._terms = [(part, Groups(part.blocks, self.count)) for part in structure.totals.terms]
        starts = segments.offsets_of(np.array([d.size for d in structure.shared], np.int64))
        self._starts = {d.name: start for d, start in zip(structure.shared, starts, strict=False)}
        self._templates: dict[bytes, Template] = {}
        self._made: dict[int, Block] = {}

    def __getitem__(self, number: int) -> Block:
        if number not in self._made:
            self._made[number] = self._cut(np.array([number]))
        return self._made[number]

    @cached_property
    def all(self) -> list[Block]:
        return [self[number] for number in range(self.count)]

    @property
    def distinct(self) -> int | None:
        """How many differ from one another, once all are cut out."""
        return len(self._templates) if len(self._made) == self.count else None

    def assemble(self, shared: Point, points: Iterable[Point]) -> Point:
        """The plan of the whole, from values for the shared decisions and a plan of each block."""
        whole = self.structure.problem.origin() | dict(shared)
        for block, point in zip(self.all, points, strict=True):
            for name, at in block.instances.items():
                if name not in self._starts:
                    whole[name][at] = point[name]
        return whole

    def _cut(self, number: Ints) -> Block:
        structure, place = self.structure, self.structure.problem.deployment.place
        rules = [(rule, groups.members(number)) for rule, groups in self._rules]
        terms = [part.take(groups.members(number)) for part, groups in self._terms]
        wanted = [(rule.node, at) for rule, at in rules] + [(t.node, t.instances) for t in terms]
        part = Subgraph(structure.partition.graph, wanted)
        pieces = [
            (part.take(t.node, t.instances), np.arange(len(t.weights)), t.weights, t.totals)
            for t in terms
        ]
        totals = weighted_sums(pieces, structure.totals.count, place)
        problem = cut_out(structure.problem, part, rules)
        problem.objectives = [Objective(None, "minimize", totals, REAL, place)]
        shared = [decision for decision in part.decisions if decision.name in self._starts]
        key = fingerprint([*problem.roots, *part.decisions])
        template = self._templates.setdefault(key, Template(problem, shared))
        inputs = [self._starts[d.name] + part.instances[d.name] for d in shared]
        return Block(template, part.instances, np.concatenate([number[:0], *inputs]))


def cut_out(whole: Problem, part: Subgraph, rules: Sequence[tuple[Constraint, Ints]]) -> Problem:
    """These instances of some rules, as a problem that is light to send to another process."""
    naming = Naming()
    constraints = [
        Constraint(rule.name, rule.place, part.take(rule.node, at), Index(naming, len(at)))
        for rule, at in rules
        if len(at)
    ]
    fields = {}
    for decision in part.decisions:
        field = whole.fields.get(decision.name)
        if field and field.decision and field.index.size == _size_in(whole, decision.name):
            # Solvers take a decision's unit from its member, and its period from its last index.
            last = tuple(key[part.instances[decision.name]] for key in field.index.keys[-1:])
            index = Index(naming, decision.size, ("at",) * len(last), (INT,) * len(last), last)
            fields[decision.name] = Field(field.member, index, decision, decision)
    return Problem(
        whole.deployment, naming, part.decisions, constraints, [], fields, {}, [], _no_facts
    )


def _size_in(problem: Problem, name: str) -> int:
    return next((decision.size for decision in problem.decisions if decision.name == name), 0)


def _no_facts(constraint: Constraint, instance: int) -> list[str]:
    return []


def answer(question: Question, solve: Solve, start: Callable[[Problem], Search]) -> Answer:
    """Solve a block with whatever suits it. `start` gives the search of a problem."""
    template, values, prices = question
    problem, given = template.priced(prices), template.given(values)
    switch = template.totals
    if not (isinstance(switch, Decision) and switch.kind == "bool" and problem.objectives):
        return _solved(problem, given, solve, start)
    # A switch turns constraints on. With it fixed they are plain ones, which suit more solvers.
    bound, anything = math.inf, replace(problem, objectives=[])
    for value in sorted({switch.lower[0], switch.upper[0]}, key=lambda v: v * prices[0]):
        found = _solved(anything, {**given, switch.name: np.array([value])}, solve, start)
        if found.status != "infeasible":
            bound = min(bound, value * prices[0])
        if found.point is not None:
            status: Status = "optimal" if bound == value * prices[0] else "feasible"
            return found._replace(status=status, bound=bound)
    return Answer("infeasible" if bound == math.inf else "unknown", bound)


def _solved(
    problem: Problem, given: Mapping[str, Floats], solve: Solve, start: Callable[[Problem], Search]
) -> Answer:
    way = fix(problem, given)
    search = start(way.problem)
    search.notes, search.faults = [], []
    if problem.objectives or not search.offer(way.problem.origin()):
        solve(search)
    point = None if search.best is None else way.restore(search.best)
    if search.faults:
        return Answer("unknown" if point is None else "feasible", point=point)
    if search.status == "infeasible":
        return Answer("infeasible", math.inf, None, search.solver)
    if not problem.objectives:
        return Answer("unknown" if point is None else "optimal", 0.0, point, search.solver)
    return Answer(search.status, search.bound, point, search.solver)
