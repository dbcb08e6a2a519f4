"""What each operation means on numbers, and what it forgives.

Whole numbers compare exactly. Other comparisons forgive a share of the largest term on either side,
so a number travels with its *magnitude*: the largest term of the sum that it would be if multiplied
out. `Numbers` is the values, followed by their magnitudes where something will need them.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from iotplan.compiler.ir import segments
from iotplan.compiler.ir.nodes import Floats, Ints, Node
from iotplan.compiler.ir.operations import OPERATIONS

TOLERANCE = 1e-9
CONTINUOUS_TOLERANCE = 1e-6
NOISE = 2e-13
"""The share of a number that may be the rounding of floats."""

FORGIVING = frozenset({"distinct", *(op.name for op in OPERATIONS.values() if op.tolerant)})
KEEPS_TERMS = frozenset({"sum", *(op.name for op in OPERATIONS.values() if op.keeps_terms)})

Numbers = tuple[Floats, ...]

FOLDS: dict[str, tuple[np.ufunc, float]] = {
    "sum": (np.add, 0.0),
    "min": (np.minimum, np.inf),
    "max": (np.maximum, -np.inf),
    "any": (np.maximum, 0.0),
    "all": (np.minimum, 1.0),
}
PAIRWISE = {"sum": "add", "min": "min", "max": "max", "any": "or", "all": "and"}
"""The operation that each reduction repeats."""


def tolerance(op: str, operands: Sequence[Node]) -> float:
    """The share of the largest term that this operation forgives."""
    if op not in FORGIVING or all(operand.whole for operand in operands):
        return 0.0
    if op in ("eq", "le") and any(operand.continuous for operand in operands):
        return CONTINUOUS_TOLERANCE
    return TOLERANCE


def magnitude(numbers: Numbers) -> Floats:
    return numbers[1] if len(numbers) > 1 else np.abs(numbers[0])


def allowance(share: float, *operands: Numbers) -> Floats:
    """How far apart these may be and still count as equal. An infinity forgives nothing."""
    largest = magnitude(operands[0])
    for operand in operands[1:]:
        largest = np.maximum(largest, magnitude(operand))
    return np.where(largest < np.inf, largest * share, 0.0)


def apply(op: str, operands: Sequence[Numbers], share: float, measured: bool) -> Numbers:
    """Callers silence NumPy's warnings: what is undefined comes out as NaN or an infinity."""
    if op in FORGIVING:
        return (_forgiving(op, operands, share),)
    result = OPERATIONS[op].value(*[operand[0] for operand in operands])
    if measured and op in KEEPS_TERMS:
        return result, _largest_term(op, operands, result)
    return (result,)


def reduce(op: str, items: Numbers, offsets: Ints, share: float, measured: bool) -> Numbers:
    if op == "distinct":
        return (_distinct(items, offsets, share),)
    operation, empty = FOLDS[op]
    result = segments.fold(operation, items[0], offsets, empty)
    if not measured or op not in KEEPS_TERMS:
        return (result,)
    terms = magnitude(items)
    if op != "sum":
        terms = np.where(items[0] == result[..., segments.owners(offsets)], terms, 0.0)
    return result, segments.fold(np.maximum, terms, offsets, 0.0)


def _forgiving(op: str, operands: Sequence[Numbers], share: float) -> Floats:
    a = operands[0][0]
    if op == "floor":
        return _floor(a, allowance(share, operands[0])) if share else np.floor(a)
    b = operands[1][0]
    if op == "mod":
        if not share:
            return np.mod(a, b)
        slack = allowance(share, operands[0])
        rest = a - b * _floor(a / b, slack / np.abs(b))
        return np.where(np.abs(rest) <= slack, 0.0, rest)
    holds = a == b if op == "eq" else a <= b
    if share:
        excess = np.abs(a - b) if op == "eq" else a - b
        holds = holds | (excess <= allowance(share, *operands))
    return np.asarray(holds, dtype=np.float64)


def _floor(values: Floats, slack: Floats) -> Floats:
    nearest = np.rint(values)
    return np.where(np.abs(values - nearest) <= slack, nearest, np.floor(values))


def _largest_term(op: str, operands: Sequence[Numbers], result: Floats) -> Floats:
    if op == "if":
        return np.where(operands[0][0] != 0, magnitude(operands[1]), magnitude(operands[2]))
    first = magnitude(operands[0])
    if op in ("neg", "abs"):
        return first
    if op == "div":
        return np.asarray(first / np.abs(operands[1][0]))
    second = magnitude(operands[1])
    if op == "mul":
        return first * second
    if op in ("add", "sub"):
        return np.maximum(first, second)
    return np.where(result == operands[0][0], first, second)


def _distinct(items: Numbers, offsets: Ints, share: float) -> Floats:
    """Sorts each segment, so that only neighbours need comparing."""
    owner = segments.owners(offsets)
    values = items[0]
    order = np.lexsort((values, np.broadcast_to(owner, values.shape)), axis=-1)
    ranked = [np.take_along_axis(np.broadcast_to(c, values.shape), order, axis=-1) for c in items]
    neighbours = [tuple(c[..., 1:] for c in ranked), tuple(c[..., :-1] for c in ranked)]
    differs = np.ones(values.shape)
    differs[..., 1:] -= _forgiving("eq", neighbours, share) * (owner[1:] == owner[:-1])
    return segments.fold(np.minimum, differs, offsets, 1.0)
