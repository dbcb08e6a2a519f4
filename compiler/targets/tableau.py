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
    return as_tableau(linearize(replace(problem, objectives=problem.objectives[:1])))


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
