"""Longley-Rice's reference attenuation: the median loss beyond free space, in a standard climate.

The method computes diffraction, two-ray optics and forward scatter at a few distances, draws a
curve through those values, and reads the path's own length from it. This follows Hufford, "The ITS
Irregular Terrain Model, version 1.2.2: The Algorithm". Lengths are in m and angles in rad.
"""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

from iotplan.stdlib.terrain.kernels import doubts
from iotplan.stdlib.terrain.kernels.compiling import kernel
from iotplan.stdlib.terrain.kernels.itm_path import Terminal, share_seen, smooth_horizon

MEGAHERTZ_PER_WAVE_NUMBER = 47.7
_NO_SCATTER = 1001.0
_SCATTER_FOURTH = (25.0, 80.0, 177.0, 395.0, 705.0)
_SCATTER_SECOND = (24.0, 45.0, 68.0, 80.0, 105.0)


class Link(NamedTuple):
    start: Terminal
    end: Terminal
    irregularity: float
    radius: float
    megahertz: float
    refractivity: float
    impedance: complex
    """The ground's surface transfer impedance."""


@kernel
def attenuation(link: Link, length: float) -> tuple[float, int]:
    horizons, smooth = link.start.horizon + link.end.horizon, _smooth_horizons(link)
    scale = math.pow(link.radius**2 / link.megahertz, 1 / 3)
    near = max(smooth, horizons + 5 * scale)
    at_near, near_doubts = _diffraction(link, near)
    at_far, far_doubts = _diffraction(link, near + 10 * scale)
    slope = (at_far - at_near) / (10 * scale)
    intercept = at_near - slope * near
    value = intercept + slope * length
    if length < smooth:
        value = _within_sight(link, length, intercept, slope)
    else:
        far_scatter, gain = _scatter(link, horizons + 400e3, -1.0)
        near_scatter, _ = _scatter(link, horizons + 200e3, gain)
        if near_scatter < _NO_SCATTER - 1:
            gentle = (far_scatter - near_scatter) / 200e3
            crossing = (near_scatter - intercept - gentle * (horizons + 200e3)) / (slope - gentle)
            crossing = max(smooth, horizons + 1.088 * scale * math.log(link.megahertz), crossing)
            if length > crossing:
                value = intercept + slope * crossing + gentle * (length - crossing)
    return max(value, 0.0), near_doubts | far_doubts


@kernel
def _smooth_horizons(link: Link) -> float:
    radius = link.radius
    return smooth_horizon(link.start.height, radius) + smooth_horizon(link.end.height, radius)


@kernel
def _bending(link: Link) -> float:
    """The angle between the horizon rays, apart from the curve of the Earth."""
    horizons = link.start.horizon + link.end.horizon
    return max(link.start.angle + link.end.angle, -horizons / link.radius)


@kernel
def _deviation(link: Link, distance: float) -> float:
    """The root mean square of the ground's heights, within the first Fresnel zone."""
    seen = link.irregularity * share_seen(distance)
    return 0.78 * seen * math.exp(-0.5 * math.pow(seen, 0.25))


@kernel
def _diffraction(link: Link, distance: float) -> tuple[float, int]:
    """Between two knife edges and a rounded Earth, by the roughness; plus a term for clutter."""
    start, end = link.start, link.end
    wave_number = link.megahertz / MEGAHERTZ_PER_WAVE_NUMBER
    horizons = start.horizon + end.horizon
    angle, beyond = _bending(link) + distance / link.radius, distance - horizons
    edges = 0.0
    for horizon in (start.horizon, end.horizon):
        squared = wave_number * angle**2 * horizon * beyond / (beyond + horizon) / (4 * math.pi)
        if squared < 5.76:
            edges += 6.02 + 9.11 * math.sqrt(squared) - 1.27 * squared
        else:
            edges += 12.953 + 10 * math.log10(squared)

    found = 0
    total, rounded = _three_radii(link, beyond, angle, 1e30)
    if total <= 0:
        # A horizon a few metres off makes the fitted formulas take the logarithm of a negative.
        total, rounded = _three_radii(link, beyond, angle, 1.6)
        found = doubts.NO_ROUNDED_EARTH
    rounded += 0.05751 * total - 10 * math.log10(total) - 20

    masts = start.mast * end.mast
    raised = math.sqrt((start.height * end.height + 10) / (masts + 10))
    rough = min(link.irregularity * share_seen(distance) * wave_number, 6283.2)
    rough *= max(0.0, raised + (_bending(link) * link.radius + horizons) / distance)
    weight = 25.1 / (25.1 + math.sqrt(rough))
    deviation = _deviation(link, _smooth_horizons(link))
    clutter = min(15.0, 5 * math.log10(1 + 1e-5 * masts * link.megahertz * deviation))
    return weight * rounded + (1 - weight) * edges + clutter, found


@kernel
def _three_radii(link: Link, beyond: float, angle: float, most: float) -> tuple[float, float]:
    """Vogler's normalised distance over all three arcs, and the loss at the two terminals."""
    total, _ = _arc(link, beyond, beyond / angle, most)
    loss = 0.0
    for terminal in (link.start, link.end):
        x, k = _arc(link, terminal.horizon, terminal.horizon**2 / (2 * terminal.height), most)
        total += x
        loss -= _height_gain(x, k)
    return total, loss


@kernel
def _arc(link: Link, length: float, radius: float, most: float) -> tuple[float, float]:
    """An arc's normalised length, and the ground's admittance there, which is at most `most`."""
    curved, root = math.pow(4 / 3 * 6370e3 / radius, 1 / 3), math.pow(link.megahertz, 1 / 3)
    k = min(most, 0.017778 * curved / root / abs(link.impedance))
    return (1.607 - k) * curved**2 * root * length / 1000, k


@kernel
def _height_gain(x: float, k: float) -> float:
    low = -117 + 17.372 * math.log(max(x, 1.0))
    if x < 200:
        w = -math.log(k)
        return low if k < 1e-5 or x * w**3 > 5495 else 2.5e-5 * x**2 / k - 8.686 * w - 15
    high = 0.05751 * x - 4.343 * math.log(x)
    weight = 0.0134 * x * math.exp(-0.005 * x) if x < 2000 else 0.0
    return (1 - weight) * high + weight * low


@kernel
def _within_sight(link: Link, length: float, intercept: float, slope: float) -> float:
    """`a + b d + c log d`, through two values of two-ray optics and the diffraction line's end."""
    horizons, last = link.start.horizon + link.end.horizon, _smooth_horizons(link)
    at_last = intercept + slope * last
    first = 0.04 * link.megahertz * link.start.height * link.end.height
    if intercept >= 0:
        first = min(first, 0.5 * horizons)
        second = first + 0.25 * (horizons - first)
    else:
        second = max(-intercept / slope, 0.25 * horizons)
    at_second = _two_rays(link, second, intercept, slope)
    linear, logarithmic = max(0.0, at_last - at_second) / (last - second), 0.0
    if first < second:
        at_first = _two_rays(link, first, intercept, slope)
        rise, logs = at_last - at_first, math.log(last / first)
        curve = (last - first) * (at_second - at_first) - (second - first) * rise
        curve /= (last - first) * math.log(second / first) - (second - first) * logs
        if intercept > 0 or curve > 0:
            logarithmic = max(0.0, curve)
            linear = (rise - logarithmic * logs) / (last - first)
            if linear < 0:
                linear, logarithmic = 0.0, max(0.0, rise) / logs
    if linear == 0 and logarithmic == 0:
        linear = slope
    return at_last + linear * (length - last) + logarithmic * math.log(length / last)


@kernel
def _two_rays(link: Link, distance: float, intercept: float, slope: float) -> float:
    wave_number = link.megahertz / MEGAHERTZ_PER_WAVE_NUMBER
    heights = link.start.height + link.end.height
    sine = heights / math.hypot(distance, heights)
    reflected = (sine - link.impedance) / (sine + link.impedance)
    reflected *= math.exp(-min(10.0, wave_number * _deviation(link, distance) * sine))
    if abs(reflected) ** 2 < max(0.25, sine):
        reflected *= math.sqrt(sine) / abs(reflected)
    phase = 2 * wave_number * link.start.height * link.end.height / distance
    if phase > math.pi / 2:
        phase = math.pi - (math.pi / 2) ** 2 / phase
    optics = -20 * math.log10(abs(cmath.exp(-1j * phase) + reflected))
    weight = 1 / (1 + link.megahertz * link.irregularity / max(10e3, _smooth_horizons(link)))
    return weight * optics + (1 - weight) * (intercept + slope * distance)


@kernel
def _scatter(link: Link, distance: float, earlier_gain: float) -> tuple[float, float]:
    """Forward scatter, and its frequency gain. Past 15 dB, that of an earlier call is kept."""
    gain = earlier_gain
    if earlier_gain <= 15:
        gain = _frequency_gain(link, distance)
        if gain < 0:
            return _NO_SCATTER, earlier_gain
        if gain > 15 and earlier_gain >= 0:
            gain = earlier_gain
    angle = _bending(link) + distance / link.radius
    span = angle * distance
    if span <= 10e3:
        loss = 133.4 + 0.332e-3 * span - 10 * math.log10(span)
    elif span <= 70e3:
        loss = 104.6 + 0.212e-3 * span - 2.5 * math.log10(span)
    else:
        loss = 71.8 + 0.157e-3 * span + 5 * math.log10(span)
    loss += 10 * math.log10(link.megahertz * angle**4)
    return loss - 0.1 * (link.refractivity - 301) * math.exp(-span / 40e3) + gain, gain


@kernel
def _frequency_gain(link: Link, distance: float) -> float:
    """Negative where the antennas are too low, in wavelengths, for it to be defined."""
    start, end, n = link.start, link.end, link.refractivity
    angle = start.angle + end.angle + distance / link.radius
    one = 2 * link.megahertz / MEGAHERTZ_PER_WAVE_NUMBER * angle * start.height
    other = one * end.height / start.height
    if one < 0.2 and other < 0.2:
        return -1.0
    lopsided = abs(start.horizon - end.horizon)
    ratio = end.height / start.height if start.horizon >= end.horizon else start.height / end.height
    symmetry = (distance - lopsided) / (distance + lopsided)
    crossover = (distance**2 - lopsided**2) * angle / (4 * distance)
    layering = (0.031 - 2.32e-3 * n + 5.67e-6 * n**2) * math.exp(-(min(1.7, crossover / 8e3) ** 6))
    efficiency = crossover / 1755.6 * (1 + layering)
    mean = (_gain_curve(one, efficiency) + _gain_curve(other, efficiency)) / 2
    skew = math.log10(max(0.1, symmetry)) * math.log10(min(max(0.1, ratio / symmetry), 10.0))
    gain = max(0.0, mean + min(mean, 6 * (0.6 - math.log10(max(efficiency, 1.0))) * skew))
    if efficiency >= 1:
        return gain
    root = math.sqrt(2)
    still = ((1 + root / one) * (1 + root / other)) ** 2 * (one + other) / (one + other + 2 * root)
    return max(0.0, efficiency * gain + (1 - efficiency) * 10 * math.log10(still))


@kernel
def _gain_curve(r: float, efficiency: float) -> float:
    """Between the five fitted curves, for the scatter efficiencies 1 to 5."""
    at = min(max(efficiency, 1.0), 5.0) - 1
    below = min(int(at), 3)
    lower = math.log10(1 + _SCATTER_FOURTH[below] / r**4 + _SCATTER_SECOND[below] / r**2)
    upper = math.log10(1 + _SCATTER_FOURTH[below + 1] / r**4 + _SCATTER_SECOND[below + 1] / r**2)
    return 10 * (lower + (upper - lower) * (at - below))
