"""EPW, TMY3, PVGIS and NSRDB files, each turned into the same few columns.

The providers stamp a row at the end of its period (EPW, TMY3), at its start, or within it (PVGIS,
NSRDB). Here a row's time is always the start, on the file's own clock.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from iotplan.dsl.errors import Error, Place
from iotplan.dsl.model import REAL
from iotplan.runtime.data.files.content import shown
from iotplan.runtime.data.files.data_file import DataFile
from iotplan.runtime.data.files.json_text import within
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.grids.headings import key
from iotplan.runtime.data.grids.layout import LEADING_ROWS, Locate, Row, grid_of_rows, trimmed
from iotplan.runtime.data.grids.records import with_columns
from iotplan.runtime.data.tabular.delimited import page_of
from iotplan.runtime.data.tabular.json_tables import grid_of_objects, is_rows
from iotplan.runtime.data.values.cells import ArrayCells, Cells
from iotplan.runtime.data.weather.periods import DAY, Wholes, complete, timed, wholes, with_measures

_LIKELY = re.compile(r"(?i)data periods|\(mm/dd/yyyy\)|location.?id|source|\d{8}:\d{4}")
_PVGIS_STAMP = re.compile(r"(\d{4})(\d\d)(\d\d):(\d\d)(\d\d)")
_TMY3_DATE = re.compile(r"(?:\d{4}-)?(\d\d?)[-/.](\d\d?)(?:[-/.]\d{2,4})?")
_TMY3_TIME = re.compile(r"(\d\d?):(\d\d)(?::00)?")
_NO_READING = ("-999", "-9900", "-9999")
_EPW_FIELDS = ["year", "month", "day", "hour", "minute", "flags", "dry bulb", *[""] * 6, "GHI"]


def weather_separator(file: DataFile) -> str | None:
    """The separator that makes a text a weather file. Its preamble hides which one that is."""
    if not _LIKELY.search(file.start, 0, 10_000):
        return None
    page = page_of(file.name, file.start)
    return next((s for s in ",;\t" if weather_format(replace(page, separator=s).head)), None)


def read_weather_text(file: DataFile) -> Grid:
    file.refuse_part()
    page = replace(page_of(file.name, file.text), separator=weather_separator(file) or ",")
    grid = read_weather(file.name, *page.rows(), page.separator)
    if grid is None:
        raise Error("this weather file is damaged", Place(file.name), "download it again")
    return grid


def pvgis_member(file: DataFile) -> str | None:
    """The key under which the JSON of PVGIS holds its rows."""
    members = ("tmy_hourly", "hourly") if file.part is None else ()
    return next((m for m in members if is_rows(within(file.json_object, "outputs", m))), None)


def read_pvgis_json(file: DataFile) -> Grid:
    member = pvgis_member(file)
    assert member and file.document
    grid = grid_of_objects(file.document, member, file.json_object["outputs"][member])
    slope = within(file.json_object, "inputs", "mounting_system", "fixed", "slope", "value")
    return pvgis(grid, level=slope == 0)


def weather_format(rows: Sequence[Row]) -> tuple[str, int] | None:
    """The provider's format, if these are the first rows of one, and where its heading is."""
    filled = [(i, texts) for i, row in enumerate(rows[:LEADING_ROWS]) if (texts := trimmed(row))]
    above: set[str] = set()
    for at, (position, texts) in enumerate(filled):
        keys = [key(text) for text in texts[:30]]
        if keys[0] == "dataperiods" and "location" in above:
            return "EPW", position
        if keys[:2] == ["date(mm/dd/yyyy)", "time(hh:mm)"]:
            return "TMY3", position
        if keys[:4] == ["year", "month", "day", "hour"] and above & {"source", "locationid"}:
            return "NSRDB", position
        stamped = at + 1 < len(filled) and _PVGIS_STAMP.fullmatch(filled[at + 1][1][0])
        if keys[0] in ("time", "time(utc)") and stamped:
            return "PVGIS", position
        above.update(keys[:2])
    return None


def read_weather(name: str, rows: Sequence[Row], locate: Locate, separator: str) -> Grid | None:
    """The weather in these rows, or None if they are in no provider's format."""
    found = weather_format(rows)
    if not found:
        return None
    provider, heading = found
    if provider == "EPW":
        fields = [*rows[:heading], _EPW_FIELDS, *(row[:14] for row in rows[heading + 1 :])]
        grid = grid_of_rows(name, fields, locate, heading, separator)
        return _epw(grid, [*trimmed(rows[heading]), "", ""][2])
    if provider == "PVGIS":
        end = len(rows)
        while not "".join(trimmed(rows[end - 1])[:1])[:1].isdigit():
            end -= 1  # the legend
        preamble = "\n".join(" ".join(trimmed(row)) for row in rows[:heading])
        level = re.search(r"(?i)slope:\s*0+(?:[.,]0+)?\s*deg", preamble)
        return pvgis(grid_of_rows(name, rows[:end], locate, heading, separator), bool(level))
    grid = grid_of_rows(name, rows, locate, heading, separator)
    return _tmy3(grid) if provider == "TMY3" else _nsrdb(grid)


def pvgis(grid: Grid, level: bool) -> Grid:
    """A typical year or an hourly series. `level` says that the series' plane is horizontal."""
    year, month, day, hour, minute = _parts(grid, 0, _PVGIS_STAMP, "YYYYMMDD:HHMM")
    # The brackets of `G(h)` and `Gb(i)` name a plane, and not a unit.
    units = {title: "W/m^2" for title in grid.titles if re.fullmatch(r"(?i)G.?\(.\)", title)}
    grid = replace(grid, missing=_NO_READING, units=units)
    weather = _stamped_within(grid, year, month, day, hour * 60 + minute)
    weather = with_measures(weather, grid, "G(h)", "T2m")
    present = {key(title) for title in grid.titles}
    parts = ["G(i)"] if "g(i)" in present else ["Gb(i)", "Gd(i)", "Gr(i)"]
    if "g(h)" in present or not present.issuperset(map(key, parts)):
        return weather

    def plane() -> Cells:
        return ArrayCells(np.sum([complete(grid, part, REAL) for part in parts], axis=0))

    if level:
        return with_columns(weather, {"irradiance [W/m^2]": plane})
    tilted = Error(
        "this PVGIS series has no `irradiance`: it is for a tilted plane, not the horizontal",
        Place(grid.name),
        'read the plane\'s with `param irradiance: W/m^2 from "plane_irradiance"`, '
        "or download the series with a slope of 0",
    )
    weather = with_columns(weather, {"plane_irradiance [W/m^2]": plane})
    return replace(weather, absent={"irradiance": tilted})


def _epw(grid: Grid, rows_an_hour: str) -> Grid:
    if not re.fullmatch(r"[1-9]\d?", rows_an_hour) or 60 % int(rows_an_hour):
        raise Error(
            f"`{shown(rows_an_hour)}` in DATA PERIODS is not a number of rows in an hour",
            grid.place(-1),
        )
    step = 60 // int(rows_an_hour)
    month, day, hour = (wholes(grid, field) for field in ("month", "day", "hour"))
    minute = (wholes(grid, "minute") - step) % 60 if step < 60 else 0
    weather = timed(grid, None, month, day, (hour - 1) * 60 + minute, step)
    weather = with_measures(weather, replace(grid, missing=("9999",)), "GHI", "")
    return with_measures(weather, replace(grid, missing=("99.9",)), "", "dry bulb")


def _tmy3(grid: Grid) -> Grid:
    month, day = _parts(grid, 0, _TMY3_DATE, "MM/DD/YYYY")
    hour, minute = _parts(grid, 1, _TMY3_TIME, "HH:MM")
    # Some files, and most spreadsheets, write the end of a day as 00:00.
    midnight = np.flatnonzero(hour[1:] == 0) + 1
    month[midnight], day[midnight], hour[midnight] = month[midnight - 1], day[midnight - 1], 24
    grid = replace(grid, missing=_NO_READING)
    weather = timed(grid, None, month, day, (hour - 1) * 60 + minute, 60)
    return with_measures(weather, grid, "GHI (W/m^2)", "Dry-bulb (C)")


def _nsrdb(grid: Grid) -> Grid:
    year, month, day, hour = (wholes(grid, field) for field in ("year", "month", "day", "hour"))
    minute = wholes(grid, "minute") if grid.has("minute") else 0
    grid = replace(grid, missing=_NO_READING)
    weather = _stamped_within(grid, year, month, day, hour * 60 + minute)
    return with_measures(weather, grid, "GHI", "Tdry" if grid.has("Tdry") else "Temperature")


def _stamped_within(grid: Grid, year: Wholes, month: Wholes, day: Wholes, stamp: Wholes) -> Grid:
    """Periods as long as the usual gap between two stamps, counted from midnight."""
    gaps = np.diff(stamp) % DAY
    step = int(np.bincount(gaps[gaps > 0]).argmax()) if gaps.any() else 60
    return timed(grid, year, month, day, stamp - stamp % step, step)


def _parts(grid: Grid, column: int, pattern: re.Pattern[str], form: str) -> list[Wholes]:
    """The numbers within each date or time of a column."""
    codes, texts = grid.cells(column).texts()
    parts = np.zeros((len(texts), pattern.groups), np.int64)
    for position, text in enumerate(texts):
        if not (found := pattern.fullmatch(text)):
            row = int(np.argmax(codes == position))
            raise Error(f"`{shown(text)}` is not of the form {form}", grid.locate(row, column))
        parts[position] = [int(number) for number in found.groups()]
    return list(parts[codes].T)
