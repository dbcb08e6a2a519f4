"""GPX, as a receiver or a phone records it: waypoints, routes, tracks and the points on them."""

from __future__ import annotations

from typing import Any

import numpy as np

from iotplan.dsl.errors import Error
from iotplan.runtime.data.files.data_file import DataFile
from iotplan.runtime.data.files.xml_text import place_of, refuse_nested, tree_of
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.grids.records import grid_of_records
from iotplan.runtime.data.maps import layers
from iotplan.runtime.data.values.cells import Floats

_LAYERS = {
    "waypoints": "wpt",
    "tracks": "trk",
    "routes": "rte",
    "track_points": "trk/trkseg/trkpt",
    "route_points": "rte/rtept",
}


def read_gpx(file: DataFile) -> Grid:
    """The layer that is named after the `#`, or else the first that has any rows."""
    layers.refuse_many_vertices(file.name, file.text.count("lat="))
    root = tree_of(file.name, file.text)
    names = list(_LAYERS) if file.part is None else [layers.chosen_layer(file, list(_LAYERS))]
    rows: list[Any] = next(filter(None, (root.findall(_LAYERS[name]) for name in names)), [])
    refuse_nested(file.name, rows)
    records = [_record(row) for row in rows]
    grid = grid_of_records(file.name, records, lambda row: place_of(file.name, rows[row]))
    return layers.as_map(grid, lambda: [_shape(file.name, row) for row in rows], layers.WGS84)


def _record(row: Any) -> dict[str, str]:
    """The texts directly within an element, and those anywhere in its extensions."""
    fields = [*row.iterfind("extensions//*"), *row]
    texts = {each.tag: each.text.strip() for each in fields if not len(each) and each.text}
    return {"ele [m]" if tag == "ele" else tag: text for tag, text in texts.items() if text}


def _shape(name: str, row: Any) -> Any:
    if row.tag == "trk":
        lines = [segment.findall("trkpt") for segment in row.iterfind("trkseg")]
    else:
        lines = [row.findall("rtept") if row.tag == "rte" else [row]]
    return layers.gathered([layers.line_through(_points(name, line)) for line in lines if line])


def _points(name: str, fixes: list[Any]) -> Floats:
    points = np.empty((len(fixes), 2))
    for position, fix in enumerate(fixes):
        try:
            points[position] = float(fix.get("lon", "")), float(fix.get("lat", ""))
        except ValueError:
            points[position] = np.nan
        if not np.isfinite(points[position]).all():
            raise Error("this point has no numbers for `lat` and `lon`", place_of(name, fix))
    return points
