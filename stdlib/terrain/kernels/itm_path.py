"""What Longley-Rice reads from an evenly spaced profile: horizons, heights and irregularity.

Lengths are in m and angles in rad. Positions along the profile count its intervals. The roundings
to whole points are part of the method as NTIA publishes it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from iotplan.extension import Floats
from iotplan.stdlib.terrain.kernels.compiling import kernel
from iotplan.stdlib.terrain.kernels.horizons import steepest


class Terminal(NamedTuple):
    mast: float
    """The antenna's height above the ground."""
    height: float
    """Its effective height: above the ground that reflects in front of it."""
    horizon: float
    angle: float
    """The elevation of its horizon."""


@kernel
def analyse(
    distances: Floats, ground: Floats, start_mast: float, end_mast: float, radius: float
) -> tuple[Terminal, Terminal, float]:
    """The two terminals, and the terrain irregularity."""
    length, step = distances[-1], distances[-1] / (len(ground) - 1)
    start, end = ground[0] + start_mast, ground[-1] + end_mast
    start_angle = (end - start) / length - length / (2 * radius)
    end_angle = (start - end) / length - length / (2 * radius)
    start_horizon = end_horizon = length
    along = distances[1:-1]
    near, far, forward, backward = steepest(along, ground[1:-1], length, start, end, 0.5 / radius)
    if forward > start_angle:
        start_angle, start_horizon = forward, along[near]
    if backward > end_angle:
        end_angle, end_horizon = backward, length - along[far]

    # The foreground of each antenna is left out.
    first = min(15 * start_mast, 0.1 * start_horizon) / step
    last = (length - min(15 * end_mast, 0.1 * end_horizon)) / step
    irregularity = _interdecile_range(ground, first, last) / share_seen((last - first) * step)

    in_sight = start_horizon + end_horizon > 1.5 * length
    start_plane = _fitted_line(ground, first, last if in_sight else 0.9 * start_horizon / step)[0]
    behind = first if in_sight else (length - 0.9 * end_horizon) / step
    end_plane = _fitted_line(ground, behind, last)[1]
    start_height = start_mast + max(0.0, ground[0] - start_plane)
    end_height = end_mast + max(0.0, ground[-1] - end_plane)
    if not in_sight:
        one = Terminal(start_mast, start_height, start_horizon, start_angle)
        return one, Terminal(end_mast, end_height, end_horizon, end_angle), irregularity

    one = _typical(start_mast, start_height, irregularity, radius)
    other = _typical(end_mast, end_height, irregularity, radius)
    if one.horizon + other.horizon <= length:
        raised = (length / (one.horizon + other.horizon)) ** 2
        one = _typical(start_mast, start_height * raised, irregularity, radius)
        other = _typical(end_mast, end_height * raised, irregularity, radius)
    return one, other, irregularity


@kernel
def share_seen(distance: float) -> float:
    """The share of the terrain irregularity that a stretch of this length shows."""
    return 1 - 0.8 * math.exp(-distance / 50e3)


@kernel
def smooth_horizon(height: float, radius: float) -> float:
    return math.sqrt(2 * height * radius)


@kernel
def _typical(mast: float, height: float, irregularity: float, radius: float) -> Terminal:
    """A terminal with the horizon that is usual in such terrain, where the profile shows none."""
    smooth = smooth_horizon(height, radius)
    horizon = smooth * math.exp(-0.07 * math.sqrt(irregularity / max(height, 5.0)))
    angle = (0.65 * irregularity * (smooth / horizon - 1) - 2 * height) / smooth
    return Terminal(mast, height, horizon, angle)


@kernel
def _fitted_line(heights: Floats, first: float, last: float) -> tuple[float, float]:
    """The least-squares line through a stretch, at both ends of the whole profile."""
    intervals = len(heights) - 1
    # A stretch often ends on a point, and rounding must not decide whether that one belongs to it.
    low, high = int(max(first, 0.0) + 1e-9), intervals - int(max(intervals - last, 0.0) + 1e-9)
    if high <= low:
        low, high = max(low - 1, 0), min(high + 1, intervals)
    span, middle = high - low, (low + high) / 2
    total = (heights[low] + heights[high]) / 2
    moment = (heights[high] - heights[low]) * span / 4
    for i in range(low + 1, high):
        total += heights[i]
        moment += heights[i] * (i - middle)
    mean, slope = total / span, 12 * moment / ((span**2 + 2) * span)
    return mean - slope * middle, mean + slope * (intervals - middle)


@kernel
def _interdecile_range(ground: Floats, first: float, last: float) -> float:
    """Of the heights of a stretch about their line, on at most 245 points."""
    if last - first < 2:
        return 0.0
    tenth = min(max(int(0.1 * (last - first + 8)), 4), 25)
    count = 10 * tenth - 5
    heights = np.empty(count)
    for i in range(count):
        at = first + (last - first) * i / (count - 1)
        below = min(int(at), len(ground) - 2)
        heights[i] = ground[below] + (ground[below + 1] - ground[below]) * (at - below)
    start, end = _fitted_line(heights, 0.0, count - 1.0)
    for i in range(count):
        heights[i] -= start + (end - start) * i / (count - 1)
    return _ranked(heights, tenth, 1.0) - _ranked(heights, tenth, -1.0)


@kernel
def _ranked(values: Floats, rank: int, sign: float) -> float:
    """The value of this rank from the top, or from the bottom if `sign` is -1."""
    best = np.full(rank, -1e30)
    for value in values:
        if sign * value > best[-1]:
            at = rank - 1
            while at and sign * value > best[at - 1]:
                best[at] = best[at - 1]
                at -= 1
            best[at] = sign * value
    return sign * float(best[-1])
