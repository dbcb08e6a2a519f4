"""A program in whole numbers alone, as a relaxation: no intended solution is lost.

A real helper y becomes the whole Y nearest to y / g, for a fine step g. A row with real weights is
scaled up and its weights are rounded, downward for columns that cannot be negative. Its constant
then gives way by the most that both roundings can add. The objective is rounded in the same way,
so it never overstates.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from iotplan.compiler.analysis.common_steps import common_steps
from iotplan.compiler.ir import segments
from iotplan.compiler.ir.arithmetic import EXACT_FLOATS, NOISE, ROUNDING
from iotplan.compiler.ir.nodes import Decision, Floats, Mask
from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.program import Columns, Program, Rows
from iotplan.compiler.linear.tighten import tighten
from iotplan.dsl.errors import Place, Refusal

_FINE_VALUES = 2.0**27
SAFE_WEIGHTS = 2.0**31
"""CP-SAT is known to err on rows whose weights add up to more."""
_OBJECTIVE_WEIGHTS = 2.0**44
_ROUNDED_ACTIVITY = 2.0**50
_LARGEST_ACTIVITY = 2.0**61
_SMALL_REACH = 2.0**20


@dataclass(frozen=True, eq=False)
class Integral:
    program: Program
    """Its objective has no constant."""
    steps: Floats
    """A column of the original is about this times its own."""
    unit: float = 1.0
    offset: float = 0.0
    """The original objective is at least `offset + unit * objective`."""


def refuse_continuous(problem: Problem) -> None:
    for node in problem.nodes:
        if isinstance(node, Decision) and not node.whole and node.size:
            hint = "give it a `step`, so that it has finitely many values"
            raise Refusal(f"`{node.name}` is continuous", node.place, hint)


def integral(program: Program) -> Integral:
    if not program.columns.whole.all() or program.columns.reach.max(initial=0) > _SMALL_REACH:
        program = tighten(program)
    old = program.columns
    _refuse_wide(old)
    fine = ~old.whole
    steps = np.where(fine, _power_below(np.maximum(old.reach, 1e-30) / _FINE_VALUES), 1.0)
    everything = np.ones(len(old), dtype=np.bool_)
    lower, upper = np.rint(old.lower / steps), np.rint(old.upper / steps)
    columns = replace(old, lower=lower, upper=upper, integer=everything, whole=everything)
    blocks: list[Rows] = []
    for rows in program.rows_for("logic"):
        if rows.exact:
            _refuse_overflow(rows.forms, columns, rows.origin.place)
            blocks.append(rows)
        else:
            blocks += [_whole_rows(side, columns, steps, fine) for side in rows.sides()]
    whole = Program(program.problem, columns, tuple(blocks), (), program.natives)
    if not program.objectives:
        return Integral(whole, steps)
    form = _over(program.objectives[0], columns, steps, fine)
    unit = float(common_steps(form.weights, form.offsets)[0])
    weights = np.rint(form.weights / (unit or 1.0))
    rounded = replace(form, weights=weights, constant=form.constant / (unit or 1.0))
    if not unit or fine[form.columns].any() or _activity(rounded, columns)[0] > _LARGEST_ACTIVITY:
        scales = _scales(form, columns, fine, _OBJECTIVE_WEIGHTS)
        rounded, unit = _rounded_down(form * scales, columns, fine), 1 / float(scales[0])
    objective = replace(rounded, constant=np.zeros(1))
    offset = float(rounded.constant[0]) * unit
    return Integral(replace(whole, objectives=(objective,)), steps, unit, offset)


def _over(forms: Affine, columns: Columns, steps: Floats, fine: Mask) -> Affine:
    """The forms over the new columns, without those that are fixed."""
    return forms.over(steps).fixing((columns.lower == columns.upper) & ~fine, columns.lower)


def _whole_rows(rows: Rows, columns: Columns, steps: Floats, fine: Mask) -> Rows:
    forms = _over(rows.forms, columns, steps, fine)
    forms = _rounded_down(forms * _scales(forms, columns, fine, SAFE_WEIGHTS / 2), columns, fine)
    noise = ROUNDING / 4 * forms.magnitude
    limit = (
        np.ceil(-forms.constant) - 1 if rows.relation == "<" else np.floor(noise - forms.constant)
    )
    reach = _activity(forms, columns) + 1
    forms = replace(forms, constant=0.0 - np.clip(limit, -reach, reach))
    whole = replace(rows, forms=forms, relation="<=", most=None, least=None, exact=True)
    return whole.where(forms.most(columns.lower, columns.upper) > 0)


def _scales(forms: Affine, columns: Columns, fine: Mask, total: float) -> Floats:
    """As large as is safe. The weight of a fine column must be whole, or else very large."""
    sizes, on_fine = np.abs(forms.weights), fine[forms.columns]
    base = segments.fold(np.minimum, np.where(on_fine, sizes, np.inf), forms.offsets, np.inf)
    has_fine, filled = np.isfinite(base), forms.counts > 0
    base = np.where(has_fine, base, np.where(filled, 1.0, np.maximum(forms.magnitude, 1e-300)))
    widest = _ROUNDED_ACTIVITY * base / np.where(filled, _activity(forms, columns), base)
    modest = total * base / np.where(filled, forms.total(sizes), base)
    ratios = sizes / forms.spread(base)
    awkward = forms.total(on_fine & (np.abs(ratios - np.rint(ratios)) > NOISE * ratios)) > 0
    wanted = np.where(awkward, widest, np.where(has_fine, np.clip(modest, 1, 16), modest))
    return _power_below(np.minimum(wanted, widest)) / base


def _rounded_down(forms: Affine, columns: Columns, fine: Mask) -> Affine:
    """Forms with whole weights that are nowhere above these."""
    lower, upper = columns.lower[forms.columns], columns.upper[forms.columns]
    nearest = np.rint(forms.weights)
    directed = np.where(lower >= 0, np.floor(forms.weights), nearest)
    directed = np.where(upper <= 0, np.ceil(forms.weights), directed)
    noisy = np.abs(nearest - forms.weights) <= 4e-16 * np.abs(nearest)
    weights = np.where(noisy, nearest, directed)
    error = np.where(noisy, 0.0, weights - forms.weights)
    added = np.maximum(error * lower, error * upper)
    added += fine[forms.columns] * np.abs(forms.weights) / 2
    rounded = replace(forms, weights=weights, constant=forms.constant - forms.total(added))
    return rounded.keep_terms(weights != 0)


def _activity(forms: Affine, columns: Columns) -> Floats:
    return forms.total(np.abs(forms.weights) * np.maximum(columns.reach, 1)[forms.columns])


def _power_below(values: Floats) -> Floats:
    return np.asarray(np.ldexp(0.5, np.frexp(values)[1]))


def _refuse_wide(columns: Columns) -> None:
    reach = np.where(columns.whole | np.isinf(columns.reach), columns.reach, 0.0)
    if reach.sum() < _LARGEST_ACTIVITY and reach.max(initial=0) <= EXACT_FLOATS:
        return
    group = columns.group(int(np.argmax(reach)))
    what = f"`{group.origin.name}`" if group.decision else "this"
    fault = "has no bound" if np.isinf(reach.max()) else "ranges too widely for 64-bit numbers"
    raise Refusal(f"{what} {fault}", group.origin.place, "give the decisions narrower bounds")


def _refuse_overflow(forms: Affine, columns: Columns, place: Place) -> None:
    if len(forms.columns) and (_activity(forms, columns) > _LARGEST_ACTIVITY).any():
        hint = "give the decisions narrower bounds"
        raise Refusal("the terms of this can add up to more than 64-bit numbers hold", place, hint)
