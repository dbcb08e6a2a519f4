"""`x != y` between columns of few values, as "not both" for each value.

Solvers join such clauses into cliques, and so see how many channels or slots a crowd needs. From
"above or below" they learn that only by searching.
"""

from __future__ import annotations

import numpy as np

from iotplan.compiler.ir import segments
from iotplan.compiler.ir.nodes import Ints
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.builder import Builder, Scope
from iotplan.compiler.linear.encodings import Encodings

_MOST_VALUES = 64
_MOST_CLAUSES = 300_000


def differ_by_value(builder: Builder, encodings: Encodings, forms: Affine, scope: Scope) -> Ints:
    """State that forms like `x - y + 2` are not zero. Gives the positions of all other forms."""
    known, forms = builder.columns, forms.merged()
    few = known.whole & (known.upper - known.lower < _MOST_VALUES)
    at = np.flatnonzero((forms.counts == 2) & forms.only(few) & (forms.total(forms.weights) == 0))
    shifts = forms.constant[at] / forms.weights[forms.offsets[at]]
    whole = np.isfinite(shifts) & (shifts == np.rint(shifts))
    at, shifts = at[whole], shifts[whole]
    x, y = forms.columns[forms.offsets[at]], forms.columns[forms.offsets[at] + 1]
    counts = (known.upper[x] - known.lower[x] + 1).astype(np.int64)
    if not len(at) or counts.sum() > _MOST_CLAUSES:
        return np.arange(len(forms))
    ranks, offsets = segments.ranges(counts)
    owners, place = segments.owners(offsets), scope.origin.place
    values = known.lower[x][owners] + ranks
    first = encodings.equals(x[owners], values, place)
    second = encodings.equals(y[owners], values + shifts[owners], place)
    builder.add_clauses(scope.take(at[owners]).excused_by(first.complement() + second.complement()))
    return np.setdiff1d(np.arange(len(forms)), at)
