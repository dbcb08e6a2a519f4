"""Stating rows as the evaluator means them.

A row over whole columns whose weights share a step g is divided by it, and its constant rounded:

    g (k . x) + c <= 0   becomes   k . x <= floor(-c / g),
    g (k . x) + c <  0   becomes   k . x <= ceil(-c / g) - 1,

where -c / g first moves to the nearest whole number if the comparison forgives as much. Any other
row over finite decisions is loosened by the most that it may forgive.

A form knows the magnitude of its constant, but not those of its weights, so the terms with columns
get a generous share instead. That can only let in a solution which the check then turns down.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from iotplan.compiler.analysis.common_steps import MOST_STEPS, common_steps
from iotplan.compiler.ir.arithmetic import (
    CONTINUOUS_TOLERANCE,
    NOISE,
    ROUNDING,
    TOLERANCE,
    shortest,
)
from iotplan.compiler.ir.nodes import Apply, Floats
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.program import Columns, Relation, Rows

# Forgiveness is there for the noise of floats: a huge bound on a column is no reason for more.
_COUNTED_REACH = 1e4


def share_of(node: Apply) -> float:
    """The `share` of the rows that state this comparison or `floor`."""
    if all(arg.whole for arg in node.args):
        return 0.0
    return CONTINUOUS_TOLERANCE if node.continuous else TOLERANCE


def settle(rows: Rows, columns: Columns) -> Iterator[Rows]:
    """Takes rows with merged forms. Gives the exact ones, then the rest."""
    whole = rows.forms.only(columns.whole)
    steps = np.zeros(len(rows))
    candidates = rows.where(whole).forms
    steps[whole] = common_steps(candidates.weights, candidates.offsets)
    if (exact := steps > 0).any():
        yield _exact(rows.where(exact), steps[exact], columns)
    if exact.all():
        return
    rest = rows.where(~exact)
    rest = replace(rest, forms=without_noise(rest.forms))
    # A definition forgives only noise, which matters only to a column that must be whole.
    loose = whole[~exact] | (rows.share == TOLERANCE)
    loose &= rows.relation != "<" and 0 < rows.share <= TOLERANCE
    yield rest.where(~loose)
    if loose.any():
        rest = rest.where(loose)
        slack = _forgiven(rest.forms, rows.share, columns)
        yield from (side.shifted(-slack) for side in rest.sides())


def in_steps(
    forms: Affine, steps: Floats, relation: Relation, share: float, columns: Columns
) -> Affine:
    """Whole forms that are at most zero, or zero, just where these stand in the relation."""
    share = min(share, TOLERANCE)
    limit = -forms.constant / steps
    nearest, below = np.rint(limit), np.floor(limit)
    if relation == "<":
        noise = ROUNDING * np.maximum(forms.magnitude / steps, 1)
        on_step = np.abs(limit - nearest) <= (noise if share else 0.0)
        limit = np.where(on_step, nearest - 1, below)
    else:
        slack = _forgiven(forms, share, columns) / steps if share else 0.0
        on_step = np.abs(limit - nearest) <= slack
        limit = np.where(on_step, nearest, below)
    weights = np.rint(forms.weights / forms.spread(steps))
    scaled = Affine(forms.offsets, forms.columns, weights, 0.0 - limit, np.abs(limit))
    return scaled * on_step + 1.0 * ~on_step if relation == "==" else scaled


def _exact(rows: Rows, steps: Floats, columns: Columns) -> Rows:
    # A form without columns is judged by its own terms, and not in steps of one.
    bare = (rows.forms.counts == 0) & (rows.forms.magnitude > 0)
    steps = np.where(bare, rows.forms.magnitude, steps)
    forms = in_steps(rows.forms, steps, rows.relation, rows.share, columns)

    def moved(bound: Floats | None, outward: float) -> Floats | None:
        if bound is None:
            return None
        terms = (bound - rows.forms.constant) / steps * (forms.counts > 0)
        return np.asarray(outward * np.ceil(outward * terms - 1e-6) + forms.constant)

    relation: Relation = "==" if rows.relation == "==" else "<="
    most, least = moved(rows.most, 1), moved(rows.least, -1)
    return replace(rows, forms=forms, relation=relation, most=most, least=least, exact=True)


def _forgiven(forms: Affine, share: float, columns: Columns) -> Floats:
    # A step is known only to its noise, which a column that counts millions of them multiplies.
    reach = max(_COUNTED_REACH, MOST_STEPS * 5 * NOISE / max(share, 5 * NOISE))
    return share * _largest_term(forms, columns, reach) + ROUNDING / 4 * forms.magnitude


def _largest_term(forms: Affine, columns: Columns, reach: float) -> Floats:
    """Where a form is near zero, no term is larger than all those of the other sign together."""
    lower, upper = (
        np.clip(bound[forms.columns], -reach, reach) * forms.weights
        for bound in (columns.lower, columns.upper)
    )
    up, down = np.maximum(np.maximum(lower, upper), 0), np.maximum(-np.minimum(lower, upper), 0)
    largest = np.zeros(len(forms))
    for side, other in ((up, down), (down, up)):
        balanced = np.minimum(forms.largest(side), forms.total(other) + np.abs(forms.constant))
        largest = np.maximum(largest, balanced)
    return largest


def without_noise(forms: Affine) -> Affine:
    """Constants whose terms cancelled are short decimals again: 0.1 + 0.2 - 0.3 is 0."""
    return replace(forms, constant=shortest(forms.constant, forms.magnitude, cancelled=2))
