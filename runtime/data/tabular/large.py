"""The fast way through a large, regular CSV file: Arrow cuts up blocks of lines, side by side.

It gives the same cells as the `csv` module does, and declines any file on which it might not.
"""

from __future__ import annotations

import codecs
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import islice
from threading import Lock
from typing import IO, Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

from iotplan.dsl.errors import Place
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.grids.layout import is_blank, trimmed
from iotplan.runtime.data.grids.preamble import survey
from iotplan.runtime.data.tabular import arrow_arrays as arrays
from iotplan.runtime.data.tabular.arrow_cells import (
    THREADS,
    ArrowCells,
    Numbers,
    Repeats,
    Texts,
    side_by_side,
)
from iotplan.runtime.data.tabular.delimited import Page
from iotplan.runtime.data.values.columns import EMPTY

BLOCK_BYTES = 1 << 21


class _Irregular(Exception):
    pass


def read_large(head: Page, stream: IO[bytes], whole: Callable[[], Page]) -> Grid | None:
    """The table in a stream of UTF-8, or None if its rows are ragged or its quotes are in doubt.

    `head` holds its first lines. The `whole` page is asked for only to show where a fault is.
    """
    rows = head.head
    layout = survey(rows)
    if layout is None or any("\n" in cell for row in rows[: layout.body] for cell in row):
        return None
    heading, first = layout.heading, layout.body
    if head.separator == " " or head.has_row_names:
        return None
    titles = trimmed(rows[heading])
    width = next((len(row) for row in rows[first:] if not is_blank(row)), 0)
    above = b"".join(islice(stream, first))
    if not width or width < len(titles) or re.search(rb"\r(?!\n)|\0", above):
        return None
    # Cells under no heading do no harm only if the heading's row is as wide as the others.
    allowed = width if width == len(rows[heading]) else len(titles)
    body = [row for row in rows[first:] if len(row) == width]
    mark = "," if head.separator == ";" else "."
    kinds = [_likely_kind(cells, mark) for cells in zip(*body, strict=True)]
    try:
        blocks = _Cutter(_in_blocks(stream), head.separator, mark, kinds, allowed).blocks()
    except _Irregular:
        return None
    page = cache(whole)

    def locate(row: int, column: int | None) -> Place:
        lines = (n for n, cells in islice(page().records(), first, None) if not is_blank(cells))
        line = next(islice(lines, row, None), None) if row >= 0 else None
        return page().place(line or heading + 1, column)

    def cells(column: int) -> ArrowCells:
        return ArrowCells([block[column] for block in blocks], sizes)

    sizes = [len(block[0].blank()) for block in blocks]
    size = sum(sizes)
    grid = Grid(head.name, size, titles, cells, locate, head.separator, may_have_totals=True)
    return layout.describe(grid.refuse_duplicates()) if size else None


def _likely_kind(cells: Sequence[str], mark: str) -> Any:
    """The type that is quickest to read a column as. A wrong guess costs only time."""
    filled = [cell for cell in cells if cell not in EMPTY]
    numeric = all(re.fullmatch(rf"-?[0-9]+([{mark}][0-9]+)?([eE][-+]?[0-9]+)?", c) for c in filled)
    if numeric and any(mark in cell for cell in filled):
        return pa.float64()
    # Whole numbers are often ids, so their texts are kept.
    return (
        pa.dictionary(pa.int32(), pa.string()) if 2 * len(set(cells)) <= len(cells) else pa.string()
    )


def _in_blocks(stream: IO[bytes]) -> Iterator[bytes]:
    """The first and the last are short, for they are cut up again to show how cells are written."""
    size = 1 + BLOCK_BYTES // 32
    while lines := stream.read(size) + stream.readline():
        last_line = lines.rfind(b"\n", 0, -1) + 1 if len(lines) < size else 0
        yield from filter(None, (lines[:last_line], lines[last_line:]))
        size = BLOCK_BYTES


@dataclass
class _Cutter:
    """Threads take turns at reading a block of lines, and each cuts up its own."""

    _lines: Iterator[bytes]
    separator: str
    mark: str
    kinds: list[Any]
    allowed: int
    """How many of the columns may hold anything."""
    _done: list[list[Texts]] = field(default_factory=list)
    _turn: Lock = field(default_factory=Lock)

    def blocks(self) -> list[list[Texts]]:
        """The columns of each block, in order and without the blank rows."""
        side_by_side(lambda _: self._work(), range(THREADS))
        return [pieces for pieces in self._done if len(pieces[0].array)]

    def _work(self) -> None:
        while True:
            with self._turn:
                lines = next(self._lines, None)
                if lines is None:
                    return
                self._done.append(pieces := [])
            pieces += self._cut(lines if lines.endswith(b"\n") else lines + b"\n")

    def _cut(self, lines: bytes) -> list[Texts]:
        quoted = b'"' in lines
        if 0 in lines or 0x1A in lines or (quoted and self._has_spaced_quote(lines)):
            raise _Irregular
        if lines.startswith(codecs.BOM_UTF8):
            raise _Irregular  # Arrow would drop it, and take a quote after it for an opening one
        written = cache(partial(self._parse, lines, [pa.string()] * len(self.kinds)))
        pieces = self._as_guessed(lines, written) or [Texts(texts) for texts in written()]
        # A line end within a cell may come from a quote that is never closed.
        if quoted and any(piece.holds(end) for piece in pieces for end in "\r\n"):
            raise _Irregular
        if not all(piece.blank().all() for piece in pieces[self.allowed :]):
            raise _Irregular
        blank = pieces[0].blank()
        for piece in pieces[1:]:
            if blank.any():
                blank &= piece.blank()
        if blank.any():
            return [Texts(Texts(texts).texts(np.flatnonzero(~blank))) for texts in written()]
        return pieces

    def _as_guessed(self, lines: bytes, written: Callable[[], list[Any]]) -> list[Texts]:
        """The pieces of the likely kinds, or none if some cell does not fit."""

        def column_written(column: int) -> Any:
            return written()[column]

        pieces: list[Texts] = []
        with suppress(_Irregular):
            for column, array in enumerate(self._parse(lines, self.kinds)):
                if pa.types.is_dictionary(array.type):
                    pieces.append(Repeats(array.dictionary, array))
                elif pa.types.is_string(array.type):
                    pieces.append(Texts(array))
                elif np.isfinite(arrays.view(array, np.float64)).all():
                    pieces.append(Numbers(array, self.mark, partial(column_written, column)))
                else:
                    return []
        return pieces

    def _parse(self, lines: bytes, kinds: list[Any]) -> list[Any]:
        types = {str(column): kind for column, kind in enumerate(kinds)}
        try:
            table = csv.read_csv(
                pa.BufferReader(lines),
                csv.ReadOptions(
                    column_names=[*types], use_threads=False, block_size=len(lines) + 1
                ),
                csv.ParseOptions(delimiter=self.separator),
                csv.ConvertOptions(
                    column_types=types,
                    null_values=EMPTY,
                    decimal_point=self.mark,
                    check_utf8=not lines.isascii(),
                ),
            )
        except (pa.ArrowInvalid, ValueError):
            raise _Irregular from None
        return [
            column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
            for column in table.columns
        ]

    def _has_spaced_quote(self, lines: bytes) -> bool:
        """Whether a cell may open with spaces and then a quote, which Arrow takes for text."""
        content = np.frombuffer(lines, np.uint8)
        spaces = np.flatnonzero((content[:-1] == ord(" ")) & (content[1:] == ord('"')))
        openers = [ord(c) for c in f"{self.separator}\r\n "]
        return bool(np.isin(content[np.maximum(spaces - 1, 0)], openers).any())
