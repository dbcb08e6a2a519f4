"""Scaling: a program whose columns, rows, objective and operands are all of moderate size.

Tolerances are absolute, while quantities run from 1e-21 to 1e9. The size of a thing is its median
over some sampled plans, or its value near a known solution. An operand is divided by its size, and
the factor comes out in front:  log(s a) = log s + log a,  (s a)^p = s^p a^p,  and so on.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from iotplan.compiler.ir import segments
from iotplan.compiler.ir.arithmetic import ROUNDING
from iotplan.compiler.ir.nodes import Floats
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.matrix import column_scales, row_scales, unconditional
from iotplan.compiler.linear.program import Program, Rows
from iotplan.compiler.linear.tighten import tighten
from iotplan.compiler.nonlinear.program import Curve, Smooth
from iotplan.compiler.nonlinear.samples import draw

LEVEL = 64.0
"""The size that a row with curves, and the objective, are given."""
_SAMPLES = 17
_MOST_SHRINKING = 1e-5
_LARGEST_COLUMN = 1e4
_ROUNDING = 1e-12
_LARGEST_BIG_M = 1e5


@dataclass(frozen=True, eq=False)
class ScaledCurve:
    """The column of `curve` is `factor * op(args) + shift`."""

    curve: Curve
    args: tuple[Affine, ...]
    factor: Floats
    shift: Floats


@dataclass(frozen=True, eq=False)
class Scaled:
    """Every form is over columns that count in `scales`. Some rows may be conditional."""

    smooth: Smooth
    scales: Floats
    rows: tuple[Rows, ...]
    curves: tuple[ScaledCurve, ...]
    objective: Affine
    unit: float
    offset: float
    """The program's objective is `offset + unit * objective`."""
    centre: Floats
    """Unscaled values of the columns, at which the curves are defined if a sample was."""


class _Sizes:
    def __init__(self, smooth: Smooth, near: Floats | None, zoom: float) -> None:
        plans = draw(smooth, _SAMPLES, 0)
        if near is not None and zoom < 1:
            centre = smooth.program.point(near)
            plans = {
                name: centre[name] + zoom * (own - centre[name]) for name, own in plans.items()
            }
        self.samples = smooth.solutions(plans)
        self._near, self._shift = near, np.abs(smooth.program.columns.shift)

    def of(self, forms: Affine) -> Floats:
        """Never zero."""
        size = _median(np.array([self._size_at(forms, values) for values in self.samples]))
        if self._near is not None:
            size = np.fmax(self._size_at(forms, self._near), _MOST_SHRINKING * size)
        return np.where((size > 0) & (size < np.inf), size, 1.0)

    def _size_at(self, forms: Affine, values: Floats) -> Floats:
        """What rounding leaves of terms that cancel is no size: scaled up, it would swamp all."""
        size = np.abs(forms.at(values))
        terms = np.abs(forms.weights) * (np.abs(values) + self._shift)[forms.columns]
        return np.where(size < ROUNDING * forms.total(terms), 0.0, size)

    def middle(self, forms: Affine) -> Floats:
        points = self.samples if self._near is None else [self._near]
        return np.clip(_median(np.array([forms.at(values) for values in points])), -300, 300)


def scaled(
    smooth: Smooth,
    near: Floats | None = None,
    *,
    conditions: bool = False,
    declared: bool = False,
    zoom: float = 1.0,
) -> Scaled:
    """With `conditions`, rows that would need a large big-M stay conditional. With `declared`,
    decisions keep their units. The samples are drawn in towards `near` by the factor `zoom`."""
    program = smooth.program
    columns, sizes = program.columns, _Sizes(smooth, near, zoom)
    typical = sizes.of(Affine.of_columns(np.arange(len(columns))))
    curved, decided = np.zeros((2, len(columns)), dtype=np.bool_)
    for curve in smooth.curves:
        curved[curve.result.columns] = True
    for group in columns.groups:
        decided[group.span] = group.decision is not None
    if smooth.curves:
        scales = np.where(
            decided, np.clip(1.0, typical / _LARGEST_COLUMN, typical), typical / LEVEL
        )
        scales = np.where(columns.whole, 1.0, _power_of_two(scales))
    else:
        scales = column_scales(
            program, _significant(Affine.stack([rows.forms for rows in program.rows]))
        )
    scales = np.where(decided & declared, 1.0, scales)

    def balanced(rows: Rows) -> Rows:
        forms, own = rows.forms.over(scales), rows.forms
        terms = own.largest(np.abs(own.weights) * typical[own.columns])
        level = np.where(own.constant == 0, terms, np.maximum(np.abs(own.constant), 1e-6 * terms))
        factors = np.where(
            own.only(~curved),
            row_scales(_significant(own).over(scales)),
            _power_of_two(LEVEL / level),
        )
        return replace(rows, forms=forms * factors)

    objective = Affine.stack(program.objectives or [Affine.of_constants(np.zeros(1))])
    # A constant that dwarfs the rest would set the scale, and hide all that can be decided.
    varying = replace(objective, constant=np.zeros(1))
    offset = float(objective.constant[0])
    if len(objective.columns) and abs(offset) > 100 * sizes.of(varying)[0]:
        objective = varying
    else:
        offset = 0.0
    blurred = bool(smooth.curves) and not objective.only(columns.whole)[0]
    unit = _objective_unit(objective, scales, sizes, blurred)
    defined = np.isfinite(sizes.samples).all(axis=1)
    return Scaled(
        smooth,
        scales,
        tuple(map(balanced, _rows(program, conditions))),
        tuple(_curve(curve, scales, sizes) for curve in smooth.curves),
        objective.over(scales) * (1 / unit),
        unit,
        offset,
        np.nan_to_num(sizes.samples[defined.argmax()], posinf=0.0, neginf=0.0),
    )


def _significant(forms: Affine) -> Affine:
    """A weight that is the rounding of a zero, such as sin(pi), must not set a scale."""
    sizes = np.abs(forms.weights)
    return forms.keep_terms(sizes >= _ROUNDING * forms.spread(forms.largest(sizes)))


def _rows(program: Program, conditions: bool) -> list[Rows]:
    blocks = program.rows_for("matrix")
    switched = [rows for rows in blocks if rows.unless is not None and not rows.clauses]
    if not conditions or not switched:
        return list(unconditional(program).rows)
    bounded = tighten(program).columns
    mild, harsh = [rows for rows in blocks if rows not in switched], []
    for side in (side for rows in switched for side in rows.sides()):
        forms = side.forms
        most = np.fmin(
            forms.most(bounded.lower, bounded.upper), np.inf if side.most is None else side.most
        )
        small = most <= _LARGEST_BIG_M * segments.fold(
            np.minimum, np.abs(forms.weights), forms.offsets, 1
        )
        mild.append(replace(side, most=most).where(small))
        harsh.append(side.where(~small))
    plain = unconditional(replace(program, rows=tuple(rows for rows in mild if len(rows))))
    return [*plain.rows, *(rows for rows in harsh if len(rows))]


def _objective_unit(objective: Affine, scales: Floats, sizes: _Sizes, blurred: bool) -> float:
    weights = np.abs(objective.over(scales).weights)
    if not len(weights):
        return float(_power_of_two(np.abs(objective.constant))[0])
    if blurred:
        return float(_power_of_two(sizes.of(objective) / LEVEL)[0])
    if (weights == np.rint(weights)).all() and weights.max() < 1e9:
        return 1.0
    typical = min(np.exp(np.log(weights).mean()) / LEVEL, 16 * weights.min())
    return float(_power_of_two(np.maximum(typical, 1e-10 * weights.max())))


def _curve(curve: Curve, scales: Floats, sizes: _Sizes) -> ScaledCurve:
    op, args, ones = curve.node.op, list(curve.args), np.ones(len(curve.result))
    own = [_power_of_two(sizes.of(arg)) for arg in args]
    factor, shift = ones, 0 * ones
    match op:
        case "mul":
            factor = own[0] * own[1]
        case "div":
            factor = own[0] / own[1]
        case "pow":
            factor, own[1] = own[0] ** args[1].constant, ones
        case "log":
            shift = np.log(own[0])
        case "hypot":
            factor = own[0] = own[1] = np.maximum(own[0], own[1])
        case "exp":
            middle = sizes.middle(args[0])
            factor, args[0], own[0] = np.exp(middle), args[0] - middle, ones
        case _:
            own[0] = ones
    unit = curve.result.over(scales).weights
    forms = tuple(arg.over(scales) * (1 / size) for arg, size in zip(args, own, strict=True))
    return ScaledCurve(curve, forms, factor / unit, shift / unit)


def _median(samples: Floats) -> Floats:
    """Of the finite values in each column; 0 if there is none."""
    finite = np.isfinite(samples)
    ranked = np.sort(np.where(finite, samples, np.inf), axis=0)
    middle = ranked[finite.sum(axis=0) // 2, np.arange(samples.shape[1])]
    return np.where(np.isfinite(middle), middle, 0.0)


def _power_of_two(values: Floats) -> Floats:
    return np.asarray(
        2 ** np.rint(np.log2(np.where((values > 0) & (values < np.inf), values, 1.0)))
    )
