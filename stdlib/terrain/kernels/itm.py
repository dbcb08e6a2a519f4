"""The Longley-Rice Irregular Terrain Model, point to point: free space, attenuation, variability.

The constants are those of NTIA/ITS (version 1.2.2 of the algorithm). Lengths are in m.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np

from iotplan.extension import Floats
from iotplan.stdlib.terrain.kernels import doubts
from iotplan.stdlib.terrain.kernels.compiling import kernel
from iotplan.stdlib.terrain.kernels.itm_path import analyse, share_seen, smooth_horizon
from iotplan.stdlib.terrain.kernels.itm_reference import (
    MEGAHERTZ_PER_WAVE_NUMBER,
    Link,
    attenuation,
)
from iotplan.stdlib.terrain.kernels.normal import exceeded


class Settings(NamedTuple):
    """A row of settings, in its order. The three shares are percentages."""

    start_height: float
    end_height: float
    megahertz: float
    time: float
    locations: float
    situations: float
    climate: float
    """From 1 to 7."""
    refractivity: float
    permittivity: float
    conductivity: float
    vertical: float
    mode: float
    """NTIA's `mdvar`: 0 single message, 1 accidental, 2 mobile, 3 broadcast; plus 10 for no
    variability among locations, and plus 20 for none among situations."""


# A row for each climate: equatorial, continental subtropical, maritime subtropical, desert,
# continental temperate, maritime temperate over land, and over sea. A curve is c1, c2, then x1, x2
# and x3 in km.
_MEDIAN = np.array([
    [-9.67, 12.7, 144.9, 190.3, 133.8],
    [-0.62, 9.19, 228.9, 205.2, 143.6],
    [1.26, 15.5, 262.6, 185.2, 99.8],
    [-9.21, 9.05, 84.1, 101.1, 98.6],
    [-0.62, 9.19, 228.9, 205.2, 143.6],
    [-0.39, 2.86, 141.7, 315.9, 167.4],
    [3.15, 857.9, 2222.0, 164.8, 116.3],
])  # fmt: skip
# The spread of the weaker signals in time: a curve, then three numbers for its frequency factor.
_FADING = np.array([
    [2.13, 159.5, 762.2, 123.6, 94.5, 1.0, 0.0, 0.0],
    [2.66, 7.67, 100.4, 172.5, 136.4, 1.0, 0.0, 0.0],
    [6.11, 6.65, 138.2, 242.2, 178.6, 1.0, 0.0, 0.0],
    [1.98, 13.11, 139.1, 132.7, 193.5, 1.0, 0.0, 0.0],
    [2.68, 7.16, 93.7, 186.8, 133.5, 0.92, 0.25, 1.77],
    [6.86, 10.38, 187.8, 169.6, 108.9, 1.0, 0.0, 0.0],
    [8.51, 169.8, 609.8, 119.9, 106.6, 1.0, 0.0, 0.0],
])  # fmt: skip
# The same for the stronger signals; then the factor for ducting, and the deviate where it begins.
_ENHANCEMENT = np.array([
    [2.11, 102.3, 636.9, 134.8, 95.6, 1.0, 0.0, 0.0, 1.224, 1.282],
    [6.87, 15.53, 138.7, 143.7, 98.6, 0.93, 0.31, 2.0, 0.801, 2.161],
    [10.08, 9.6, 165.3, 225.7, 129.7, 1.0, 0.0, 0.0, 1.38, 1.282],
    [3.68, 159.3, 464.4, 93.1, 94.2, 0.93, 0.19, 1.79, 1.0, 20.0],
    [4.75, 8.12, 93.2, 135.9, 113.4, 0.93, 0.31, 2.0, 1.224, 1.282],
    [8.58, 13.97, 216.0, 152.0, 122.7, 1.0, 0.0, 0.0, 1.518, 1.282],
    [8.43, 8.19, 136.2, 188.5, 122.9, 1.0, 0.0, 0.0, 1.518, 1.282],
])  # fmt: skip
_SINGLE_MESSAGE, _ACCIDENTAL, _MOBILE = 0, 1, 2


@kernel
def loss(distances: Floats, ground: Floats, tops: Floats, row: Floats) -> tuple[float, int]:
    """The method knows no clutter, so `tops` is not read."""
    given = Settings(
        row[0], row[1], row[2], row[3], row[4], row[5],
        row[6], row[7], row[8], row[9], row[10], row[11],
    )  # fmt: skip
    length, tenth = distances[-1], (len(ground) - 1) // 10
    middle = ground[tenth : len(ground) - tenth]
    refractivity = given.refractivity * math.exp(-middle.sum() / len(middle) / 9460)
    radius = 1 / (157e-9 * (1 - 0.04665 * math.exp(refractivity / 179.3)))
    permittivity = complex(given.permittivity, 18000 * given.conductivity / given.megahertz)
    impedance = cmath.sqrt(permittivity - 1)
    if given.vertical:
        impedance /= permittivity
    start, end, irregularity = analyse(
        distances, ground, given.start_height, given.end_height, radius
    )
    link = Link(start, end, irregularity, radius, given.megahertz, refractivity, impedance)
    reference, found = attenuation(link, length)
    excess = reference - _variability(link, length, given)
    if excess < 0:
        excess *= (29 - excess) / (29 - 10 * excess)
    free_space = 32.45 + 20 * math.log10(given.megahertz * length / 1000)
    return free_space + excess, found | _doubts(link, length, given)


@kernel
def _curve(fit: Floats, effective: float) -> float:
    rising = (effective / 1000 / fit[2]) ** 2
    bump = fit[1] / (1 + ((effective / 1000 - fit[3]) / fit[4]) ** 2)
    return float((fit[0] + bump) * rising / (1 + rising))


@kernel
def _variability(link: Link, length: float, given: Settings) -> float:
    """How much stronger than the reference the signal is, at the shares that were asked for."""
    wave_number = link.megahertz / MEGAHERTZ_PER_WAVE_NUMBER
    reach = smooth_horizon(link.start.height, 9000e3) + smooth_horizon(link.end.height, 9000e3)
    reach += math.pow(575.7e12 / wave_number, 1 / 3)
    effective = 130e3 * length / reach if length < reach else 130e3 + length - reach
    climate, mode = int(given.climate) - 1, int(given.mode) % 10

    z_situation = exceeded(given.situations)
    z_time = z_situation if mode == _SINGLE_MESSAGE else exceeded(given.time)
    z_location = z_time if mode == _MOBILE else z_situation
    if mode > _MOBILE:
        z_location = exceeded(given.locations)

    fit = _FADING[climate] if z_time < 0 else _ENHANCEMENT[climate]
    by_frequency = fit[5] + fit[6] / ((fit[7] * math.log(0.133 * wave_number)) ** 2 + 1)
    in_time = _curve(fit, effective) * by_frequency
    if z_time >= 0 and z_time > fit[9]:
        in_time *= fit[8] + (1 - fit[8]) * fit[9] / z_time
    rough = wave_number * link.irregularity * share_seen(length)
    in_location = 0.0 if int(given.mode) % 20 >= 10 else 10 * rough / (rough + 13)
    in_situation = 0.0 if given.mode >= 20 else 5 + 3 * math.exp(-effective / 100e3)

    variance = in_situation**2 + (in_time * z_time) ** 2 / (7.8 + z_situation**2)
    variance += (in_location * z_location) ** 2 / (24 + z_situation**2)
    if mode == _SINGLE_MESSAGE:
        shift, variance = 0.0, variance + in_time**2 + in_location**2
    elif mode == _ACCIDENTAL:
        shift, variance = in_time * z_time, variance + in_location**2
    elif mode == _MOBILE:
        shift = math.hypot(in_time, in_location) * z_time
    else:
        shift = in_time * z_time + in_location * z_location
    return _curve(_MEDIAN[climate], effective) + shift + math.sqrt(variance) * z_situation


@kernel
def _doubts(link: Link, length: float, given: Settings) -> int:
    """The cases in which NTIA's program warns."""
    found = 0
    if not max(1e3, 5 * abs(link.start.height - link.end.height)) <= length <= 1000e3:
        found |= doubts.LENGTH
    if not 40 <= given.megahertz <= 10_000:
        found |= doubts.FREQUENCY
    for terminal in (link.start, link.end):
        if not 1 <= terminal.mast <= 1000:
            found |= doubts.ANTENNA
        smooth = smooth_horizon(terminal.height, link.radius)
        if abs(terminal.angle) > 0.2 or not 0.1 * smooth <= terminal.horizon <= 3 * smooth:
            found |= doubts.HORIZON
    if not 250 <= link.refractivity <= 400:
        found |= doubts.ATMOSPHERE
    for share in (given.time, given.locations, given.situations):
        if not 0.1 <= share <= 99.9:
            found |= doubts.PERCENTAGE
    return found
