"""Excel workbooks, read as they are shown: a cell that shows `92.7%` or `007` is just that."""

from __future__ import annotations

import io
import re
import warnings
from contextlib import closing
from typing import Any

from iotplan.dsl import limits
from iotplan.dsl.errors import Error, Place
from iotplan.runtime.data.files.content import damaged, too_large
from iotplan.runtime.data.files.data_file import DataFile
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.grids.layout import is_blank
from iotplan.runtime.data.tabular.sheets import (
    CELL_BYTES,
    MOST_ROWS,
    Rows,
    Special,
    as_shown,
    candidates,
    fill_down,
    grid_of_sheet,
    merged_in,
)
from iotplan.runtime.data.values.columns import UNCOMPUTED

LARGE_BYTES = 1_000_000
"""From this much XML on, the fast way repays the time that Arrow takes to import."""

_FORMULA_ALONE = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)


def read_xlsx(file: DataFile, special: Special) -> Grid:
    import openpyxl

    name, content, part = file.name, file.content, file.part
    with damaged(name, "workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
        if file.unpacked_size >= LARGE_BYTES:
            from iotplan.runtime.data.tabular.large_workbooks import read_large_sheet

            if grid := read_large_sheet(file, special):
                return grid
        stream = io.BytesIO(content)
        options = {"read_only": True, "data_only": True, "keep_links": False}
        with closing(openpyxl.load_workbook(stream, **options)) as book:
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            hidden = [title for title, sheet in sheets.items() if sheet.sheet_state != "visible"]
            for title in candidates(name, list(sheets), hidden, part):
                rows = _xlsx_rows(sheets[title], name)
                if not all(map(is_blank, rows)):
                    break
    return grid_of_sheet(f"{name}#{title}", rows, special)


def read_xls(file: DataFile, special: Special) -> Grid:
    import xlrd

    name, content, part = file.name, file.content, file.part
    if "EncryptedPackage".encode("utf-16-le") in content:
        raise Error("this workbook has a password", Place(name), "save a copy without one")
    with damaged(name, "workbook"):
        book = xlrd.open_workbook(
            file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        hidden = [sheet.name for sheet in book.sheets() if sheet.visibility]
        for title in candidates(name, book.sheet_names(), hidden, part):
            sheet = book.sheet_by_name(title)
            rows = [[_xls_value(cell, book) for cell in row] for row in sheet.get_rows()]
            for top, bottom, left, _ in sheet.merged_cells:
                fill_down(rows, top, bottom, left)
            if not all(map(is_blank, rows)):
                break
    return grid_of_sheet(f"{name}#{title}", rows, special)


def _xlsx_rows(sheet: Any, name: str) -> Rows:
    from openpyxl.utils import coordinate_to_tuple

    sheet.reset_dimensions()  # some programs state them wrongly
    rows: Rows = []
    count = 0
    for cells in sheet.iter_rows():
        count += len(cells)
        if count * CELL_BYTES > limits.DATA_BYTES or len(rows) == MOST_ROWS:
            raise too_large(name)
        rows.append([_xlsx_value(cell) for cell in cells])
    # The streaming reader tells neither of merged cells nor of formulas that have no result.
    with sheet._get_source() as source:
        markup = source.read()
    for reference in _FORMULA_ALONE.findall(markup):
        row, column = coordinate_to_tuple(reference.decode())
        rows[row - 1][column - 1] = UNCOMPUTED
    for span in merged_in(markup):
        fill_down(rows, *span)
    return rows


def _xlsx_value(cell: Any) -> object:
    value = cell.value
    if type(value) in (int, float):
        return as_shown(value, cell.number_format)
    return value


def _xls_value(cell: Any, book: Any) -> object:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_NUMBER:
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return as_shown(cell.value, style.format_str if style else "")
    if cell.ctype == xlrd.XL_CELL_DATE:
        moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
        return moment.time() if cell.value < 1 else moment
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#N/A")
    return cell.value
