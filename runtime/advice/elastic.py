"""The least change, by making each value a decision and minimising the sum of relative changes.

Solvers need bounds, so each value may move by at most some radius. An optimum whose total is within
that radius is the least of all, since a value outside would alone cost more.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from iotplan.compiler.ground.values import kind_of
from iotplan.compiler.ir import build
from iotplan.compiler.ir.nodes import Decision, Floats, Node
from iotplan.compiler.ir.problem import Objective, Problem
from iotplan.dsl.errors import Error
from iotplan.dsl.model import REAL, Member
from iotplan.runtime.advice.oracle import ask
from iotplan.runtime.advice.variation import Variation

_RADII = (1.0, 30.0, 1e3, 1e6)


@dataclass
class Attempt:
    values: Floats | None = None
    least: bool = False
    hopeless: Problem | None = None
    """The problem with the values as decisions, if even that is proven infeasible."""


def least_change(variation: Variation) -> Attempt:
    """Gives nothing if a value shapes the model, and so cannot be a decision."""
    radii, attempt = list(_RADII), Attempt()
    while radii:
        radius = radii.pop(0)
        try:
            problem, decisions = _elastic(variation, radius)
        except Error:
            return attempt
        search = ask(variation.job.exact(), problem, variation.job.remaining)
        if search.best is not None:
            values = np.concatenate([search.best[decision.name] for decision in decisions])
            values = np.where(np.isinf(variation.start), variation.start, values)
            total, proven = variation.cost(values), search.status == "optimal"
            attempt = Attempt(values, proven and total <= radius * (1 + 1e-6))
            radii = [total * (1 + 1e-3)] if proven and not attempt.least else []
        elif search.status != "infeasible":
            return attempt
        elif not radii and attempt.values is None:
            return Attempt(hopeless=problem)
    return attempt


def _elastic(variation: Variation, radius: float) -> tuple[Problem, list[Decision]]:
    fixed = np.isinf(variation.start)
    start, reach = np.where(fixed, 0.0, variation.start), radius * variation.scale * ~fixed
    lower = np.maximum(start - reach, np.where(fixed, 0.0, variation.least))
    upper = np.minimum(start + reach, np.where(fixed, 0.0, variation.most))
    decisions, costs, stand_ins = [], [], dict[Member, Node]()
    for member in variation.members:
        own, place, unit = variation.of(member), member.place, member.type.unit
        kind = kind_of(member.type)
        ends = (lower[own], upper[own])
        ends = ends if kind == "real" else (np.ceil(ends[0]), np.floor(ends[1]))
        decision = Decision(int(own.sum()), kind, place, member.path, *ends)
        decisions.append(decision)
        value: Node = decision
        if kind == "real":
            value = build.apply("add", build.apply("mul", decision, unit.scale), unit.offset)
        infinite = build.constant(variation.start[own], value.kind, place)
        stand_ins[member] = build.apply(
            "if", build.constant(fixed[own], "bool", place), infinite, value
        )
        moved = build.apply("sub", decision, build.constant(start[own], decision.kind, place))
        weight = build.constant(1 / variation.scale[own], "real", place)
        costs.append(build.apply("mul", build.apply("abs", moved), weight))
    problem = variation.ground_with(stand_ins)
    total = build.total("sum", build.concat(costs))
    objective = Objective("the change", "minimize", total, REAL, total.place)
    return replace(
        problem, decisions=[*problem.decisions, *decisions], objectives=[objective]
    ), decisions
