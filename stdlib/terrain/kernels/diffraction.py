"""Diffraction over a profile, by section 4.3 of Recommendation ITU-R P.1812.

As there, distances and radii are in km, heights and wavelengths in m, and frequencies in GHz.
`along` and `tops` describe the points between the two ends, and `start` and `end` are the heights
of the antennas above the same datum as `tops`. Numbers in brackets are the Recommendation's
equations.
"""

from __future__ import annotations

import math

from iotplan.extension import Floats
from iotplan.stdlib.terrain.kernels.compiling import kernel, larger
from iotplan.stdlib.terrain.kernels.elementary import cube_root, log10

EARTH_RADIUS = 6371.0
LOWEST = -1e30
"""Where the search for a maximum starts."""


@kernel
def effective_radius(lapse_rate: float) -> float:
    """The radius of an Earth over which rays are straight (6, 7a)."""
    return EARTH_RADIUS * 157 / (157 - lapse_rate)


@kernel
def wavelength(frequency: float) -> float:
    return 0.2998 / frequency


@kernel
def intrusion(
    at: float, top: float, length: float, start: float, end: float, radius: float
) -> float:
    """How far one point rises above the ray, over the root of its distances to the ends."""
    spans = at * (length - at)
    above = top + spans * (500 / radius) - start - at * ((end - start) / length)
    return above / math.sqrt(spans)


@kernel
def worst_edge(
    along: Floats, tops: Floats, length: float, start: float, end: float, radius: float, wave: float
) -> float:
    """The largest diffraction parameter of any point, were it the only obstacle (15)."""
    worst = LOWEST
    for i in range(len(along)):
        own = intrusion(along[i], tops[i], length, start, end, radius)
        worst = larger(worst, own)
    return worst * math.sqrt(0.002 * length / wave)


@kernel
def bullington(
    along: Floats, tops: Floats, length: float, start: float, end: float, radius: float, wave: float
) -> float:
    """The loss of one knife edge that stands where the two horizon rays meet (13 to 21)."""
    from_start = from_end = LOWEST
    for i in range(len(along)):
        near, far = along[i], length - along[i]
        bulged, inverse = tops[i] + near * far * (500 / radius), 1 / (near * far)
        forward, backward = (bulged - start) * far * inverse, (bulged - end) * near * inverse
        from_start = larger(from_start, forward)
        from_end = larger(from_end, backward)
    direct = (end - start) / length
    if from_start < direct:
        edge = worst_edge(along, tops, length, start, end, radius, wave)
    else:
        # (18) and (19) in one, which leaves no 0 / 0 where the ray just grazes the ground.
        slopes = max(0.0, (from_start - direct) * (from_end + direct))
        edge = math.sqrt(0.002 * length * slopes / wave)
    if edge <= -0.78:
        return 0.0
    knife = 6.9 + 20 * log10(math.sqrt((edge - 0.1) ** 2 + 1) + edge - 0.1)
    return knife + (1 - math.exp(-knife / 6)) * (10 + 0.02 * length)


@kernel
def spherical_earth(
    length: float,
    start: float,
    end: float,
    radius: float,
    frequency: float,
    sea: float,
    vertical: bool,
) -> float:
    """The loss over a smooth Earth, of which the share `sea` is water (22 to 28)."""
    roots = math.sqrt(start) + math.sqrt(end)
    weight = 1.0
    if length < math.sqrt(0.002 * radius) * roots:
        c = (start - end) / (start + end)
        m = 250 * length**2 / (radius * (start + end))
        angle = math.acos(1.5 * c * math.sqrt(3 * m / (m + 1) ** 3))
        b = 2 * math.sqrt((m + 1) / (3 * m)) * math.cos((math.pi + angle) / 3)
        near = length / 2 * (1 + b)
        far = length - near
        gap = (
            (start - 500 * near**2 / radius) * far + (end - 500 * far**2 / radius) * near
        ) / length
        needed = 17.456 * math.sqrt(max(0.0, near * far) * wavelength(frequency) / length)
        if gap >= needed or needed == 0:
            return 0.0
        weight, radius = 1 - gap / needed, 500 * (length / roots) ** 2
    loss = (1 - sea) * _first_term(length, start, end, radius, frequency, 22.0, 0.003, vertical)
    if sea > 0:
        loss += sea * _first_term(length, start, end, radius, frequency, 80.0, 5.0, vertical)
    return weight * max(0.0, loss)


@kernel
def _first_term(
    length: float,
    start: float,
    end: float,
    radius: float,
    frequency: float,
    permittivity: float,
    conductivity: float,
    vertical: bool,
) -> float:
    """The first term of the residue series, over one kind of ground (29 to 36)."""
    lossy = (18 * conductivity / frequency) ** 2
    root = cube_root(radius * frequency)
    k = 0.036 / root / math.sqrt(math.sqrt((permittivity - 1) ** 2 + lossy))
    if vertical:
        k *= math.sqrt(permittivity**2 + lossy)
    beta = (1 + 1.6 * k**2 + 0.67 * k**4) / (1 + 4.5 * k**2 + 1.53 * k**4)
    x = 21.88 * beta * root / radius * length
    if x >= 1.6:
        gain = 11 + 10 * log10(x) - 17.6 * x
    else:
        gain = -20 * log10(x) - 5.6488 * math.pow(x, 1.425)
    for height in (start, end):
        b = 0.9575 * beta**2 * root**2 / radius * height
        if b > 2:
            raised = 17.6 * math.sqrt(b - 1.1) - 5 * log10(b - 1.1) - 8
        else:
            raised = 20 * log10(b + 0.1 * b**3)
        gain += max(raised, 2 + 20 * log10(k))
    return -gain
