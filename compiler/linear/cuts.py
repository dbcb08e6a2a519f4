"""Rows that a search adds to a program, to rule out what it has seen."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from iotplan.compiler.ir.arithmetic import ROUNDING
from iotplan.compiler.ir.nodes import Floats, Ints
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.builder import Builder, Scope
from iotplan.compiler.linear.encodings import Encodings
from iotplan.compiler.linear.program import Origin, Program, Rows
from iotplan.compiler.linear.tighten import implied_bounds, tighten


def at_most(program: Program, limit: float) -> Program:
    """The solutions whose objective is no more than this, within the bounds that follow."""
    builder = Builder(program.columns)
    scope = Scope.of(Origin("cutoff", program.problem.objectives[0].place), 1)
    builder.add_rows(program.objectives[0] - limit, "<=", scope)
    return tighten(replace(program, rows=(*program.rows, *builder.rows)))


def within_reach(program: Program, limit: float) -> Program | None:
    """The program within the bounds that an objective of at most this implies; None if there are
    none. Columns that this fixes, such as those of a huge penalty, leave the objective."""
    place, goal = program.problem.objectives[0].place, program.objectives[0]
    cutoff = Rows(goal - limit, "<=", Origin("cutoff", place), np.arange(1))
    lower, upper = implied_bounds(replace(program, rows=(*program.rows, cutoff)))
    if (lower > upper).any():
        return None
    left = goal.fixing(program.columns.whole & (lower == upper), lower)
    return replace(program.bounded(lower, upper), objectives=(left,))


def without(program: Program, values: Floats) -> Program | None:
    """The program without a solution, if finitely many values say what that is.

    Where a row over whole columns fails, all solutions go that agree on that row's columns.
    Otherwise, those go that agree on every decision.
    """
    culprits = _failing_columns(program, values)
    if not culprits and program.finite:
        spans = [group.span for group in program.columns.groups if group.decision]
        culprits = [np.flatnonzero(np.bincount(np.r_[0:0, *spans]))]
    return unlike(program, values, culprits) if culprits else None


def unlike(program: Program, values: Floats, culprits: list[Ints]) -> Program:
    """The solutions that differ from these values somewhere in each set of whole columns."""
    builder, place = Builder(program.columns), program.problem.deployment.place
    encodings = Encodings(builder)
    for columns in culprits:
        seen = np.rint(values[columns])
        above, reached = (encodings.at_least(columns, seen + n, place) for n in (1, 0))
        differs = (above + reached.complement()).sums(np.array([0, len(columns)]))
        builder.add_clauses(Scope.of(Origin("seen", place), 1).excused_by(differs))
    encodings.finish()
    return replace(program, columns=builder.columns, rows=(*program.rows, *builder.rows))


def _failing_columns(program: Program, values: Floats, most: int = 50) -> list[Ints]:
    whole, found = program.columns.whole, []
    values = np.where(whole, np.rint(values), values)
    for rows in (side for block in program.rows for side in block.sides()):
        forms: Affine = rows.forms
        terms = forms.total(np.abs(forms.weights * values[forms.columns])) + forms.magnitude
        noise = 0.0 if rows.exact else ROUNDING * terms
        fails = forms.at(values) >= -noise if rows.relation == "<" else forms.at(values) > noise
        for row in np.flatnonzero(fails & rows.active(values) & forms.only(whole))[:most].tolist():
            parts = [forms] if rows.unless is None else [forms, rows.unless]
            found.append(np.concatenate([part.cut(row, row + 1).columns for part in parts]))
    return found[:most]
