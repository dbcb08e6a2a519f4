"""Rows given through Python: data frames, lists of dicts and dicts of arrays."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from iotplan.dsl.errors import Error, Place
from iotplan.dsl.model import TEXT
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.grids.headings import matching
from iotplan.runtime.data.grids.records import grid_of_columns, grid_of_records, row_place
from iotplan.runtime.data.maps import layers
from iotplan.runtime.data.maps.geojson import layer_of
from iotplan.runtime.data.values.cells import as_text

_ACCEPTED = "give a path, a DataFrame, a GeoDataFrame, a list of dicts or a dict of arrays"


def from_object(value: Any, name: str) -> Grid:
    """The sheet of a Python object. Places call it `name`."""
    if hasattr(value, "iloc") and hasattr(value, "columns"):
        return _from_frame(value, name)
    if isinstance(value, np.ndarray) and value.dtype.names:
        value = {title: value[title] for title in value.dtype.names}
    if isinstance(value, Mapping):
        collection = isinstance(value.get("type"), str)
        layer = collection and layer_of(name, dict(value), lambda _, row: row_place(name, row))
        return layer.grid() if layer else grid_of_columns(list(value.items()), name)
    if not isinstance(value, Iterable) or isinstance(value, str | bytes):
        raise Error(f"a value of type {type(value).__name__} is not rows", Place(name), _ACCEPTED)
    rows = [row._asdict() if hasattr(row, "_asdict") else row for row in value]
    for position, row in enumerate(rows):
        if not isinstance(row, Mapping):
            message = f"this row is of type {type(row).__name__}, not a dict"
            raise Error(message, row_place(name, position), _ACCEPTED)
    return grid_of_records(name, rows, lambda row: row_place(name, row))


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
    grid = replace(grid_of_columns(columns, name), size=len(frame), any_heading=not frame.size)
    if shapes is None:
        return grid
    unknown = layers.no_system(name, 'state it, as in frame.set_crs("EPSG:4326")')
    return layers.as_map(grid, frame.geometry.to_numpy, frame.crs or unknown)
