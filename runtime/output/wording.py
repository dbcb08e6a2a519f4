"""Values as they stand in a sentence or in a cell of a table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

_CELL_WIDTH = 40


def format_cell(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.10g}" if 1e6 <= abs(value) < 1e10 else f"{value:.7g}"
    text = f"[{', '.join(map(format_cell, value))}]" if isinstance(value, list) else str(value)
    return printable(text if len(text) <= _CELL_WIDTH else text[: _CELL_WIDTH - 3] + "...")


def with_unit(value: Any, unit: str) -> str:
    """With all the digits that a cell has."""
    return f"{format_cell(value)} {unit}".rstrip()


def format_amount(value: Any, unit: str) -> str:
    """For a reader: thousands are separated, and a fraction has five digits."""
    if isinstance(value, int | float) and not isinstance(value, bool) and 1e4 <= abs(value) < 1e15:
        return f"{value:,.2f}".rstrip("0").rstrip(".") + f" {unit}".rstrip()
    return f"{f'{value:.5g}' if isinstance(value, float) else format_cell(value)} {unit}".rstrip()


def format_table(rows: Sequence[Sequence[str]], numeric: Sequence[bool] = ()) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    aligns = [">" if right else "<" for right in numeric] or ["<"] * len(widths)
    return [
        "  ".join(f"{c:{a}{w}}" for c, a, w in zip(row, aligns, widths, strict=True)).rstrip()
        for row in rows
    ]


def in_words(names: Sequence[str], most: int = 6) -> str:
    """Such as `p3, p4 and p7`. A long list ends with how many more there are."""
    if len(names) > most:
        names = [*names[: most - 1], f"{len(names) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def with_index(name: str, index: Sequence[str]) -> str:
    """Such as `cost[p3, 2]`."""
    return f"{name}[{', '.join(index)}]" if index else name


def capitalised(text: str) -> str:
    """Unlike `str.capitalize`, it leaves the case of names and units alone."""
    return text[:1].upper() + text[1:]


def printable(text: str) -> str:
    """A user's text must not steer the terminal."""
    return "".join(c if c.isprintable() else " " for c in text)
