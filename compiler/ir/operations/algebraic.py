"""Sums, products and powers."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from iotplan.compiler.ir.nodes import Floats
from iotplan.compiler.ir.operations import spans
from iotplan.compiler.ir.operations.record import Domain, Operation
from iotplan.compiler.ir.operations.spans import MINUS_ONE, ONE, Span

NONZERO_DIVISOR = Domain(1, "ne", "the divisor is not zero", "division by zero")


def logarithm(values: Floats) -> Floats:
    """Minus infinity at zero and below, which no exponential reaches."""
    return np.log(np.maximum(values, 0))


def root(values: Floats, exponent: Floats | float) -> Floats:
    """The base, 0 or more, that has this power. Minus infinity for what no power reaches."""
    return np.where(values < 0, -np.inf, np.abs(values) ** (1 / exponent))


def _quotient_slopes(a: Span, b: Span) -> Sequence[Span]:
    inverse = spans.reciprocal(b)
    by_divisor = spans.product(spans.negated(a), spans.product(inverse, inverse))
    return inverse, spans.only((b[0] >= 0) | (b[1] <= 0), by_divisor)


def _power_slopes(a: Span, b: Span) -> Sequence[Span]:
    whole = (b[0] == b[1]) & (b[0] == np.rint(b[0]))
    by_base = spans.product(b, spans.power(a, (b[0] - 1, b[1] - 1)))
    by_exponent = spans.product(spans.power(a, b), (logarithm(a[0]), logarithm(a[1])))
    unbroken = (a[0] >= 0) | whole & ((b[0] >= 1) | (a[1] < 0))
    return spans.only(unbroken, by_base), spans.only(a[0] >= 0, by_exponent)


def _hypot_bounds(a: Span, b: Span) -> Span:
    x, y = spans.absolute(a), spans.absolute(b)
    return np.hypot(x[0], y[0]), np.hypot(x[1], y[1])


def _hypot_slopes(a: Span, b: Span) -> Sequence[Span]:
    inverse = spans.reciprocal(_hypot_bounds(a, b))
    return [spans.meet(spans.product(side, inverse), (-1.0, 1.0)) for side in (a, b)]


NEG = Operation(
    name="neg",
    formula="-a",
    value=np.negative,
    python="(-{})",
    bounds=spans.negated,
    slopes=lambda a: [MINUS_ONE],
    result="whole if its operands are",
    inverses=[lambda result, _: -result],
    keeps_terms=True,
    keeps_step=True,
)
ADD = Operation(
    name="add",
    formula="a + b",
    value=np.add,
    python="({} + {})",
    bounds=lambda a, b: (a[0] + b[0], a[1] + b[1]),
    slopes=lambda a, b: [ONE, ONE],
    result="whole if its operands are",
    inverses=[np.subtract, np.subtract],
    neutral=[0, 0],
    keeps_terms=True,
    keeps_step=True,
)
SUB = Operation(
    name="sub",
    formula="a - b",
    value=np.subtract,
    python="({} - {})",
    bounds=spans.difference,
    slopes=lambda a, b: [ONE, MINUS_ONE],
    result="whole if its operands are",
    inverses=[np.add, lambda result, a: a - result],
    neutral=[None, 0],
    keeps_terms=True,
    keeps_step=True,
)
MUL = Operation(
    name="mul",
    formula="a * b",
    value=np.multiply,
    python="({} * {})",
    bounds=spans.product,
    slopes=lambda a, b: [b, a],
    result="whole if its operands are",
    inverses=[np.divide, np.divide],
    neutral=[1, 1],
    keeps_terms=True,
    noun="product",
)
DIV = Operation(
    name="div",
    formula="a / b",
    value=np.divide,
    python="({} / {})",
    bounds=lambda a, b: spans.product(a, spans.reciprocal(b)),
    slopes=_quotient_slopes,
    domain=NONZERO_DIVISOR,
    inverses=[np.multiply, None],
    neutral=[None, 1],
    keeps_terms=True,
    noun="quotient",
)
# Its domain depends on both operands, and grounding states it.
POW = Operation(
    name="pow",
    formula="a ** b",
    value=np.power,
    python="np.power({}, {})",
    bounds=spans.power,
    slopes=_power_slopes,
    inverses=[root, lambda result, a: logarithm(result) / np.log(a)],
    neutral=[None, 1],
    curved=True,
    noun="power",
)
HYPOT = Operation(
    name="hypot",
    formula="sqrt(a**2 + b**2)",
    value=np.hypot,
    python="np.hypot({}, {})",
    bounds=_hypot_bounds,
    slopes=_hypot_slopes,
    curved=True,
    curvature=1,
    noun="distance",
)
