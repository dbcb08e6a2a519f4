"""Functions by way of `exp` and `log`, which the C library computes several times as fast.

They may be off in the last digits, which is nothing to a loss in dB.
"""

from __future__ import annotations

import math

from iotplan.stdlib.terrain.kernels.compiling import kernel

_LOG_OF_TEN = math.log(10)


@kernel
def log10(x: float) -> float:
    return math.log(x) / _LOG_OF_TEN


@kernel
def ten_to(x: float) -> float:
    return math.exp(x * _LOG_OF_TEN)


@kernel
def cube_root(x: float) -> float:
    """Of a positive number."""
    return math.exp(math.log(x) / 3)
