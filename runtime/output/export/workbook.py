"""A plan as an Excel workbook, with a sheet for each table. A text never becomes a formula."""

from __future__ import annotations

import io
import math
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from iotplan.dsl.errors import Error
from iotplan.runtime.output.export.pages import Page, distinct_names, typed

_MOST_ROWS, _MOST_COLUMNS, _LONGEST_TEXT, _LONGEST_NAME = 1_048_575, 16_384, 32_767, 31
_OTHER_WAYS = "write a .gpkg file or a folder, or leave out unused rows with --chosen"


def content(pages: list[Page], path: Path) -> Iterator[bytes]:
    import xlsxwriter

    pages = [page for page in pages if not page.only_on_maps]
    for page in pages:
        if page.size > _MOST_ROWS or len(page.columns) + 2 > _MOST_COLUMNS:
            message = f"cannot write {path}: `{page.name}` has more rows or columns than a sheet"
            raise Error(f"{message} holds", hint=_OTHER_WAYS)
    # Excel keeps the name `History` for itself.
    names = distinct_names([page.name for page in pages], _LONGEST_NAME, ["history"])
    book = xlsxwriter.Workbook(stream := io.BytesIO(), {"in_memory": True})
    bold, as_text = book.add_format({"bold": True}), book.add_format({"num_format": "@"})
    for name, page in zip(names, pages, strict=True):
        sheet, columns = book.add_worksheet(name), page.columns | page.coordinates
        for at, heading in enumerate(columns):
            sheet.write_string(0, at, heading, bold)
            sheet.set_column(at, at, max(12, len(heading) + 4))
        for row, cells in enumerate(chain.from_iterable(page.batches(columns.values(), typed)), 1):
            for at, cell in enumerate(cells):
                if isinstance(cell, str) and len(cell) > _LONGEST_TEXT:
                    message = f"cannot write {path}: `{page.name}` has a text too long for a cell"
                    raise Error(message, hint=_OTHER_WAYS)
                _write(sheet, row, at, cell, as_text)
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, page.size, max(len(columns) - 1, 0))
    book.close()
    yield stream.getvalue()


def _write(sheet: Any, row: int, column: int, cell: Any, as_text: Any) -> None:
    if isinstance(cell, bool):
        sheet.write_boolean(row, column, cell)
    elif isinstance(cell, int | float) and math.isfinite(cell):
        sheet.write_number(row, column, cell)
    elif isinstance(cell, str) and cell.startswith("<r>"):
        # XlsxWriter would take it for its own markup of rich text, and not escape it.
        sheet.write_rich_string(row, column, cell[:1], as_text, cell[1:], as_text)
    elif cell not in (None, ""):
        sheet.write_string(row, column, str(cell), as_text)
