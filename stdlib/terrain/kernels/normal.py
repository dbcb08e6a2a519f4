"""The normal deviate, as both propagation methods approximate it."""

from __future__ import annotations

import math

from iotplan.stdlib.terrain.kernels.compiling import kernel


@kernel
def exceeded(percentage: float) -> float:
    """What a standard normal variable exceeds this often (Abramowitz and Stegun, 26.2.23)."""
    t = math.sqrt(-2 * math.log(min(percentage, 100 - percentage) / 100))
    above = (0.010328 * t + 0.802853) * t + 2.515516698
    below = ((0.001308 * t + 0.189269) * t + 1.432788) * t + 1
    return t - above / below if percentage <= 50 else above / below - t
