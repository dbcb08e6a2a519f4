"""Rows that each name their own cells: JSON objects, OpenStreetMap tags, Python dicts."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache, partial
from itertools import chain
from typing import Any

from iotplan.dsl.errors import Place
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.grids.headings import key, split
from iotplan.runtime.data.values.cells import SPACES, Cells, ListCells, as_text

Record = Mapping[Any, object]


def grid_of_records(name: str, records: Sequence[Record], locate: Callable[[int], Place]) -> Grid:
    """A column for every key that some record has."""
    keys = list(dict.fromkeys(chain.from_iterable(records)))

    @cache
    def cells(column: int) -> Cells:
        sought = keys[column]
        return ListCells([record.get(sought, "") for record in records])

    def place(row: int, _column: int | None) -> Place:
        return locate(row) if 0 <= row < len(records) else Place(name)

    titles = [as_text(title).strip(SPACES) for title in keys]
    return Grid(name, len(records), titles, cells, place, any_heading=not records)


def with_columns(grid: Grid, added: Mapping[str, Callable[[], Cells]]) -> Grid:
    """A grid with more columns, which hide those that it has of the same names."""
    hidden = {_name(title) for title in added}
    kept = [column for column, title in enumerate(grid.titles) if _name(title) not in hidden]
    makers: list[Callable[[], Cells]] = [
        *added.values(),
        *(partial(grid.cells, column) for column in kept),
    ]

    def locate(row: int, column: int | None) -> Place:
        if column is None or column < len(added):
            return grid.locate(row, None)
        return grid.locate(row, kept[column - len(added)])

    titles = [*added, *(grid.titles[column] for column in kept)]
    return replace(grid, titles=titles, cells=lambda column: makers[column](), locate=locate)


def _name(title: str) -> str:
    parts = split(title)
    return key(parts.stem if parts and parts.bracketed else title)
