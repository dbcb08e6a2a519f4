"""Cells read as the type that a param wants. Each distinct text is parsed once."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from iotplan.dsl.units import Unit
from iotplan.runtime.data.values.cells import Cells, Floats, Positions, factorize, normal
from iotplan.runtime.data.values.numerals import Marks, Unreadable, parse_numeral
from iotplan.runtime.data.values.quantities import in_base_units

EMPTY = ("", "NA")
GUARDED = re.compile(r"'*(?:[=+\-@\t\r]|NA\Z)")
"""Texts that are written after an apostrophe, lest they be taken for a formula or for no value."""

UNCOMPUTED = "#UNCOMPUTED!"
"""Stands for a formula that was saved without its result."""

_SPREADSHEET_ERRORS = ("#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!")
_BROKEN = {
    **dict.fromkeys(_SPREADSHEET_ERRORS, ("is a spreadsheet's error", "correct its formula")),
    UNCOMPUTED: ("is a formula with no saved result", "open the workbook in Excel and save it"),
}
LARGEST_WHOLE = 2**53
_TRUTHS = {"true": 1.0, "yes": 1.0, "1": 1.0, "false": 0.0, "no": 0.0, "0": 0.0}


@dataclass
class Reading:
    """A column's values, and for each faulty row the reason."""

    values: Floats
    empty: NDArray[np.bool_]
    labels: Sequence[str] = ()
    reasons: list[Unreadable] = field(default_factory=list)
    reason_of: NDArray[np.int32] = field(init=False)
    """A position in `reasons`, counted from 1; 0 for a sound cell."""

    def __post_init__(self) -> None:
        self.reason_of = np.zeros(len(self.values), np.int32)

    def reject_beyond(self, limit: float, reason: str, hint: str | None = None) -> None:
        """Reject the values that are larger in size than a limit."""
        if not -limit <= self.values.min(initial=0) <= self.values.max(initial=0) <= limit:
            self.reject(np.abs(self.values) > limit, reason, hint)

    def reject(self, rows: NDArray[np.bool_], reason: str, hint: str | None = None) -> None:
        """Mark these rows as faulty, unless they are empty or faulty already."""
        if rows.any():
            self.reasons.append(Unreadable(reason, hint))
            self.reason_of[rows & ~self.empty & (self.reason_of == 0)] = len(self.reasons)


def parse_truth(text: str) -> float:
    try:
        return _TRUTHS[text.lower().removesuffix(".0")]
    except KeyError:
        raise Unreadable("is not true or false", "write true/false, yes/no or 1/0") from None


def read_texts(cells: Cells) -> Reading:
    codes, labels = cells.texts()
    empty = np.zeros(len(codes), np.bool_)
    for blank in EMPTY:
        if blank in labels:
            empty |= codes == labels.index(blank)
    if cells.holding("'", 1) or not cells.is_ascii():
        merged, labels = factorize(
            normal(text[1:] if text[:1] == "'" and GUARDED.match(text, 1) else text)
            for text in labels
        )
        codes = merged[codes]
    reading = Reading(codes.astype(np.float64), empty, labels)
    for broken in (_BROKEN.keys() & labels) if cells.holding("#", 1) else ():
        reading.reject(codes == labels.index(broken), *_BROKEN[broken])
    return reading


def kept_as_text(value: object) -> object:
    """For a cell that has a type, only the texts that reading would change need an apostrophe."""
    changed = isinstance(value, str) and value[:1] in "'N" and GUARDED.match(value)
    return f"'{value}" if changed else value


def read_truths(cells: Cells) -> Reading:
    return parsed(*cells.texts(), parse_truth)


def read_numbers(cells: Cells, marks: Marks, unit: Unit, whole: bool) -> Reading:
    """Numbers in base units. Those without a unit of their own are in `unit`."""
    known: dict[str, Unit] = {}
    values = cells.numbers(marks.decimal)
    if unit.scale != 1 or unit.offset:
        with np.errstate(over="ignore"):
            values *= unit.scale
        if unit.offset:
            values += unit.offset
    reading = Reading(values, np.zeros(len(values), np.bool_))
    if not np.isfinite(values).all():
        rows = np.flatnonzero(np.isnan(values))
        rest = parsed(
            *cells.texts(rows), lambda text: in_base_units(parse_numeral(text), marks, unit, known)
        )
        values[rows], reading.empty[rows] = rest.values, rest.empty
        reading.reasons, reading.reason_of[rows] = rest.reasons, rest.reason_of
        reading.reject(~np.isfinite(values), "is not a finite number")
    if whole:
        reading.reject(
            values != np.rint(values),
            "is not a whole number",
            "correct it, or declare the param `real`",
        )
        reading.reject_beyond(
            LARGEST_WHOLE - 1,
            "is too large to be held exactly",
            "declare the param `text` or `real`",
        )
    return reading


def parsed(codes: Positions, texts: Sequence[str], parse: Callable[[str], float]) -> Reading:
    """The cells of a column from its distinct texts, each of which is parsed once."""
    distinct = Reading(np.zeros(len(texts)), np.zeros(len(texts), np.bool_))
    for position, text in enumerate(texts):
        try:
            if text in EMPTY:
                distinct.empty[position] = True
            elif text in _BROKEN:
                raise Unreadable(*_BROKEN[text])
            else:
                distinct.values[position] = parse(text)
        except Unreadable as why:
            distinct.reasons.append(why.with_traceback(None))
            distinct.reason_of[position] = len(distinct.reasons)
    reading = Reading(distinct.values[codes], distinct.empty[codes], reasons=distinct.reasons)
    if distinct.reasons:
        reading.reason_of = distinct.reason_of[codes]
    return reading
