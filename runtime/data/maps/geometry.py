"""Shapes and coordinate systems. Every position that leaves here is in WGS84 degrees."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from iotplan.dsl.errors import Error, Place
from iotplan.dsl.model import Type
from iotplan.dsl.units import parse_unit
from iotplan.runtime.data.files.content import shown
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.grids.headings import matching
from iotplan.runtime.data.grids.records import with_columns
from iotplan.runtime.data.values.cells import ArrayCells, Floats

_WGS84 = re.compile(r"(?i).*(CRS:?84|EPSG\D+(?:[\d.]+[:/])?4326)")


def is_wgs84(system: object) -> bool:
    return isinstance(system, str) and bool(_WGS84.fullmatch(system))


def centres(shapes: Any, in_degrees: bool) -> Floats:
    """The centroid of each shapely geometry as a row of x and y; NaN where there is none."""
    import shapely

    shapes = np.array(shapes, dtype=object)
    with np.errstate(invalid="ignore", over="ignore"):
        west, _, east, _ = shapely.bounds(shapes).reshape(-1, 4).T
        # A shape that is wider than half the globe is taken to cross the 180th meridian.
        crossing = (east - west > 180) & (east <= 180) & (west >= -180) & in_degrees
        shapes[crossing] = shapely.transform(shapes[crossing], _eastward)
        middles = shapely.centroid(shapes)
        middles[shapely.is_empty(middles)] = None
        points = np.column_stack([shapely.get_x(middles), shapely.get_y(middles)])
    points[crossing & (points[:, 0] > 180), 0] -= 360
    return points


def _eastward(points: Floats) -> Floats:
    return np.column_stack([points[:, 0] % 360, points[:, 1]])


def to_degrees(system: object, name: str, inverse: bool = False) -> Callable[[Floats], Floats]:
    """What turns rows of x and y in a coordinate system into rows of longitude and latitude."""
    if is_wgs84(system):
        return lambda points: points
    import pyproj

    try:
        transformer = pyproj.Transformer.from_crs(system, "EPSG:4326", always_xy=True)
        if not (transformer.source_crs.is_projected or transformer.source_crs.is_geographic):
            raise pyproj.exceptions.ProjError("not a map")
    except (pyproj.exceptions.ProjError, ValueError):
        label = getattr(system, "name", system)
        raise Error(
            f"the coordinate system `{shown(str(label))}` cannot be converted to degrees",
            Place(name),
            "export the layer in WGS84 (EPSG:4326)",
        ) from None

    def convert(points: Floats) -> Floats:
        direction = "INVERSE" if inverse else "FORWARD"
        degrees = np.column_stack(transformer.transform(*points.T.tolist(), direction=direction))
        degrees[np.isnan(points).any(axis=1)] = np.nan
        return degrees

    return convert


def metres_in_unit(system: object) -> float | None:
    """The length of a step of 1 in a system's coordinates. None if they are angles."""
    import pyproj

    crs = pyproj.CRS.from_user_input(system)
    return None if crs.is_geographic else float(crs.axis_info[0].unit_conversion_factor)


def off_the_globe(points: Floats) -> int | None:
    """The first row of longitude and latitude that cannot be in degrees."""
    beyond = (np.abs(points) > (180 + 1e-9, 90 + 1e-9)).any(axis=1)
    return int(beyond.argmax()) if beyond.any() else None


def with_positions(grid: Grid, positions: Callable[[], Floats]) -> Grid:
    """A grid with `lon` and `lat`, which are worked out only if a model uses them."""
    once = cache(positions)
    return with_columns(
        grid,
        {"lat": lambda: ArrayCells(once()[:, 1]), "lon": lambda: ArrayCells(once()[:, 0])},
    )


def without_positions(grid: Grid, why: Error) -> Grid:
    """A grid whose shapes are of no use: its own columns must place it, or `why` is raised."""
    length = Type("real", parse_unit("m"))
    if all(matching(grid.titles, axis, length) for axis in "xy"):
        return grid
    return replace(grid, absent={"lat": why, "lon": why})
