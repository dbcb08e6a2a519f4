"""NASA POWER's downloads, in CSV or JSON. Their header gives the units and the missing code."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np

from iotplan.runtime.data.files.content import damaged
from iotplan.runtime.data.files.data_file import DataFile
from iotplan.runtime.data.files.json_text import within
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.grids.records import grid_of_columns
from iotplan.runtime.data.tabular.text_tables import read_delimited
from iotplan.runtime.data.values.quantities import is_unit
from iotplan.runtime.data.weather.periods import DAY, starting_at, timed, wholes, with_measures

_PARAMETER = re.compile(r"(\w+)\s.*\(([^()]+)\)")
_STAMP = re.compile(r"(\d{4})(\d\d)(\d\d)(\d\d)?")


def is_csv(file: DataFile) -> bool:
    return "-BEGIN HEADER-" in file.start[:500].upper()


def read_csv(file: DataFile) -> Grid:
    grid = read_delimited(file)
    stated = (_PARAMETER.fullmatch(note) for note in grid.notes)
    grid = replace(grid, missing=grid.missing or ("-999",))
    return _as_weather(grid, {found[1]: found[2] for found in stated if found})


def is_json(file: DataFile) -> bool:
    return file.part is None and "header" in file.json_object and bool(_places(file))


def read_json(file: DataFile) -> Grid:
    """A row for each time at each place, with the columns that the CSV file would have."""
    document = file.json_object
    rows: list[dict[str, Any]] = []
    with damaged(file.name, "answer of NASA POWER"):
        for place in _places(file):
            lon, lat = (within(place, "geometry", "coordinates") or (None, None))[:2]
            series = place["properties"]["parameter"]
            for stamp in dict.fromkeys(stamp for values in series.values() for stamp in values):
                parts = found.groups() if (found := _STAMP.fullmatch(stamp)) else ()
                when = {
                    t: int(n) for t, n in zip(("YEAR", "MO", "DY", "HR"), parts, strict=False) if n
                }
                readings = {title: values.get(stamp) for title, values in series.items()}
                rows.append({"LAT": lat, "LON": lon, **(when or {"period": stamp}), **readings})
        units = {t: str(each["units"]) for t, each in document.get("parameters", {}).items()}
        missing = str(document["header"].get("fill_value", -999))
    titles = dict.fromkeys(title for row in rows for title in row)
    grid = grid_of_columns([(t, [row.get(t) for row in rows]) for t in titles], file.name)
    return _as_weather(replace(grid, missing=(missing,)), units)


def _places(file: DataFile) -> list[Any]:
    features = file.json_object.get("features", [file.json_object])
    listed = features if isinstance(features, list) else []
    return [each for each in listed if isinstance(within(each, "properties", "parameter"), dict)]


def _as_weather(grid: Grid, units: dict[str, str]) -> Grid:
    # The hourly files for agriculture leave the square metre out of their unit.
    units = {title: unit.replace("MJ/hr", "MJ/m^2/h") for title, unit in units.items()}
    grid = replace(grid, units={title: unit for title, unit in units.items() if is_unit(unit)})
    dated = all(map(grid.has, ("YEAR", "MO", "DY")))
    if not dated and not all(map(grid.has, ("YEAR", "DOY"))):
        return grid
    step = 60 if grid.has("HR") else DAY
    grid = replace(grid, period=60 * step)
    year = wholes(grid, "YEAR")
    start = 60 * wholes(grid, "HR") if grid.has("HR") else np.zeros(grid.size, np.int64)
    if dated:
        weather = timed(grid, year, wholes(grid, "MO"), wholes(grid, "DY"), start, step)
    else:
        into_year = ((wholes(grid, "DOY") - 1) * DAY + start).astype("timedelta64[m]")
        weather = starting_at(grid, (year - 1970).astype("datetime64[Y]") + into_year, step)
    return with_measures(weather, grid, "ALLSKY_SFC_SW_DWN", "T2M")
