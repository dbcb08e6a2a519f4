"""What each operation means on numbers, and the one rule for what it forgives.

Whole numbers compare exactly. Any other comparison forgives what the rounding of floats may have
done to its operands, and no more, so the origin of time or place does not matter. To know how much
that is, a number travels with its *magnitude*: it is off by at most `ROUNDING` times that. A number
from the data is its own magnitude, and each operation passes on those of its operands, as in a
running error analysis. `Numbers` is the values, followed by their magnitudes where something will
need them.

No solver can land exactly on a curve, so a curved function of continuous decisions counts as known
only to `CURVE_TOLERANCE` of its own value.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from iotplan.compiler.ir import segments
from iotplan.compiler.ir.nodes import Floats, Ints, Node
from iotplan.compiler.ir.operations import OPERATIONS

ROUNDING = 2.0**-48
"""Sixteen units in the last place: room for reading a number, its unit and a few products."""
CURVE_TOLERANCE = 1e-8
EXACT_FLOATS = 2.0**53
"""Up to here, a float holds every whole number."""
LARGE_COUNT = 0.01 / ROUNDING

# These are no part of the language. They are margins for code that must err on one side.
NOISE = 2e-13
"""The share of a weight or a bound that may be rounding, where no magnitude is kept."""
TOLERANCE = 1e-9
"""A share that is safely more than rounding, for a bound that must rule out no plan."""
CONTINUOUS_TOLERANCE = 1e-6
"""The share by which a solver's value of a continuous decision may be off."""
FAR = 1e5
"""A value beyond this, in base units, may be measured from a far origin."""

OWN_ROUNDING = 2.0**-52 / ROUNDING
"""The share of its result that one operation adds to the magnitude."""

FORGIVING = frozenset(op.name for op in OPERATIONS.values() if op.tolerant)
KEEPS_TERMS = frozenset({"sum", *(op.name for op in OPERATIONS.values() if op.keeps_terms)})

_BLOCK = 2**14
_POWERS_OF_TEN = np.array([float(10**n) for n in range(100)])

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
    """For a comparison, `floor` or `mod`, the share of the magnitude that it forgives. For any
    other operation, the share of its result that is in doubt beyond rounding."""
    if op in FORGIVING:
        return 0.0 if all(operand.whole for operand in operands) else ROUNDING
    if op not in ("mul", "div") and not (op in OPERATIONS and OPERATIONS[op].curved):
        return 0.0
    smooth = [not operand.whole and operand.continuous for operand in operands]
    curved = all(smooth) if op == "mul" else smooth[1] if op == "div" else any(smooth)
    return CURVE_TOLERANCE if curved else 0.0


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
    if share or measured:
        return _in_blocks(lambda some: _apply(op, some, share, measured), operands)
    return _apply(op, operands, share, measured)


def _apply(op: str, operands: Sequence[Numbers], share: float, measured: bool) -> Numbers:
    if op in FORGIVING:
        result = _forgiving(op, operands, share)
        if op == "mod" and measured and share:
            exact = (operands[0][0] == np.rint(operands[0][0])) & (result == np.rint(result))
            return result, np.where(exact, np.abs(result), 2 * magnitude(operands[0]))
        return (result,)
    result = OPERATIONS[op].value(*[operand[0] for operand in operands])
    if not measured or OPERATIONS[op].result == "truth":
        return (result,)
    carried = _carried(op, operands, result)
    return result, carried + share / ROUNDING * np.abs(result) if share else carried


def reduce(op: str, items: Numbers, offsets: Ints, measured: bool) -> Numbers:
    operation, empty = FOLDS[op]
    result = segments.fold(operation, items[0], offsets, empty)
    if not measured or op not in KEEPS_TERMS:
        return (result,)
    if op == "sum":
        return result, segments.fold(np.add, magnitude(items), offsets, 0.0)
    picked = items[0] == result[..., segments.owners(offsets)]
    return result, segments.fold(np.maximum, np.where(picked, magnitude(items), 0.0), offsets, 0.0)


def shortest(values: Floats, magnitudes: Floats, cancelled: float = 1000) -> Floats:
    """Where large terms cancelled, the short decimal that they stand for, if one is within their
    last bits. So 1700000000.3 - 1700000000.1 is 0.2, as it would be with another origin.

    Values are left alone unless their magnitudes are `cancelled` times as large.
    """
    with np.errstate(all="ignore"):
        return _in_blocks(lambda one: (_shortest(one[0], cancelled),), [(values, magnitudes)])[0]


def _shortest(numbers: Numbers, cancelled: float) -> Floats:
    values, magnitudes = numbers
    at = np.nonzero((magnitudes > cancelled * np.abs(values)) & (values != np.rint(values)))
    if not len(at[0]):
        return values
    rough, noise = values[at], magnitudes[at] * (ROUNDING / 8)
    shift = _POWERS_OF_TEN[np.clip(-np.log10(8 * noise), 0, 99).astype(np.int64)]
    short = np.rint(rough * shift) / shift + 0.0
    tidy = values.copy()
    tidy[at] = np.where((np.abs(short - rough) <= noise) & (noise < 0.1), short, rough)
    return tidy


def _in_blocks(
    rule: Callable[[Sequence[Numbers]], Numbers], operands: Sequence[Numbers]
) -> Numbers:
    """A rule that takes each instance by itself, on long vectors a block at a time.

    Keeping track of rounding takes a dozen passes, which cost little while they stay in the cache.
    """
    size = max(np.size(own[0]) for own in operands)
    if size <= 2 * _BLOCK or any(np.ndim(channel) != 1 for own in operands for channel in own):
        return rule(operands)
    whole: Numbers = ()
    for start in range(0, size, _BLOCK):
        part = slice(start, start + _BLOCK)
        found = rule([tuple(c if len(c) == 1 else c[part] for c in own) for own in operands])
        whole = whole or tuple(np.empty(size, channel.dtype) for channel in found)
        for channel, piece in zip(whole, found, strict=True):
            channel[part] = piece
    return whole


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
        slack = allowance(share, *operands)
        if slack.max(initial=0) >= 1:
            # Counts so large that rounding could forgive a whole one are exact, even as reals.
            large = (np.abs(a) > LARGE_COUNT) & (np.abs(a) <= EXACT_FLOATS)
            slack = np.where(large & (a == np.rint(a)) & (b == np.rint(b)), 0.0, slack)
        holds = holds | (excess <= slack)
    return np.asarray(holds, dtype=np.float64)


def _floor(values: Floats, slack: Floats) -> Floats:
    nearest = np.rint(values)
    return np.where(np.abs(values - nearest) <= slack, nearest, np.floor(values))


def _carried(op: str, operands: Sequence[Numbers], result: Floats) -> Floats:
    """The magnitude of a result. `tape.py` repeats the commonest of these rules for speed.

    It takes the larger of what two operands pass on. Their sum would count one error twice in
    `x + 0.3 * (target - x)`, and so grow without limit along a recurrence that in truth settles.
    """
    if op == "if":
        return np.where(operands[0][0] != 0, magnitude(operands[1]), magnitude(operands[2]))
    a, b = operands[0][0], operands[-1][0]
    first = magnitude(operands[0])
    if op in ("neg", "abs"):
        return first
    if op == "log":
        return np.asarray(first / np.abs(a) + np.abs(result))
    if op in ("sin", "cos"):
        return _of_wave(first, result)
    if op not in KEEPS_TERMS and op != "hypot":
        return _by_nudging(op, operands, result)
    second = magnitude(operands[1])
    if op in ("min", "max"):
        return np.where(result == a, first, second)
    size = np.abs(result)
    if op == "mul":
        return np.asarray(np.maximum(first * np.abs(b), second * np.abs(a)) + OWN_ROUNDING * size)
    if op == "div":
        inherited = np.where(np.isinf(b), 0.0, np.maximum(first, second * size) / np.abs(b))
        return np.asarray(inherited + OWN_ROUNDING * size)
    return np.asarray(np.maximum(first, second) + OWN_ROUNDING * size)


def _of_wave(inherited: Floats, result: Floats) -> Floats:
    """What nudging finds, without a second sine: the slope, and at a crest the curvature."""
    slope = np.sqrt(1 - result * result) + ROUNDING / 2 * inherited
    moved = np.where(inherited < np.inf, np.minimum(inherited * slope, 2 / ROUNDING), 0.0)
    return np.asarray(np.abs(result) + moved)


def _by_nudging(op: str, operands: Sequence[Numbers], result: Floats) -> Floats:
    """How far the result moves when each operand is off by all that it may be."""
    total = np.abs(result)
    for position, operand in enumerate(operands):
        nudged = [other[0] for other in operands]
        nudged[position] = operand[0] + ROUNDING * magnitude(operand)
        if op == "pow" and position:
            # By its slope, for NumPy takes very long to find that a negative base has no power.
            base = np.where(nudged[0] > 0, nudged[0], 1.0)
            moved = np.abs(result * np.log(base)) * (ROUNDING * magnitude(operand))
        else:
            moved = np.abs(OPERATIONS[op].value(*nudged) - result)
        total = total + np.where(moved < np.inf, moved, 0.0) / ROUNDING
    return np.asarray(total)
