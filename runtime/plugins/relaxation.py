"""A model without some of its decisions, as a linear program that a heuristic can add rows to.

A heuristic knows what its module's hard rules imply, and nothing of the rules that a user adds. So
it asks for the model without the decisions that make it hard. What is left holds the user's rules
and objective; with the implied rows it is a relaxation, whose bounds hold for the whole model.
"""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from iotplan.compiler.evaluate.evaluator import evaluate
from iotplan.compiler.ir import build
from iotplan.compiler.ir.naming import Index
from iotplan.compiler.ir.nodes import Decision, Floats, Ints, Node
from iotplan.compiler.ir.problem import Constraint, Problem
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.matrix import unconditional
from iotplan.compiler.linear.pipeline import linearize
from iotplan.compiler.linear.program import Program
from iotplan.dsl.errors import Refusal
from iotplan.runtime.core.search import Search
from iotplan.runtime.plugins.linear import LinearProgram, as_linear_program


@dataclass(frozen=True, eq=False)
class Relaxation:
    program: LinearProgram
    has_objective: bool
    """If not, the objective at hand reads what was left out, and the program's costs are 0."""
    _lowered: Program
    _objective: Affine
    _unit: float

    def columns(self, path: str) -> Ints:
        """Of a whole or true-or-false var in a plain range: the column of each instance."""
        field = self._lowered.problem.fields.get(path)
        name = field.decision.name if field and field.decision and field.decision.whole else None
        for group in self._lowered.columns.groups:
            if group.decision and group.decision.name == name:
                return np.arange(group.start, group.start + group.size)
        raise Refusal(f"this heuristic needs `{path}` to be a whole var")

    def values(self, solution: Floats) -> dict[str, Floats]:
        """The vars that were not left out, as `Context.propose` takes them."""
        point, found = self._lowered.point(solution), {}
        for path, field in self._lowered.problem.fields.items():
            if field.decision and field.decision.name in point and isinstance(field.value, Node):
                found[path] = field.member.type.unit.from_base(evaluate(field.value, point))
        return found

    def bound(self, least_cost: float) -> float:
        """What a bound on the program's costs proves, as `Context.prove_bound` takes it."""
        proven = self._lowered.proven(least_cost * self._unit + self._objective.constant[0])
        return float(self._lowered.problem.objectives[0].type.unit.from_base(proven))


def relax(search: Search, without: Collection[Decision]) -> Relaxation:
    """A rule or an objective that has no linear form is left out as well."""
    problem, gone = search.problem, set(without)
    bare = replace(
        problem,
        decisions=[d for d in problem.decisions if d not in gone],
        constraints=[],
        objectives=[],
    )
    rules = [rule for rule in problem.constraints if gone.isdisjoint(rule.node.decisions)]
    rules += [_mention(problem, decision) for decision in bare.decisions if _is_bounded(decision)]
    goals = [goal for goal in problem.objectives if gone.isdisjoint(goal.node.decisions)]
    lowered = _plain(replace(bare, constraints=rules, objectives=goals))
    if lowered is None:
        rules = [rule for rule in rules if _plain(replace(bare, constraints=[rule]))]
        bare = replace(bare, constraints=rules)
        lowered = _plain(replace(bare, objectives=goals)) or _plain(bare)
    if lowered is None:
        raise Refusal("this heuristic needs the other rules to have a linear form")
    objective = Affine.stack(lowered.objectives or [Affine.of_constants(np.zeros(1))])
    sizes = np.abs(objective.weights[objective.weights != 0])
    unit = float(max(sizes.min(), sizes.max() * 1e-6)) if len(sizes) else 1.0
    scales, gap = np.ones(len(lowered.columns)), search.settings.gap / 2
    program = as_linear_program(lowered, scales, objective * (1 / unit), search, gap)
    return Relaxation(program, bool(lowered.objectives), lowered, objective, unit)


def _is_bounded(decision: Decision) -> bool:
    return decision.whole and bool(np.isfinite(decision.lower).all())


def _mention(problem: Problem, decision: Decision) -> Constraint:
    """A rule that always holds, since a decision that nothing reads would get no columns."""
    least = build.constant(decision.lower, "int", decision.place)
    holds = build.apply("le", least, decision)
    return Constraint(decision.name, decision.place, holds, Index(problem.naming, decision.size))


def _plain(problem: Problem) -> Program | None:
    try:
        return unconditional(linearize(problem))
    except Refusal:
        return None
