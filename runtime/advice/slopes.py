"""The slope of the best value in a param, and the range over which it is proven to hold.

The range is known in two cases. In a linear program whose param only shifts limits, the curve is
convex, and a dual value is its slope. Where the param enters only the objective, and linearly, the
curve is concave, and its slope is that of the plan in hand. Any other curve is probed.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from iotplan.compiler.analysis.trend import is_affine
from iotplan.compiler.evaluate.evaluator import evaluate
from iotplan.compiler.ir import build
from iotplan.compiler.ir.naming import Index
from iotplan.compiler.ir.nodes import Decision, Point
from iotplan.compiler.ir.problem import Constraint, Objective, Problem
from iotplan.compiler.linear.program import Program
from iotplan.dsl.errors import Refusal
from iotplan.dsl.model import REAL
from iotplan.runtime.advice.curve import Curve
from iotplan.runtime.advice.oracle import ask
from iotplan.runtime.solvers import highs

_STRAIGHT = 0.05
"""How much the slopes over a probe and over half of it may differ, if there is no step between."""
_MOST_CROSSINGS = 40


@dataclass(frozen=True)
class Line:
    """The cost follows this slope from `low` to `high`."""

    slope: float
    low: float
    high: float


@dataclass(frozen=True)
class Parametric:
    """The model with the param as a decision."""

    curve: Curve
    problem: Problem
    param: Decision

    def extreme(self, limit: Constraint, direction: int, seconds: float) -> float | None:
        """The proven furthest value of the param in a direction, at which a plan meets a limit."""
        goal = Objective("the param", "minimize", self.param, REAL, self.param.place)
        goal = replace(goal, sense="maximize") if direction > 0 else goal
        constraints = [*self.problem.constraints, limit]
        problem = replace(self.problem, constraints=constraints, objectives=[goal])
        search = ask(self.curve.job, problem, seconds)
        return search.value if search.status == "optimal" else None

    def costing_at_most(self, level: float, slope: float = 0.0) -> Constraint:
        """The limit rises by `slope` for each unit that the param does."""
        (objective,), param = self.problem.objectives, self.param
        rise = build.apply("mul", build.apply("sub", param, self.curve.value), slope)
        limit = build.apply("add", rise, level) if slope else level
        holds = build.apply("le", build.apply("mul", objective.node, objective.sign), limit)
        return Constraint("the objective", objective.place, holds, Index(self.problem.naming, 1))

    def cost(self, point: Point, at: float) -> float:
        (objective,) = self.problem.objectives
        value = evaluate(objective.node, {**point, self.param.name: np.array([at])})
        return objective.sign * float(value[0])


def proven_line(model: Parametric, slope: float | None = None) -> Line | None:
    """The straight piece of the curve that the base lies on. At a corner, `slope` says which."""
    problem, param, base = model.problem, model.param, model.curve.base
    if not (problem.objectives and math.isfinite(base.cost)):
        return None
    only_priced = not any(param in c.node.decisions for c in problem.constraints)
    if only_priced and is_affine(problem.objectives[0].node, param):
        return _concave_piece(model) if slope is None else None
    if (program := _linear_program(problem)) is None:
        return None
    slope = _dual(model, program) if slope is None else slope
    if slope is None:
        return None
    # A convex curve that is on or below a line at both ends, and on it between, is that line.
    limit = model.costing_at_most(base.cost + 1e-4 * base.noise, slope)
    low, high = (model.extreme(limit, way, model.curve.job.remaining / 3) for way in (-1, 1))
    return None if low is None or high is None else Line(slope, low, high)


def probed_slope(curve: Curve, direction: int) -> float | None:
    """On one side of the base. None where the cost stays as it is, or jumps."""
    widest = curve.scale * (1e-2 if curve.is_rough else 1e-3)
    for distance in (widest, widest / 30):
        far = curve(curve.moved(direction * distance))
        if not curve.differs(far):
            return None
        half = curve((far.at + curve.value) / 2)
        whole_way, half_way = (
            (s.cost - curve.base.cost) / (s.at - curve.value) for s in (far, half)
        )
        settled = far.is_settled and half.is_settled and math.isfinite(whole_way)
        # Exact solves show even a slight corner, which the narrower probe may leave out.
        allowed = _STRAIGHT if curve.is_rough or distance < widest else 1e-6
        if settled and abs(whole_way - half_way) <= allowed * abs(half_way):
            return 2 * half_way - whole_way
    return None


def _linear_program(problem: Problem) -> Program | None:
    if any(decision.whole for decision in problem.decisions):
        return None
    try:
        program = highs.prepare(problem)
    except Refusal:
        return None
    return None if program.columns.integer.any() else program


def _dual(model: Parametric, program: Program) -> float | None:
    """The reduced cost of the param's column, with that column fixed at the param's value."""
    curve, param, (objective,) = model.curve, model.param, model.problem.objectives
    other = float(param.upper[0] if param.upper[0] > curve.value else param.lower[0])
    (column, here), (_, there) = (
        program.start({param.name: np.array([at])}) for at in (curve.value, other)
    )
    if not len(column) or here[0] == there[0]:
        return None
    solver = highs.native(program)
    solver.changeColBounds(int(column[0]), here[0], here[0])
    solver.setOptionValue("time_limit", curve.job.remaining / 3)
    solver.run()
    if solver.getModelStatus().name != "kOptimal":
        return None
    per_column = solver.getSolution().col_dual[int(column[0])]
    per_unit = per_column * (there[0] - here[0]) / (other - curve.value)
    return float(objective.sign * objective.type.unit.scale * per_unit)


def _concave_piece(model: Parametric) -> Line | None:
    """Each plan's cost is a line in the param, and the curve is the least of them. From each end,
    go to where the best plan there crosses the plan in hand, until that is the best."""
    curve, param = model.curve, model.param
    assert curve.base.result and curve.base.result.point is not None
    plan = curve.base.result.point

    def slope_of(point: Point) -> float:
        rise = model.cost(point, curve.value + curve.scale) - model.cost(point, curve.value)
        return rise / curve.scale

    def end(at: float) -> float | None:
        for _ in range(_MOST_CROSSINGS):
            at = float(math.trunc(round(at - curve.value, 6))) + curve.value if curve.whole else at
            sample, own = curve(at), model.cost(plan, at)
            if sample.result is None or sample.result.point is None:
                at = (at + curve.value) / 2
            elif sample.cost >= own - sample.noise - curve.base.noise:
                return at if sample.is_settled else None
            elif (gain := slope - slope_of(sample.result.point)) * (at - curve.value) > 0:
                at -= (own - sample.cost) / gain
            else:
                return None
        return None

    slope = slope_of(plan)
    low, high = end(float(param.lower[0])), end(float(param.upper[0]))
    return None if low is None or high is None else Line(slope, low, high)
