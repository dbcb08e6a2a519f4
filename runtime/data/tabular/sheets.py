"""What all workbooks share: choosing a sheet, merged cells, and what a number's format means."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

from iotplan.dsl.errors import Error, Place, did_you_mean
from iotplan.dsl.units import find_unit
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.grids.layout import Locate, find_heading, is_blank
from iotplan.runtime.data.grids.preamble import table_in

Rows = list[list[object]]
Special = Callable[[str, Rows, Locate, str], Grid | None]
"""Reads rows that are more than a table under a heading, and declines all others."""

MOST_ROWS = 1 << 20
CELL_BYTES = 8
_NOTES = re.compile(r"(?i)\s*(notes?|read ?me|info(rmation)?|about|cover|instructions|metadata)\s*")
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[[^\]]*\]|[_*].')


def candidates(name: str, titles: list[str], hidden: list[str], part: str | None) -> list[str]:
    """The sheet that is named, or else all in the order to try them: notes and hidden ones last."""
    if part is None:
        found = sorted(titles, key=lambda title: (title in hidden, bool(_NOTES.fullmatch(title))))
    else:
        found = [title for title in titles if title.strip().casefold() == part.strip().casefold()]
    if not found:
        hint = did_you_mean(part or "", titles, "sheets")
        raise Error(f"this workbook has no sheet `{part or 'of cells'}`", Place(name), hint)
    return found


def grid_of_sheet(name: str, rows: Rows, special: Special) -> Grid:
    def locate(row: int, column: int | None) -> Place:
        return Place(name, row + 1, 0 if column is None else column + 1)

    return special(name, rows, locate, "") or table_in(name, rows, locate)


def as_shown(value: float, style: str | None) -> object:
    """A number, or a text where its format changes what the number means."""
    factor, unit, digits = meaning(style or "")
    if unit:
        return f"{value * factor:.15g} {unit}"
    if digits and float(value).is_integer():
        return f"{int(value):0{digits}d}"
    return value


@lru_cache(maxsize=256)
def meaning(style: str) -> tuple[int, str, int]:
    """What a format multiplies by, the unit that it shows, and the digits that it pads to."""
    style = style.partition(";")[0]
    code = _LITERAL.sub("", style)
    if "%" in code:
        return 100, "%", 0
    literal = "".join(quoted or escaped for quoted, escaped in _LITERAL.findall(style)).strip()
    # A comma after the digits shows thousands, so the unit is not that of the stored number.
    if find_unit(literal) and not code.rstrip().endswith(",") and style[:1] in "0#":
        return 1, literal, 0
    return 1, "", len(code) if re.fullmatch("00+", code) else 0


def merged_in(markup: bytes) -> Iterator[tuple[int, int, int]]:
    """The first row, the row past the last, and the column of each merged cell in Excel."""
    from openpyxl.utils import range_boundaries

    for reference in re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', markup):
        left, top, _, bottom = range_boundaries(reference.decode())
        yield top - 1, bottom, left - 1


def fill_down(rows: Sequence[list[object]], top: int, bottom: int, column: int) -> None:
    """Give the value of a merged cell to each of the rows that it spans, unless it is a heading."""
    heading = find_heading(rows) if bottom - top > 1 and top < 10 else -1
    if heading is None or top <= heading or top >= len(rows) or column >= len(rows[top]):
        return
    for row in rows[top + 1 : bottom]:
        if not is_blank(row):
            row.extend([None] * (column + 1 - len(row)))
            row[column] = rows[top][column]
