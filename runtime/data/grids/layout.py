"""Where a table stands among the rows of a page: under its titles, and between blank rows."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from functools import cache

from iotplan.dsl.errors import Error, Place
from iotplan.runtime.data.files.content import shown
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.values.cells import SPACES, Cells, ListCells, as_text

Row = Sequence[object]
Locate = Callable[[int, int | None], Place]

LEADING_ROWS = 40
"""The heading is looked for among this many rows."""

_NUMERIC = re.compile(r"[-+−]?[.,]?\d[\d.,:/\- ]*(?:[eE][-+]?\d+)?")


def trimmed(row: Row) -> list[str]:
    """The texts of a row, up to its last one that is not empty."""
    texts = [as_text(cell).strip(SPACES) for cell in row]
    while texts and not texts[-1]:
        texts.pop()
    return texts


def is_numeric(text: str) -> bool:
    """Whether a text is a number, a date or a time, and so no heading."""
    return bool(_NUMERIC.fullmatch(text))


def is_blank(row: Row) -> bool:
    return not any(as_text(cell).strip(SPACES) for cell in row)


def find_heading(rows: Sequence[Row]) -> int | None:
    """The position of the heading: the first row that is neither blank nor a title."""
    filled = [(i, texts) for i, row in enumerate(rows[:LEADING_ROWS]) if (texts := trimmed(row))]
    if not filled:
        return next((i for i, row in enumerate(rows) if not is_blank(row)), None)
    best = 0
    for at, (position, texts) in enumerate(filled[1:], 1):
        if filled[best][1][0].lower() == "id":
            break
        above = [earlier for _, earlier in filled[best:at]]
        below = [later for _, later in filled[at + 1 :]]
        if _is_heading(texts, above, below, spaced=position > filled[at - 1][0] + 1):
            best = at
    return filled[best][0]


def _is_heading(
    row: list[str], above: list[list[str]], below: list[list[str]], spaced: bool
) -> bool:
    """Whether a row is a heading, and all that stands above it a title or a note."""
    count = sum(map(bool, row))
    if all(
        sum(map(bool, earlier)) == 1 and len(earlier) < count + (count > 2) for earlier in above
    ):
        return count > 1 and not _NUMERIC.fullmatch(row[0])
    if not _is_words(row):
        return False
    if all(earlier[0].startswith("#") for earlier in above) and not row[0].startswith("#"):
        return not all(map(_is_words, below)) or len(row) != len(above[-1])
    if all(len(earlier) < len(row) for earlier in above):
        # One row with a stray separator is wider than its heading too, but also than the rest.
        return 2 * sum(len(later) > max(map(len, above)) for later in below) > len(below) or (
            spaced and not below
        )
    if spaced and len(above) <= 3 and count == len(row):
        full = bool(below) and count >= max(map(len, below)) and "NA" not in row
        return row[0].lower() == "id" or (full and not any(map(_is_words, below)))
    return False


def _is_words(row: list[str]) -> bool:
    return not any(_NUMERIC.fullmatch(text) for text in row)


def grid_of_rows(
    name: str,
    rows: Sequence[Row],
    locate: Locate,
    heading: int,
    separator: str = "",
) -> Grid:
    """The table under the row `heading`. `locate` counts all the rows given, from 0."""
    titles = trimmed(rows[heading])
    kept = [i for i in range(heading + 1, len(rows)) if _has_text(rows[i])]
    body = [rows[i] for i in kept]
    # A spreadsheet's cells cannot slip sideways, so its notes in the margin do no harm.
    if separator and max(map(len, body), default=0) > len(titles):
        _refuse_strays(body, len(titles), len(rows[heading]), lambda r, c: locate(kept[r], c))

    @cache
    def cells(column: int) -> Cells:
        return ListCells([row[column] if column < len(row) else "" for row in body])

    def place(row: int, column: int | None) -> Place:
        return locate(kept[row] if 0 <= row < len(kept) else heading, column)

    grid = Grid(name, len(body), titles, cells, place, separator, may_have_totals=True)
    return grid.refuse_duplicates()


def _has_text(row: Row) -> bool:
    first = row[0] if row else None
    return (isinstance(first, str) and first.strip(SPACES) != "") or not is_blank(row)


def _refuse_strays(
    body: Sequence[Row], width: int, padded: int, locate: Callable[[int, int], Place]
) -> None:
    """A cell past the last heading means that the row's cells may have slipped."""
    aligned = all(len(row) == padded for row in body)
    for position, row in enumerate(body):
        if not aligned and len(row) > width and not is_blank(row[width:]):
            texts = trimmed(row)
            raise Error(
                f"this row has {len(texts)} cells but there are {width} headings: "
                f"`{shown(texts[-1])}` has none",
                locate(position, len(texts) - 1),
                "put quotes around a cell that holds the separator, or add the missing heading",
            )
