"""Filling the small voids of an elevation model, such as the radar shadows of SRTM."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from iotplan.extension import Mask, Raster, Window

REACH = 32
"""How many cells away a height may be taken from."""

_AXES = ((0, 1), (1, 0), (1, 1), (1, -1))


def fill(heights: Any) -> Mask:
    """Fill what can be, in place, and give the cells that were filled.

    A cell is filled if there is ground within reach on both sides of it, along its row, its column
    or a diagonal, so nothing is made up beyond a coast or the edge of a survey. It takes the mean
    of those heights, weighted by the inverse square of their distance. Only cells within reach
    count, so the result does not depend on how much more of the raster was read.
    """
    void = np.isnan(heights)
    filled = np.zeros(void.shape, dtype=bool)
    if not void.any():
        return filled
    from scipy.ndimage import minimum_filter

    rows, columns = np.nonzero(void & ~minimum_filter(void, 2 * REACH + 1, mode="nearest"))
    padded = np.pad(heights, REACH, constant_values=np.nan)
    total, weights = np.zeros(len(rows)), np.zeros(len(rows))
    enclosed = np.zeros(len(rows), dtype=bool)
    for down, across in _AXES:
        sides = np.zeros(len(rows), dtype=np.int8)
        for sign in (1, -1):
            seeking = np.arange(len(rows))
            for steps in range(1, REACH + 1):
                there = padded[
                    rows[seeking] + REACH + sign * steps * down,
                    columns[seeking] + REACH + sign * steps * across,
                ]
                known = ~np.isnan(there)
                weight, met = (steps * math.hypot(down, across)) ** -2, seeking[known]
                total[met] += weight * there[known]
                weights[met] += weight
                sides[met] += 1
                seeking = seeking[~known]
        enclosed |= sides == 2
    heights[rows[enclosed], columns[enclosed]] = total[enclosed] / weights[enclosed]
    filled[rows[enclosed], columns[enclosed]] = True
    return filled


def mended(ground: Raster) -> Raster:
    """The same ground, whose small voids are filled as it is read."""
    return replace(ground, read=partial(_read_filled, ground))


def _read_filled(ground: Raster, windows: Sequence[Window]) -> Iterator[Any]:
    wider = [
        ground.around(np.array([x.start, x.stop - 1]), np.array([y.start, y.stop - 1]), REACH)
        for y, x in windows
    ]
    for (y, x), (top, left), cells in zip(windows, wider, ground.read(wider), strict=True):
        fill(cells)
        yield cells[
            y.start - top.start : y.stop - top.start, x.start - left.start : x.stop - left.start
        ]
