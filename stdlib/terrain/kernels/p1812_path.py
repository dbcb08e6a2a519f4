"""What P.1812 reads from a profile: its horizons and its smooth Earth (Attachment 1 to Annex 1).

Distances are in km, heights in m and angles in mrad. `start` and `end` are the heights of the
antennas above sea level.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from iotplan.extension import Floats
from iotplan.stdlib.terrain.kernels.compiling import kernel, larger
from iotplan.stdlib.terrain.kernels.diffraction import LOWEST, intrusion
from iotplan.stdlib.terrain.kernels.horizons import steepest


class Path(NamedTuple):
    length: float
    start_horizon: float
    """The distance from the antenna to its horizon."""
    end_horizon: float
    start_angle: float
    """The elevation of that horizon."""
    end_angle: float
    start_diffracting: float
    """The antenna's height above the smooth Earth of the diffraction model."""
    end_diffracting: float
    start_ducting: float
    """The same for the ducting model."""
    end_ducting: float
    roughness: float


@kernel
def analyse(distances: Floats, ground: Floats, start: float, end: float, radius: float) -> Path:
    length, along, heights = distances[-1], distances[1:-1], ground[1:-1]
    first, last, start_angle, end_angle = _horizons(along, heights, length, start, end, radius)
    fit_start, fit_end = _least_squares(distances, ground)
    sunk_start, sunk_end = _sinking(along, heights, length, start, end)
    low_start, low_end = min(fit_start, ground[0]), min(fit_end, ground[-1])
    slope, roughness = (low_end - low_start) / length, LOWEST
    between = slice(min(first, last), max(first, last) + 1)
    ridge_along, ridge = along[between], heights[between]
    for i in range(len(ridge)):
        above = ridge[i] - low_start - slope * ridge_along[i]
        roughness = larger(roughness, above)
    return Path(
        length,
        along[first],
        length - along[last],
        start_angle,
        end_angle,
        start - min(fit_start - sunk_start, ground[0]),
        end - min(fit_end - sunk_end, ground[-1]),
        start - low_start,
        end - low_end,
        roughness,
    )


@kernel
def _horizons(
    along: Floats, heights: Floats, length: float, start: float, end: float, radius: float
) -> tuple[int, int, float, float]:
    """The point that is each antenna's horizon, and the two elevations (73 to 81)."""
    dip = 500 / radius
    direct_start = (end - start) / length - dip * length
    direct_end = (start - end) / length - dip * length
    first, last, from_start, from_end = steepest(along, heights, length, start, end, dip)
    if from_start <= direct_start:
        # In line of sight, the point that diffracts most stands in for both horizons.
        from_start, from_end, worst = direct_start, direct_end, LOWEST
        for i in range(len(along)):
            own = intrusion(along[i], heights[i], length, start, end, radius)
            if own >= worst:
                worst, first, last = own, i, i
    return first, last, 1000 * math.atan(from_start / 1000), 1000 * math.atan(from_end / 1000)


@kernel
def _least_squares(distances: Floats, ground: Floats) -> tuple[float, float]:
    """The heights at both ends of the straight line that fits the ground best (83 to 86)."""
    later, later_ground = distances[1:], ground[1:]
    area = moment = 0.0
    for i in range(len(later)):
        a, b = distances[i], later[i]
        area += (b - a) * (later_ground[i] + ground[i])
        moment += (b - a) * (later_ground[i] * (2 * b + a) + ground[i] * (b + 2 * a))
    length = distances[-1]
    return (2 * area * length - moment) / length**2, (moment - area * length) / length**2


@kernel
def _sinking(
    along: Floats, heights: Floats, length: float, start: float, end: float
) -> tuple[float, float]:
    """How far the highest obstruction lowers each end of the smooth Earth (87, 88)."""
    highest = from_start = from_end = LOWEST
    slope = (end - start) / length
    for i in range(len(along)):
        above = heights[i] - start - slope * along[i]
        scaled = above / (along[i] * (length - along[i]))
        forward, backward = scaled * (length - along[i]), scaled * along[i]
        highest = larger(highest, above)
        from_start = larger(from_start, forward)
        from_end = larger(from_end, backward)
    if highest <= 0:
        return 0.0, 0.0
    share = from_start / (from_start + from_end)
    return highest * share, highest * (1 - share)
