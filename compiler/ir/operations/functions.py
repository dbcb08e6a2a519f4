"""Smooth functions of one operand."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from iotplan.compiler.ir.nodes import Floats, Node
from iotplan.compiler.ir.operations import spans
from iotplan.compiler.ir.operations.algebraic import logarithm, root
from iotplan.compiler.ir.operations.record import Domain, Operation
from iotplan.compiler.ir.operations.spans import Span

# The normal tail beyond x is exp(-x^2 / 2) times the ratio of these polynomials, to within 1e-15
# (Hart and others, Computer Approximations, 1968, number 5666). The highest power comes first.
_TAIL_ABOVE = (
    *(0.0352624965998911, 0.700383064443688, 6.37396220353165, 33.912866078383),
    *(112.079291497871, 221.213596169931, 220.206867912376),
)
_TAIL_BELOW = (
    *(0.0883883476483184, 1.75566716318264, 16.064177579207, 86.7807322029461),
    *(296.564248779674, 637.333633378831, 793.826512519948, 440.413735824752),
)


def _square_root(a: Floats) -> Floats:
    # An operand that passed `a >= 0` within the tolerance may be just below zero.
    return np.sqrt(np.maximum(a, 0.0))


def _arcsine(a: Floats) -> Floats:
    return np.arcsin(np.clip(a, -1.0, 1.0))


def _arcsine_slopes(a: Span) -> Sequence[Span]:
    nearest, farthest = (1 / _square_root(1 - end**2) for end in spans.absolute(a))
    return [(np.where(np.isinf(farthest), 0.0, nearest), farthest)]


def _tangent_bounds(a: Span) -> Span:
    between_poles = np.floor(a[0] / np.pi + 0.5) == np.floor(a[1] / np.pi + 0.5)
    return spans.only(between_poles & np.isfinite(a[0]), (np.tan(a[0]), np.tan(a[1])))


def _tangent_slopes(a: Span) -> Sequence[Span]:
    least, most = spans.absolute(_tangent_bounds(a))
    return [spans.only(np.isfinite(most), (1 + least**2, 1 + most**2))]


def _normal_cdf(a: Floats) -> Floats:
    from scipy.special import ndtr

    return np.asarray(ndtr(a))


def _normal_quantile(share: Floats, _: Floats) -> Floats:
    from scipy.special import ndtri

    return np.asarray(ndtri(np.clip(share, 0, 1)))


def _normal_density(a: Span) -> Sequence[Span]:
    most, least = (np.exp(-(end**2) / 2) / np.sqrt(2 * np.pi) for end in spans.absolute(a))
    return [(least, most)]


def _normal_cdf_by_its_tail(apply: Callable[..., Node], a: Node) -> Node:
    size = apply("abs", a)

    def polynomial(weights: Sequence[float]) -> Node:
        first = apply("add", apply("mul", size, weights[0]), weights[1])
        return reduce(lambda p, w: apply("add", apply("mul", p, size), w), weights[2:], first)

    bell = apply("exp", apply("mul", apply("pow", a, 2), -0.5))
    tail = apply("mul", bell, apply("div", polynomial(_TAIL_ABOVE), polynomial(_TAIL_BELOW)))
    return apply("if", apply("le", a, 0), tail, apply("sub", 1, tail))


SQRT = Operation(
    name="sqrt",
    formula="sqrt(a)",
    value=_square_root,
    python="np.sqrt({})",
    bounds=spans.of_rising(_square_root),
    slopes=lambda a: [(0.5 / _square_root(a[1]), 0.5 / np.abs(_square_root(a[0])))],
    domain=Domain(0, "ge", "the root is not of a negative value", "the root of a negative value"),
    inverses=[lambda result, _: root(result, 0.5)],
    curved=True,
    curvature=-1,
    noun="square root",
)
EXP = Operation(
    name="exp",
    formula="exp(a)",
    value=np.exp,
    python="np.exp({})",
    bounds=spans.of_rising(np.exp),
    slopes=lambda a: [(np.exp(a[0]), np.exp(a[1]))],
    inverses=[lambda result, _: logarithm(result)],
    curved=True,
    curvature=1,
    noun="exponential",
)
LOG = Operation(
    name="log",
    formula="log(a)",
    value=np.log,
    python="np.log({})",
    bounds=spans.of_rising(logarithm),
    slopes=lambda a: [spans.reciprocal((np.maximum(a[0], 0), np.maximum(a[1], 0)))],
    domain=Domain(0, "gt", "the logarithm is of a positive value", "the logarithm of zero or less"),
    inverses=[lambda result, _: np.exp(result)],
    curved=True,
    curvature=-1,
    noun="logarithm",
)
SIN = Operation(
    name="sin",
    formula="sin(a)",
    value=np.sin,
    python="np.sin({})",
    bounds=lambda a: spans.cosine(a, np.pi / 2),
    slopes=lambda a: [spans.cosine(a)],
    curved=True,
)
COS = Operation(
    name="cos",
    formula="cos(a)",
    value=np.cos,
    python="np.cos({})",
    bounds=spans.cosine,
    slopes=lambda a: [spans.cosine(a, -np.pi / 2)],
    curved=True,
)
TAN = Operation(
    name="tan",
    formula="tan(a)",
    value=np.tan,
    python="np.tan({})",
    bounds=_tangent_bounds,
    slopes=_tangent_slopes,
    curved=True,
)
ASIN = Operation(
    name="asin",
    formula="asin(a)",
    value=_arcsine,
    python="np.arcsin({})",
    bounds=spans.of_rising(_arcsine),
    slopes=_arcsine_slopes,
    curved=True,
)
NORMAL_CDF = Operation(
    name="normal_cdf",
    formula="(1 + erf(a / sqrt(2))) / 2",
    value=_normal_cdf,
    python="(np.vectorize(math.erfc, otypes=[float])(-({}) / math.sqrt(2)) / 2)",
    bounds=spans.of_rising(_normal_cdf),
    slopes=_normal_density,
    inverses=[_normal_quantile],
    curved=True,
    expansion=_normal_cdf_by_its_tail,
)
