"""The horizon of each antenna: the point of a profile that it sees highest."""

from __future__ import annotations

import numpy as np

from iotplan.extension import Floats
from iotplan.stdlib.terrain.kernels.compiling import kernel, larger
from iotplan.stdlib.terrain.kernels.diffraction import LOWEST


@kernel
def steepest(
    along: Floats, heights: Floats, length: float, start: float, end: float, dip: float
) -> tuple[int, int, float, float]:
    """Of the points between the ends: the horizon of each end, and then the slope up to each.

    The Earth's curve lowers the slope to a point by `dip` times its distance.
    """
    both = np.empty(2 * len(along))
    forward, backward = both[: len(along)], both[len(along) :]
    from_start = from_end = LOWEST
    for i in range(len(along)):
        near, far = along[i], length - along[i]
        # Division is the slowest step of these loops, so one serves both ends.
        inverse = 1 / (near * far)
        forward[i] = (heights[i] - start) * far * inverse - dip * near
        backward[i] = (heights[i] - end) * near * inverse - dip * far
        from_start, from_end = larger(from_start, forward[i]), larger(from_end, backward[i])
    first, last = 0, len(along) - 1
    while forward[first] < from_start and first < len(along) - 1:
        first += 1
    while backward[last] < from_end and last > 0:
        last -= 1
    return first, last, from_start, from_end
