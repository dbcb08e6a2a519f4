"""Grids of values: of records that each name their own cells, or of whole columns."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence, Sized
from dataclasses import replace
from functools import cache, partial
from itertools import chain
from typing import Any

import numpy as np

from iotplan.dsl.errors import Error, Place
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.grids.headings import key, split
from iotplan.runtime.data.grids.nesting import dotted, follow, nested_paths, position_paths
from iotplan.runtime.data.values.cells import SPACES, ArrayCells, Cells, ListCells, as_text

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
    grid = Grid(name, len(records), titles, cells, place, any_heading=not records)
    grid.nested = cache(lambda: _nested(grid, records))
    return grid


def grid_of_columns(columns: Sequence[tuple[object, Any]], name: str) -> Grid:
    """Pairs of a heading and a list, an array or a series of cells."""
    titles = [as_text(title).strip(SPACES) for title, _ in columns]
    for title, (_, values) in zip(titles, columns, strict=True):
        flat = getattr(values, "ndim", 1) == 1 and not isinstance(
            values, str | bytes | Mapping | set
        )
        if not (flat and isinstance(values, Sized)):
            raise Error(f"the column `{title}` is not a list of cells", Place(name))
        if len(values) != len(columns[0][1]):
            raise Error(
                f"the column `{title}` has {len(values)} cells, "
                f"but `{titles[0]}` has {len(columns[0][1])}",
                Place(name),
            )
    cells: Callable[[int], Cells] = cache(lambda column: _cells(columns[column][1]))
    size = len(columns[0][1]) if columns else 0
    grid = Grid(
        name, size, titles, cells, lambda row, _: row_place(name, row), any_heading=not columns
    )

    def records() -> list[Record]:
        titled = zip(titles, (values for _, values in columns), strict=True)
        holding = [(t, v) for t, v in titled if getattr(v, "dtype", object) == object]  # noqa: E721
        rows = zip(*(values for _, values in holding), strict=True)
        return [dict(zip((title for title, _ in holding), row, strict=True)) for row in rows]

    grid.nested = cache(lambda: _nested(grid, records() or [{}] * size))
    return grid.refuse_duplicates()


def _cells(values: Any) -> Cells:
    kind = getattr(values, "dtype", None)
    if isinstance(kind, np.dtype) and kind.kind in "iuf" and not hasattr(values, "recordmask"):
        numbers = np.asarray(values)
        # A float32 of 0.1 means 0.1, not the 0.10000000149 that widening it would give.
        narrow = kind.kind == "f" and kind.itemsize < 8
        return ArrayCells(numbers.astype(str).astype(np.float64) if narrow else numbers)
    if hasattr(values, "recordmask") or hasattr(values, "iloc"):
        return ListCells(values.tolist())
    return ListCells(list(values))


def row_place(name: str, row: int) -> Place:
    """For rows that have no line of their own."""
    return Place(f"{name} (row {row + 1})" if row >= 0 else name)


def _nested(grid: Grid, records: Sequence[Record]) -> Grid:
    found = nested_paths(records)
    position = position_paths(found, records)
    titles = [*map(dotted, found), *(("lat", "lon") if position else ())]
    paths = [*found, *position]
    cells = cache(lambda column: ListCells([follow(record, paths[column]) for record in records]))
    return Grid(grid.name, grid.size, titles, cells, lambda row, _: grid.locate(row, None))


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
