"""OpenDocument spreadsheets, read like Excel's: a cell that shows `92.7%` or `007` is just that."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from iotplan.dsl import limits
from iotplan.dsl.errors import Error, Place
from iotplan.dsl.units import find_unit
from iotplan.runtime.data.files.content import damaged, too_large
from iotplan.runtime.data.files.data_file import DataFile
from iotplan.runtime.data.files.xml_text import Parser
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.grids.layout import is_blank
from iotplan.runtime.data.tabular import sheets
from iotplan.runtime.data.values.columns import UNCOMPUTED

_MOST_COLUMNS = 1 << 14
"""As in LibreOffice and Excel."""

_CELLS = ("table:table-cell", "table:covered-table-cell")
_APART = ("office:annotation", "draw:frame", "draw:custom-shape", "table:shapes")
_SHOWN_UNIT = re.compile(r"[-−]?\d[\d.,\s]*?\s*([^\d\s.,].*)")
_DURATION = re.compile(r"PT(\d+)H(\d+)M([\d.]+)S")


def read_ods(file: DataFile, special: sheets.Special) -> Grid:
    manifest = "META-INF/manifest.xml"
    if manifest in file.members and b"encryption-data" in file.member(manifest).content:
        raise Error("this workbook has a password", Place(file.name), "save a copy without one")
    book = _Book(file.name)
    with damaged(file.name, "workbook"):
        markup = file.member("content.xml").content if file.members else file.text
        Parser(file.name).parse(markup, book.start, book.end, book.data)
    for title in sheets.candidates(file.name, list(book.pages), book.hidden, file.part):
        rows, merged = book.pages[title]
        if not all(map(is_blank, rows)):
            break
    for span in merged:
        sheets.fill_down(rows, *span)
    return sheets.grid_of_sheet(f"{file.name}#{title}", rows, special)


@dataclass
class _Book:
    """Follows the XML. Runs of empty cells and rows may fill a sheet, and are only counted."""

    name: str
    pages: dict[str, tuple[sheets.Rows, list[tuple[int, int, int]]]] = field(default_factory=dict)
    hidden: list[str] = field(default_factory=list)
    _rows: sheets.Rows = field(default_factory=list)
    _merged: list[tuple[int, int, int]] = field(default_factory=list)
    _row: list[object] = field(default_factory=list)
    _cell: dict[str, str] = field(default_factory=dict)
    _text: list[str] | None = None
    _hiding_styles: set[str] = field(default_factory=set)
    _style: str = ""
    _top: int = 0
    _left: int = 0
    _repeats: int = 1
    _apart: int = 0
    _count: int = 0
    _in_paragraph: bool = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if self._apart or tag in _APART:
            self._apart += 1
        elif tag in _CELLS:
            if self._text is not None:
                raise ValueError("one cell is inside another")
            self._cell, self._text = attributes, []
        elif self._text is not None:
            self._in_paragraph |= tag == "text:p"
            self._text.append(
                {"text:p": "\n", "text:line-break": "\n", "text:tab": "\t"}.get(tag, "")
            )
            self._text.append(" " * min(int(attributes.get("text:c", 1)), 100) * (tag == "text:s"))
        elif tag == "table:table-row":
            self._row, self._left = [], 0
            self._repeats = _repeats(attributes, "rows")
        elif tag == "table:table":
            self._rows, self._merged, self._top = [], [], 0
            if attributes["table:name"] in self.pages:
                raise ValueError(f"two sheets are named {attributes['table:name']}")
            self.pages[attributes["table:name"]] = self._rows, self._merged
            if attributes.get("table:style-name") in self._hiding_styles:
                self.hidden.append(attributes["table:name"])
        elif tag == "style:style":
            self._style = attributes.get("style:name", "")
        elif attributes.get("table:display") == "false":
            self._hiding_styles.add(self._style)

    def data(self, text: str) -> None:
        if self._text is not None and self._in_paragraph and not self._apart:
            self._text.append(text)

    def end(self, tag: str) -> None:
        if self._apart:
            self._apart -= 1
        elif tag == "text:p":
            self._in_paragraph = False
        elif tag in _CELLS:
            self._end_cell(_value(self._cell, "".join(self._text or ()).removeprefix("\n")))
        elif tag == "table:table-row":
            if self._row:
                self._spend(self._top - len(self._rows) + len(self._row) * (self._repeats - 1))
                if self._top + self._repeats > sheets.MOST_ROWS:
                    raise too_large(self.name)
                self._rows.extend([] for _ in range(self._top - len(self._rows)))
                self._rows.extend(list(self._row) for _ in range(self._repeats))
            self._top += self._repeats

    def _end_cell(self, value: object) -> None:
        repeats, self._text = _repeats(self._cell, "columns"), None
        if value != "":
            if self._left + repeats > _MOST_COLUMNS:
                raise ValueError(f"a row is past the limit of {_MOST_COLUMNS:,} columns")
            self._spend(self._left - len(self._row) + repeats)
            self._row += [None] * (self._left - len(self._row)) + [value] * repeats
        if (height := int(self._cell.get("table:number-rows-spanned", 1))) > 1:
            self._merged.append((self._top, self._top + height, self._left))
        self._left += repeats

    def _spend(self, cells: int) -> None:
        self._count += max(cells, 0)
        if self._count * sheets.CELL_BYTES > limits.DATA_BYTES:
            raise too_large(self.name)


def _repeats(attributes: dict[str, str], what: str) -> int:
    """A count below 1 would shift the cells that follow."""
    count = int(attributes.get(f"table:number-{what}-repeated", 1))
    if count < 1:
        raise ValueError(f"some {what} are repeated {count} times")
    return count


def _value(cell: dict[str, str], shown: str) -> object:
    kind = cell.get("office:value-type")
    if cell.get("calcext:value-type") == "error":
        return shown if shown.startswith("#") else "#VALUE!"
    if kind == "percentage":
        return f"{float(cell['office:value']) * 100:.15g} %"
    if kind in ("float", "currency"):
        number = float(cell["office:value"])
        if kind == "float" and (found := _SHOWN_UNIT.fullmatch(shown)) and find_unit(found[1]):
            return f"{number:.15g} {found[1]}"
        return shown if re.fullmatch(r"0\d+", shown) and number.is_integer() else number
    if kind == "boolean":
        return cell.get("office:boolean-value") == "true"
    if kind == "date":
        return cell["office:date-value"].replace("T", " ").removesuffix(" 00:00:00")
    if kind == "time" and (found := _DURATION.fullmatch(cell["office:time-value"])):
        hours, minutes, seconds = int(found[1]), int(found[2]), float(found[3])
        clock = f"{hours:02d}:{minutes:02d}:{seconds:09.6f}".rstrip("0").rstrip(".")
        return clock if hours < 24 else f"{hours * 3600 + minutes * 60 + seconds!r} s"
    return UNCOMPUTED if "table:formula" in cell and not kind and not shown else shown
