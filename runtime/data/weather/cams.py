"""The solar radiation series of CAMS, which sum the energy over each observation period."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from iotplan.runtime.data.files.data_file import DataFile
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.grids.records import with_columns
from iotplan.runtime.data.tabular.text_tables import read_delimited
from iotplan.runtime.data.values.cells import ArrayCells
from iotplan.runtime.data.weather.periods import stamps_in, starting_at, with_measures

_HEADING = re.compile(r'(?i)(?:^|[\r\n])[" ]*# *Observation period[" ]*[;,\t]')
_SUMS = re.compile(r"(?i)TOA|(Clear sky )?(GHI|BHI|DHI|BNI)( no corr)?")


def is_csv(file: DataFile) -> bool:
    return "observation period" in file.start.lower() and bool(_HEADING.search(file.start))


def read_csv(file: DataFile) -> Grid:
    grid = read_delimited(file)
    starts = stamps_in(grid, 0, lambda period: period.partition("/")[0])
    minutes = (stamps_in(grid, 0, lambda period: period.partition("/")[2]) - starts).astype(
        np.int64
    )
    units = {title: "Wh/m^2" for title in grid.titles if _SUMS.fullmatch(title)}
    # Months differ in length, so their sums have no one period to be spread over.
    period = 60 * int(minutes[0]) if len(np.unique(minutes)) == 1 else 0
    grid = replace(grid, units=units, period=period, missing=(*grid.missing, "nan"))
    weather = starting_at(grid, starts, minutes)
    if period > 0:
        return with_measures(weather, grid, "GHI", "")
    if "GHI" not in units or not (minutes > 0).all():
        return weather
    sums = grid.cells(list(grid.titles).index("GHI")).numbers(".")
    return with_columns(weather, {"irradiance [W/m^2]": lambda: ArrayCells(60 * sums / minutes)})
