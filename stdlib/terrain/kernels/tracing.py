"""From a window of a raster to the profile of each path, and to a method's value on it.

A path's track across a window is six numbers: the column and the row where it starts, how far
each goes, and how far its middle is bent away from the straight line.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from iotplan.extension import Floats, Ints, Mask
from iotplan.stdlib.terrain.kernels import doubts
from iotplan.stdlib.terrain.kernels.compiling import kernel

Kernel = Callable[[Floats, Floats, Floats, Floats], tuple[float, int]]

NO_HEIGHT = -1e20
"""Stands for a void, since compiled code does not keep NaN."""
_DEEPEST = -2e4
"""A point below this was interpolated from a void."""


@kernel
def position(track: Floats, share: float, rows: int, columns: int) -> tuple[float, float]:
    """The column and row at a share of the way, kept between the outermost centres."""
    bend = 4 * share * (1 - share)
    column = track[0] + share * track[2] + bend * track[4]
    row = track[1] + share * track[3] + bend * track[5]
    return min(max(column, 0.0), columns - 1.0), min(max(row, 0.0), rows - 1.0)


@kernel
def trace(cells: Any, track: Floats, heights: Floats) -> bool:
    """Fill in evenly spaced heights, and say whether all are known.

    The window repeats its last row and column, so that every position has four cells around it.
    """
    rows, columns = cells.shape[0] - 1, cells.shape[1] - 1
    flat, width, one = cells.reshape(-1), np.uint64(columns + 1), np.uint64(1)
    step, lowest = 1 / (len(heights) - 1), 0.0
    for i in range(len(heights)):
        column, row = position(track, i * step, rows, columns)
        left, top = int(column), int(row)
        # An unsigned index spares the test for counting from the end.
        at, across = np.uint64(top * (columns + 1) + left), column - left
        upper = np.float64(flat[at]) * (1 - across) + np.float64(flat[at + one]) * across
        at += width
        lower = np.float64(flat[at]) * (1 - across) + np.float64(flat[at + one]) * across
        heights[i] = upper * (top + 1 - row) + lower * (row - top)
    for i in range(len(heights)):
        lowest = heights[i] if heights[i] < lowest else lowest
    return lowest > _DEEPEST


@kernel
def nearest(cells: Any, track: Floats, share: float) -> Any:
    column, row = position(track, share, cells.shape[0], cells.shape[1])
    return cells[int(row + 0.5), int(column + 0.5)]


@cache
def over_paths(method: Kernel) -> Callable[..., None]:
    """The loop that runs a method on many paths. `filled` and `clutter` may have no cells."""

    def run(
        ground: Any,
        filled: Mask,
        clutter: Any,
        tracks: Floats,
        clutter_tracks: Floats,
        lengths: Floats,
        counts: Ints,
        settings: Floats,
        values: Floats,
        found: Ints,
    ) -> None:
        room = np.empty((3, counts.max()))
        for path in range(len(lengths)):
            count, track = counts[path], tracks[path]
            distances, heights, tops = room[0, :count], room[1, :count], room[1, :count]
            if not trace(ground, track, heights):
                values[path], found[path] = 0.0, doubts.VOID
                continue
            step, length = 1 / (count - 1), lengths[path]
            for i in range(count):
                distances[i] = i * step * length
            if clutter.size:
                tops = room[2, :count]
                for i in range(count):
                    tops[i] = heights[i] + nearest(clutter, clutter_tracks[path], i * step)
            values[path], found[path] = method(distances, heights, tops, settings[path])
            for i in range(count if filled.size else 0):
                if nearest(filled, track, i * step):
                    found[path] |= doubts.FILLED
                    break

    return run
