"""The check: the model as written, evaluated at a plan. It shares no code with lowering."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from iotplan.compiler.analysis.conjunctions import conjuncts
from iotplan.compiler.analysis.reach import reached
from iotplan.compiler.evaluate.evaluator import Leeway, evaluate, evaluator_of
from iotplan.compiler.ir import arithmetic, build
from iotplan.compiler.ir.global_rule import Global, faults
from iotplan.compiler.ir.naming import Index
from iotplan.compiler.ir.nodes import Const, Decision, Floats, Ints, Mask, Point
from iotplan.compiler.ir.problem import Constraint, Problem
from iotplan.dsl.errors import Place

_DESCRIBED = 10


@dataclass
class Violation:
    """Instances of a constraint, or of a decision's domain, that fail, conflict or bind."""

    name: str
    place: Place
    index: Index
    instances: Ints
    requirement: str = ""
    constraint: Constraint | None = None
    side: Literal["lower", "upper"] | None = None
    """Set if it is one bound of a decision."""
    culprits: dict[int, list[str]] = field(default_factory=dict)
    """For some instances, the parts of a global constraint that are at fault, in words."""

    @classmethod
    def of(cls, constraint: Constraint, instances: Ints) -> Violation:
        name, place, index = constraint.name, constraint.place, constraint.index
        return cls(name, place, index, instances, constraint.requirement, constraint)


@dataclass
class Verdict:
    violations: list[Violation]
    objectives: list[float]
    magnitudes: list[float]
    """What the rounding of each objective is a share of. A whole one has none."""


def check(problem: Problem, point: Point, leeway: Leeway | None = None) -> Verdict:
    """With a `leeway`, it says whether a plan that near to this one may pass."""
    violations = []
    for decision in problem.decisions:
        outside = np.flatnonzero(~_within_domain(decision, point[decision.name], leeway))
        if len(outside):
            member = problem.fields.get(decision.name)
            index = member.index if member else Index(problem.naming, decision.size)
            rule = "the value is in its domain"
            violations.append(Violation(decision.name, decision.place, index, outside, rule))
    known = evaluator_of(problem).allowing(leeway).numbers(point)
    for constraint in problem.constraints:
        violations += _violated(constraint, known[constraint.node][0][0])
    objectives = [known[objective.node] for objective in problem.objectives]
    for objective, numbers in zip(problem.objectives, objectives, strict=True):
        if np.isnan(numbers[0]).any():
            name, index = objective.name or "the objective", Index(problem.naming, 1)
            first = np.zeros(1, dtype=np.int64)
            violations.append(Violation(name, objective.place, index, first, "it is a number"))
    return Verdict(
        violations,
        [float(numbers[0][0, 0]) for numbers in objectives],
        [
            0.0 if objective.node.whole else float(arithmetic.magnitude(numbers)[0, 0])
            for objective, numbers in zip(problem.objectives, objectives, strict=True)
        ],
    )


def usual_leeway(problem: Problem) -> Leeway:
    """Of values to seven digits or so. A decision's unit limits it, should its range be vast."""
    most = {}
    for decision in problem.decisions:
        field = problem.fields.get(decision.name)
        most[decision.name] = 1e-3 * (field.member.type.unit.scale if field else 1.0)
    return Leeway(arithmetic.CONTINUOUS_TOLERANCE, most)


def contradictions(problem: Problem) -> list[Violation]:
    """The constraints that fail on the data alone."""
    return [
        violation
        for constraint in problem.constraints
        if isinstance(constraint.node, Const)
        for violation in _violated(constraint, constraint.node.values)
    ]


def _violated(constraint: Constraint, truth: Floats) -> list[Violation]:
    failing = np.flatnonzero(truth != 1)
    return [Violation.of(constraint, failing)] if len(failing) else []


def _within_domain(decision: Decision, values: Floats, leeway: Leeway | None) -> Mask:
    with np.errstate(invalid="ignore"):
        slack = 0.0 if decision.whole else arithmetic.ROUNDING * np.abs(values)
        if leeway and not decision.whole:
            slack = slack + leeway.of(decision, values)
        inside = (values + slack >= decision.lower) & (values - slack <= decision.upper)
    inside &= np.isfinite(values)
    return inside & (values == np.rint(values)) if decision.whole else inside


def with_culprits(violation: Violation, point: Point) -> Violation:
    """The same, saying what in this plan breaks the global constraints of its first instances."""
    culprits: dict[int, list[str]] = {}
    for instance in violation.instances[:_DESCRIBED].tolist() if violation.constraint else ():
        assert violation.constraint
        for node, at, wanted in conjuncts(
            build.gather(violation.constraint.node, np.array([instance]))
        ):
            failing = build.gather(node, at[evaluate(node, point)[at] != wanted])
            for below, read in reached([failing]).items():
                if isinstance(below, Global):
                    args = [evaluate(arg, point)[np.newaxis] for arg in below.args]
                    culprits.setdefault(instance, []).extend(
                        faults(below, args, np.flatnonzero(read))
                    )
    return replace(violation, culprits=culprits)
