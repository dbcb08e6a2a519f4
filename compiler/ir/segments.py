"""Arrays cut into consecutive segments: segment i is `offsets[i]:offsets[i + 1]`."""

from __future__ import annotations

from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iotplan.compiler.ir.nodes import Floats, Ints

# With fewer segments than this, looking for a short cut costs more than it saves.
_MANY = 2048
_WIDEST_EVEN = 4


def offsets_of(counts: NDArray[Any]) -> Ints:
    offsets = np.zeros(len(counts) + 1, dtype=np.int64)
    np.cumsum(counts, out=offsets[1:])
    return offsets


def distinct(values: NDArray[Any]) -> NDArray[Any]:
    """In order. The plain `np.unique` is slower, and spends 15 ms on importing `numpy.ma`."""
    ranked = np.sort(values, axis=None)
    return ranked.compress(np.append(True, ranked[1:] != ranked[:-1])[: len(ranked)])


def even_width(offsets: Ints) -> int:
    """The length that all of many short segments have, or else 0.

    NumPy takes far longer over a segment than over an element, so such segments are better
    handled as the rows of a matrix, a column at a time.
    """
    count = len(offsets) - 1
    if count < _MANY or offsets[0] or not 0 < (width := int(offsets[1])) <= _WIDEST_EVEN:
        return 0
    even = offsets[-1] == count * width and (np.diff(offsets) == width).all()
    return width if even else 0


def owners(offsets: Ints) -> Ints:
    """The segment of each element."""
    return np.repeat(np.arange(len(offsets) - 1, dtype=np.int64), np.diff(offsets))


def spans(starts: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """The ranges `starts[i] : starts[i] + counts[i]` end to end, and their offsets."""
    offsets = offsets_of(counts)
    positions = np.repeat(starts - offsets[:-1], counts)
    positions += np.arange(offsets[-1], dtype=np.int64)
    return positions, offsets


def ranges(counts: Ints) -> tuple[Ints, Ints]:
    """The ranges `0 : counts[i]` end to end, and their offsets."""
    return spans(np.zeros_like(counts), counts)


def select(offsets: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """The elements of the chosen segments end to end, and their offsets."""
    starts = offsets[chosen]
    return spans(starts, offsets[chosen + 1] - starts)


def fold(operation: np.ufunc, values: NDArray[Any], offsets: Ints, empty: float) -> Floats:
    """Reduce each segment of the last axis."""
    if (width := even_width(offsets)) and values.dtype == np.float64:
        return _fold_even(operation, values[..., : offsets[-1]], width)
    starts = offsets[:-1]
    filled = offsets[1:] > starts
    if len(starts) and filled.all():
        return np.asarray(operation.reduceat(values, starts, axis=-1), dtype=np.float64)
    result = np.full((*values.shape[:-1], len(starts)), empty, dtype=np.float64)
    if filled.any():
        result[..., filled] = operation.reduceat(values, starts[filled], axis=-1)
    return result


def _fold_even(operation: np.ufunc, values: Floats, width: int) -> Floats:
    """`reduceat` joins the first element to the sum of the others, so this rounds as it does."""
    if width == 1:
        return values.copy()
    rest = reduce(operation, (values[..., n::width] for n in range(1, width)))
    return np.asarray(operation(values[..., ::width], rest))


def pairs(offsets: Ints) -> tuple[Ints, Ints, Ints]:
    """Every two elements of one segment: the earlier, the later, and the offsets of the pairs."""
    elements = np.arange(offsets[-1], dtype=np.int64)
    later, runs = spans(elements + 1, offsets[1:][owners(offsets)] - elements - 1)
    return owners(runs), later, runs[offsets]


def ordered_pairs(offsets: Ints) -> tuple[Ints, Ints, Ints]:
    """Each element with each of its segment, itself included.

    It gives the first of each pair, the second, and the offsets of the pairs by their first.
    """
    second, cuts = select(offsets, owners(offsets))
    return owners(cuts), second, cuts
