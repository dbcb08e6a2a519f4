"""The outcome of a run."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from iotplan.compiler.ir.arithmetic import shortest
from iotplan.compiler.ir.nodes import Point
from iotplan.compiler.ir.problem import Problem
from iotplan.dsl.model import REAL, Type
from iotplan.runtime.core.answers import Difference, Replan, WhyNot, Worth
from iotplan.runtime.core.check import Violation, check
from iotplan.runtime.core.listing import Values, list_values
from iotplan.runtime.core.search import Status

NEGLIGIBLE_GAP = 1e-6
"""A plan this near to its bound is called the best."""
INTERRUPTED = "the search was interrupted"
"""The note by which later steps know of a Ctrl-C."""
WITHDRAWN = "a fault in iotplan, so no proof is claimed"
ONLY_A_HINT = "the starting plan does not pass the check, so it is only a hint"


@dataclass(frozen=True)
class ObjectiveValue:
    name: str | None
    sense: str
    value: float | None
    bound: float | None
    """Proven: no plan is better, given the objectives that rank above."""
    unit: str


@dataclass(frozen=True)
class Change:
    """Of one value of a param, in its unit."""

    name: str
    index: list[str]
    before: float | bool
    after: float | bool
    unit: str
    relative: float


@dataclass(eq=False)
class Result:
    problem: Problem
    status: Status
    solver: str
    point: Point | None = None
    """A plan that passed the check."""
    bounds: list[float] = field(default_factory=list)
    """In base units, for as many objectives as have one."""
    notes: list[str] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)
    conflict: list[Violation] = field(default_factory=list)
    """Constraints and bounds that cannot all hold."""
    minimal: bool | None = None
    """Whether the conflict, or the repair, is proven to be the least."""
    binding: list[Violation] | None = None
    """Constraints and bounds that the plan meets with nothing to spare."""
    limiting: list[Violation] = field(default_factory=list)
    """Constraints that leave something to spare and yet rule out a better plan, as a budget may."""
    without: dict[str, float] = field(default_factory=dict)
    """What the first objective would reach without a constraint, where that is better."""
    changes: list[Change] | None = None
    alternatives: list[list[Change]] = field(default_factory=list)
    """Other repairs, the least first."""
    front: list[Result] | None = None
    why_not: WhyNot | None = None
    worth: list[Worth] | None = None
    ranking: list[Result] | None = None
    """The best plans, the best first, each with its `differences` from that one."""
    differences: list[Difference] | None = None
    """How the decisions differ from those of the plan that this one was made from."""
    replan: Replan | None = None
    among: str = ""
    """If only some plans were allowed, which: "within 2 changes". The status is about those."""
    gap: float = NEGLIGIBLE_GAP
    """How far from its bound an objective was allowed to be, for the status `optimal`."""
    out_of_time: bool = False
    """Whether the time limit ended a search that had more to find."""

    @property
    def is_best(self) -> bool:
        """Whether no plan is better. Under a loose `gap`, `optimal` says less than that."""
        return self.status == "optimal" and all(map(self.is_proven, range(len(self.objectives))))

    def is_proven(self, rank: int) -> bool:
        """Whether this objective cannot be bettered without doing worse in one above it."""
        # An objective gets a bound only once all those above it are within the gap.
        within_gap = self.status == "optimal" or rank + 1 < len(self.bounds)
        objective = self.objectives[rank]
        met = objective.value is not None and objective.value == objective.bound
        return met or (within_gap and self.gap <= NEGLIGIBLE_GAP)

    @cached_property
    def values(self) -> Values:
        return Values({}, {}) if self.point is None else list_values(self.problem, self.point)

    @cached_property
    def objectives(self) -> list[ObjectiveValue]:
        stated = self.problem.objectives
        values, bounds = [], self.bounds
        if self.point is not None:
            verdict = check(self.problem, self.point)
            values = shortest(np.array(verdict.objectives), np.array(verdict.magnitudes)).tolist()
            found = zip(bounds, verdict.objectives, values, strict=False)
            bounds = [tidy if bound == value else bound for bound, value, tidy in found]

        def shown(numbers: list[float], rank: int, kind: Type) -> float | None:
            if rank >= len(numbers) or not math.isfinite(numbers[rank]):
                return None
            whole = kind.kind != "real" and numbers[rank] == round(numbers[rank])
            plain = Type("int") if whole else kind if kind.kind == "real" else REAL
            value: float = self.problem.naming.show(np.array([numbers[rank]]), plain)[0]
            return value

        return [
            ObjectiveValue(
                objective.name,
                objective.sense,
                shown(values, rank, objective.type),
                shown(bounds, rank, objective.type),
                objective.type.unit.text,
            )
            for rank, objective in enumerate(stated)
        ]
