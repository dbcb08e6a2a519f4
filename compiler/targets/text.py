"""Writing millions of terms with array operations.

A `Text` is a batch of strings: a matrix of bytes with a row for each, in which zeros are padding
wherever they stand. So joining strings is stacking columns, and the padding goes in one last pass.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iotplan.compiler.ir import segments
from iotplan.compiler.ir.nodes import Floats, Ints, Mask
from iotplan.compiler.linear.program import Rows

Text = NDArray[np.uint8]

_TERMS_AT_ONCE = 30_000
_SMALL_RANGE = 4096
# Searching for each zero beats a mask where more than this share of the bytes is text.
_LITTLE_PADDING = 0.97


class Runs(NamedTuple):
    """For each line, the strings `items[offsets[i]:offsets[i + 1]]`."""

    items: Text
    offsets: Ints


def strings(values: Iterable[str]) -> Text:
    array = np.array([value.encode() for value in values] or [b""], dtype=np.bytes_)
    return array.view(np.uint8).reshape(len(array), -1)


def pick(table: Text, at: NDArray[Any]) -> Text:
    return table.take(at, axis=0)


def either(condition: Mask, yes: str, no: str = "") -> Text:
    return pick(strings([no, yes]), condition.astype(np.intp))


def numbers(values: Floats, spell: Callable[[float], str]) -> Text:
    """Each distinct number is spelt once."""
    if not len(values):
        return np.zeros((0, 1), dtype=np.uint8)
    least, most = values.min(), values.max()
    if least == most:
        return np.repeat(strings([spell(float(least) + 0.0)]), len(values), axis=0)
    if least > -np.inf and most - least < min(_SMALL_RANGE, len(values)):
        ranks = (values - least).astype(np.intp)
        if least == np.rint(least) and (ranks + least == values).all():
            used = np.bincount(ranks) > 0
            spelt = strings(map(spell, (np.flatnonzero(used) + least).tolist()))
            return pick(pick(spelt, np.cumsum(used) - 1), ranks)
    distinct, inverse = np.unique(values + 0.0, return_inverse=True)
    return pick(strings(map(spell, distinct.tolist())), inverse)


@lru_cache(maxsize=_SMALL_RANGE)
def plain(value: float) -> str:
    """As short as reads back the same, but for the last digit's noise."""
    value += 0.0  # Minus zero is zero, also to the cache.
    return f"{value:.0f}" if value.is_integer() and abs(value) < 1e19 else f"{value:.15g}"


def counting(values: Ints) -> Text:
    """Whole numbers that are not negative, mostly distinct."""
    width = len(str(int(values.max(initial=0))))
    digits = np.empty((len(values), width), dtype=np.uint8)
    rest = values.astype(np.uint32)
    for position in range(width - 1, -1, -1):
        higher = rest // 10
        digit = (rest - higher * 10 + 48).astype(np.uint8)
        digits[:, position] = digit if position == width - 1 else digit * (rest > 0)
        rest = higher
    return digits


def beside(*parts: Text | str) -> Text:
    """Join string by string. A Python string is the same in all."""
    size = next((len(part) for part in parts if not isinstance(part, str)), 1)
    blocks = [strings([part]) if isinstance(part, str) else part for part in parts]
    joined = np.empty((size, sum(block.shape[1] for block in blocks)), dtype=np.uint8)
    start = 0
    for block in blocks:
        if width := block.shape[1]:
            _cells(joined[:, start : start + width])[...] = _cells(np.ascontiguousarray(block))
        start += width
    return joined


def below(parts: list[Text]) -> Text:
    """One batch after another."""
    width = max((part.shape[1] for part in parts), default=1)
    stacked = np.zeros((sum(map(len, parts)), width), dtype=np.uint8)
    start = 0
    for part in parts:
        stacked[start : start + len(part), : part.shape[1]] = part
        start += len(part)
    return stacked


def lines(*parts: Text | Runs | str) -> bytes:
    """For each line, its string or its run of strings from each part in turn."""
    sized = next(part for part in parts if not isinstance(part, str))
    size = len(sized.offsets) - 1 if isinstance(sized, Runs) else len(sized)
    runs: list[Runs] = []
    fixed: list[Text | str] = [np.zeros((size, 0), dtype=np.uint8)]
    for part in parts if size else ():
        if not isinstance(part, Runs):
            fixed.append(part)
        elif (np.diff(part.offsets) == part.offsets[1]).all():
            fixed.append(part.items.reshape(size, part.items.size // size))
        else:
            runs += [Runs(beside(*fixed), np.arange(size + 1)), part]
            del fixed[1:]
    tokens = beside(*fixed)
    if runs:
        tokens = _interleave([*runs, Runs(tokens, np.arange(size + 1))])
    flat = tokens.reshape(-1)
    if np.count_nonzero(flat) > _LITTLE_PADDING * len(flat):
        return flat.tobytes().replace(b"\0", b"")
    return bytes(flat[flat != 0].data)


def slices(size: int) -> Iterator[slice]:
    return (slice(start, start + _TERMS_AT_ONCE) for start in range(0, size, _TERMS_AT_ONCE))


def batches(blocks: Iterable[Rows]) -> Iterator[tuple[Rows, int]]:
    """Rows in portions that fit the processor's cache, each with the number of its first row."""
    first = 0
    for rows in blocks:
        load = rows.forms.offsets + np.arange(len(rows) + 1)
        load += 0 if rows.unless is None else rows.unless.offsets
        cuts = np.searchsorted(load, np.arange(0, load[-1], _TERMS_AT_ONCE)).tolist()
        for start, end in zip(cuts, [*cuts[1:], len(rows)], strict=False):
            if start < end:
                yield rows.cut(start, end), first + start
        first += len(rows)


def _cells(text: Text) -> NDArray[np.void]:
    """Each string as one item, which NumPy copies far faster than so many bytes."""
    return text.view(np.dtype((np.void, text.shape[1])))


def _interleave(runs: list[Runs]) -> Text:
    counts = [np.diff(run.offsets) for run in runs]
    starts = segments.offsets_of(np.sum(counts, axis=0))
    tokens = np.zeros((starts[-1], max(run.items.shape[1] for run in runs)), dtype=np.uint8)
    starts = starts[:-1]
    for run, count in zip(runs, counts, strict=True):
        if width := run.items.shape[1]:
            _cells(tokens[:, :width])[segments.spans(starts, count)[0]] = _cells(run.items)
        starts = starts + count
    return tokens
