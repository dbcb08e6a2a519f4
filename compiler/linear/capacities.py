"""Closing a capacity together with its switch.

If every term of  sum w x <= c  is zero unless a literal u is true, then  sum w x <= c u.  No
solution goes, but the relaxation now knows that each open host carries only so much, which is the
whole of the bound in packing.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from iotplan.compiler.ir import segments
from iotplan.compiler.ir.nodes import Ints, Mask
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.program import Columns, Program, Rows

_MOST_TERMS = 4_000_000


def with_closing_capacities(program: Program) -> Program:
    columns, blocks = program.columns, [rows for rows in program.rows if rows.audience == "all"]
    plain = [rows for rows in blocks if rows.unless is None and rows.relation == "<="]
    limited = (rows.where((rows.forms.constant < 0) & (rows.forms.counts > 1)) for rows in plain)
    capacities = [rows.where(_are_loads(rows.forms, columns)) for rows in limited]
    if not any(map(len, capacities)):
        return program
    found = [pairs for rows in blocks for side in rows.sides() for pairs in _gates(side, columns)]
    gates = segments.distinct(np.concatenate([np.zeros(0, dtype=np.int64), *found]))
    closing = (_closing(rows, gates, 2 * len(columns)) for rows in capacities if len(rows))
    return replace(program, rows=(*program.rows, *filter(len, closing)))


def _are_loads(forms: Affine, columns: Columns) -> Mask:
    """Which forms have no term that can be negative."""
    return np.asarray(forms.only(columns.lower >= 0) & (forms.total(forms.weights < 0) == 0))


def _gates(rows: Rows, columns: Columns) -> Iterator[Ints]:
    """Columns that these rows hold at zero unless one literal is true.

    Literal 2 n is column n, and 2 n + 1 its complement. A pair is numbered column by column.
    """
    count = 2 * len(columns)
    if rows.unless is not None and rows.clauses:
        literals = _literals(rows.unless.take(np.flatnonzero(rows.unless.counts == 2)))
        for one, other in ((literals[::2], literals[1::2]), (literals[1::2], literals[::2])):
            yield (one // 2 * count + other)[one % 2 == 1]
        return
    forms, unless = rows.forms, rows.unless
    if unless is None:
        gating = (forms.weights < 0) & columns.binary[forms.columns]
        unless = replace(forms, weights=np.abs(forms.weights)).keep_terms(gating)
        forms = forms.keep_terms(~gating)
    at = np.flatnonzero((unless.counts == 1) & (forms.constant >= 0) & _are_loads(forms, columns))
    loads = forms.take(at)
    yield loads.columns * count + _literals(unless.take(at)).repeat(loads.counts)


def _literals(sums: Affine) -> Ints:
    return 2 * sums.columns + (sums.weights < 0)


def _closing(rows: Rows, gates: Ints, count: int) -> Rows:
    """Tries the gates of each row's first term on all its other terms."""
    leading = rows.forms.columns[rows.forms.offsets[:-1]] * count
    starts, ends = np.searchsorted(gates, [leading, leading + count])
    affordable = np.cumsum((ends - starts) * rows.forms.counts) <= _MOST_TERMS
    tried, offsets = segments.spans(starts, (ends - starts) * affordable)
    rows, literals = rows.take(segments.owners(offsets)), gates[tried] % count
    wanted = rows.forms.columns * count + literals.repeat(rows.forms.counts)
    missing = gates.take(np.searchsorted(gates, wanted), mode="clip") != wanted
    closes = rows.forms.total(missing) == 0
    rows, literals = rows.where(closes), literals[closes]
    shut = Affine.of_literals(literals // 2, literals % 2 == 0)
    return replace(rows, forms=(rows.forms - shut * rows.forms.constant).merged(), share=0.0)
