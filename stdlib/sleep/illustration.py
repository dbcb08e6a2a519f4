"""For the report: the time of each slot, where the model says how long one lasts."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from iotplan.extension import Clock, PlanView

_HOUR = 3600


def illustrate(plan: PlanView) -> Iterator[Clock]:
    if plan.extends("sleep.frugal"):
        slots = np.arange(plan.values("horizon")[0] + 1)
        yield Clock("awake", _HOUR * plan.values("slot", "h") * slots)
