"""The fast way through a large Excel sheet. It gives the same cells as openpyxl, or declines.

openpyxl still reads the small parts of the workbook: its list of sheets and its number formats.
Cells become Python values only when a model asks for their column, and plain numbers never do.
"""

from __future__ import annotations

import io
import re
from dataclasses import dataclass
from functools import cache
from types import SimpleNamespace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.reader.excel import ExcelReader
from openpyxl.reader.strings import read_string_table
from openpyxl.styles.stylesheet import apply_stylesheet
from openpyxl.utils.datetime import from_excel, from_ISO8601
from openpyxl.xml.constants import SHARED_STRINGS, SHEET_MAIN_NS

from iotplan.dsl import limits
from iotplan.dsl.errors import Place
from iotplan.runtime.data.files.content import damaged
from iotplan.runtime.data.files.data_file import DataFile
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.grids.layout import LEADING_ROWS, find_heading, trimmed
from iotplan.runtime.data.grids.preamble import survey
from iotplan.runtime.data.tabular import arrow_arrays as arrays
from iotplan.runtime.data.tabular import sheets
from iotplan.runtime.data.tabular.sheet_markup import Irregular, is_plain, scan
from iotplan.runtime.data.values.cells import SPACES, ArrayCells, Cells, ListCells, Positions
from iotplan.runtime.data.values.columns import LARGEST_WHOLE, UNCOMPUTED

_HEAD_ROWS = 4 * LEADING_ROWS
_ATTRIBUTES = re.compile(r'((?:\s+\w+="\w*")*)\s*/?>\s*')
_SHARED = re.compile(r'<si>(?:<t(?: xml:space="preserve")?>([^<]*)</t>|(.*?))</si>', re.DOTALL)
_ENTITY = re.compile(r"&(#x|#|)(\w*);?|\r\n?")
_ENTITIES = {"amp": "&", "lt": "<", "gt": ">", "quot": '"', "apos": "'"}


def read_large_sheet(file: DataFile, special: sheets.Special) -> Grid | None:
    """The sheet that is named, or else the first. None if openpyxl must read it."""
    reader = ExcelReader(io.BytesIO(file.content), read_only=True, keep_links=False)
    reader.read_manifest()
    reader.read_workbook()
    apply_stylesheet(reader.archive, reader.wb)
    found = [
        (s, link.target) for s, link in reader.parser.find_sheets() if "worksheet" in link.Type
    ]
    paths = {sheet.name: path for sheet, path in found}
    hidden = [sheet.name for sheet, _ in found if sheet.state != "visible"]
    title = sheets.candidates(file.name, list(paths), hidden, file.part)[0]
    try:
        sheet = _Sheet(f"{file.name}#{title}", reader, reader.archive.read(paths[title]))
    except (Irregular, LookupError, ValueError, pa.ArrowException):
        return None
    return sheet.grid(special)


@dataclass(frozen=True)
class _Kind:
    """What the attributes of a cell say: its type, and the format of a number."""

    type: str
    style: str = ""
    is_date: bool = False
    is_duration: bool = False

    @property
    def is_plain_number(self) -> bool:
        return self.type == "n" and not self.is_date and sheets.meaning(self.style) == (1, "", 0)


class _Sheet:
    def __init__(self, name: str, reader: Any, markup: bytes) -> None:
        self._name, self._book = name, reader.wb
        cells = scan(markup)
        self._texts = cells.texts
        self._texts.validate(full=True)
        self._kinds = [self._kind(text) for text in cells.attributes.dictionary.to_pylist()]
        self._kind_of = arrays.view(cells.attributes.indices, np.int32)
        self._written = arrays.lengths(self._texts) > 0
        self._uncomputed = cells.has_formula & ~self._written & ~self._are("str")
        self._shared = _shared_strings(reader)
        shape = int(cells.rows.max()) + 1, int(cells.columns.max()) + 1
        if (
            shape[0] > sheets.MOST_ROWS
            or shape[0] * shape[1] * sheets.CELL_BYTES > limits.DATA_BYTES
        ):
            raise Irregular
        self._at = np.full(shape, -1, np.intp)
        """Which cell stands in each row and column; -1 where none has a value."""
        valued = np.flatnonzero(self._written | self._uncomputed)
        self._at[cells.rows[valued], cells.columns[valued]] = valued
        self._filled = np.zeros(shape[0], np.bool_)
        self._filled[cells.rows[self._not_blank()]] = True
        if not self._filled.any():
            raise Irregular
        self._merge(markup[markup.rfind(b"</sheetData>") :])

    def grid(self, special: sheets.Special) -> Grid:
        head = self._rows(_HEAD_ROWS)
        layout = survey(head)
        usual = layout and layout.body < LEADING_ROWS and "#" not in "".join(layout.notes)
        if not layout or not usual or special(self._name, head, self._locate, ""):
            return sheets.grid_of_sheet(self._name, self._rows(len(self._at)), special)
        kept = layout.body + np.flatnonzero(self._filled[layout.body :])

        def locate(row: int, column: int | None) -> Place:
            return self._locate(int(kept[row]) if 0 <= row < len(kept) else layout.heading, column)

        titles, cells = (
            trimmed(head[layout.heading]),
            cache(lambda at: self._cells(self._at[kept, at])),
        )
        grid = Grid(self._name, len(kept), titles, cells, locate, may_have_totals=True)
        return layout.describe(grid.refuse_duplicates())

    def _locate(self, row: int, column: int | None) -> Place:
        return Place(self._name, row + 1, 0 if column is None else column + 1)

    def _kind(self, attributes: str) -> _Kind:
        if not _ATTRIBUTES.fullmatch(attributes):
            raise Irregular
        stated = dict(re.findall(r'(\w+)="(\w*)"', attributes))
        kind, style = stated.get("t", "n"), int(stated.get("s", 0))
        if kind not in ("n", "s", "b", "e", "d", "str", "inlineStr"):
            raise Irregular
        if kind != "n":
            return _Kind(kind)
        cell = ReadOnlyCell(SimpleNamespace(parent=self._book), 1, 1, 0, "n", style)
        dated, lasting = style in self._book._date_formats, style in self._book._timedelta_formats
        return _Kind(kind, cell.number_format or "", dated, lasting)

    def _are(self, *types: str) -> NDArray[np.bool_]:
        return np.asarray(np.array([kind.type in types for kind in self._kinds])[self._kind_of])

    def _not_blank(self) -> NDArray[np.bool_]:
        found: NDArray[np.bool_] = self._written | self._uncomputed
        shared = np.flatnonzero(self._written & self._are("s"))
        blank = np.array([not text.strip(SPACES) for text in self._shared], np.bool_)
        found[shared] = ~blank[self._numbers(shared, np.uint32)]
        inline = np.flatnonzero(self._written & self._are("str", "inlineStr"))
        texts = arrays.trimmed(self._texts.take(arrays.as_arrow(inline)))
        unsure = inline[(arrays.lengths(texts) == 0) | arrays.mask(pc.starts_with(texts, "&#"))]
        found[unsure] = [bool(str(text).strip(SPACES)) for text in self._values(unsure)]
        return found

    def _merge(self, markup: bytes) -> None:
        """As `sheets.fill_down`."""
        for top, bottom, column in sheets.merged_in(markup):
            heading = find_heading(self._rows(_HEAD_ROWS)) if bottom - top > 1 and top < 10 else -1
            if heading is not None and heading < top < len(self._at) and column < self._at.shape[1]:
                below = slice(top + 1, bottom)
                self._at[below, column][self._filled[below]] = self._at[top, column]

    def _rows(self, count: int) -> sheets.Rows:
        at = self._at[:count]
        rows: sheets.Rows = self._values(at.ravel()).reshape(at.shape).tolist()
        widths = ((at >= 0) * np.arange(1, at.shape[1] + 1)).max(axis=1).tolist()
        return [row[:width] for row, width in zip(rows, widths, strict=True)]

    def _cells(self, cells: Positions) -> Cells:
        present = cells[cells >= 0]
        plain = np.array([kind.is_plain_number for kind in self._kinds])
        if (plain[self._kind_of[present]] & self._written[present]).all():
            numbers = np.full(len(cells), np.nan)
            with damaged(self._name, "workbook"):
                numbers[cells >= 0] = found = self._numbers(present, np.float64)
            if (np.abs(found) < LARGEST_WHOLE).all():
                return ArrayCells(numbers)
        return ListCells(self._values(cells).tolist())

    def _numbers(self, cells: Positions, kind: type[np.generic]) -> Any:
        texts = self._texts.take(arrays.as_arrow(cells))
        return arrays.view(texts.cast(pa.from_numpy_dtype(kind)), kind)

    def _values(self, cells: Positions) -> NDArray[np.object_]:
        """Python values, each distinct one made once, and an empty text for no value."""
        values = np.full(len(cells), "", object)
        values[(cells >= 0) & self._uncomputed[cells]] = UNCOMPUTED
        kinds = np.where((cells >= 0) & self._written[cells], self._kind_of[cells], -1)
        with damaged(self._name, "workbook"):
            for number in np.flatnonzero(np.bincount(kinds + 1)[1:]).tolist():
                kind, chosen = self._kinds[number], kinds == number
                if kind.type == "s":
                    values[chosen] = self._shared[self._numbers(cells[chosen], np.uint32)]
                    continue
                texts = self._texts.take(arrays.as_arrow(cells[chosen])).dictionary_encode()
                distinct = [self._value(kind, text) for text in texts.dictionary.to_pylist()]
                values[chosen] = np.array(distinct, object)[arrays.view(texts.indices, np.int32)]
        return values

    def _value(self, kind: _Kind, text: str) -> object:
        if kind.type == "b":
            return bool(int(text))
        if kind.type != "n":
            return from_ISO8601(text) if kind.type == "d" else _unescaped(text)
        number = float(text) if "." in text or "e" in text.lower() else int(text)
        if not kind.is_date:
            return sheets.as_shown(number, kind.style)
        try:
            return from_excel(number, self._book.epoch, timedelta=kind.is_duration)
        except (OverflowError, ValueError):
            return "#VALUE!"


def _shared_strings(reader: Any) -> NDArray[np.object_]:
    """Texts with formatting of their own are few, and openpyxl reads those."""
    part = reader.package.find(SHARED_STRINGS)
    if part is None:
        return np.array([], object)
    markup = reader.archive.read(part.PartName[1:])
    found = _SHARED.findall(text := markup.decode())
    if not is_plain(markup) or len(found) != text.count("<si") or ":si>" in text:
        raise Irregular
    strings = [plain for plain, _ in found]
    if "&" in text or "x005F_" in text or "\r" in text.partition("<si>")[2]:
        strings = [_unescaped(each).replace("x005F_", "") for each in strings]
    if rich := [position for position, (_, inner) in enumerate(found) if inner]:
        items = "".join(f"<si>{found[position][1]}</si>" for position in rich)
        table = io.BytesIO(f'<sst xmlns="{SHEET_MAIN_NS}">{items}</sst>'.encode())
        for position, each in zip(rich, read_string_table(table), strict=True):
            strings[position] = each
    return np.array(strings, object)


def _unescaped(text: str) -> str:
    return _ENTITY.sub(_character, text) if "&" in text or "\r" in text else text


def _character(found: re.Match[str]) -> str:
    if found[0][0] == "\r":
        return "\n"
    return chr(int(found[2], 16 if found[1] == "#x" else 10)) if found[1] else _ENTITIES[found[2]]
