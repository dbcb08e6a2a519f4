"""Aligns the columns of a pipe table."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from itertools import zip_longest

from iotplan.dsl.parse.lexer import is_rule

_CELL = re.compile(r'\|(\s*"(?:[^"]|"")*"\s*(?=\||$)|[^|]*)')


def _cells(row: str) -> list[str]:
    """No cells for a rule, or for a row whose quotes leave its cells in doubt."""
    cells = [cell.strip() for cell in _CELL.findall(row)]
    if is_rule(row) or any(c.startswith('"') and (c.count('"') % 2 or c[-1] != '"') for c in cells):
        return []
    return cells if cells[-1] else cells[:-1]


def _width(cell: str) -> int:
    """In a monospaced font."""
    if cell.isascii():
        return len(cell)
    shown = (sign for sign in cell if not unicodedata.combining(sign))
    return sum(1 + (unicodedata.east_asian_width(sign) in "WF") for sign in shown)


def align(rows: Sequence[str]) -> list[str]:
    table = [_cells(row) for row in rows]
    widths = [max(map(_width, column)) for column in zip_longest(*table, fillvalue="")]

    def aligned(row: str, cells: list[str]) -> str:
        if is_rule(row) and widths:
            return "|" + "".join("-" * (size + 2) + "|" for size in widths)
        sized = zip(cells, widths, strict=False)
        text = "|" + "".join(f" {cell}{' ' * (size - _width(cell))} |" for cell, size in sized)
        return text if cells else row

    return list(map(aligned, rows, table))
