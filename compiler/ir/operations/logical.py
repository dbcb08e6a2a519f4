"""Comparisons and connectives. A truth is 0 or 1, and `a < b` is `not(le(b, a))`."""

from __future__ import annotations

import numpy as np

from iotplan.compiler.ir.operations import piecewise
from iotplan.compiler.ir.operations.record import Operation
from iotplan.compiler.ir.operations.spans import ANYTHING, FALLING, MINUS_ONE, RISING, Span


def _at_most_bounds(a: Span, b: Span) -> Span:
    return 1.0 * (a[1] <= b[0]), 1.0 - (a[0] > b[1])


def _equal_bounds(a: Span, b: Span) -> Span:
    return 1.0 * ((a[1] <= b[0]) & (b[1] <= a[0])), 1.0 - ((a[0] > b[1]) | (b[0] > a[1]))


LE = Operation(
    name="le",
    formula="Piecewise((1, a <= b), (0, True))",
    value=lambda a, b: np.asarray(a <= b, dtype=np.float64),
    python="({} <= {})",
    bounds=_at_most_bounds,
    slopes=lambda a, b: [FALLING, RISING],
    result="truth",
    tolerant=True,
)
EQ = Operation(
    name="eq",
    formula="Piecewise((1, Eq(a, b)), (0, True))",
    value=lambda a, b: np.asarray(a == b, dtype=np.float64),
    python="({} == {})",
    bounds=_equal_bounds,
    slopes=lambda a, b: [ANYTHING, ANYTHING],
    result="truth",
    tolerant=True,
)
NOT = Operation(
    name="not",
    formula="1 - a",
    value=lambda a: 1.0 - a,
    python="np.logical_not({})",
    bounds=lambda a: (1 - a[1], 1 - a[0]),
    slopes=lambda a: [MINUS_ONE],
    result="truth",
)
AND = Operation(
    name="and",
    formula="Min(a, b)",
    value=np.minimum,
    python="({} & {})",
    bounds=piecewise.MIN.bounds,
    slopes=piecewise.MIN.slopes,
    result="truth",
    neutral=[1, 1],
)
OR = Operation(
    name="or",
    formula="Max(a, b)",
    value=np.maximum,
    python="({} | {})",
    bounds=piecewise.MAX.bounds,
    slopes=piecewise.MAX.slopes,
    result="truth",
    neutral=[0, 0],
)
