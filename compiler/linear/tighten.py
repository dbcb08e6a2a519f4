"""Bounds that the rows imply. From  w x + rest <= 0  follows  w x <= -least(rest)."""

from __future__ import annotations

import numpy as np

from iotplan.compiler.ir.arithmetic import ROUNDING
from iotplan.compiler.ir.nodes import Floats
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.program import Program

_ROUNDS = 12
_AS_GOOD_AS_ZERO = 1e-60
# Bounds move one link down a chain in each round, so a small program may have more of them.
_MOST_WORK = 100_000


def implied_bounds(program: Program, *, for_sizes: bool = False) -> tuple[Floats, Floats]:
    """Bounds on the columns that no intended solution passes. If they cross, there is none.

    Each leaves room for rounding. `for_sizes`, one that is nothing but that room is zero instead,
    so that a column which the rows hold at zero is not taken for a tiny one.
    """
    columns = program.columns
    lower, upper = columns.lower, columns.upper
    plain = [side for rows in program.rows if rows.unless is None for side in rows.sides()]
    forms = Affine.stack([rows.forms for rows in plain])
    rising = forms.weights > 0
    for _ in range(max(_ROUNDS, min(len(columns), _MOST_WORK // (len(forms.columns) + 500)))):
        limits = _limits(forms, lower, upper, for_sizes)
        floor, ceiling = lower.copy(), upper.copy()
        np.minimum.at(ceiling, forms.columns[rising], limits[rising])
        np.maximum.at(floor, forms.columns[~rising], limits[~rising])
        floor = np.where(columns.whole, np.ceil(floor), floor)
        ceiling = np.where(columns.whole, np.floor(ceiling), ceiling)
        settled = np.allclose([floor, ceiling], [lower, upper], rtol=1e-3, atol=0)
        lower, upper = floor, ceiling
        if settled or (lower > upper).any():
            break
    return lower, upper


def tighten(program: Program) -> Program:
    """The program within its implied bounds. One that has no solution keeps a row to say so."""
    lower, upper = implied_bounds(program)
    if (lower > upper).any():
        # Every column is fixed at some point, and the rows rule that out as they do all others.
        lower = upper = np.clip(0.0, program.columns.lower, program.columns.upper)
    return program.bounded(lower, upper)


def _limits(forms: Affine, lower: Floats, upper: Floats, for_sizes: bool) -> Floats:
    """For each term, the bound that its row puts on its column."""
    terms = forms.least_terms(lower, upper)
    endless = np.isinf(terms)
    terms = np.where(endless, 0.0, terms)
    noise = 4 * ROUNDING * (forms.total(np.abs(terms)) + forms.magnitude)
    rest = forms.spread(forms.total(terms) + forms.constant - noise) - terms
    if for_sizes:
        rest[np.abs(rest) <= 32 * forms.spread(noise)] = 0.0
    rest[forms.spread(forms.total(endless)) > endless] = -np.inf
    # Held at zero, a column's room would shrink each round, until no solver could scale it.
    limits = -rest / forms.weights
    return np.where(np.abs(limits) < _AS_GOOD_AS_ZERO, 0.0, limits)
