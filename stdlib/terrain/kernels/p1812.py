"""The basic transmission loss of Recommendation ITU-R P.1812-8, outdoors.

It blends four mechanisms: line of sight, diffraction, tropospheric scatter and ducting. Distances
are in km, heights in m, angles in mrad and the frequency in GHz. Numbers in brackets are the
Recommendation's equations.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from iotplan.extension import Floats
from iotplan.stdlib.terrain.kernels import diffraction, doubts
from iotplan.stdlib.terrain.kernels.compiling import kernel
from iotplan.stdlib.terrain.kernels.elementary import cube_root, log10, ten_to
from iotplan.stdlib.terrain.kernels.normal import exceeded
from iotplan.stdlib.terrain.kernels.p1812_path import Path, analyse


class Settings(NamedTuple):
    """A row of settings, in its order."""

    start_height: float
    end_height: float
    megahertz: float
    time: float
    """The percentage of the time for which the loss is not exceeded."""
    locations: float
    spread: float
    """The standard deviation of the loss among locations, in dB."""
    lapse_rate: float
    refractivity: float
    vertical: float
    latitude: float
    """Of the middle of the path, in degrees."""
    sea: float
    """The share of the path that is over water."""
    longest_land: float
    longest_inland: float
    start_to_coast: float
    end_to_coast: float


ALL_INLAND = (0.0, 1e9, 1e9, 1e9, 1e9)
"""The last five settings, for a path that is nowhere near the sea."""


@kernel
def loss(metres: Floats, ground: Floats, tops: Floats, row: Floats) -> tuple[float, int]:
    given = Settings(
        row[0], row[1], row[2], row[3], row[4], row[5], row[6], row[7],
        row[8], row[9], row[10], row[11], row[12], row[13], row[14],
    )  # fmt: skip
    distances, frequency, time = metres * 0.001, given.megahertz / 1000, given.time
    start, end = ground[0] + given.start_height, ground[-1] + given.end_height
    radius = diffraction.effective_radius(given.lapse_rate)
    path = analyse(distances, ground, start, end, radius)
    length = path.length
    angle = 1000 * length / radius + path.start_angle + path.end_angle
    inland = 1 - math.exp(-4.12e-4 * math.pow(min(given.longest_inland, length), 2.41))
    anomalous = _anomalous_time(min(given.longest_land, length), inland, abs(given.latitude))

    # Line of sight, with multipath and focusing (8 to 11).
    free_space = 92.4 + 10 * log10(frequency**2 * (length**2 + ((start - end) / 1000) ** 2))
    focusing = 2.6 * (1 - math.exp(-(path.start_horizon + path.end_horizon) / 10))
    sight = free_space + focusing * log10(time / 50)
    anomalous_sight = free_space + focusing * log10(anomalous / 50)

    # Diffraction, between the median Earth and the one of anomalous times (40 to 43).
    median = bent = _delta_bullington(distances, tops, start, end, radius, path, given)
    rarity = exceeded(time) / exceeded(anomalous) if time > anomalous else 1.0
    if time != 50:
        flatter = 3 * diffraction.EARTH_RADIUS
        bent += rarity * (
            _delta_bullington(distances, tops, start, end, flatter, path, given) - median
        )
    diffracted = sight + bent

    # The blend (57 to 63).
    over_land = (1 - given.sea) * bent
    least = sight + over_land
    if time >= anomalous:
        least = (1 - rarity) * (free_space + median) + rarity * (anomalous_sight + over_land)
    ducted = _ducting(path, start, end, radius, anomalous, inland, given)
    enhanced = _soft_maximum(ducted, sight, 2.5)
    blended = diffracted
    if enhanced <= diffracted:
        blended = enhanced + (diffracted - enhanced) * _fading_out(1.5 * (length - 20) / 20)
    blended += (least - blended) * _fading_out(2.4 * (angle - 0.3) / 0.3)
    scattered = _troposcatter(length, angle, frequency, given)
    combined = -_soft_maximum(-scattered, -blended, 5 / math.log(10))
    return max(sight, combined - exceeded(given.locations) * given.spread), _doubts(length, given)


@kernel
def _soft_maximum(one: float, other: float, scale: float) -> float:
    """`scale * log(exp(one / scale) + exp(other / scale))`, without its overflow."""
    return max(one, other) + scale * math.log(1 + math.exp(-abs(one - other) / scale))


@kernel
def _fading_out(x: float) -> float:
    """`(1 - tanh(x)) / 2`."""
    return 1 / (1 + math.exp(min(2 * x, 700.0)))


@kernel
def _anomalous_time(longest_land: float, inland: float, latitude: float) -> float:
    """The percentage of the time with a lapse rate above 100 N-units/km at the ground (2 to 5)."""
    over_sea = ten_to(-longest_land / (16 - 6.6 * inland))
    land = min(1.0, math.pow(over_sea + ten_to(-5 * (0.496 + 0.354 * inland)), 0.2))
    if latitude > 70:
        return 4.17 * math.pow(land, 1.3)
    return ten_to(1.67 - 0.015 * latitude) * math.pow(land, 0.065 + 0.0176 * latitude)


@kernel
def _delta_bullington(
    distances: Floats,
    tops: Floats,
    start: float,
    end: float,
    radius: float,
    path: Path,
    given: Settings,
) -> float:
    """Bullington's loss, plus what it misses of the loss over a smooth Earth (37 to 39)."""
    along, length, frequency = distances[1:-1], path.length, given.megahertz / 1000
    wave = diffraction.wavelength(frequency)
    actual = diffraction.bullington(along, tops[1:-1], length, start, end, radius, wave)
    start, end = path.start_diffracting, path.end_diffracting
    spherical = diffraction.spherical_earth(
        length, start, end, radius, frequency, given.sea, given.vertical != 0
    )
    if spherical == 0:
        return actual
    smooth = diffraction.bullington(along, np.zeros(len(along)), length, start, end, radius, wave)
    return actual + max(0.0, spherical - smooth)


@kernel
def _troposcatter(length: float, angle: float, frequency: float, given: Settings) -> float:
    """(44, 45)"""
    by_frequency = 25 * log10(frequency) - 2.5 * log10(frequency / 2) ** 2
    by_time = 10.125 * math.pow(max(0.0, math.log10(50 / given.time)), 0.7)
    by_path = 20 * log10(length) + 0.573 * angle
    return 190.1 + by_frequency + by_path - 0.15 * given.refractivity - by_time


@kernel
def _ducting(
    path: Path,
    start: float,
    end: float,
    radius: float,
    anomalous: float,
    inland: float,
    given: Settings,
) -> float:
    """The loss by ducts and by reflection from layers (46 to 56)."""
    length, frequency = path.length, given.megahertz / 1000
    root, horizons = cube_root(frequency), path.start_horizon + path.end_horizon
    coupling = 102.45 + 20 * log10(frequency * horizons)
    if frequency < 0.5:
        coupling += 45.375 - 137 * frequency + 92.5 * frequency**2
    angle = 1000 * length / radius
    for horizon, elevation, height, coast in (
        (path.start_horizon, path.start_angle, start, given.start_to_coast),
        (path.end_horizon, path.end_angle, end, given.end_to_coast),
    ):
        angle += min(elevation, 0.1 * horizon)
        shielded = elevation - 0.1 * horizon
        if shielded > 0:
            coupling += 20 * log10(1 + 0.361 * shielded * math.sqrt(frequency * horizon))
            coupling += 0.264 * shielded * root
        if given.sea >= 0.75 and coast <= min(horizon, 5.0):
            coupling -= 3 * math.exp(-0.25 * coast**2) * (1 + math.tanh(0.07 * (50 - height)))

    # The logarithm of the percentage of the time for which this path has a duct.
    exponent = max(-3.4, -0.6 - 3.5e-9 * math.pow(length, 3.1) * inland)
    roots = math.sqrt(path.start_ducting) + math.sqrt(path.end_ducting)
    often = log10(anomalous)
    often += min(0.0, exponent * log10(500 / radius * (length / roots) ** 2))
    if path.roughness > 10:
        between = min(length - horizons, 40.0)
        often -= 4.6e-5 * (path.roughness - 10) * (43 + 6 * between) / math.log(10)
    decay = (9.51 - 4.8 * often + 0.198 * often**2) * 1e-6 * math.pow(length, 1.13)
    shape = 1.076 / math.pow(2.0058 - often, 1.012) * math.exp(-decay)
    decades = log10(given.time) - often
    by_time = -12 + (1.2 + 3.7e-3 * length) * decades + 12 * ten_to(decades * shape)
    return coupling + 5e-5 * radius * root * angle + by_time


@kernel
def _doubts(length: float, given: Settings) -> int:
    """The limits of the Recommendation's Table 1."""
    found = 0
    if not 0.25 <= length <= 3000:
        found |= doubts.LENGTH
    if not 30 <= given.megahertz <= 6000:
        found |= doubts.FREQUENCY
    if not (1 <= given.start_height <= 3000 and 1 <= given.end_height <= 3000):
        found |= doubts.ANTENNA
    if not (1 <= given.time <= 50 and 1 <= given.locations <= 99):
        found |= doubts.PERCENTAGE
    if abs(given.latitude) > 80:
        found |= doubts.LATITUDE
    return found
