"""A linear relaxation that HiGHS solves many times over, each time from the basis that it has.

Its bounds do not rest on the solver's tolerances. For any multipliers y of the rows A x <= b, with
y <= 0 on the inequalities, every solution has  c x >= y b + (c - y A) x,  and the last term is
least at the bounds of the columns. With c = 0, a right side above zero rules out every solution.
"""

from __future__ import annotations

import math

import numpy as np

from iotplan.compiler.ir.arithmetic import NOISE, TOLERANCE
from iotplan.compiler.ir.nodes import Floats
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.program import Program
from iotplan.runtime.core.search import Search
from iotplan.runtime.solvers import highs

_SECONDS_BETWEEN_LOOKS = 0.25


class KeptRelaxation:
    def __init__(self, program: Program) -> None:
        self._scaled = scaled = highs.load_relaxation(program)
        # Presolve would cost more than all the pivots that a change of bounds calls for.
        scaled.highs.setOptionValue("presolve", "off")
        self._lower, self._upper = program.columns.lower, program.columns.upper
        self._equal = np.repeat(
            [rows.relation == "==" for rows in scaled.program.rows],
            [*map(len, scaled.program.rows)],
        )
        self.minimize(program.objectives[0])

    def minimize(self, objective: Affine) -> None:
        """From now on. It should be of about the size of the program's own objective."""
        scaled, size = self._scaled, len(self._lower)
        form = objective.over(scaled.scales) * (1 / scaled.unit)
        self._costs = np.bincount(form.columns, form.weights, size).astype(np.float64)
        self._constant = float(form.constant[0] - NOISE * form.magnitude[0])
        scaled.highs.changeColsCost(size, np.arange(size, dtype=np.int32), self._costs)

    def solve(self, lower: Floats, upper: Floats, search: Search) -> tuple[float, Floats | None]:
        """A bound within these bounds of the columns, and the solution if one was found.

        The bound is infinite if there is no solution, and minus infinity if nothing is known.
        """
        scaled, solver = self._scaled, self._scaled.highs
        moved = np.flatnonzero((lower != self._lower) | (upper != self._upper)).astype(np.int32)
        ends = (end[moved] / scaled.scales[moved] for end in (lower, upper))
        solver.changeColsBounds(len(moved), moved, *ends)
        self._lower, self._upper, status = lower, upper, "kTimeLimit"
        while status == "kTimeLimit" and not search.done:
            status = highs.run_for(solver, min(search.remaining, _SECONDS_BETWEEN_LOOKS))
        if status == "kOptimal":
            solution = solver.getSolution()
            bound = self._least(self._costs, np.array(solution.row_dual)) + self._constant
            return bound * scaled.unit, scaled.values(solution.col_value)
        if status == "kInfeasible":
            _, has_ray, ray = solver.getDualRay()
            if has_ray and self._least(0 * self._costs, np.array(ray)) > 0:
                return math.inf, None
        return -math.inf, None

    def _least(self, costs: Floats, multipliers: Floats) -> float:
        forms, scales = self._scaled.forms, self._scaled.scales
        multipliers = np.where(self._equal, multipliers, np.minimum(multipliers, 0.0))
        terms = forms.spread(multipliers) * forms.weights
        reduced = costs - np.bincount(forms.columns, terms, len(costs))
        sizes = np.abs(costs) + np.bincount(forms.columns, np.abs(terms), len(costs))
        ends = np.where(reduced > 0, self._lower, self._upper) / scales
        # Where a column has no bound, a reduced cost that is only rounding counts as none.
        ends[np.isinf(ends) & (np.abs(reduced) <= TOLERANCE * sizes)] = 0.0
        if np.isinf(ends).any():
            return -math.inf
        rounding = NOISE * (sizes @ np.abs(ends) + np.abs(multipliers) @ forms.magnitude)
        return float(reduced @ ends - multipliers @ forms.constant - rounding)
