"""Interval arithmetic. A span is the least and the most of each instance."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from iotplan.compiler.ir.nodes import Floats, Mask

Span = tuple[Any, Any]
"""Two arrays, or two numbers that hold for every instance."""

ONE: Span = 1.0, 1.0
MINUS_ONE: Span = -1.0, -1.0
RISING: Span = 0.0, np.inf
FALLING: Span = -np.inf, 0.0
ANYTHING: Span = -np.inf, np.inf


def of_rising(function: Callable[[Floats], Floats]) -> Callable[[Span], Span]:
    """The bounds of a function that never falls."""
    return lambda a: (function(a[0]), function(a[1]))


def negated(a: Span) -> Span:
    return -a[1], -a[0]


def difference(a: Span, b: Span) -> Span:
    return a[0] - b[1], a[1] - b[0]


def absolute(a: Span) -> Span:
    return np.maximum(np.maximum(a[0], -a[1]), 0), np.maximum(-a[0], a[1])


def times(a: Floats, b: Floats | float) -> Floats:
    """Of two bounds. Zero times an infinite bound is zero."""
    result = np.asarray(a * b)
    result[np.isnan(result)] = 0.0
    return result


def product(a: Span, b: Span) -> Span:
    return around(*(times(x, y) for x in a for y in b))


def reciprocal(a: Span, whole: bool = False) -> Span:
    """Of the values other than zero. A whole one is at least 1 away from it."""
    steepest = 1.0 if whole else np.inf
    lower = np.where((a[0] < 0) & (a[1] >= 0), -steepest, np.divide(1, a[1]))
    upper = np.where((a[0] <= 0) & (a[1] > 0), steepest, np.divide(1, a[0]))
    zero = (a[0] == 0) & (a[1] == 0)
    return np.where(zero, 0.0, lower), np.where(zero, 0.0, upper)


def power(base: Span, exponent: Span) -> Span:
    least, most = around(*(np.power(x, y) for x in absolute(base) for y in exponent))
    fixed = exponent[0] == exponent[1]
    odd = fixed & (np.mod(exponent[0], 2) == 1)
    rising = odd & (exponent[0] > 0)
    signed = (base[0] < 0) & (odd | ~fixed)
    lower = np.where(rising, np.power(base[0], exponent[0]), np.where(signed, -most, least))
    return lower, np.where(rising, np.power(base[1], exponent[0]), most)


def cosine(a: Span, phase: float = 0.0) -> Span:
    """Of `cos(a - phase)`."""
    lower, upper = a[0] - phase, a[1] - phase

    def passes(angle: float) -> Mask:
        turns = np.floor((upper - angle) / (2 * np.pi)) - np.ceil((lower - angle) / (2 * np.pi))
        return np.asarray(turns >= 0)

    least, most = around(np.cos(lower), np.cos(upper))
    return np.where(passes(np.pi), -1.0, least), np.where(passes(0.0), 1.0, most)


def around(*values: Floats) -> Span:
    """The least span that holds all of these."""
    return reduce(np.minimum, values), reduce(np.maximum, values)


def meet(a: Span, b: Span) -> Span:
    return np.fmax(a[0], b[0]), np.fmin(a[1], b[1])


def only(known: Mask, a: Span) -> Span:
    """This span where it is known to hold, and no bound elsewhere."""
    return np.where(known, a[0], -np.inf), np.where(known, a[1], np.inf)
