"""A program as a plain matrix, for solvers and formats that know no conditions.

`form <= 0 unless a literal is true` becomes `form <= M * (the sum of the literals)`, where M is the
most that the form can be. M follows from the model's own bounds and rows, and is never invented.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from iotplan.compiler.ir import segments
from iotplan.compiler.ir.arithmetic import CONTINUOUS_TOLERANCE
from iotplan.compiler.ir.nodes import Floats
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.program import Program, Rows
from iotplan.compiler.linear.tighten import implied_bounds, tighten
from iotplan.dsl.errors import Refusal

_BALANCING_ROUNDS = 8
# How much a column's bounds and declared unit say of its size, beside a row that it stands in.
_PRIOR = 0.05
_TINY = 1e-3
_MARGIN = 1e-11
_PLAIN_WEIGHTS = 2.0**12


def refuse_strict(program: Program) -> None:
    """A matrix has closed rows only, and so cannot demand `x > 2` outright."""
    for rows in program.rows:
        if rows.relation == "<" and rows.unless is None and rows.share >= CONTINUOUS_TOLERANCE:
            raise Refusal(
                "a strict comparison of continuous decisions has no closed linear form",
                rows.origin.place,
                "write `<=` or `>=`, with the margin that you need",
            )


def unconditional(program: Program) -> Program:
    blocks = program.rows_for("matrix")
    needs_bounds = any(rows.unless is not None and not rows.clauses for rows in blocks)
    bounded = tighten(program) if needs_bounds else program
    plain = [
        side if side.unless is None else _with_big_m(side, side.unless, bounded)
        for rows in blocks
        for side in ([rows] if rows.unless is None else rows.sides())
    ]
    return replace(program, rows=tuple(rows for rows in plain if len(rows)))


def _with_big_m(rows: Rows, unless: Affine, program: Program) -> Rows:
    if rows.clauses:
        return replace(rows, forms=unless.complement().merged(), unless=None)
    most = rows.forms.most(program.columns.lower, program.columns.upper)
    most = most if rows.most is None else np.fmin(most, rows.most)
    if np.isinf(most).any():
        raise unbounded(program, rows.forms.take(np.flatnonzero(np.isinf(most))), rows)
    most = np.maximum(most, 0)
    forms = (rows.forms - unless * most).merged()
    # A weight that is only the margin of a bound would ruin the row's scale. A larger M is sound.
    size = np.maximum(most, np.abs(rows.forms.constant))
    faint = program.columns.binary[forms.columns] & (
        np.abs(forms.weights) < _MARGIN * forms.spread(size)
    )
    if faint.any():
        forms = (rows.forms - unless * (most + _TINY * size * (forms.total(faint) > 0))).merged()
    return replace(rows, forms=forms, unless=None, most=None, least=None)


def unbounded(program: Program, forms: Affine, rows: Rows) -> Refusal:
    endless = np.isinf(program.columns.reach)
    suspects = [*forms.columns[endless[forms.columns]][:50], *np.flatnonzero(endless)[:1]]
    groups = [program.columns.group(int(column)) for column in suspects]
    name = next((f"`{group.origin.name}`" for group in groups if group.decision), "a value in it")
    return Refusal(
        f"this condition has no linear form, because {name} has no bound",
        rows.origin.place,
        "give the decision finite bounds",
    )


def column_scales(program: Program, forms: Affine) -> Floats:
    """Powers of two that bring the terms of each row, its constant included, near one another.

    They minimize the squares of the logarithms, by turns over the rows and the continuous columns.
    No column's scale is above the most that the rows allow it to be.
    """
    columns = program.columns
    scales = np.zeros(len(columns))
    if columns.whole.all():
        return 2**scales
    reach = columns.reach
    prior = np.log2(np.where(np.isfinite(reach) & (reach > 0), reach, 1.0)) / 2
    lower, upper = implied_bounds(program, for_sizes=True)
    most, least = np.maximum(-lower, upper), np.abs(np.clip(0.0, lower, upper))
    # Balancing is slow to carry a size down a long chain of losses, but bounds have done it.
    implied = np.where(most < reach, most, least)
    tiny = ~columns.whole & (lower <= upper) & (implied > 0) & (implied < _TINY)
    scales[tiny] = prior[tiny] = np.log2(implied[tiny])
    ceiling = np.log2(np.where((most > 0) & (lower <= upper), most, np.inf))
    sizes, has_constant = np.log2(np.abs(forms.weights)), forms.constant != 0
    constants = np.log2(np.where(has_constant, np.abs(forms.constant), 1.0))
    uses = np.bincount(forms.columns, minlength=len(columns)) + _PRIOR
    for _ in range(_BALANCING_ROUNDS):
        terms = sizes + scales[forms.columns]
        others = forms.spread(forms.counts + has_constant - 1.0)
        level = (forms.spread(forms.total(terms) + constants) - terms) / np.maximum(others, 1)
        wish = np.where(others > 0, level - sizes, scales[forms.columns])
        wished = (np.bincount(forms.columns, wish, len(columns)) + _PRIOR * prior) / uses
        scales = np.where(columns.whole, 0.0, np.minimum((scales + wished) / 2, ceiling))
    return np.asarray(2 ** np.rint(scales))


def row_scales(forms: Affine, base: float = 2.0) -> Floats:
    """Powers of the base that centre each row's weights on one. Plain weights stay as they are."""
    sizes = np.abs(forms.weights)
    least = segments.fold(np.minimum, sizes, forms.offsets, 1.0)
    most = segments.fold(np.maximum, sizes, forms.offsets, 1.0)
    # A solver's tolerance is absolute, so the least weight must not sink toward it.
    centre = np.minimum(np.sqrt(least * most), np.maximum(least * 16, most * 1e-14))
    plain = (least >= 1 / 16) & (most <= _PLAIN_WEIGHTS)
    return np.where(plain, 1.0, base ** -np.rint(np.log(centre) / np.log(base)))
