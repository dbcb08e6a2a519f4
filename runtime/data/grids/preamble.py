"""What stands around the heading in files that programs write: notes, units and missing codes.

Loggers and data services put a block of notes above the heading, often a line of units under it,
and say in the notes which number stands for no reading. All of that changes what the cells mean.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile

from iotplan.dsl.errors import Error, Place
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.grids.layout import (
    LEADING_ROWS,
    Locate,
    Row,
    find_heading,
    grid_of_rows,
    is_numeric,
    trimmed,
)
from iotplan.runtime.data.values.quantities import is_unit

_FENCES = {"-BEGIN HEADER-": "-END HEADER-", "/*": "*/"}
_NO_READING = re.compile(
    r"(?i)missing|no[ _-]?(?:data|value|reading)|(?:fill|nil|null|bad|error)[ _-]?(?:value|code)"
)
_TALLY = re.compile(r"(?i)number of|count|rows? with|percent")
_SENTINEL = re.compile(
    r"(?i)(?<![\w.\-/])(-?9{2,}(?:\.\d+)?|-?[67]999|-?3276[78]|nan|null|none|n/a)(?![\w/]|\.\d| ?%)"
)
_STATED = re.compile(
    r"(?i)(?:[:=]|\b(?:is|are|as|by|to|with)|\w_value)\s*\"?(-\d+(?:\.\d+)?)(?!\w)"
)
_NOT_A_UNIT = re.compile(
    r"(?i)|-+|1|#|n/?a|none|(?:unit|dimension)less|units?:?|text|string|id|utc|ts|rn|iso ?8601"
    r"|[ymdhs]+(?:[-/.: t]+[ymdhs]+){2,}|hh:mm|yyyy(?:mm(?:dd)?)?"
)
_LOGGER_ROWS = 12
_LOGGER_CODES = ("NAN", "-7999")


@dataclass(frozen=True)
class Layout:
    """Where the parts of a table stand among the rows of a page, and what its notes say."""

    heading: int
    body: int
    """The first row that may hold data."""
    notes: Sequence[str] = ()
    units: dict[str, str] = field(default_factory=dict)
    missing: tuple[str, ...] = ()

    def describe(self, grid: Grid) -> Grid:
        return replace(grid, notes=self.notes, units=self.units, missing=self.missing)


def table_in(name: str, rows: Sequence[Row], locate: Locate, separator: str = "") -> Grid:
    """The table on a page of rows, wherever it stands."""
    layout = survey(rows)
    if layout is None:
        raise Error("there is no heading and no data", Place(name), "start with a row of headings")
    if layout.body > layout.heading + 1:
        blanks: list[Row] = [()] * (layout.body - layout.heading - 1)
        rows = [*rows[: layout.heading + 1], *blanks, *rows[layout.body :]]
    if any(note.startswith("#") for note in layout.notes) and len(rows[layout.heading]) > 1:
        rows = [() if _is_remark(row) else row for row in rows]
    return layout.describe(grid_of_rows(name, rows, locate, layout.heading, separator))


def survey(rows: Sequence[Row]) -> Layout | None:
    """The layout of a page, from its first rows. None if it is blank."""
    if layout := _logger_layout(rows):
        return layout
    start = _past_notes(rows)
    found = find_heading(rows[start : start + LEADING_ROWS])
    if found is None and (found := find_heading(rows[start:])) is None:
        return None
    heading = start + found
    if found and _are_units_of_a_comment(trimmed(rows[start]), trimmed(rows[heading])):
        heading = start
    notes = [" ".join(texts) for row in rows[:heading] if (texts := trimmed(row))]
    layout = Layout(heading, heading + 1, notes, missing=missing_codes(notes))
    titles = trimmed(rows[heading])
    under = range(heading + 1, min(heading + LEADING_ROWS, len(rows)))
    filled = [at for at in under if trimmed(rows[at]) and not (notes and _is_remark(rows[at]))]
    if len(filled) > 1:
        units = [text.lstrip("# ") for text in trimmed(rows[filled[0]])]
        if _are_units(titles, units, [trimmed(rows[at]) for at in filled[1:]]):
            return replace(layout, body=filled[0] + 1, units=units_by_title(titles, units))
    return layout


def missing_codes(notes: Sequence[str]) -> tuple[str, ...]:
    """The codes that notes declare to mean no reading, as in `missing value: -999`."""
    codes: list[str] = []
    for note in notes:
        if (said := _NO_READING.search(note)) and not _TALLY.search(note):
            stated = _STATED.search(note, said.start())
            codes += _SENTINEL.findall(note) or ([stated[1]] if stated else [])
    return tuple(dict.fromkeys(codes))


def units_by_title(titles: Sequence[str], units: Sequence[str]) -> dict[str, str]:
    """Without the words that stand where a column has no unit."""
    pairs = zip(titles, map(_unbracketed, units), strict=False)
    return {title: unit for title, unit in pairs if not _NOT_A_UNIT.fullmatch(unit)}


def _logger_layout(rows: Sequence[Row]) -> Layout | None:
    """Campbell Scientific's tables: the logger, the heading, and in TOA5 units and processing."""
    filled = [(at, texts) for at, row in enumerate(rows[:_LOGGER_ROWS]) if (texts := trimmed(row))]
    while filled and not (filled[0][1][0] in ("TOA5", "TOACI1") and len(filled[0][1]) > 2):
        filled.pop(0)
    if len(filled) < 2:
        return None
    heading, titles = filled[1]
    words = list(takewhile(lambda row: not any(map(is_numeric, row[1][:2])), filled[2:4]))
    units = units_by_title(titles, words[0][1]) if words else {}
    return Layout(heading, (words or filled[1:2])[-1][0] + 1, units=units, missing=_LOGGER_CODES)


def _past_notes(rows: Sequence[Row]) -> int:
    """The first row that may be the heading. Among `#` lines, that is the last with names."""
    start = 0
    closing = None
    for position, row in enumerate(rows):
        if not (texts := trimmed(row)):
            continue
        if closing:
            if texts[-1].upper().endswith(closing):
                return position + 1
        elif texts[0].startswith("#"):
            cells = [texts[0].lstrip("# "), *texts[1:]]
            names = any(map(str.isalpha, "".join(cells))) and not any(map(is_numeric, cells))
            if names and not (start and all(map(_may_be_unit, cells))):
                start = position
        elif start or not (closing := _fence(texts[0])):
            break
    return start


def _fence(text: str) -> str | None:
    return next((end for start, end in _FENCES.items() if text.upper().startswith(start)), None)


def _is_remark(row: Row) -> bool:
    return len(row) == 1 and isinstance(row[0], str) and row[0][:2] in ("#", "# ", "##", "#-")


def _are_units(titles: list[str], row: list[str], below: list[list[str]]) -> bool:
    """Whether the row under the heading gives units. A row of data must never pass for that."""
    if any(is_numeric(text) and text != "1" for text in row):
        return False
    if len(row) > 1 and "1" not in row and all(map(_NOT_A_UNIT.fullmatch, row)):
        return "-" in row
    known = unknown = words = signs = 0
    for column, title in enumerate(titles):
        text = row[column] if column < len(row) else ""
        cells = [later[column] for later in below if column < len(later) and later[column]]
        numeric = 2 * sum(map(is_numeric, cells)) > len(cells)
        if _NOT_A_UNIT.fullmatch(_unbracketed(text)) or text == title:
            signs += text != "1" and not numeric and len(cells) == len(below)
        elif not numeric:
            words += not _may_be_unit(text)
        elif is_unit(_unbracketed(text)):
            known += 1
            # A lone capital may as well be a floor or a class among numbered ones.
            signs += not re.fullmatch("[A-Z]", text)
        else:
            unknown += 1
    return known > 0 and known >= unknown and signs > (1 if words else 0)


def _are_units_of_a_comment(comment: list[str], row: list[str]) -> bool:
    """Whether the first row that is no comment only gives the units of a heading that is one."""
    fits = bool(comment) and comment[0].startswith("#") and len(comment) >= len(row) > 1
    return fits and all(map(_may_be_unit, row)) and not all(map(str.isalnum, row))


def _may_be_unit(text: str) -> bool:
    return bool(_NOT_A_UNIT.fullmatch(_unbracketed(text))) or is_unit(_unbracketed(text))


def _unbracketed(text: str) -> str:
    found = re.fullmatch(r"\[(.*)\]|\(([^()]*)\)", text)
    return (found[1] or found[2] or "").strip() if found else text
