"""Rasters of clutter: the height of what stands on the ground, from other kinds of data."""

from __future__ import annotations

import hashlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from iotplan.extension import Error, Floats, Ints, Outlines, Raster, Window, great_circle

_MOST_CELLS = 64_000_000


def land_cover(cover: Raster, classes: Ints, heights: Floats) -> Raster:
    """Each class has its height, and any other cell none."""
    if len(classes) != len(heights) or len(set(classes.tolist())) < len(classes):
        raise Error("land cover needs one height for each class", hint="list each class once")
    identity = f"{cover.identity} {classes.tolist()} {heights.tolist()}"
    read = partial(_by_class, cover, classes, heights)
    return replace(cover, identity=identity, read=read, unit="")


def _by_class(
    cover: Raster, classes: Ints, heights: Floats, windows: Sequence[Window]
) -> Iterator[Any]:
    for cells in cover.read(windows):
        standing = np.zeros(cells.shape, dtype=np.float32)
        for kind, height in zip(classes, heights, strict=True):
            standing[cells == kind] = height
        yield standing


def buildings(ground: Raster, footprints: Outlines, heights: Floats, cell: float) -> Raster:
    """On the ground's own grid, with each cell split until it is no larger than `cell` metres."""
    import shapely

    if len(footprints.geometries) != len(heights):
        raise Error("each building needs one height", hint="list both over the same rows")
    if not 0.1 <= cell < math.inf:
        raise Error("the cells for buildings must be 0.1 m or larger", hint="2 m is usual")
    across, down = (math.ceil(side / cell - 1e-3) for side in _sides(ground))
    a, b, c, d, e, f = ground.transform
    grid = replace(
        ground,
        name="the buildings",
        shape=(ground.shape[0] * down, ground.shape[1] * across),
        transform=(a / across, b / down, c, d / across, e / down, f),
        unit="",
    )

    def to_cells(points: Floats) -> Floats:
        east, north = points.T
        at = grid.from_globe(north, east) if footprints.geographic else grid.from_plane(east, north)
        return np.column_stack(at) + 0.5

    # Drawn from the lowest up, so that the tallest counts where footprints overlap.
    order = np.argsort(heights, kind="stable")
    shapes = shapely.transform(footprints.geometries[order], to_cells)
    content = b"".join(filter(None, shapely.to_wkb(shapes))) + heights[order].tobytes()
    identity = f"{ground.identity} {across} {down} {hashlib.sha256(content).hexdigest()}"
    return replace(grid, identity=identity, read=partial(_drawn, shapes, heights[order]))


def _sides(ground: Raster) -> Floats:
    """The width and the height of a cell in the middle, in metres."""
    columns, rows = (
        ground.shape[1] / 2 + np.array([0, 1, 0]),
        ground.shape[0] / 2 + np.array([0, 0, 1]),
    )
    if ground.is_on_earth:
        lat, lon = ground.to_globe(columns, rows)
        return great_circle(lat[0], lon[0], lat[1:], lon[1:])
    east, north = ground.to_plane(columns, rows)
    return np.asarray(np.hypot(east[1:] - east[0], north[1:] - north[0]))


def _drawn(shapes: Any, heights: Floats, windows: Sequence[Window]) -> Iterator[Any]:
    import shapely
    from rasterio import Affine
    from rasterio.features import rasterize

    tree = shapely.STRtree(shapes)
    for rows, columns in windows:
        size = rows.stop - rows.start, columns.stop - columns.start
        if math.prod(size) > _MOST_CELLS:
            message = f"a path needs more than {_MOST_CELLS:,} cells of the buildings at once"
            raise Error(message, hint="give `terrain.buildings` larger cells")
        standing = np.zeros(size, dtype=np.float32)
        near = np.sort(tree.query(shapely.box(columns.start, rows.start, columns.stop, rows.stop)))
        if len(near):
            corner = Affine.translation(columns.start, rows.start)
            rasterize(zip(shapes[near], heights[near], strict=True), out=standing, transform=corner)
        yield standing
