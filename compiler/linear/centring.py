"""Centring: a column that lives far from zero, such as a Unix time, counts from where it lives.

A solver's tolerances and scales follow the size of its numbers, so it must not see an origin that
the model could have put anywhere. With x = s + x', each form gains w s in its constant.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from iotplan.compiler.ir.arithmetic import FAR, ROUNDING, shortest
from iotplan.compiler.ir.nodes import Floats, Mask
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.program import Program, Rows
from iotplan.compiler.linear.tighten import implied_bounds

# A range that lies this many of its own widths from zero is far, whatever its size.
_WIDTHS = 100
_DIGITS = 11


def centred(program: Program, at: Floats | None = None, pinned: Mask | None = None) -> Program:
    """Around the bounds that the rows imply, or else `at` these values. Pinned columns stay."""
    columns = program.columns
    movable = ~columns.binary & (columns.choice < 0) & (True if pinned is None else ~pinned)
    # A separator would go on making rows for the columns as they were.
    if not movable.any() or program.separators:
        return program
    units = columns.units
    if at is None:
        vast = (columns.reach * units > FAR)[movable].any()
        lower, upper = implied_bounds(program) if vast else (columns.lower, columns.upper)
        at = np.where(lower <= upper, np.clip(0.0, lower, upper), 0.0)
        apart = ~columns.whole & (np.abs(at) > _WIDTHS * (upper - lower)) & (lower < upper)
    else:
        apart = (columns.shift != 0) & (at != 0)
    far = movable & np.isfinite(at) & (apart | (np.abs(at * units) > FAR))
    if not far.any():
        return program
    # A short decimal in base units, so that constants which were short decimals stay so.
    shift, base = np.zeros(len(columns)), at[far] * units[far]
    digit = 10 ** (np.floor(np.log10(np.abs(base))) + 1 - _DIGITS)
    shift[far] = np.where(
        columns.whole[far], np.rint(at[far]), np.rint(base / digit) * digit / units[far]
    )
    return _shifted(program, shift)


def moved(forms: Affine, shift: Floats) -> Affine:
    """The same forms over columns that count from `shift`."""
    terms = forms.weights * shift[forms.columns]
    constant = forms.constant + forms.total(terms)
    magnitude = forms.magnitude + forms.total(np.abs(terms))
    return replace(forms, constant=shortest(constant, magnitude), magnitude=magnitude)


def _shifted(program: Program, shift: Floats) -> Program:
    old = program.columns
    groups = tuple(
        replace(group, shift=group.shift + shift[group.span]) if shift[group.span].any() else group
        for group in old.groups
    )
    sizes = np.where(old.whole, 0.0, 2 * np.abs(shift) * old.units)
    ends = []
    for end, outward in ((old.lower, -1), (old.upper, 1)):
        rest = shortest((end - shift) * old.units, sizes)
        widened = (rest + outward * _doubt(rest, sizes)) / old.units
        ends.append(np.where(sizes > 0, widened, end - shift))
    return replace(
        program,
        columns=replace(old, lower=ends[0], upper=ends[1], groups=groups),
        rows=tuple(rows for block in program.rows for rows in _moved_rows(block, shift)),
        natives=tuple(
            replace(own, forms={name: moved(forms, shift) for name, forms in own.forms.items()})
            for own in program.natives
        ),
        objectives=tuple(moved(form, shift) for form in program.objectives),
    )


def _moved_rows(rows: Rows, shift: Floats) -> list[Rows]:
    touched = rows.forms.total(shift[rows.forms.columns] != 0) > 0
    if not touched.any():
        return [rows]
    rows = replace(rows, forms=moved(rows.forms, shift))
    if rows.exact:
        return [rows]
    # These bounds were differences of far values, and a big-M must not fall short by their noise.
    noise = ROUNDING * rows.forms.magnitude * touched
    most = None if rows.most is None else rows.most + noise
    rows = replace(rows, most=most, least=None if rows.least is None else rows.least - noise)
    if rows.relation == "<":
        return [rows]
    # What a far origin did to the last bits of a constant is now large enough to break a tie.
    doubt = _doubt(rows.forms.constant, rows.forms.magnitude) * touched
    rough = [side.shifted(-doubt[doubt > 0]) for side in rows.where(doubt > 0).sides()]
    return [each for each in (rows.where(doubt == 0), *rough) if len(each)]


def _doubt(values: Floats, magnitudes: Floats) -> Floats:
    """The rounding that may be left in values whose terms cancelled. A short decimal has none."""
    noise = magnitudes * (ROUNDING / 32)
    nudged = shortest(values + noise, magnitudes)
    cancelled = (magnitudes > 1000 * np.abs(values)) & (nudged != values)
    return np.where(cancelled, noise, 0.0)
