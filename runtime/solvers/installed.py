"""Solvers that other packages add: each is a function from a `LinearProgram` to its solution.

Such a solver takes the models that HiGHS takes. Its solutions go through the same refinement and
the same check, so it can be wrong only in what it claims to have proven.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import cast

import numpy as np

from iotplan.compiler.ir.nodes import Floats
from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.matrix import column_scales, row_scales
from iotplan.compiler.linear.program import Program
from iotplan.dsl.installed import Addition, additions
from iotplan.runtime.core.search import Search
from iotplan.runtime.plugins.linear import LinearProgram, LinearSolution, as_linear_program
from iotplan.runtime.solvers import SOLVERS, Engine, Solver, highs
from iotplan.runtime.solvers.linear_ratio import search_linear
from iotplan.runtime.solvers.linear_task import Outcome, Status, Task

_RESOLUTION = 1e-6
"""The usual absolute tolerance of a solver, on the scaled objective."""
_STATUSES: dict[str, Status] = {
    "optimal": "solved",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "stopped": "stopped",
}


class _InstalledSolver(Solver):
    @property
    def engine(self) -> Engine:
        return cast(Engine, _Engine(additions("solver")[self.name]))


def installed_solvers() -> dict[str, Solver]:
    """By name. A package cannot replace a solver of iotplan's own."""
    purpose = "mixed-integer linear"
    return {
        name: _InstalledSolver(
            name, addition.target, addition.packages[0], purpose, eliminates="at once"
        )
        for name, addition in additions("solver").items()
        if name not in (*SOLVERS, "auto", "portfolio")
    }


@dataclass(frozen=True)
class _Engine:
    addition: Addition

    def prepare(self, problem: Problem) -> Program:
        return highs.prepare(problem, natives=frozenset())

    def run(self, program: Program, search: Search) -> None:
        search_linear(program, search, self._solve)

    def _solve(self, task: Task) -> Outcome:
        objective = Affine.stack(task.program.objectives or [Affine.of_constants(np.zeros(1))])
        constant = float(objective.constant[0])
        if not len(task.program.columns):
            empty = Outcome("solved", np.zeros(0), constant)
            return Outcome("infeasible") if task.program.rows else empty
        scales = column_scales(task.program, Affine.stack([r.forms for r in task.program.rows]))
        unit = 1 / float(row_scales(objective.over(scales))[0])
        costs = objective.over(scales) * (1 / unit)
        given = as_linear_program(task.program, scales, costs, task.search, task.gap)
        solve = self.addition.load()
        with self.addition.blamed():
            status, values, bound = _understood(solve(given), given)
        unscaled = None if values is None else values * scales
        return Outcome(status, unscaled, bound * unit + constant, _RESOLUTION * unit)


def _understood(answer: object, program: LinearProgram) -> tuple[Status, Floats | None, float]:
    """The status, the values and the bound of an answer, which may be ill-formed in any way."""
    if not isinstance(answer, LinearSolution) or answer.status not in _STATUSES:
        raise TypeError(f"it must give a `LinearSolution` that is {' or '.join(_STATUSES)}")
    values = None if answer.values is None else np.asarray(answer.values, dtype=np.float64)
    if values is not None and values.shape != program.costs.shape:
        raise ValueError(f"it gave {values.size} values for {program.costs.size} columns")
    if values is not None and not np.isfinite(values).all():
        raise ValueError("it gave values that are not finite")
    bound = -math.inf if answer.bound is None or math.isnan(answer.bound) else float(answer.bound)
    if answer.status == "optimal":
        if values is None:
            raise ValueError("it said `optimal`, and gave no values")
        if answer.bound is None:
            value = float(program.costs @ values)
            bound = value - program.gap * abs(value) * bool(program.integer.any())
    return _STATUSES[answer.status], values, bound
