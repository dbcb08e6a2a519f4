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
from iotplan.stdlib.terrain.kernels.compiling import borrowed, kernel, larger

Kernel = Callable[[Floats, Floats, Floats, Floats], tuple[float, int]]

NO_HEIGHT = -1e20
"""Stands for a void, since compiled code does not keep NaN."""
_DEEPEST = 2e4
"""A point this far below the sea was interpolated from a void."""


@kernel
def locate(track: Floats, rows: int, columns: int, across: Floats, down: Floats) -> None:
    """Fill in the column and row of evenly spaced points, kept between the outermost centres."""
    column, row, eastward, southward = track[0], track[1], track[2], track[3]
    column_bend, row_bend, step = 4 * track[4], 4 * track[5], 1 / (len(across) - 1)
    for i in range(len(across)):
        share = i * step
        x = column + share * (eastward + (1 - share) * column_bend)
        y = row + share * (southward + (1 - share) * row_bend)
        across[i] = -larger(-larger(x, 0.0), 1.0 - columns)
        down[i] = -larger(-larger(y, 0.0), 1.0 - rows)


@kernel
def trace(cells: Any, track: Floats, heights: Floats, room: Floats) -> bool:
    """Fill in evenly spaced heights, and say whether all are known.

    The window repeats its last row and column, so that every position has four cells around it.
    Each loop does one thing, so that the compiler can do it for several points at once.
    `room` is for it to work in: three rows that are no shorter than `heights`.
    """
    count, width = len(heights), cells.shape[1]
    across, down, corners = room[0, :count], room[1, :count], room[2].view(np.uint32)
    locate(track, cells.shape[0] - 1, width - 1, across, down)
    for i in range(count):
        left, top = np.floor(across[i]), np.floor(down[i])
        corners[i] = top * width + left
        across[i] -= left
        down[i] -= top
    flat = cells.reshape(-1)
    north_east, south_west, south_east = flat[1:], flat[width:], flat[width + 1 :]
    for i in range(count):
        at, x = corners[i], across[i]
        heights[i] = flat[at] * (1 - x) + north_east[at] * x
        across[i] = south_west[at] * (1 - x) + south_east[at] * x
    deepest = 0.0
    for i in range(count):
        height = heights[i] * (1 - down[i]) + across[i] * down[i]
        heights[i], deepest = height, larger(deepest, -height)
    return deepest < _DEEPEST


@kernel
def nearest(cells: Any, track: Floats, values: Floats) -> None:
    """Fill in the value of the cell that each of some evenly spaced points lies in."""
    across, down = np.empty(len(values)), np.empty(len(values))
    locate(track, cells.shape[0], cells.shape[1], across, down)
    for i in range(len(values)):
        values[i] = cells[int(down[i] + 0.5), int(across[i] + 0.5)]


@cache
def over_paths(method: Kernel) -> Callable[..., None]:
    """The loop that runs a method on many paths. `filled` and `clutter` may have no cells.

    `room` is for it to work in: four rows, each as long as the longest profile.
    """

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
        room: Floats,
    ) -> None:
        ground, room = borrowed(ground), borrowed(room)
        tracks, settings = borrowed(tracks), borrowed(settings)
        for path in range(len(lengths)):
            count, track = counts[path], tracks[path]
            distances, heights, tops = room[0, :count], room[3, :count], room[3, :count]
            if not trace(ground, track, heights, room):
                values[path], found[path] = 0.0, doubts.VOID
                continue
            step, length = 1 / (count - 1), lengths[path]
            for i in range(count):
                distances[i] = i * step * length
            if clutter.size:
                tops = room[2, :count]
                nearest(clutter, clutter_tracks[path], tops)
                for i in range(count):
                    tops[i] += heights[i]
            values[path], found[path] = method(distances, heights, tops, settings[path])
            if filled.size:
                nearest(filled, track, distances)
                found[path] |= doubts.FILLED if distances.sum() else 0

    return run
