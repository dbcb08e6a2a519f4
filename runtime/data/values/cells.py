"""The cells of one column as their source holds them, before any type is asked of them."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from functools import cached_property
from itertools import count, islice
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Positions = NDArray[np.intp]

SPACES = " \t\r\n\v\f\u00a0\u2007\u2009\u202f\u3000\u200b\u200e\u200f\ufeff"
"""What is trimmed from both ends of a cell."""

_NOT_PLAIN = re.compile(r"[^0-9.eE+\- ]")


class Cells(Protocol):
    def __len__(self) -> int: ...

    def numbers(self, mark: str) -> Floats:
        """A new array of the cells that are plainly numbers, with NaN for the rest.

        `mark` is the decimal mark, or empty if that is in doubt. This is only a short cut: any
        cell written as text may be left as NaN.
        """

    def texts(self, rows: Positions | None = None) -> tuple[Positions, Sequence[str]]:
        """For some rows in order, or all: the position of each among their distinct texts."""

    def holding(self, character: str, limit: int) -> list[str]:
        """The first cells that were written as text and hold this character."""

    def is_ascii(self) -> bool: ...


class ListCells:
    """Python values: texts, numbers, truths, and None for an empty cell."""

    def __init__(self, values: Sequence[object]) -> None:
        self._values = values
        self._all_text = set(map(type, values)) <= {str}

    def __len__(self) -> int:
        return len(self._values)

    def numbers(self, mark: str) -> Floats:
        values: Sequence[Any] = self._values
        if not self._all_text:
            return np.fromiter(map(as_number, values), np.float64, len(values))
        joined = self._written
        if not _NOT_PLAIN.search(joined) and (mark == "." or "." not in joined):
            try:
                return np.array([float(text or "nan") for text in values], np.float64)
            except ValueError:
                pass
        return np.full(len(values), np.nan)

    def texts(self, rows: Positions | None = None) -> tuple[Positions, list[str]]:
        values: Sequence[Any] = self._values
        if rows is not None:
            values = [values[row] for row in rows.tolist()]
        codes, texts = factorize(values if self._all_text else map(as_text, values))
        stripped = [text.strip(SPACES) for text in texts]
        if stripped == texts:
            return codes, texts
        merged, texts = factorize(stripped)
        return merged[codes], texts

    def holding(self, character: str, limit: int) -> list[str]:
        if character not in self._written:
            return []
        found = (v for v in self._values if isinstance(v, str) and character in v)
        return list(islice(found, limit))

    def is_ascii(self) -> bool:
        return self._written.isascii()

    @cached_property
    def _written(self) -> str:
        """Its texts end to end, or its distinct ones if some are long."""
        values: Sequence[Any] = self._values
        texts = values if self._all_text else [each for each in values if isinstance(each, str)]
        # A format may store one long text once and use it in every row.
        return "".join(texts if sum(map(len, texts)) < 1 << 26 else set(texts))


class ArrayCells:
    """An array of numbers, in which NaN is an empty cell."""

    def __init__(self, values: NDArray[Any]) -> None:
        self._values = values

    def __len__(self) -> int:
        return len(self._values)

    def numbers(self, mark: str) -> Floats:
        return self._values.astype(np.float64)

    def texts(self, rows: Positions | None = None) -> tuple[Positions, list[str]]:
        values = self._values if rows is None else self._values[rows]
        distinct, codes = np.unique(values, return_inverse=True)
        return codes, [as_text(value) for value in distinct.tolist()]

    def holding(self, character: str, limit: int) -> list[str]:
        return []

    def is_ascii(self) -> bool:
        return True


class Blanked:
    """Cells in which some codes, such as -999, stand for no value."""

    def __init__(self, cells: Cells, codes: Sequence[str]) -> None:
        self._cells = cells
        self._words = {code.casefold() for code in codes}
        self._numbers = [number for number in map(_plain_number, codes) if math.isfinite(number)]

    def __len__(self) -> int:
        return len(self._cells)

    def numbers(self, mark: str) -> Floats:
        values = self._cells.numbers(mark)
        values[np.isin(values, self._numbers)] = np.nan
        return values

    def texts(self, rows: Positions | None = None) -> tuple[Positions, list[str]]:
        codes, texts = self._cells.texts(rows)
        merged, kept = factorize("" if self._is_code(text) else text for text in texts)
        return merged[codes], kept

    def holding(self, character: str, limit: int) -> list[str]:
        return self._cells.holding(character, limit)

    def is_ascii(self) -> bool:
        return self._cells.is_ascii()

    def _is_code(self, text: str) -> bool:
        return text.casefold() in self._words or _plain_number(text) in self._numbers


def _plain_number(text: str) -> float:
    try:
        return float(text.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return math.nan


def normal(text: str) -> str:
    """One spelling for texts that look the same: accents composed, and plain spaces."""
    return unicodedata.normalize("NFC", text).replace("\u00a0", " ").replace("\u202f", " ")


def factorize(texts: Iterable[str]) -> tuple[Positions, list[str]]:
    """The position of each text among the distinct ones, and those in the order first seen."""
    texts = list(texts)
    positions = dict(zip(dict.fromkeys(texts), count()))
    return np.fromiter(map(positions.__getitem__, texts), np.intp, len(texts)), list(positions)


def as_number(value: object) -> float:
    """The number that a value is, or NaN if it is anything else, a text too."""
    if isinstance(value, bool | np.timedelta64):
        return math.nan
    if not isinstance(value, int | float | np.integer | np.floating):
        return math.nan
    try:
        return float(str(value)) if isinstance(value, np.float32) else float(value)
    except OverflowError:
        return math.inf


def as_text(value: object) -> str:
    """A value as a person would type it: a whole number has no `.0`, and NaN is empty."""
    if isinstance(value, str):
        return value
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, float | np.floating):
        if math.isnan(value):
            return ""
        if float(value).is_integer() and abs(float(value)) < 1e16:
            return str(int(value))
    if isinstance(value, timedelta | np.timedelta64):
        seconds = float(np.timedelta64(value) / np.timedelta64(1, "s"))
        return "" if math.isnan(seconds) else f"{seconds!r} s"
    if isinstance(value, datetime):
        return str(value).removesuffix(" 00:00:00")
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    return str(value)
