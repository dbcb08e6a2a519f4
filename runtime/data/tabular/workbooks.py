"""Excel workbooks, read as they are shown: a cell that shows `92.7%` or `007` is just that."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import lru_cache
from typing import Any

from iotplan.dsl import limits
from iotplan.dsl.errors import Error, Place, did_you_mean
from iotplan.dsl.units import find_unit
from iotplan.runtime.data.files.content import damaged, too_large
from iotplan.runtime.data.files.data_file import DataFile
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.grids.layout import Locate, find_heading, is_blank
from iotplan.runtime.data.grids.preamble import table_in
from iotplan.runtime.data.values.columns import UNCOMPUTED

Rows = list[list[object]]
Special = Callable[[str, Rows, Locate, str], Grid | None]
"""Reads rows that are more than a table under a heading, and declines all others."""

_MOST_ROWS = 1 << 20
_CELL_BYTES = 8
_NOTES = re.compile(r"(?i)\s*(notes?|read ?me|info(rmation)?|about|cover|instructions|metadata)\s*")
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|\[[^\]]*\]|[_*].')
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_FORMULA_ALONE = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>'
)


def read_xlsx(file: DataFile, special: Special) -> Grid:
    import openpyxl

    name, content, part = file.name, file.content, file.part
    with damaged(name, "workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
        stream = io.BytesIO(content)
        options = {"read_only": True, "data_only": True, "keep_links": False}
        with closing(openpyxl.load_workbook(stream, **options)) as book:
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            hidden = [title for title, sheet in sheets.items() if sheet.sheet_state != "visible"]
            for title in _candidates(name, list(sheets), hidden, part):
                rows = _xlsx_rows(sheets[title], name)
                if not all(map(is_blank, rows)):
                    break
    return _grid(f"{name}#{title}", rows, special)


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
        for title in _candidates(name, book.sheet_names(), hidden, part):
            sheet = book.sheet_by_name(title)
            rows = [[_xls_value(cell, book) for cell in row] for row in sheet.get_rows()]
            for top, bottom, left, _ in sheet.merged_cells:
                _fill_down(rows, top, bottom, left)
            if not all(map(is_blank, rows)):
                break
    return _grid(f"{name}#{title}", rows, special)


def _candidates(name: str, titles: list[str], hidden: list[str], part: str | None) -> list[str]:
    """The sheet that is named, or else all in the order to try them: notes and hidden ones last."""
    if part is None:
        found = sorted(titles, key=lambda title: (title in hidden, bool(_NOTES.fullmatch(title))))
    else:
        found = [title for title in titles if title.strip().casefold() == part.strip().casefold()]
    if not found:
        hint = did_you_mean(part or "", titles, "sheets")
        raise Error(f"this workbook has no sheet `{part or 'of cells'}`", Place(name), hint)
    return found


def _grid(name: str, rows: Rows, special: Special) -> Grid:
    def locate(row: int, column: int | None) -> Place:
        return Place(name, row + 1, 0 if column is None else column + 1)

    return special(name, rows, locate, "") or table_in(name, rows, locate)


def _xlsx_rows(sheet: Any, name: str) -> Rows:
    from openpyxl.utils import coordinate_to_tuple, range_boundaries

    sheet.reset_dimensions()  # some programs state them wrongly
    rows: Rows = []
    count = 0
    for cells in sheet.iter_rows():
        count += len(cells)
        if count * _CELL_BYTES > limits.DATA_BYTES or len(rows) == _MOST_ROWS:
            raise too_large(name)
        rows.append([_xlsx_value(cell) for cell in cells])
    # The streaming reader tells neither of merged cells nor of formulas that have no result.
    with sheet._get_source() as source:
        markup = source.read()
    for reference in _FORMULA_ALONE.findall(markup):
        row, column = coordinate_to_tuple(reference.decode())
        rows[row - 1][column - 1] = UNCOMPUTED
    for reference in _MERGED.findall(markup):
        left, top, _, bottom = range_boundaries(reference.decode())
        _fill_down(rows, top - 1, bottom, left - 1)
    return rows


def _xlsx_value(cell: Any) -> object:
    value = cell.value
    if type(value) in (int, float):
        return _as_shown(value, cell.number_format)
    return value


def _xls_value(cell: Any, book: Any) -> object:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_NUMBER:
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _as_shown(cell.value, style.format_str if style else "")
    if cell.ctype == xlrd.XL_CELL_DATE:
        moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
        return moment.time() if cell.value < 1 else moment
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#N/A")
    return cell.value


def _as_shown(value: float, style: str | None) -> object:
    """A number, or a text where its format changes what the number means."""
    factor, unit, digits = _meaning(style or "")
    if unit:
        return f"{value * factor:.15g} {unit}"
    if digits and float(value).is_integer():
        return f"{int(value):0{digits}d}"
    return value


@lru_cache(maxsize=256)
def _meaning(style: str) -> tuple[int, str, int]:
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


def _fill_down(rows: Sequence[list[object]], top: int, bottom: int, column: int) -> None:
    """Give the value of a merged cell to each of the rows that it spans, unless it is a heading."""
    heading = find_heading(rows) if bottom - top > 1 and top < 10 else -1
    if heading is None or top <= heading or top >= len(rows) or column >= len(rows[top]):
        return
    for row in rows[top + 1 : bottom]:
        if not is_blank(row):
            row.extend([None] * (column + 1 - len(row)))
            row[column] = rows[top][column]
