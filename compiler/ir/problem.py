"""A grounded model: decisions, constraints and objectives over the IR, and the names of things."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, TypeVar

import numpy as np

from iotplan.compiler.ir import build
from iotplan.compiler.ir.naming import Index, Naming, Rows
from iotplan.compiler.ir.nodes import Decision, Floats, Ints, Node, Point, walk
from iotplan.dsl.errors import Notice, Place, Refusal
from iotplan.dsl.model import Deployment, Member, Type

T = TypeVar("T")


@dataclass(eq=False)
class Ragged:
    """A list for each instance: list i is `items[offsets[i]:offsets[i + 1]]`."""

    offsets: Ints
    items: Node | Ragged
    selected: Node | None = None
    """Of a selection: whether the plan has each item in its list."""

    @property
    def size(self) -> int:
        return len(self.offsets) - 1


Value = Node | Ragged


def innermost(value: Value) -> Node:
    """Of lists, their items at any depth, end to end. Of a node, the node itself."""
    return innermost(value.items) if isinstance(value, Ragged) else value


@dataclass(eq=False)
class Field:
    """A param, var or let, with all of its instances."""

    member: Member
    index: Index
    value: Value
    decision: Decision | None = None
    """Of a var. Its `value` is this, or for a choice a function of it."""
    encode: Callable[[Floats], Floats] | None = None
    """From values of a var, in base units, to those of its decision; NaN outside the domain."""


@dataclass(eq=False)
class Constraint:
    """Every instance of `node` must be true."""

    name: str
    place: Place
    node: Node
    index: Index
    requirement: str = ""
    """Set if it was not written, but keeps the member `name` defined: "the divisor is not 0"."""
    member: Member | None = None
    """As it was written."""

    def take(self, instances: Ints) -> Constraint:
        node = build.gather(self.node, instances)
        return replace(self, node=node, index=self.index.take(instances))


@dataclass(eq=False)
class Objective:
    name: str | None
    sense: Literal["minimize", "maximize"]
    node: Node
    type: Type
    place: Place
    horizon: float = np.inf
    """Set by a pass. A value that is better than this in size stands for an infinity."""

    @property
    def sign(self) -> int:
        """What makes it one to minimize."""
        return 1 if self.sense == "minimize" else -1


@dataclass(eq=False)
class Problem:
    """Never changed: a pass makes another with `dataclasses.replace` or `rewrite`."""

    deployment: Deployment
    naming: Naming
    decisions: list[Decision]
    constraints: list[Constraint]
    objectives: list[Objective]
    """Ranked. A solver is handed one at most."""
    fields: dict[str, Field]
    """By path, such as `budget` and `items.size`."""
    tables: dict[str, Rows]
    notices: list[Notice]
    facts: Callable[[Constraint, int], list[str]]
    """The data that an instance of a constraint reads, such as `range = 50 m`."""
    requirements: list[Constraint] = field(default_factory=list)
    """All requirements, even those that the bounds meet, for whoever widens the bounds."""
    warnings: list[Constraint] = field(default_factory=list)
    """The `@warning`s that read decisions. They constrain nothing, and are checked on the plan."""
    probe: object = field(default=None, repr=False)
    """The `Probe` of `compiler/ground/probe.py`, through which a report asks for more values."""
    _memo: dict[Hashable, Any] = field(default_factory=dict, init=False, repr=False)

    @property
    def roots(self) -> list[Node]:
        """What a solver must take: the constraints and the objectives."""
        return [*(c.node for c in self.constraints), *(o.node for o in self.objectives)]

    @cached_property
    def nodes(self) -> list[Node]:
        return walk(self.roots)

    def derive(self, compute: Callable[[Problem], T]) -> T:
        """`compute(self)` or its refusal, kept, so that solvers share their passes."""
        if compute not in self._memo:
            try:
                self._memo[compute] = compute(self)
            except Refusal as reason:
                self._memo[compute] = reason.with_traceback(None)
        if isinstance(self._memo[compute], Refusal):
            raise copy(self._memo[compute])
        result: T = self._memo[compute]
        return result

    def origin(self) -> dict[str, Floats]:
        """Every decision as near to zero as its bounds allow."""
        return {d.name: np.clip(np.zeros(d.size), d.lower, d.upper) for d in self.decisions}


@dataclass(frozen=True)
class Reformulation:
    """A problem with the same optimum in other decisions, and the way back."""

    problem: Problem
    restore: Callable[[Point], Point]
    forward: Callable[[Point], Point] = dict
    """From a plan of the original, perhaps a partial one, to values for the new decisions.

    It serves as a starting point only. Names that the new problem lacks are dropped.
    """

    @staticmethod
    def identity(problem: Problem) -> Reformulation:
        """Of a problem in the same decisions as the original."""
        return Reformulation(problem, lambda point: point)

    def then(self, further: Reformulation | None) -> Reformulation:
        if further is None:
            return self
        return Reformulation(
            further.problem,
            lambda point: self.restore(further.restore(point)),
            lambda point: further.forward(self.start(point) or {}),
        )

    def start(self, point: Point | None) -> Point | None:
        """What a plan of the original says of the new decisions, if anything."""
        sizes = {decision.name: decision.size for decision in self.problem.decisions}
        moved = self.forward(point) if point else {}
        return {name: v for name, v in moved.items() if sizes.get(name) == np.size(v)} or None
