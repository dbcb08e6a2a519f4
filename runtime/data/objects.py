"""Rows given through Python: data frames, lists of dicts and dicts of arrays."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence, Sized
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from iotplan.dsl.errors import Error, Place
from iotplan.dsl.model import TEXT
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.grids.headings import matching
from iotplan.runtime.data.grids.records import grid_of_records
from iotplan.runtime.data.maps import geometry
from iotplan.runtime.data.maps.geojson import layer_of
from iotplan.runtime.data.values.cells import SPACES, ArrayCells, Cells, ListCells, as_text

_ACCEPTED = "give a path, a DataFrame, a GeoDataFrame, a list of dicts or a dict of arrays"


def from_object(value: Any, name: str) -> Grid:
    """The sheet of a Python object. Places call it `name`."""
    if hasattr(value, "iloc") and hasattr(value, "columns"):
        return _from_frame(value, name)
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {title: value[title] for title in value.dtype.names}
    if isinstance(value, Mapping):
        collection = isinstance(value.get("type"), str)
        layer = collection and layer_of(name, dict(value), lambda _, row: _place(name, row))
        return layer.grid() if layer else _from_columns(list(value.items()), name)
    if not isinstance(value, Iterable) or isinstance(value, str | bytes):
        raise Error(f"a value of type {type(value).__name__} is not rows", Place(name), _ACCEPTED)
    rows = [row._asdict() if hasattr(row, "_asdict") else row for row in value]
    for position, row in enumerate(rows):
        if not isinstance(row, Mapping):
            message = f"this row is of type {type(row).__name__}, not a dict"
            raise Error(message, _place(name, position), _ACCEPTED)
    return grid_of_records(name, rows, lambda row: _place(name, row))


def _place(name: str, row: int) -> Place:
    return Place(f"{name} (row {row + 1})" if row >= 0 else name)


def _from_columns(columns: Sequence[tuple[object, Any]], name: str) -> Grid:
    titles = [as_text(title).strip(SPACES) for title, _ in columns]
    for title, (_, values) in zip(titles, columns, strict=True):
        flat = getattr(values, "ndim", 1) == 1 and not isinstance(
            values, str | bytes | Mapping | set
        )
        if not (flat and isinstance(values, Sized)):
            raise Error(f"the column `{title}` is not a list of cells", Place(name), _ACCEPTED)
        if len(values) != len(columns[0][1]):
            raise Error(
                f"the column `{title}` has {len(values)} cells, "
                f"but `{titles[0]}` has {len(columns[0][1])}",
                Place(name),
            )
    cells: Callable[[int], Cells] = cache(lambda column: _cells(columns[column][1]))
    size = len(columns[0][1]) if columns else 0
    grid = Grid(
        name, size, titles, cells, lambda row, _: _place(name, row), any_heading=not columns
    )
    return grid.refuse_duplicates()


def _cells(values: Any) -> Cells:
    kind = getattr(values, "dtype", None)
    if isinstance(kind, np.dtype) and kind.kind in "iuf" and not hasattr(values, "recordmask"):
        numbers = np.asarray(values)
        # A float32 of 0.1 means 0.1, not the 0.10000000149 that widening it would give.
        narrow = kind.kind == "f" and kind.itemsize < 8
        return ArrayCells(numbers.astype(str).astype(np.float64) if narrow else numbers)
    if hasattr(values, "recordmask") or hasattr(values, "iloc"):
        return ListCells(values.tolist())
    return ListCells(list(values))


def _from_frame(frame: Any, name: str) -> Grid:
    shapes = getattr(frame, "active_geometry_name", None)
    columns = [(title, cells) for title, cells in frame.items() if title != shapes]
    titles = [as_text(title) for title, _ in columns]
    for level, title in enumerate(frame.index.names):
        # An index of texts holds ids even if it has no name.
        if title is None and frame.index.inferred_type == "string":
            title = "id"
        if title is not None and not matching(titles, as_text(title), TEXT):
            columns.append((title, frame.index.get_level_values(level)))
    grid = replace(_from_columns(columns, name), size=len(frame), any_heading=not frame.size)
    if shapes is None:
        return grid
    if frame.crs is None:
        unknown = Error(
            "this GeoDataFrame has no coordinate system, so its numbers may be metres or degrees",
            Place(name),
            'state it, as in frame.set_crs("EPSG:4326")',
        )
        return geometry.without_positions(grid, unknown)

    def positions() -> Any:
        points = geometry.centres(frame.geometry.to_numpy(), frame.crs.is_geographic)
        return geometry.to_degrees(frame.crs, name)(points)

    return geometry.with_positions(grid, positions)
