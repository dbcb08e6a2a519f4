"""Rows written in a model, between bars."""

from __future__ import annotations

from dataclasses import replace

from iotplan.dsl.errors import Place
from iotplan.dsl.model import PipeSource
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.grids.layout import grid_of_rows
from iotplan.runtime.data.tabular.delimited import cell_spans, point_at


def from_pipe(source: PipeSource) -> Grid:
    """The sheet of a pipe table."""
    places = source.rows
    spans = [_cells(row) for row in places]
    rows = [
        [_unquoted(place.source[start:end]) for start, end in cells]
        for place, cells in zip(places, spans, strict=True)
    ]

    def locate(row: int, column: int | None) -> Place:
        place = places[row]
        if column is None:
            return replace(place, length=len(place.source.rstrip()) - _start(place) + 1)
        return point_at(place, spans[row], column)

    grid = grid_of_rows(source.rows[0].file, rows, locate, 0, "|")
    return replace(grid, may_have_totals=False)


def _cells(row: Place) -> list[tuple[int, int]]:
    """The cells of a row, whose closing bar may be left out."""
    spans = cell_spans(row.source, "|", _start(row))
    return spans if row.source[spans[-1][0] :].strip() else spans[:-1]


def _start(row: Place) -> int:
    """Just after the row's first bar."""
    return row.source.find("|", max(row.column - 1, 0)) + 1


def _unquoted(cell: str) -> str:
    cell = cell.strip()
    if len(cell) > 1 and cell[0] == cell[-1] == '"':
        return cell[1:-1].replace('""', '"')
    return cell
