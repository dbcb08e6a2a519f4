"""The reader of CSV and its kin, which takes the fast way through a large file where it can."""

from __future__ import annotations

import io
from contextlib import suppress

from iotplan.dsl.model import TEXT
from iotplan.runtime.data.files.data_file import DataFile
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.grids.headings import matching
from iotplan.runtime.data.grids.preamble import table_in
from iotplan.runtime.data.tabular.delimited import HEAD_CHARACTERS, page_of

LARGE_TEXT = 1_500_000
"""From this many characters on, Arrow's speed repays the time that it takes to import."""


def read_delimited(file: DataFile) -> Grid:
    if file.part is None and (grid := _stream_large(file)):
        return grid
    page = page_of(file.name, file.text)
    file.refuse_part()
    if len(file.text) >= LARGE_TEXT:
        from iotplan.runtime.data.tabular.large import read_large

        if grid := read_large(page, io.BytesIO(page.text.encode()), lambda: page):
            return grid
    rows, locate = page.rows()
    if page.has_row_names:
        titles = rows[0]
        numbered = all(row[0].isdigit() for row in rows[1:] if row)
        titles.insert(0, "" if numbered or matching(titles, "id", TEXT) else "id")
    return table_in(page.name, rows, locate, page.separator)


def _stream_large(file: DataFile) -> Grid | None:
    """A large file in UTF-8, read straight from the disk. None for any other file."""
    with suppress(OSError, ValueError):
        if file.path is None or file.path.stat().st_size < LARGE_TEXT:
            return None
        with open(file.path, "rb") as stream:
            start = stream.read(HEAD_CHARACTERS) + stream.readline(HEAD_CHARACTERS)
            if 0 in start:
                return None
            head = page_of(file.name, start.decode("utf-8-sig"))
            from iotplan.runtime.data.tabular.large import read_large

            stream.seek(0)
            return read_large(head, stream, lambda: page_of(file.name, file.text))
    return None
