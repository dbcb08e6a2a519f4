"""A matrix, with ids along its top and down its left side, as one row for each filled cell."""

from __future__ import annotations

import numpy as np

from iotplan.dsl.errors import Error, Place
from iotplan.runtime.data.grids.grid import HEADING, Grid
from iotplan.runtime.data.values.cells import ListCells
from iotplan.runtime.data.values.columns import EMPTY


def cells_of(matrix: Grid) -> Grid:
    """The columns `row`, `column` and `value`, in the order of reading."""
    headed = [column for column, title in enumerate(matrix.titles) if title]
    if not headed or headed[-1] == 0:
        hint = "a matrix has ids in its first row and its first column"
        raise Error("there is no matrix here", Place(matrix.name), hint)
    # The ids stand under the first heading, or just before it if the corner is empty.
    side = headed[0] - 1 if headed[0] and any(_texts(matrix, headed[0] - 1)) else headed[0]
    across = [column for column in headed if column > side]
    values = np.empty((matrix.size, len(across)), object)
    for position, column in enumerate(across):
        values[:, position] = _texts(matrix, column)
    rows, positions = np.nonzero(np.logical_and.reduce([values != blank for blank in EMPTY]))
    columns = np.array(across, np.intp)[positions]
    texts = [
        _texts(matrix, side)[rows],
        np.array(matrix.titles, object)[columns],
        values[rows, positions],
    ]

    def locate(row: int, column: int | None) -> Place:
        if not 0 <= row < len(rows):
            return matrix.locate(HEADING, None)
        line = HEADING if column == 1 else int(rows[row])
        return matrix.locate(line, side if column == 0 else int(columns[row]))

    return Grid(
        matrix.name,
        len(rows),
        ["row", "column", "value"],
        lambda column: ListCells(texts[column].tolist()),
        locate,
        matrix.separator,
        matrix.garbled,
    )


def _texts(matrix: Grid, column: int) -> np.ndarray:
    codes, labels = matrix.cells(column).texts()
    return np.array(list(labels), object)[codes]
