"""Benders cuts, from the linear relaxation of a block.

The relaxation's optimum is convex in the block's inputs, so its tangent at one value of them, which
the dual solution gives, bounds the block's cost at all values. Where it has no solution, the
distance to the nearest inputs that have one is convex too, and its tangent must not exceed 0.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from iotplan.compiler.ir.nodes import Floats
from iotplan.compiler.linear.pipeline import linearize
from iotplan.compiler.linear.program import Program
from iotplan.dsl.errors import Refusal
from iotplan.runtime.solvers import highs
from iotplan.runtime.strategy.decomposition.blocks import Template


class Cut(NamedTuple):
    """`constant + slopes @ inputs` is at most the block's cost, or at most 0 `on_feasibility`."""

    constant: float
    slopes: Floats
    on_feasibility: bool = False

    def at(self, inputs: Floats) -> float:
        return self.constant + float(self.slopes @ inputs)


class Relaxation:
    """Kept in HiGHS, so that each solve starts from the basis of the one before."""

    def __init__(self, template: Template, program: Program) -> None:
        self._program = program
        self._scaled = highs.load_relaxation(program)
        groups = {g.decision.name: g for g in program.columns.groups if g.decision}
        own = [groups[decision.name] for decision in template.shared]
        self._columns = np.r_[0:0, *(group.span for group in own)].astype(np.int32)
        units = np.repeat([group.unit for group in own], [group.size for group in own])
        self._units = units * self._scaled.scales[self._columns]
        self._first_row = self._scaled.highs.getNumRow()
        self._pin(self._scaled.highs)
        self._last: tuple[bytes, Cut | None] | None = None

    @staticmethod
    def of(template: Template, sense: float) -> Relaxation | None:
        try:
            program = linearize(template.priced(np.array([sense])))
            named = {group.decision.name for group in program.columns.groups if group.decision}
            has_pole = any(math.isfinite(goal.horizon) for goal in program.problem.objectives)
            if has_pole or not all(decision.name in named for decision in template.shared):
                return None
            return Relaxation(template, program)
        except Refusal:
            return None

    def least(self, seconds: float) -> float:
        """A bound on the cost at any inputs. It is to be asked for before any cut."""
        solver = self._scaled.highs
        if highs.run_for(solver, seconds) != "kOptimal":
            return -math.inf
        return float(solver.getInfo().objective_function_value * self._scaled.unit)

    def cut(self, inputs: Floats, seconds: float) -> Cut | None:
        """None if HiGHS gives no clear answer."""
        if self._last is None or self._last[0] != inputs.tobytes():
            self._last = inputs.tobytes(), self._cut(inputs, seconds)
        return self._last[1]

    def _cut(self, inputs: Floats, seconds: float) -> Cut | None:
        solver, unit, is_distance = self._scaled.highs, self._scaled.unit, False
        status = self._solve(solver, inputs, seconds)
        if status in ("kInfeasible", "kUnboundedOrInfeasible"):
            solver, unit, is_distance = self._distance, 1.0, True
            status = self._solve(solver, inputs, seconds)
            if status == "kInfeasible":
                return Cut(1.0, np.zeros(len(inputs)), True)
        if status != "kOptimal":
            return None
        slopes = np.array(solver.getSolution().row_dual[self._first_row :]) * unit / self._units
        value = solver.getInfo().objective_function_value * unit
        return Cut(value - float(slopes @ inputs), slopes, is_distance)

    def _solve(self, solver: Any, inputs: Floats, seconds: float) -> str:
        for row, value in enumerate((inputs / self._units).tolist(), self._first_row):
            solver.changeRowBounds(row, value, value)
        return highs.run_for(solver, seconds)

    def _pin(self, solver: Any) -> None:
        """Add a row for each input, with no bounds yet. Its dual value is the slope."""
        count = len(self._columns)
        free, starts = np.full(count, np.inf), np.arange(count, dtype=np.int32)
        solver.addRows(count, -free, free, count, starts, self._columns, np.ones(count))

    @cached_property
    def _distance(self) -> Any:
        """The same program, in which inputs may miss their values, and that is all the cost."""
        solver, count = highs.load_relaxation(self._program).highs, len(self._columns)
        every = np.arange(solver.getNumCol(), dtype=np.int32)
        solver.changeColsCost(len(every), every, np.zeros(len(every)))
        solver.changeObjectiveOffset(0.0)
        self._pin(solver)
        starts, ones = np.arange(count, dtype=np.int32), np.ones(count)
        for sign in (1.0, -1.0):
            rows = starts + self._first_row
            solver.addCols(count, ones, 0 * ones, np.inf * ones, count, starts, rows, sign * ones)
        return solver
