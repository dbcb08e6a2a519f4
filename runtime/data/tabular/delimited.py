"""CSV and its kin: any usual separator, any line ending, and titles above the heading."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

from iotplan.dsl.errors import Error, Place
from iotplan.runtime.data.grids.layout import LEADING_ROWS, Locate, trimmed
from iotplan.runtime.data.grids.preamble import survey

_SEPARATORS = "\t;,|"
HEAD_CHARACTERS = 100_000
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[-−]?[\d.]+(,\d+)?")
_NOTES = re.compile(
    r'(?is)\s*"?(?:-BEGIN HEADER-.*?-END HEADER-|/\*.*?\*/)|(?:(?:"?#[^\n]*|[ \t,;]*)\n)*'
)
_SPACED = re.compile(r'"[^"\n]*"(?: "[^"\n]*")+ ?\n')
_QUOTED = re.compile(r'"(?:[^"]|"")*+"')
_END = "\ue000"
"""A last line of our own, which a quote that is never closed swallows."""


@dataclass
class Page:
    """A text cut into records. Lines end with a line feed."""

    name: str
    text: str
    separator: str

    def records(self) -> Iterator[tuple[int, list[str]]]:
        """Each record, with the line that it starts on."""
        reader = _reader(f"{self.text}\n{_END}", self.separator)
        line = 1
        # An outline in a cell is often longer than `csv` allows. Its limit is put back after.
        usual = csv.field_size_limit(max(csv.field_size_limit(), len(self.text) + 2))
        try:
            for row in reader:
                if row and row[-1].endswith(_END):
                    if row == [_END]:
                        return
                    raise self._open_quote(line)
                if reader.line_num > line and self._swallows_rows(line, reader.line_num):
                    raise self._open_quote(line)
                yield line, row
                line = reader.line_num + 1
        finally:
            csv.field_size_limit(usual)

    def rows(self) -> tuple[list[list[str]], Locate]:
        """All the records, and what finds the place of each."""
        lines, rows = [], []
        for line, row in self.records():
            lines.append(line)
            rows.append(row)
        return rows, lambda row, column: self.place(lines[row], column)

    @cached_property
    def head(self) -> list[list[str]]:
        """The first records, as far as they can be read."""
        rows: list[list[str]] = []
        start = self.text[:HEAD_CHARACTERS]
        wanted = _notes(start).count("\n") + LEADING_ROWS
        try:
            rows.extend(islice(_reader(start, self.separator), wanted))
        except csv.Error:
            return rows
        return rows

    @cached_property
    def lines(self) -> list[str]:
        return self.text.split("\n")

    def place(self, line: int, column: int | None = None) -> Place:
        """A line, or a cell of the record that starts there."""
        place = Place(self.name, line, source=self.lines[min(line, len(self.lines)) - 1])
        if column is None:
            return place
        return point_at(place, cell_spans(place.source, self.separator), column)

    @cached_property
    def has_row_names(self) -> bool:
        """Whether R wrote this: all in quotes, and each row starts with a name under no heading."""
        titles, *body = [row for row in self.head if row] or [[]]
        if not body or any(len(row) != len(titles) + 1 for row in body):
            return False
        lines = self.text[:HEAD_CHARACTERS].split("\n", 2)[:2]
        if not all(line.startswith('"') for line in lines) or not any(row[-1] for row in body):
            return False
        names = [row[0] for row in body]
        if len(set(names)) < len(names) or titles[0].lower() == "id":
            return False
        # A title above two columns looks the same, and so does a decimal comma among commas.
        split = all(re.search(r"(^|,)-?\d+,\d+(,|$)", ",".join(row[1:])) for row in body)
        return all(map(str.isdigit, names)) or not (
            len(titles) == 1 or (split and self.separator == ",")
        )

    def _swallows_rows(self, first: int, last: int) -> bool:
        """Whether a record of several lines comes from a stray quote that a later one closed."""
        record = "\n".join(self.lines[first - 1 : last])
        cells = (record[a:b].strip() for a, b in cell_spans(record, self.separator))
        return any("\n" in cell and not _QUOTED.fullmatch(cell) for cell in cells)

    def _open_quote(self, line: int) -> Error:
        return Error(
            "a quote is never closed",
            self.place(line),
            'close it; a quote inside a cell is written ""',
        )


def page_of(name: str, text: str) -> Page:
    """A text with the separator that it declares, or that cuts it most evenly."""
    if "\r" in text:
        text = io.IncrementalNewlineDecoder(None, translate=True).decode(
            text.replace("\r\r\n", "\n") if "\r\r\n" in text[:HEAD_CHARACTERS] else text, True
        )
    if text.startswith("```") and text.rstrip().endswith("\n```"):
        text = text[text.index("\n") : text.rindex("```")]  # copied from a page with its code fence
    if (declared := _DECLARED.match(text)) and declared[1] not in '" ':
        return Page(name, text[declared.end() - 1 :], declared[1])
    if '"' in (notes := _notes(text[:HEAD_CHARACTERS])):
        # A quote in a note opens no cell.
        lines = (n.replace('"', "'") if n.count('"') % 2 else n for n in notes.split("\n"))
        text = "\n".join(lines) + text[len(notes) :]
    if _SPACED.match(text):
        return Page(name, text, " ")
    head = text[:HEAD_CHARACTERS]
    pages = [Page(name, text, separator) for separator in _SEPARATORS if separator in head]
    best = max(pages, key=_evenness, default=None)
    if best and _evenness(best)[0]:
        return best
    # A single column. Its commas may be decimal, where the heading has none.
    body = head.split()[1:LEADING_ROWS]
    commas = "," in head and all(map(_DECIMAL_COMMA.fullmatch, body[-5:]))
    return Page(name, text, ";" if commas else ",")


def cell_spans(record: str, separator: str, start: int = 0) -> list[tuple[int, int]]:
    """Where each cell of a record starts and ends."""
    plain = f"[^{re.escape(separator)}]*"
    cell = re.compile(f'(?: *"(?:[^"]|"")*+")?{plain}')
    spans = []
    while found := start <= len(record) and cell.match(record, start):
        spans.append(found.span())
        start = found.end() + 1
    return spans


def point_at(line: Place, spans: Sequence[tuple[int, int]], column: int) -> Place:
    """The place of one cell of a line, without the spaces around it."""
    if column >= len(spans):
        return line
    start, end = spans[column]
    cell = line.source[start:end]
    indent = len(cell) - len(cell.lstrip()) if cell.strip() else 0
    return replace(line, column=start + indent + 1, length=max(1, len(cell.strip())))


def _notes(text: str) -> str:
    """The comments, or the fenced header, that a text starts with."""
    found = _NOTES.match(text)
    return found[0] if found else ""


def _reader(text: str, separator: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def _evenness(page: Page) -> tuple[float, int]:
    """The share of the first rows that are as wide as the heading, and how early that stands."""
    if page.has_row_names:
        return 1, 0
    layout = survey(page.head)
    if layout is None or len(page.head[layout.heading]) < 2:
        return 0, 0
    heading = layout.heading
    width = len(page.head[heading])
    rows = [row for row in page.head[heading:] if trimmed(row)]
    even = sum(1 if len(row) == width else 0.5 * (len(row) > 1) for row in rows)
    return even / sum(bool(trimmed(row)) for row in page.head), -heading
