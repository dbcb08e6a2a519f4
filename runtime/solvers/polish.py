"""From a nonlinear solver's values, which are a hair off, to a plan that passes the check."""

from __future__ import annotations

import numpy as np

from iotplan.compiler.ir.nodes import Floats, Ints
from iotplan.compiler.nonlinear.scaling import Scaled
from iotplan.runtime.core.mend import checked
from iotplan.runtime.core.search import Search

# In the scaled program: what is this near to a bound, or to zero, may be meant to be on it.
_SNAPS = (1e-6, 1e-9)
_DIGITS = 7


def polished(form: Scaled, columns: Ints, solution: Floats, search: Search) -> tuple[Floats, bool]:
    """The values of all columns, and whether they are a plan. Those of `columns` are given.

    Zero forgives nothing, so a flow of 1e-12 must become none. Snapped and rounded values are also
    tried, and the plainest that passes is offered unless another is clearly better.
    """
    program = form.smooth.program
    lower, upper = program.columns.lower, program.columns.upper
    raw, known = np.clip(0.0, lower, upper), columns[columns >= 0]
    raw[known] = np.clip(solution[columns >= 0] * form.scales[known], lower[known], upper[known])
    candidates = []
    for reach in _SNAPS:
        values = raw
        for target in (0.0, lower, upper):
            near = ~program.columns.integer & (np.abs(raw - target) <= reach * form.scales)
            values = np.where(near, target, values)
        candidates.append(values)
    digit = 10 ** (np.floor(np.log10(np.abs(np.where(raw == 0, 1.0, raw)))) + 1 - _DIGITS)
    rounded = np.where(program.columns.integer, raw, np.rint(candidates[0] / digit) * digit)
    passing = []
    for values in (rounded, *candidates, raw):
        plan, verdict = checked(search.problem, program.point(values))
        if not verdict.violations:
            passing.append((search.sign * sum(verdict.objectives), values, plan))
    if not passing:
        return form.smooth.completed(raw), False
    best = min(cost for cost, _, _ in passing)
    enough = best + search.tolerance(search.sign * best) / 10
    _, values, plan = next(own for own in passing if own[0] == best or own[0] <= enough)
    return form.smooth.completed(values), search.offer(plan)
