"""What every map has in common: rows with a shape each, in some coordinate system."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from iotplan.compiler.ground.inputs import Shapes
from iotplan.dsl import limits
from iotplan.dsl.errors import Error, Place, did_you_mean
from iotplan.runtime.data.files.content import shown
from iotplan.runtime.data.files.data_file import DataFile
from iotplan.runtime.data.files.paths import names_a_file
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.grids.records import with_columns
from iotplan.runtime.data.maps import geometry
from iotplan.runtime.data.values.cells import ArrayCells, Floats

WGS84 = "EPSG:4326"


def as_map(grid: Grid, geometries: Callable[[], Any], system: object) -> Grid:
    """A grid whose rows have these shapely geometries, and stand at their centres.

    `system` is a code, a `pyproj.CRS`, or the `Error` that says why it is not known.
    """
    grid = with_shapes(grid, geometries, system)
    if isinstance(system, Error):
        return geometry.without_positions(grid, system)
    assert grid.shapes
    shapes = grid.shapes

    @cache
    def centres() -> Floats:
        return geometry.centres(shapes()[0].geometries, shapes()[0].metres is None)

    if getattr(system, "is_engineering", False):
        # A site plan has lengths, but no place on the globe.
        def axis(which: int) -> Callable[[], ArrayCells]:
            return lambda: ArrayCells(centres()[:, which] * (shapes()[0].metres or 1))

        return with_columns(grid, {"x [m]": axis(0), "y [m]": axis(1)})

    def positions() -> Floats:
        degrees = geometry.to_degrees(system, grid.name)(centres())
        # Maps of the Pacific count longitudes on to 360.
        degrees[(degrees[:, 0] > 180) & (degrees[:, 0] <= 360), 0] -= 360
        if (stray := geometry.off_the_globe(degrees)) is not None:
            x, y = centres()[stray]
            label = shown(str(getattr(system, "name", system)))
            message = f"[{x:.10g}, {y:.10g}] is outside the coordinate system {label}"
            raise Error(message, grid.place(stray), "assign the layer its true system in a GIS")
        return degrees

    return geometry.with_positions(grid, positions)


def with_shapes(grid: Grid, geometries: Callable[[], Any], system: object) -> Grid:
    """A grid that keeps these geometries, which are made only if a model uses them."""

    @cache
    def shapes() -> list[Shapes]:
        import shapely

        made = np.empty(grid.size, dtype=object)
        made[:] = geometries()
        refuse_many_vertices(grid.name, int(shapely.get_num_coordinates(made).sum()))
        points, rows = shapely.get_coordinates(made, return_index=True)
        if (broken := ~(np.abs(points) < 1e15).all(axis=1)).any():
            message = "a coordinate of this shape is not a finite number, or is far too large"
            raise Error(message, grid.place(int(rows[broken.argmax()])), "repair it in a GIS")
        if isinstance(system, Error):
            return [Shapes(grid.name, 0, made, None, None, 1.0)]
        if geometry.is_wgs84(system):
            return [Shapes(grid.name, 0, made, lambda points: points, lambda points: points, None)]
        if getattr(system, "is_engineering", False):
            return [Shapes(grid.name, 0, made, None, None, geometry.metres_in_unit(system))]
        back, forth = (geometry.to_degrees(system, grid.name, inverse) for inverse in (False, True))
        return [Shapes(grid.name, 0, made, forth, back, geometry.metres_in_unit(system))]

    return replace(grid, shapes=shapes)


def outlines_of(grid: Grid) -> list[tuple[dict[str, str], Any]]:
    """The cells and the geometry, in WGS84, of each row of a map that has one."""
    import shapely

    assert grid.shapes
    [shapes] = grid.shapes()
    if shapes.to_degrees is None:
        raise grid.absent.get("lat") or no_system(grid.name, "assign it one in a GIS")
    own = [(at, title) for at, title in enumerate(grid.titles) if title not in ("lat", "lon")]
    columns = {title: grid.cells(at).texts() for at, title in own}
    return [
        ({title: texts[codes[row]] for title, (codes, texts) in columns.items()}, shape)
        for row, shape in enumerate(shapely.transform(shapes.geometries, shapes.to_degrees))
        if shape is not None
    ]


def system_of(definition: str, name: str) -> object:
    """The system that a file defines in WKT or PROJJSON, or the `Error` that says why not."""
    import pyproj

    cure = "export the layer in WGS84 (EPSG:4326), or in another system with an EPSG code"
    refused = Error(
        "this coordinate system names another file, which is never opened", Place(name), cure
    )
    if names_a_file(definition):
        return refused
    try:
        system = pyproj.CRS.from_user_input(definition.strip("\ufeff\0 \r\n"))
        return refused if names_a_file(system.to_wkt()) else system
    except (pyproj.exceptions.ProjError, ValueError, RecursionError):
        return Error(f"the coordinate system `{shown(definition)}` is not known", Place(name), cure)


def no_system(name: str, cure: str) -> Error:
    message = "this layer has no coordinate system, so its numbers may be metres or degrees"
    return Error(message, Place(name), cure)


def chosen_layer(file: DataFile, names: Sequence[str], kind: str = "layer") -> str:
    """The one that is named after the `#`, or else the only one."""
    if file.part is None and len(names) == 1:
        return names[0]
    if file.part is None and names:
        message = f"this file has several {kind}s: {', '.join(map(shown, names[:12]))}"
        raise Error(message, Place(file.name), f"choose one, as in {file.name}#{shown(names[0])}")
    sought = (file.part or "").strip()
    found = [name for name in names if name.casefold() == sought.casefold()]
    if not found:
        message = f"this file has no {kind} `{sought}`" if sought else f"this file has no {kind}s"
        raise Error(message, Place(file.name), did_you_mean(sought, names, f"{kind}s"))
    return sought if sought in found else found[0]


def refuse_many_vertices(name: str, count: int) -> None:
    if count > limits.SHAPE_VERTICES:
        raise Error(
            f"the shapes in this file have more than {limits.SHAPE_VERTICES:,} vertices, the limit",
            Place(name),
            "clip the layer to the area that the model needs, or simplify its shapes",
        )


def gathered(parts: Sequence[Any]) -> Any:
    """One geometry for the parts of a row, or None if there are none."""
    import shapely

    return shapely.geometrycollections(parts) if len(parts) > 1 else next(iter(parts), None)


def line_through(points: Floats) -> Any:
    import shapely

    if len(points) > 1:
        return shapely.linestrings(points)
    return shapely.points(points[0]) if len(points) else None
