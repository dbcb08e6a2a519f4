"""Open-Meteo's downloads, in CSV or JSON: a place, and a table for each resolution."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Any

import numpy as np

from iotplan.dsl.errors import Error, Place, did_you_mean
from iotplan.dsl.model import TEXT
from iotplan.runtime.data.files.content import damaged
from iotplan.runtime.data.files.data_file import DataFile
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.grids.headings import matching, split
from iotplan.runtime.data.grids.layout import grid_of_rows, is_blank
from iotplan.runtime.data.grids.records import grid_of_columns
from iotplan.runtime.data.tabular.delimited import page_of
from iotplan.runtime.data.tabular.json_tables import described
from iotplan.runtime.data.weather.periods import (
    DAY,
    Moments,
    stamps_in,
    starting_at,
    usual_gap,
    with_measures,
)

_HEADING = re.compile(
    r"(?is)latitude\W+longitude\W+elevation\W+utc.?offset.?seconds.*[\r\n]\W*time\W"
)
_MANY_PLACES = re.compile(r"location_id.latitude.longitude.elevation.utc_offset_seconds")
_STEPS = {"minutely_15": 15, "hourly": 60, "daily": DAY}


def is_csv(file: DataFile) -> bool:
    return bool(_HEADING.search(file.start, 0, 500) or _MANY_PLACES.match(file.start))


def read_csv(file: DataFile) -> Grid:
    """Blank lines part the tables, and nothing but their times tells which is which."""
    page = page_of(file.name, file.text)
    rows, locate = page.rows()
    headings = [at for at, row in enumerate(rows) if _is_heading(row)]
    offset = next((row[-3] for row in rows[1:] if len(row) > 5 and not is_blank(row)), "0")
    tables = {}
    for heading, end in zip(headings, [*headings[1:], len(rows)], strict=False):
        grid = grid_of_rows(file.name, rows[:end], locate, heading, page.separator)
        if grid.has("time") and grid.size:
            stamps = _stamps(grid, offset)
            daily = not (stamps - stamps.astype("datetime64[D]")).astype(np.int64).any()
            step = usual_gap(stamps.astype(np.int64), DAY if daily else 60)
            name = "daily" if step >= DAY else "hourly" if step >= 60 else "minutely_15"
            tables[name] = (replace(grid, missing=("NaN",)), stamps, step)
    return _as_weather(*tables[_chosen(file, list(tables))])


def is_json(file: DataFile) -> bool:
    places = _places(file)
    return bool(places) and file.part in (None, *_STEPS) and not _STEPS.keys().isdisjoint(places[0])


def read_json(file: DataFile) -> Grid:
    """The answer for several places is a list. Their rows follow one another."""
    places = _places(file)
    name = _chosen(file, [name for name in _STEPS if name in places[0]])
    columns: dict[str, list[Any]] = {}
    with damaged(file.name, "answer of Open-Meteo"):
        for place in places:
            size = len(place[name]["time"])
            where = {title: [place.get(title)] * size for title in ("latitude", "longitude")}
            for title, values in (place[name] | where).items():
                columns.setdefault(title, []).extend(values)
    grid = described(grid_of_columns(list(columns.items()), file.name), places[0], name)
    stamps = _stamps(grid, str(places[0]["utc_offset_seconds"]))
    return _as_weather(grid, stamps, usual_gap(stamps.astype(np.int64), _STEPS[name]))


def _places(file: DataFile) -> list[dict[str, Any]]:
    value = file.document.value if file.document else []
    places = value if isinstance(value, list) else [value]
    theirs = all(isinstance(each, dict) and "utc_offset_seconds" in each for each in places)
    return places if theirs else []


def _is_heading(row: list[str]) -> bool:
    return any(cell.strip().lower().endswith("time") for cell in row[:2])


def _chosen(file: DataFile, names: list[str]) -> str:
    name = names[0] if len(names) == 1 and file.part is None else file.part or ""
    if name in names:
        return name
    if file.part is None and names:
        message = f"this download holds several tables: {', '.join(names)}"
        raise Error(message, Place(file.name), f"choose one, as in {file.name}#{names[0]}")
    message = f"this download has no table `{file.part or 'of times'}`"
    raise Error(message, Place(file.name), did_you_mean(name, names, "tables"))


def _stamps(grid: Grid, offset: str) -> Moments:
    """On the clock of the place. Unix times are in UTC, and the download states the offset."""
    column = matching(grid.titles, "time", TEXT)[0]
    stamps = stamps_in(grid, column)
    if all(map(str.isdigit, grid.cells(column).texts()[1])):
        seconds = re.fullmatch(r"\s*(-?\d{1,5})(\.0*)?\s*", offset)
        stamps += np.timedelta64(int(seconds[1]) // 60 if seconds else 0, "m")
    return stamps


def _as_weather(grid: Grid, stamps: Moments, step: int) -> Grid:
    """Within a day, radiation is the mean over the period that ends at a row's stamp."""
    units = {t: parts.unit for t in grid.titles if (parts := split(t)) and parts.bracketed}
    own = replace(grid, period=60 * step, units={**units, **grid.units})
    if step >= DAY:
        weather = starting_at(grid, stamps, step)
        return with_measures(weather, own, "shortwave_radiation_sum", "temperature_2m_mean")
    weather = starting_at(grid, stamps - np.timedelta64(step, "m"), step)
    return with_measures(weather, own, "shortwave_radiation", "temperature_2m")
