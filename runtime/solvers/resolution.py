"""Whether a solver tells objectives apart finely enough for its bound to be a proof.

A *resolution* is the least difference that it sees: its own tolerance, and the rounding of the
objective's terms. Beside a penalty of 1e12, or on a value of 1e-11, that may hide the whole answer.
"""

from __future__ import annotations

import math

import numpy as np

from iotplan.compiler.analysis.common_steps import common_steps
from iotplan.compiler.ir.arithmetic import CONTINUOUS_TOLERANCE, EXACT_FLOATS, ROUNDING, TOLERANCE
from iotplan.compiler.ir.nodes import Floats
from iotplan.compiler.linear.program import Program
from iotplan.runtime.core.check import check, usual_leeway
from iotplan.runtime.core.search import Search


def noise(program: Program, values: Floats | None = None) -> float:
    """How much of the objective may be rounding: at these values, or else in its constant alone."""
    if not program.objectives:
        return 0.0
    form = program.objectives[0]
    terms = 0.0 if values is None else np.abs(form.weights * values[form.columns]).sum()
    return 4 * _rounding(program, float(terms + form.magnitude[0]))


def _rounding(program: Program, magnitude: float) -> float:
    exact = program.problem.objectives[0].node.whole and magnitude <= EXACT_FLOATS
    return 0.0 if exact else ROUNDING * magnitude


def is_sharp(search: Search, program: Program, bound: float, resolution: float) -> bool:
    """Whether the resolution is within the gap, or below the step between two objectives."""
    share, goal = max(search.settings.gap, CONTINUOUS_TOLERANCE), program.objectives[0]
    if not math.isfinite(bound) or resolution <= share * search.size(search.sign * bound):
        return True
    # Beside a huge weight, small ones may have been rounded away, and so have no say in a step.
    whole = noise(program) < TOLERANCE and program.columns.whole[goal.columns].all()
    return bool(whole and 4 * resolution < common_steps(goal.weights, goal.offsets)[0])


def sound(search: Search, program: Program, bound: float, resolution: float) -> float:
    """The bound, less the resolution unless that is too fine to matter."""
    return bound if is_sharp(search, program, bound, resolution) else bound - resolution


def least(search: Search, program: Program) -> float:
    """What the bounds of the columns alone prove of the objective."""
    if not program.objectives:
        return -math.inf
    goal, columns = program.objectives[0], program.columns
    terms = goal.least_terms(columns.lower, columns.upper)
    rounding = _rounding(program, float(np.abs(terms).sum() + goal.magnitude[0]))
    return sound(search, program, float(terms.sum() + goal.constant[0]), rounding)


def blur(search: Search) -> float:
    """How much of the best value is in the last digits of its plan, as when terms cancel to 0."""
    assert search.best is not None
    verdict = check(search.problem, search.best, usual_leeway(search.problem))
    return 8 * search.rounding + ROUNDING * verdict.magnitudes[0]


def anchored(
    search: Search, program: Program, values: Floats, bound: float, resolution: float
) -> tuple[float, float]:
    """The bound and the resolution, without the noise that huge terms left in the objective's
    constant as they cancelled. It is the same for all plans, so one plan tells what it is."""
    verdict, before = check(search.problem, program.point(values)), noise(program)
    stated = program.objectives[0].at(np.where(program.columns.whole, np.rint(values), values))[0]
    drift = search.sign * verdict.objectives[0] - stated
    after = 4 * ROUNDING * (verdict.magnitudes[0] + abs(stated))
    if verdict.violations or not abs(drift) <= before or after >= before:
        return bound, resolution
    return bound + drift, resolution - before + after
