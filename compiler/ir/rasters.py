"""Rasters, and the places at which they are read.

In the IR a raster is a number: its position in `Naming.rasters`. A position on a raster is a
column and a row, which are whole at the centre of a cell.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from iotplan.compiler.ir.nodes import Floats, Ints, Mask
from iotplan.dsl.errors import Error

Window = tuple[slice, slice]
"""Rows, then columns. Both lie within the raster, and have a start and a stop."""

Cells = NDArray[np.floating[Any]]

_BLOCK = 512
"""The side of the squares in which scattered places are read."""


@dataclass(frozen=True, eq=False)
class Places:
    """The argument of type `place` of some calls of a function: rows of one table."""

    points: Floats
    """For every row of the table: x and y in metres, or latitude and longitude in degrees."""
    geographic: bool
    rows: Ints
    """The row of each call."""
    label: Callable[[int], str] | None = None
    """Names a row. None if the coordinates are decided, for then no row is at fault."""

    @property
    def coordinates(self) -> tuple[Floats, Floats]:
        """Of each call: x and y, or latitude and longitude."""
        return self.points[self.rows, 0], self.points[self.rows, 1]

    def take(self, calls: Any) -> Places:
        return replace(self, rows=self.rows[calls])

    def describe(self, call: int) -> str:
        row = int(np.ravel(self.rows)[call])
        names = ("lat", "lon") if self.geographic else ("x", "y")
        where = ", ".join(f"{n} {v:.9g}" for n, v in zip(names, self.points[row], strict=True))
        return f"{self.label(row)} ({where})" if self.label else where

    def require(self, holds: Mask, failure: str, hint: str) -> None:
        """Raise an error that names the first place at fault, unless the places are decided."""
        if self.label and not holds.all():
            others = len(np.unique(np.ravel(self.rows)[~np.ravel(holds)])) - 1
            more = f", and so {'do' if others > 1 else 'does'} {others} more" if others else ""
            raise Error(f"{self.describe(int(np.argmin(holds)))} {failure}{more}", hint=hint)


@dataclass(frozen=True, eq=False)
class Outlines:
    """The argument of type `[shape]` of a function."""

    geometries: NDArray[np.object_]
    """Shapely's, or None for a row without one: in longitude and latitude, or else in metres."""
    geographic: bool


@dataclass(frozen=True, eq=False)
class Raster:
    """A grid of numbers on a map. It holds no cells itself, and reads them when asked."""

    name: str
    shape: tuple[int, int]
    """Rows and columns."""
    transform: tuple[float, ...]
    """`a` to `f`: the outer corner of a cell is at `a * column + b * row + c` to the east, and
    `d * column + e * row + f` to the north."""
    crs: str | None
    """The coordinate system, as WKT or an EPSG code. None for a local plane in metres."""
    identity: str
    """The same only for rasters with the same cells, so that results may be kept under it."""
    read: Callable[[Sequence[Window]], Iterator[Cells]]
    """The cells of each window, with NaN for no value."""
    unit: str = ""
    """What the file says that its numbers are in, if anything."""

    @classmethod
    def of(cls, cells: ArrayLike, transform: Sequence[float], crs: str | None = None) -> Raster:
        """From an array in memory, and a transform such as rasterio's."""
        values, six = np.array(cells, dtype=np.float64), tuple(map(float, transform))[:6]
        if (
            values.ndim != 2
            or not values.size
            or len(six) < 6
            or six[0] * six[4] == six[1] * six[3]
        ):
            hint = "for square cells with north up, it is (size, 0, west, 0, -size, north)"
            raise Error("a raster needs a two-dimensional array and a transform", hint=hint)
        values[np.isinf(values)] = np.nan
        system = str(crs) if crs else None
        identity = hashlib.sha256(repr((values.shape, six, system)).encode() + values.tobytes())
        shape = len(values), len(values[0])
        return cls("<array>", shape, six, system, identity.hexdigest(), partial(_cut, values))

    @property
    def is_on_earth(self) -> bool:
        """Whether latitudes and longitudes can be placed on it."""
        return self.crs is not None and not _system(self.crs).is_engineering

    def from_globe(self, lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
        """The columns and rows of places in degrees."""
        if not self.is_on_earth:
            hint = "put a .prj file of the same name beside it, or give the places `x` and `y`"
            raise Error(f"{self.name} does not say where on Earth it lies", hint=hint)
        east, north = _projection(self.crs).transform(lon, lat)
        if _system(self.crs).is_geographic:
            middle = self.to_plane(self.shape[1] / 2, self.shape[0] / 2)[0]
            east = east - 360 * np.rint(np.nan_to_num((east - middle) / 360))
        return self.from_plane(east, north)

    def to_globe(self, column: Any, row: Any) -> tuple[Floats, Floats]:
        """Latitudes and longitudes. The raster must be on the Earth."""
        lon, lat = _projection(self.crs).transform(*self.to_plane(column, row), direction="INVERSE")
        return lat, lon

    def from_plane(self, east: Any, north: Any) -> tuple[Floats, Floats]:
        """The columns and rows of coordinates in the raster's own system."""
        a, b, c, d, e, f = self.transform
        with np.errstate(invalid="ignore"):
            east, north, area = np.asarray(east) - c, np.asarray(north) - f, a * e - b * d
            return (e * east - b * north) / area - 0.5, (a * north - d * east) / area - 0.5

    def to_plane(self, column: Any, row: Any) -> tuple[Floats, Floats]:
        a, b, c, d, e, f = self.transform
        column, row = np.asarray(column) + 0.5, np.asarray(row) + 0.5
        return a * column + b * row + c, d * column + e * row + f

    def covers(self, column: Floats, row: Floats, slack: float = 1e-6) -> Mask:
        rows, columns = self.shape
        across = abs(column - (columns - 1) / 2) <= columns / 2 + slack
        return np.asarray(across & (abs(row - (rows - 1) / 2) <= rows / 2 + slack))

    def locate(self, places: Places) -> tuple[Floats, Floats]:
        """The column and the row of each place. Outside, it is an error, or NaN if decided."""
        if places.geographic:
            column, row = self.from_globe(*places.points.T)
        elif self.crs is None or _system(self.crs).axis_info[0].unit_name in ("metre", "meter"):
            column, row = self.from_plane(*places.points.T)
        else:
            message = f"{self.name} is not in metres, so `x` and `y` cannot be placed on it"
            raise Error(message, hint="give the places `lat` and `lon`")
        inside = self.covers(column, row)
        if not inside[places.rows].all():
            extent = self._extent(places.geographic)
            if places.geographic and self.covers(*self.from_globe(*places.points.T[::-1])).any():
                extent += "; `lat` and `lon` seem to be swapped"
            places.require(inside[places.rows], f"lies outside {self.name}", extent)
        return np.where(inside, column, np.nan)[places.rows], np.where(inside, row, np.nan)[
            places.rows
        ]

    def sample(self, places: Places) -> Floats:
        """Bilinear between the centres of the cells; neighbours with no value are left out."""
        return self._valued(places, self.interpolate(*self.locate(places)))

    def cell(self, places: Places) -> Floats:
        column, row = self.locate(places)
        return self._valued(places, self.interpolate(np.floor(column + 0.5), np.floor(row + 0.5)))

    def interpolate(self, column: Floats, row: Floats) -> Floats:
        """`sample` by position. It is NaN where the position is, or its own cell has no value."""
        result = np.full(np.size(column), np.nan)
        known = np.flatnonzero(np.isfinite(column + row))
        rows, columns = self.shape
        x, y = (
            np.clip(np.ravel(column)[known], 0, columns - 1),
            np.clip(np.ravel(row)[known], 0, rows - 1),
        )
        block = y // _BLOCK * columns + x // _BLOCK
        order = np.argsort(block, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(block[order])) + 1) if len(order) else []
        windows = [self.around(x[group], y[group]) for group in groups]
        for group, (down, across), cells in zip(groups, windows, self.read(windows), strict=True):
            result[known[group]] = bilinear(cells, x[group] - across.start, y[group] - down.start)
        return result.reshape(np.shape(column))

    def around(self, column: Floats, row: Floats, margin: int = 0) -> Window:
        """The window that interpolating at these positions needs, with more cells on each side."""

        def span(at: Floats, size: int) -> slice:
            low = min(max(math.floor(at.min()) - margin, 0), size - 1)
            return slice(low, max(min(math.floor(at.max()) + margin + 2, size), low + 1))

        return span(row, self.shape[0]), span(column, self.shape[1])

    def _valued(self, places: Places, values: Floats) -> Floats:
        hint = "move the place, or fill the raster's gaps"
        places.require(~np.isnan(values), f"lies on a cell of {self.name} with no value", hint)
        return values

    def _extent(self, geographic: bool) -> str:
        rows, columns = self.shape
        corners = np.array([0, 0, columns, columns]) - 0.5, np.array([0, rows, 0, rows]) - 0.5
        spans = self.to_globe(*corners) if geographic else self.to_plane(*corners)
        names = ("lat", "lon") if geographic else ("x", "y")
        said = [f"{n} {s.min():.7g} to {s.max():.7g}" for n, s in zip(names, spans, strict=True)]
        return f"it covers {' and '.join(said)}"


def bilinear(cells: Cells, column: Floats, row: Floats) -> Floats:
    """At positions between the first and the last centre. NaN if the nearest cell is."""
    total, weights = np.zeros(len(column)), np.zeros(len(column))
    left, top = column.astype(np.int64), row.astype(np.int64)
    for down, by_row in ((0, top + 1 - row), (1, row - top)):
        for across, by_column in ((0, left + 1 - column), (1, column - left)):
            at = (
                np.minimum(top + down, len(cells) - 1),
                np.minimum(left + across, len(cells[0]) - 1),
            )
            weight = by_row * by_column * ~np.isnan(cells[at])
            total, weights = total + weight * np.nan_to_num(cells[at]), weights + weight
    own = cells[(row + 0.5).astype(np.int64), (column + 0.5).astype(np.int64)]
    return total / np.where(np.isnan(own), np.nan, weights)


def _cut(cells: Cells, windows: Sequence[Window]) -> Iterator[Cells]:
    return (cells[window].copy() for window in windows)


@lru_cache(maxsize=32)
def _system(crs: str) -> Any:
    import pyproj

    try:
        return pyproj.CRS(crs).to_2d()
    except pyproj.exceptions.CRSError:
        raise Error(f"`{crs[:60]}` is not a coordinate system", hint="give its EPSG code") from None


@lru_cache(maxsize=32)
def _projection(crs: str) -> Any:
    import pyproj

    try:
        return pyproj.Transformer.from_crs("EPSG:4326", _system(crs), always_xy=True)
    except pyproj.exceptions.ProjError:
        message = f"the raster's coordinate system, {_system(crs).name}, is not tied to the Earth"
        raise Error(message, hint="give the places `x` and `y`") from None
