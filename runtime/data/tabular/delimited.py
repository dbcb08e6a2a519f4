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
from iotplan.runtime.data.grids.layout import LEADING_ROWS, Locate, find_heading, trimmed

_SEPARATORS = "\t;,|"
HEAD_CHARACTERS = 100_000
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_DECIMAL_COMMA = re.compile(r"[-−]?[\d.]+(,\d+)?")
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
        try:
            rows.extend(islice(_reader(self.text[:HEAD_CHARACTERS], self.separator), LEADING_ROWS))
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
    if (declared := _DECLARED.match(text)) and declared[1] not in '" ':
        return Page(name, text[declared.end() - 1 :], declared[1])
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


def _reader(text: str, separator: str) -> Any:
    return csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)


def _evenness(page: Page) -> tuple[float, int]:
    """The share of the first rows that are as wide as the heading, and how early that stands."""
    heading = find_heading(page.head)
    if heading is None or len(page.head[heading]) < 2:
        return 0, 0
    width = len(page.head[heading])
    rows = [row for row in page.head[heading:] if trimmed(row)]
    even = sum(1 if len(row) == width else 0.5 * (len(row) > 1) for row in rows)
    return even / sum(bool(trimmed(row)) for row in page.head), -heading
