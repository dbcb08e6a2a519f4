"""The two geometric measures of a path: its Fresnel clearance, and Bullington's loss.

Both take what every method takes: the distance of each point from the first in m, the height of
the ground there, the height of what stands on it above the same datum, and a row of settings. Here
those are the heights of the two antennas above the ground in m, and the frequency in MHz.
"""

from __future__ import annotations

import math

from iotplan.extension import Floats
from iotplan.stdlib.terrain.kernels import diffraction
from iotplan.stdlib.terrain.kernels.compiling import kernel

RADIUS = diffraction.effective_radius(45.0)
"""In km: 157/112 of the Earth's."""


@kernel
def clearance(distances: Floats, ground: Floats, tops: Floats, given: Floats) -> tuple[float, int]:
    along, length = distances[1:-1] / 1000, distances[-1] / 1000
    start, end = ground[0] + given[0], ground[-1] + given[1]
    wave = diffraction.wavelength(given[2] / 1000)
    edge = diffraction.worst_edge(along, tops[1:-1], length, start, end, RADIUS, wave)
    # The diffraction parameter is the height above the ray in Fresnel radii, times the root of 2.
    return -edge / math.sqrt(2), 0


@kernel
def bullington(distances: Floats, ground: Floats, tops: Floats, given: Floats) -> tuple[float, int]:
    along, length = distances[1:-1] / 1000, distances[-1] / 1000
    start, end = ground[0] + given[0], ground[-1] + given[1]
    wave = diffraction.wavelength(given[2] / 1000)
    return diffraction.bullington(along, tops[1:-1], length, start, end, RADIUS, wave), 0
