"""The columns that every weather file gets: when each period starts, its sun and its warmth."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from iotplan.dsl.errors import Error, Notice, Place
from iotplan.dsl.model import INT, TEXT, TIME, Type
from iotplan.dsl.moments import on_own_clock
from iotplan.dsl.units import heading_for, parse_unit
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.grids.headings import key
from iotplan.runtime.data.grids.records import with_columns
from iotplan.runtime.data.values.cells import ArrayCells, Cells, ListCells, Positions

Wholes = NDArray[np.int64]
Moments = NDArray[np.datetime64]

DAY = 24 * 60
_LONGEST_MONTHS = np.array([0, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def timed(
    grid: Grid, year: Wholes | None, month: Wholes, day: Wholes, start: Wholes, step: int | Wholes
) -> Grid:
    """The grid with the columns of time. `start` and `step` are in minutes."""
    wrong = (month > 12) | (day < 1) | (day > _LONGEST_MONTHS[np.clip(month, 0, 12)])
    wrong |= (start < 0) | (start >= DAY)
    if wrong.any():
        raise Error(
            "this row's date or time of day does not exist",
            grid.place(int(wrong.argmax())),
            "use the file as its provider wrote it",
        )
    columns: dict[str, Callable[[], Cells]] = {
        "month": lambda: ArrayCells(month),
        "day": lambda: ArrayCells(day),
        "hour": lambda: ArrayCells(start // 60),
        "minute": lambda: ArrayCells(start % 60),
        "duration [min]": lambda: ArrayCells(np.full(grid.size, step)),
    }
    if year is None:
        return with_columns(replace(grid, may_have_totals=False), columns)

    def years_run_together(rows: Positions, read: Collection[str]) -> Notice | None:
        """A filter for one date that forgets the year keeps that date of every year."""
        times = (month[rows] * 32 + day[rows]) * DAY + start[rows]
        if "year" in map(key, read) or not (np.diff(rows) > 1).any():
            return None
        years = np.unique(year[rows])
        if len(years) < 2 or len(np.unique(times)) == len(times):
            return None
        return Notice(
            f"the rows kept from {grid.name} hold the same dates of {len(years)} years, "
            f"{years[0]} to {years[-1]}, one after another",
            Place(grid.name),
            f"declare `param year: int`, and add `year == {years[-1]}` to the filter",
        )

    grid = replace(grid, may_have_totals=False, caution=years_run_together)
    return with_columns(grid, {"year": lambda: ArrayCells(year), **columns})


def starting_at(grid: Grid, starts: Moments, step: int | Wholes) -> Grid:
    """`timed`, for periods that start at these moments."""
    minutes = starts.astype("datetime64[m]")
    days, months = minutes.astype("datetime64[D]"), minutes.astype("datetime64[M]")
    year, month = np.divmod(months.astype(np.int64), 12)
    day, start = (days - months).astype(np.int64) + 1, (minutes - days).astype(np.int64)
    return timed(grid, year + 1970, month + 1, day, start, step)


def usual_gap(minutes: Wholes, otherwise: int) -> int:
    gaps, counts = np.unique((gaps := np.diff(minutes))[gaps > 0], return_counts=True)
    return int(gaps[counts.argmax()]) if len(gaps) else otherwise


def stamps_in(grid: Grid, column: int, part: Callable[[str], str] = str) -> Moments:
    """A column of moments, on their own clock. `part` takes the moment out of a cell."""
    codes, texts = grid.cells(column).texts()
    cells = ListCells(np.array([*map(part, texts)], object)[codes].tolist())
    title = grid.titles[column]
    alone = Grid(
        grid.name, grid.size, [title], lambda _: cells, lambda row, _: grid.locate(row, column)
    )
    shown = on_own_clock(complete(alone, title, TIME).astype(np.int64))
    return np.asarray((shown // 60_000).astype("datetime64[m]"))


def with_measures(weather: Grid, grid: Grid, sun: str, air: str) -> Grid:
    """Add `irradiance` and `temperature`, from those columns of the provider's own grid."""

    def measure(title: str, unit: str) -> Callable[[], Cells]:
        @cache
        def cells() -> Cells:
            wanted = Type("real", parse_unit(unit))
            numbers = grid.read(title, wanted)
            assert numbers is not None
            readings = np.where(numbers.empty, np.nan, wanted.unit.from_base(numbers.values))
            modest = np.abs(readings) < 1e15  # Rounding would overflow on a vast number.
            readings[modest] = readings[modest].round(10)
            if not numbers.faulty.any():
                return ArrayCells(readings)
            texts = grid.read(title, TEXT)
            assert texts is not None
            values: list[object] = readings.tolist()
            for row in np.flatnonzero(numbers.faulty):
                values[row] = texts.labels[int(texts.values[row])]
            return ListCells(values)

        return cells

    wanted = (("irradiance", sun, "W/m^2"), ("temperature", air, "degC"))
    added = {
        heading_for(new, unit): measure(old, unit) for new, old, unit in wanted if grid.has(old)
    }
    return with_columns(weather, added)


def complete(grid: Grid, title: str, wanted: Type) -> NDArray[np.float64]:
    """A column without which no row can be understood."""
    column = grid.read(title, wanted)
    assert column is not None
    if column.faulty.any():
        raise column.fault(int(column.faulty.argmax()))
    if column.empty.any():
        raise Error(f"this row has no `{title}`", grid.place(int(column.empty.argmax()), title))
    return column.values


def wholes(grid: Grid, title: str) -> Wholes:
    return complete(grid, title, INT).astype(np.int64)
