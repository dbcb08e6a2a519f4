"""For the report: the time of day of each slot."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from iotplan.extension import Clock, PlanView

_HOUR = 3600


def illustrate(plan: PlanView) -> Iterator[Clock]:
    if plan.extends("solar.schedule"):
        hours = np.cumsum([plan.values("weather.hour")[0], *plan.values("slots._length", "h")])
        yield Clock("slots", _HOUR * hours)
