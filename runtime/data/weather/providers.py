"""EPW, TMY3, PVGIS and NSRDB files, each turned into the same few columns.

The providers stamp a row at the end of its period (EPW, TMY3), at its start, or within it (PVGIS,
NSRDB). Here a row's time is always the start, on the file's own clock.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iotplan.dsl.errors import Error, Place
from iotplan.dsl.model import INT, REAL, TEXT, Type
from iotplan.runtime.data.files.content import shown
from iotplan.runtime.data.files.data_file import DataFile
from iotplan.runtime.data.files.json_text import within
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.grids.headings import key
from iotplan.runtime.data.grids.layout import LEADING_ROWS, Locate, Row, grid_of_rows, trimmed
from iotplan.runtime.data.grids.records import with_columns
from iotplan.runtime.data.tabular.delimited import page_of
from iotplan.runtime.data.tabular.json_tables import grid_of_objects, is_rows
from iotplan.runtime.data.values.cells import ArrayCells, Cells, ListCells

Wholes = NDArray[np.int64]

_DAY = 24 * 60
_LIKELY = re.compile(r"(?i)data periods|\(mm/dd/yyyy\)|location.?id|source|\d{8}:\d{4}")
_PVGIS_STAMP = re.compile(r"\d{4}(\d\d)(\d\d):(\d\d)(\d\d)")
_TMY3_DATE = re.compile(r"(?:\d{4}-)?(\d\d?)[-/.](\d\d?)(?:[-/.]\d{2,4})?")
_TMY3_TIME = re.compile(r"(\d\d?):(\d\d)(?::00)?")
_EPW_FIELDS = ["year", "month", "day", "hour", "minute", "flags", "dry bulb", *[""] * 6, "GHI"]
_LONGEST_MONTHS = np.array([0, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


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
    month, day, hour, minute = _parts(grid, 0, _PVGIS_STAMP, "YYYYMMDD:HHMM")
    weather = _stamped_within(grid, month, day, hour * 60 + minute)
    weather = _measures(weather, grid, "G(h)", "T2m", lambda values, _: values < -900)
    present = {key(title) for title in grid.titles}
    parts = ["G(i)"] if "g(i)" in present else ["Gb(i)", "Gd(i)", "Gr(i)"]
    if "g(h)" in present or not present.issuperset(map(key, parts)):
        return weather

    def plane() -> Cells:
        return ArrayCells(np.sum([_complete(grid, part, REAL) for part in parts], axis=0))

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
    month, day, hour = (_wholes(grid, field) for field in ("month", "day", "hour"))
    minute = (_wholes(grid, "minute") - step) % 60 if step < 60 else 0
    weather = _timed(grid, month, day, (hour - 1) * 60 + minute, step)
    return _measures(
        weather, grid, "GHI", "dry bulb", lambda values, sun: values >= (9999 if sun else 99.9)
    )


def _tmy3(grid: Grid) -> Grid:
    month, day = _parts(grid, 0, _TMY3_DATE, "MM/DD/YYYY")
    hour, minute = _parts(grid, 1, _TMY3_TIME, "HH:MM")
    # Some files, and most spreadsheets, write the end of a day as 00:00.
    midnight = np.flatnonzero(hour[1:] == 0) + 1
    month[midnight], day[midnight], hour[midnight] = month[midnight - 1], day[midnight - 1], 24
    weather = _timed(grid, month, day, (hour - 1) * 60 + minute, 60)
    return _measures(weather, grid, "GHI (W/m^2)", "Dry-bulb (C)", lambda values, _: values < -900)


def _nsrdb(grid: Grid) -> Grid:
    month, day, hour = (_wholes(grid, field) for field in ("month", "day", "hour"))
    present = {key(title) for title in grid.titles}
    minute = _wholes(grid, "minute") if "minute" in present else 0
    weather = _stamped_within(grid, month, day, hour * 60 + minute)
    air = "Tdry" if "tdry" in present else "Temperature"
    return _measures(weather, grid, "GHI", air, lambda values, _: values < -900)


def _stamped_within(grid: Grid, month: Wholes, day: Wholes, stamp: Wholes) -> Grid:
    """Periods as long as the usual gap between two stamps, counted from midnight."""
    gaps = np.diff(stamp) % _DAY
    step = int(np.bincount(gaps[gaps > 0]).argmax()) if gaps.any() else 60
    return _timed(grid, month, day, stamp - stamp % step, step)


def _timed(grid: Grid, month: Wholes, day: Wholes, start: Wholes, step: int) -> Grid:
    """The grid with the columns of time. `start` and `step` are in minutes."""
    wrong = (month > 12) | (day < 1) | (day > _LONGEST_MONTHS[np.clip(month, 0, 12)])
    wrong |= (start < 0) | (start >= _DAY)
    if wrong.any():
        raise Error(
            "this row's date or time of day does not exist",
            grid.place(int(wrong.argmax())),
            "use the file as its provider wrote it",
        )
    return with_columns(
        replace(grid, may_have_totals=False),
        {
            "month": lambda: ArrayCells(month),
            "day": lambda: ArrayCells(day),
            "hour": lambda: ArrayCells(start // 60),
            "minute": lambda: ArrayCells(start % 60),
            "duration [min]": lambda: ArrayCells(np.full(grid.size, step)),
        },
    )


def _measures(
    weather: Grid, grid: Grid, sun: str, air: str, missing: Callable[[Any, bool], Any]
) -> Grid:
    """Add irradiance and temperature. `missing` knows the provider's code for no reading."""

    def measure(title: str) -> Callable[[], Cells]:
        def cells() -> Cells:
            numbers = grid.read(title, REAL)
            assert numbers is not None
            absent = numbers.empty | missing(numbers.values, title == sun)
            readings = np.where(absent, np.nan, numbers.values)
            if not numbers.faulty.any():
                return ArrayCells(readings)
            texts = grid.read(title, TEXT)
            assert texts is not None
            values: list[object] = readings.tolist()
            for row in np.flatnonzero(numbers.faulty):
                values[row] = texts.labels[int(texts.values[row])]
            return ListCells(values)

        return cells

    present = {key(title) for title in grid.titles}
    titles = {"irradiance [W/m^2]": sun, "temperature [degC]": air}
    return with_columns(
        weather, {new: measure(old) for new, old in titles.items() if key(old) in present}
    )


def _complete(grid: Grid, title: str, wanted: Type) -> NDArray[np.float64]:
    """A column without which no row can be understood."""
    column = grid.read(title, wanted)
    assert column is not None
    if column.faulty.any():
        raise column.fault(int(column.faulty.argmax()))
    if column.empty.any():
        raise Error(f"this row has no `{title}`", grid.place(int(column.empty.argmax()), title))
    return column.values


def _wholes(grid: Grid, title: str) -> Wholes:
    return _complete(grid, title, INT).astype(np.int64)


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
