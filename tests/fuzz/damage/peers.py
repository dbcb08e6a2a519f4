"""What independent libraries read from a file: lists of numbers by heading, NaN for no number.

A peer may raise anything, which means that it does not accept the file.
"""

import io
import json
from xml.etree import ElementTree

import numpy as np
import pandas
import pyogrio.raw
import rasterio
import shapely

_KML_SHAPES = ("Point", "LineString", "Polygon", "MultiGeometry")


def _columns(frame):
    numbers = frame.select_dtypes("number")
    return {name: numbers[name].to_numpy(float) for name in ("lat", "range") if name in numbers}


def _csv(path):
    """With its defaults, pandas takes a row that is too long to begin with an index."""
    frame = pandas.read_csv(io.StringIO(path.read_text("utf-8")), skipinitialspace=True)
    return _columns(frame) if isinstance(frame.index, pandas.RangeIndex) else {}


def _json(path):
    return _columns(pandas.DataFrame(json.loads(path.read_bytes())))


def _dates(path):
    texts = pandas.read_csv(path, dtype=str)["time"]
    texts = texts.where(texts.str.match(r"\d{4}-\d\d-\d\d"))
    moments = pandas.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
    return {"time": (moments - pandas.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy()}


def _map(path, layer=0):
    _, _, shapes, _ = pyogrio.raw.read(path, layer=layer)
    shapes = shapely.from_wkb(shapes)
    west, _, east, _ = shapely.bounds(shapes).T
    # iotplan takes a shape that is wider than half the globe to cross the 180th meridian.
    plain = shapely.is_valid(shapes) & (east - west <= 180) & (east <= 180)
    centres = shapely.centroid(np.where(plain & ~shapely.is_empty(shapes), shapes, None))
    return {"lon": shapely.get_x(centres), "lat": shapely.get_y(centres)}


def _kml(path):
    """GDAL passes over a shape that stands where KML allows none, and iotplan takes it."""
    for parent in ElementTree.parse(path).iter():
        shapes = [child for child in parent if child.tag in _KML_SHAPES]
        rings = [child for child in parent if child.tag == "LinearRing"]
        most = {"Placemark": 1, "MultiGeometry": np.inf}.get(parent.tag, 0)
        if len(shapes) > most or len(rings) > parent.tag.endswith("BoundaryIs"):
            return {}
    return _map(path)


def _ods(path):
    """GDAL cuts a vast whole number down to 64 bits."""
    meta, _, _, fields = pyogrio.raw.read(path)
    columns = _columns(pandas.DataFrame(dict(zip(meta["fields"], fields, strict=True))))
    return {name: np.where(abs(cells) < 2**62, cells, np.nan) for name, cells in columns.items()}


def _xlsx(path):
    return _columns(pandas.read_excel(path, nrows=50)[["lat"]])


def _osm(path):
    import osmium

    nodes, ways = {}, []
    for item in osmium.FileProcessor(str(path)):
        if item.is_node():
            nodes.setdefault(item.id, item.location.lat_without_check())
        elif item.is_way() and "highway" in item.tags:
            ways.append((item.id, {node.ref for node in item.nodes}))
    roads = dict(ways).values()
    return {"lat": [nodes[n] for n in sorted(nodes) if sum(n in road for road in roads) > 1]}


def _grid(path):
    with rasterio.open(path, driver="AAIGrid", DATATYPE="Float64") as grid:
        cells = grid.read(1, masked=True).filled(np.nan)
        return {"cells": cells.ravel(), "transform": tuple(grid.transform)[:6]}


PEERS = {
    "numbers.csv": _csv,
    "dates.csv": _dates,
    "zones.csv": _dates,
    "rows.json": _json,
    "columns.json": _json,
    "a.geojson": _map,
    "esri.json": _map,
    "a.kml": _kml,
    "a.gpx": lambda path: _map(path, "waypoints"),
    "a.gpx#tracks": lambda path: _map(path, "tracks"),
    "a.ods": _ods,
    "a.xlsx": _xlsx,
    "a.osm#junctions": _osm,
    "a.asc": _grid,
}
