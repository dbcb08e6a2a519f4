"""Finding rows by their keys, for all queries at once: the hash join, done with arrays."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from iotplan.compiler.ir import segments
from iotplan.compiler.ir.arithmetic import EXACT_FLOATS, ROUNDING
from iotplan.compiler.ir.nodes import Floats, Ints

Keys = Floats | Ints

_LARGEST_CODE = 2**62


def _is_dense(width: float, size: int) -> bool:
    """Whether a table with a slot for every possible key is cheap enough."""
    return width <= 8 * size + 1024


class _Axis:
    """Numbers the values of one key. A query with no such value gets -1."""

    def __init__(self, values: Keys) -> None:
        self.low = float(values.min()) if len(values) else np.inf
        span = float(values.max()) - self.low if len(values) else -1.0
        self.whole = bool((values == np.rint(values)).all())
        self.distinct = None
        if not (self.whole and span >= 0 and _is_dense(span, len(values))):
            self.distinct = segments.distinct(values)
        self.width = int(span) + 1 if self.distinct is None else len(self.distinct)

    def encode(self, queries: Keys) -> Ints:
        if not self.width:
            return np.full(len(queries), -1)
        with np.errstate(invalid="ignore"):
            if self.distinct is None:
                if (plain := self._plain_codes(queries)) is not None:
                    return plain
                nearest = np.rint(queries)
                codes = (nearest - self.low).astype(np.int64)
                codes[(codes < 0) | (codes >= self.width)] = -1
            else:
                codes = np.searchsorted(self.distinct[:-1] / 2 + self.distinct[1:] / 2, queries)
                nearest = self.distinct[codes]
            inexact = np.flatnonzero(nearest != queries)
            found, asked = nearest[inexact], queries[inexact]
            # Two whole numbers that differ are never forgiven.
            close = np.abs(found - asked) <= 4 * ROUNDING * np.maximum(np.abs(found), self._scale)
            codes[inexact[~close | (self.whole & (asked == np.rint(asked)))]] = -1
        return codes

    def _plain_codes(self, queries: Keys) -> Ints | None:
        """The usual case takes few passes: every query is whole, and within the range."""
        if not len(queries) or abs(self.low) > EXACT_FLOATS / 2:
            return None
        codes = queries.astype(np.int64)
        if not (codes == queries).all():
            return None
        codes -= int(self.low)
        # Read without a sign, a negative code is a huge one.
        return codes if codes.view(np.uint64).max() < self.width else None

    @property
    def _scale(self) -> float:
        """So that a sum of steps which should be 0 finds it."""
        return 0.0 if np.isinf(self.low) else abs(self.low)


class KeyTable:
    """Rows with one key or more."""

    def __init__(self, columns: Sequence[Keys]) -> None:
        self.size = len(columns[0])
        self._axes = [_Axis(column) for column in columns]
        self._renumbered: dict[int, Ints] = {}
        self._width = 1
        self.codes = np.zeros(self.size, dtype=np.int64)
        for number, (axis, column) in enumerate(zip(self._axes, columns, strict=True)):
            if self._width * axis.width > _LARGEST_CODE:
                self._renumbered[number], self.codes = np.unique(self.codes, return_inverse=True)
                self._width = len(self._renumbered[number])
            self.codes *= axis.width
            self.codes += axis.encode(column)
            self._width *= axis.width

    @cached_property
    def order(self) -> Ints:
        """The rows by key; equal keys stay in their order."""
        return np.argsort(self.codes, kind="stable")

    def matches(self, queries: Sequence[Keys]) -> tuple[Ints, Ints]:
        """For each query, where its rows start in `order`, and how many there are."""
        codes = self._encode(queries)
        if _is_dense(self._width, self.size):
            counts = np.bincount(self.codes, minlength=self._width + 1)
            return segments.offsets_of(counts)[:-1][codes], counts[codes]
        ranked = self.codes[self.order]
        starts = np.searchsorted(ranked, codes)
        return starts, np.searchsorted(ranked, codes, side="right") - starts

    def locate(self, queries: Sequence[Keys]) -> Ints:
        """The first row of each query, or -1."""
        if _is_dense(self._width, self.size):
            return self._first_rows[self._encode(queries)]
        starts, counts = self.matches(queries)
        return np.where(counts > 0, self.order[np.minimum(starts, self.size - 1)], -1)

    @cached_property
    def _first_rows(self) -> Ints:
        rows = np.full(self._width + 1, -1)
        rows[self.codes[::-1]] = np.arange(self.size)[::-1]
        return rows

    def _encode(self, queries: Sequence[Keys]) -> Ints:
        codes = self._axes[0].encode(queries[0])
        for number in range(1, len(self._axes)):
            own = self._axes[number].encode(queries[number])
            missing = (codes < 0) | (own < 0)
            if (known := self._renumbered.get(number)) is not None:
                at = np.minimum(np.searchsorted(known, codes), len(known) - 1)
                missing, codes = missing | (known[at] != codes), at
            codes *= self._axes[number].width
            codes += own
            codes[missing] = -1
        return codes


def are_ascending(columns: Sequence[Keys]) -> bool:
    """Whether each row is above the one before, by the first key in which they differ."""
    *leading, last = columns
    rises = last[1:] > last[:-1]
    for column in leading[::-1]:
        rises = (column[1:] > column[:-1]) | (rises & (column[1:] == column[:-1]))
    return bool(rises.all())


def distinct_rows(columns: Sequence[Keys], size: int) -> tuple[Ints, Ints]:
    """The first row with each combination of values, in order, and which of these each row is."""
    if not columns:
        return np.zeros(min(size, 1), dtype=np.int64), np.zeros(size, dtype=np.int64)
    first = KeyTable(columns).locate(columns)
    leads = first == np.arange(size)
    return np.flatnonzero(leads), (np.cumsum(leads) - 1)[first]
