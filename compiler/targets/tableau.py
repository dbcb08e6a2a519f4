"""What the LP and MPS formats share: the program as a matrix that a reader's tolerances fit."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.builder import Builder
from iotplan.compiler.linear.matrix import refuse_strict, row_scales, unconditional
from iotplan.compiler.linear.pipeline import linearize
from iotplan.compiler.linear.program import Origin, Program

# A strict row is closed, with a margin that lies outside the tolerances of solvers.
_MARGIN = 1e-5


def tableau(problem: Problem) -> tuple[Program, Affine, bool]:
    """As `as_tableau`, in the shape that SCIP, HiGHS, CBC and GLPK all read alike.

    They disagree on a constant in the objective, so that becomes the weight of a column fixed at
    1. Some know a column only by a term, so one that has none gets a zero in the objective.
    """
    first = replace(problem, objectives=problem.objectives[:1])
    program, objective, maximize = as_tableau(linearize(first))
    used = np.zeros(len(program.columns), dtype=np.bool_)
    for forms in (objective, *(rows.forms for rows in program.rows)):
        used[forms.columns] = True
    columns = np.concatenate([objective.columns, np.flatnonzero(~used)])
    weights = np.concatenate([objective.weights, np.zeros(np.count_nonzero(~used))])
    if objective.constant[0] or not len(columns):
        builder, origin = Builder(program.columns), Origin("constant", problem.deployment.place)
        one = builder.add_columns(origin, np.ones(1), np.ones(1), whole=True)
        columns, weights = np.append(columns, one), np.append(weights, objective.constant)
        program = replace(program, columns=builder.columns)
    zero = np.zeros(1)
    return program, Affine(np.array([0, len(columns)]), columns, weights, zero, zero), maximize


def as_tableau(program: Program) -> tuple[Program, Affine, bool]:
    """The program, its first objective as reported, and whether that is to be maximized."""
    problem = program.problem
    refuse_strict(program)
    if not len(program.columns):
        builder = Builder()
        builder.add_columns(Origin("zero", problem.deployment.place), np.zeros(1), np.zeros(1))
        program = replace(program, columns=builder.columns)
    nowhere = np.zeros(len(program.columns))
    program = unconditional(program.with_margins(nowhere, _MARGIN, strict_only=True))
    rows = [replace(rows, forms=_scaled(rows.forms)) for rows in program.rows]
    objective = program.reported(0) if program.objectives else Affine.of_constants(np.zeros(1))
    maximize = bool(problem.objectives) and problem.objectives[0].sign < 0
    return replace(program, rows=tuple(rows)), objective, maximize


def _scaled(forms: Affine) -> Affine:
    return forms if (np.abs(forms.weights) == 1).all() else forms * row_scales(forms, 10.0)
