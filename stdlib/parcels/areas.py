"""A community's area: its cells, and random points within it."""

from __future__ import annotations

import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from iotplan.extension import Error, Floats, read_outlines

PathLike = str | os.PathLike[str]


def cells(boundary: PathLike, side: int = 4, *, name: str = "name") -> list[dict[str, Any]]:
    """Sites for the communities in a GeoJSON file, as rows for the table `sites`.

    The smallest square around each community is cut into `side` by `side` cells, and each cell
    whose centre is inside it becomes a row with `id`, `community`, `lat` and `lon`. If none is, the
    community gets one site within it. `name` is the property that names a community.
    """
    import shapely

    if not isinstance(side, int) or side < 1:
        raise Error(f"`side` must be a whole number, 1 or more, not {side!r}")
    rows: list[dict[str, Any]] = []
    offsets, counts = (np.arange(side) + 0.5) / side - 0.5, dict[str, int]()
    for number, (properties, shape) in enumerate(_areas(boundary), 1):
        west, south, east, north = shape.bounds
        squeeze = math.cos(math.radians((south + north) / 2))
        span = max(north - south, (east - west) * squeeze)
        columns, lines = (
            (west + east) / 2 + offsets * span / squeeze,
            (south + north) / 2 + offsets * span,
        )
        grid = np.stack(np.meshgrid(columns, lines), axis=-1).reshape(-1, 2)
        inside = grid[shapely.contains_xy(shape, grid)].tolist()
        community = properties.get(name) or str(number)
        for lon, lat in inside or shape.representative_point().coords:
            counts[community] = counts.get(community, 0) + 1
            site = f"{community} {counts[community]}"
            rows.append({"id": site, "community": community, "lat": lat, "lon": lon})
    return rows


def scatter(boundary: PathLike, count: int, random: np.random.Generator) -> Floats:
    """Rows of latitude and longitude, in degrees, uniform over the areas of a GeoJSON file."""
    import shapely

    whole = shapely.union_all([shape for _, shape in _areas(boundary)])
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(whole))
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3, ::-1]
    sizes = shapely.area(triangles) * np.cos(np.radians(corners[:, :, 0].mean(axis=1)))
    drawn = corners[random.choice(len(sizes), count, p=sizes / sizes.sum())]
    return np.asarray(np.einsum("nc,ncd->nd", random.dirichlet(np.ones(3), count), drawn))


def _areas(boundary: PathLike) -> list[tuple[dict[str, str], Any]]:
    import shapely

    outlines = [(p, shapely.make_valid(shape)) for p, shape in read_outlines(Path(boundary))]
    areas = [(properties, shape) for properties, shape in outlines if shape and shape.area > 0]
    if not areas:
        raise Error(
            f"`{os.fspath(boundary)}` holds no area", hint="give a GeoJSON file of polygons"
        )
    return areas
