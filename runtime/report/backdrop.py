"""What lies under the plan on the map: the model's rasters, and the areas that modules add."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from iotplan.compiler.ir.problem import Problem
from iotplan.dsl.errors import Error
from iotplan.dsl.model import RASTER
from iotplan.runtime.core.result import Result
from iotplan.runtime.plugins.illustrations import Area
from iotplan.runtime.report.area_files import area_files
from iotplan.runtime.report.geography import Geography
from iotplan.runtime.report.pictures import Extent, Picture, area_picture, ground_picture

_MARGIN = 0.45
"""Of the longer side of the places, beyond each edge."""
_LEAST_SPAN = 300.0
_METRES_IN_A_DEGREE = 111_195.0


def extent_around(geography: Geography) -> Extent | None:
    east, north = geography.unwrapped(np.concatenate([each.points for each in geography.layers]))
    known = np.isfinite(east + north)
    if not known.any():
        return None
    low, high = (np.array([end(east[known]), end(north[known])]) for end in (np.min, np.max))
    metres = np.ones(2)
    if geography.geographic:
        metres = _METRES_IN_A_DEGREE * np.array([math.cos(math.radians(north[known].mean())), 1])
    margin = _MARGIN * max(((high - low) * metres).max(), _LEAST_SPAN) / metres
    (west, south), (right, top) = (low - margin).tolist(), (high + margin).tolist()
    return Extent(west, south, right, top, geography.geographic)


def pictures(result: Result, around: Extent, areas: Sequence[Area]) -> Iterator[Picture]:
    """Of the model's rasters, the first shows, and the reader may switch the others on."""
    rasters, drawn = result.problem.naming.rasters, result.problem.derive(_drawn)
    named = [(n, s) for n, s in result.values.scalars.items() if s.type == RASTER]
    for position, (name, series) in enumerate(named):
        raster = rasters[int(series.numbers[0])]
        if (name, around) not in drawn:
            drawn[name, around] = None
            # The file may have gone since it was read, and the map stands without it.
            with suppress(Error):
                drawn[name, around] = ground_picture(name, raster, around)
        if picture := drawn[name, around]:
            picture.visible = not position
            yield picture
    for area in areas:
        if picture := area_picture(area.name, area.label, area.raster, around.geographic):
            picture.note, picture.files = area.note, area_files(area)
            yield picture


def _drawn(_: Problem) -> dict[tuple[str, Extent], Picture | None]:
    """Kept with the problem, for all the plans of a front stand on the same ground."""
    return {}
