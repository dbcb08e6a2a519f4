"""Operations with kinks or jumps, which have linear forms in whole numbers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from iotplan.compiler.ir.operations import spans
from iotplan.compiler.ir.operations.algebraic import NONZERO_DIVISOR
from iotplan.compiler.ir.operations.record import Operation
from iotplan.compiler.ir.operations.spans import ANYTHING, RISING, Span


def _absolute_slopes(a: Span) -> Sequence[Span]:
    above = a[0] >= 0
    return [(np.where(above, 1.0, -1.0), np.where(above | (a[1] > 0), 1.0, -1.0))]


def _branch_bounds(condition: Span, yes: Span, no: Span) -> Span:
    may_hold, may_fail = condition[1] > 0, condition[0] < 1
    return (
        np.minimum(np.where(may_hold, yes[0], np.inf), np.where(may_fail, no[0], np.inf)),
        np.maximum(np.where(may_hold, yes[1], -np.inf), np.where(may_fail, no[1], -np.inf)),
    )


def _branch_slopes(condition: Span, yes: Span, no: Span) -> Sequence[Span]:
    return spans.difference(yes, no), condition, (1 - condition[1], 1 - condition[0])


ABS = Operation(
    name="abs",
    formula="Abs(a)",
    value=np.abs,
    python="np.abs({})",
    bounds=spans.absolute,
    slopes=_absolute_slopes,
    result="whole if its operands are",
    keeps_terms=True,
    keeps_step=True,
)
MIN = Operation(
    name="min",
    formula="Min(a, b)",
    value=np.minimum,
    python="np.minimum({}, {})",
    bounds=lambda a, b: (np.minimum(a[0], b[0]), np.minimum(a[1], b[1])),
    slopes=lambda a, b: [(0.0, 1.0), (0.0, 1.0)],
    result="an operand",
    keeps_terms=True,
    keeps_step=True,
)
MAX = Operation(
    name="max",
    formula="Max(a, b)",
    value=np.maximum,
    python="np.maximum({}, {})",
    bounds=lambda a, b: (np.maximum(a[0], b[0]), np.maximum(a[1], b[1])),
    slopes=MIN.slopes,
    result="an operand",
    keeps_terms=True,
    keeps_step=True,
)
IF = Operation(
    name="if",
    formula="a * b + (1 - a) * c",
    value=lambda condition, yes, no: np.where(condition != 0, yes, no),
    python="np.where({}, {}, {})",
    bounds=_branch_bounds,
    slopes=_branch_slopes,
    result="an operand",
    keeps_terms=True,
)
FLOOR = Operation(
    name="floor",
    formula="floor(a)",
    value=np.floor,
    python="np.floor({})",
    bounds=spans.of_rising(np.floor),
    slopes=lambda a: [RISING],
    result="whole",
    tolerant=True,
)
MOD = Operation(
    name="mod",
    formula="a - b * floor(a / b)",
    value=np.mod,
    python="np.mod({}, {})",
    bounds=lambda a, b: (np.minimum(b[0], 0), np.maximum(b[1], 0)),
    slopes=lambda a, b: [ANYTHING, ANYTHING],
    result="whole if its operands are",
    domain=NONZERO_DIVISOR,
    tolerant=True,
    keeps_step=True,
)
