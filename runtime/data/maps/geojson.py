"""GeoJSON: a feature is a row, its properties are columns, and it stands at its centre."""

from __future__ import annotations

import json
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from iotplan.dsl.errors import Error, Place
from iotplan.dsl.model import TEXT
from iotplan.runtime.data.files.content import shown
from iotplan.runtime.data.files.data_file import DataFile
from iotplan.runtime.data.files.truncation import refuse_partial
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.grids.headings import matching
from iotplan.runtime.data.grids.records import grid_of_records, with_columns
from iotplan.runtime.data.maps import geometry, layers
from iotplan.runtime.data.values.cells import Floats, ListCells, as_number, as_text

_GEOMETRIES = (
    *("Point", "LineString", "Polygon", "GeometryCollection"),
    *("MultiPoint", "MultiLineString", "MultiPolygon"),
)
_AUTHORITY = re.compile(r"(?i)(EPSG|ESRI)\b.*?(\d+)$")


@dataclass
class Layer:
    """The features of a file, and the coordinate system that it names."""

    name: str
    features: list[dict[str, Any]]
    system: str
    locate: Callable[[int], Place]
    _made: dict[int, Any] = field(default_factory=dict)
    """The geometries that were needed for their centres, by row."""

    def grid(self) -> Grid:
        grid = grid_of_records(self.name, self._properties(), self.locate)
        ids = [feature.get("id") for feature in self.features]
        if not matching(grid.titles, "id", TEXT) and None not in ids:
            grid = with_columns(grid, {"id": lambda: ListCells(ids)})
        if not any(feature.get("geometry") for feature in self.features):
            return grid
        try:
            positions = self._in_degrees(self._centres(), lambda row: row)
        except Error as why:
            return layers.as_map(grid, self._geometries, why)
        grid = layers.with_shapes(grid, self._geometries, self.system)
        return geometry.with_positions(grid, lambda: positions)

    def outlines(self) -> list[tuple[dict[str, str], Any]]:
        import shapely

        rows = [row for row, feature in enumerate(self.features) if feature.get("geometry")]
        shapes = np.array([self._shape(row) for row in rows], dtype=object)
        points, owners = shapely.get_coordinates(shapes, return_index=True)
        degrees = self._in_degrees(points, lambda point: rows[owners[point]])
        shapes = shapely.set_coordinates(shapely.force_2d(shapes), degrees)
        properties = self._properties()
        return [
            ({title: as_text(value) for title, value in properties[row].items()}, shape)
            for row, shape in zip(rows, shapes, strict=True)
        ]

    def _properties(self) -> list[dict[str, Any]]:
        found = [feature.get("properties") or {} for feature in self.features]
        for row, properties in enumerate(found):
            if not isinstance(properties, dict):
                raise Error("the properties of this feature are not an object", self.locate(row))
        return found

    def _geometries(self) -> list[Any]:
        rows = enumerate(self.features)
        return [self._shape(row) if feature.get("geometry") else None for row, feature in rows]

    def _centres(self) -> Floats:
        points = np.full((len(self.features), 2), np.nan)
        extended = []
        for row, feature in enumerate(self.features):
            if point := _point(feature.get("geometry")):
                points[row] = point
            elif feature.get("geometry"):
                extended.append(row)
        if extended:
            shapes = [self._shape(row) for row in extended]
            points[extended] = geometry.centres(shapes, geometry.is_wgs84(self.system))
        return points

    def _shape(self, row: int) -> Any:
        import shapely

        if row in self._made:
            return self._made[row]
        try:
            shape = shapely.from_geojson(json.dumps(self.features[row]["geometry"]))
        except (shapely.errors.ShapelyError, ValueError, RecursionError):
            shape = _mended(self.features[row]["geometry"])
        if shape is None or not np.isfinite(shapely.get_coordinates(shape)).all():
            raise Error(
                f"the geometry of feature {row + 1} is not valid GeoJSON",
                self.locate(row),
                "a position is a list of finite numbers, [longitude, latitude]",
            )
        self._made[row] = shape
        return shape

    def _in_degrees(self, points: Floats, row_of: Callable[[int], int]) -> Floats:
        degrees = geometry.to_degrees(self.system, self.name)(points)
        stray = geometry.off_the_globe(degrees)
        if stray is None:
            return degrees
        x, y = points[stray]
        raise Error(
            f"[{x:.10g}, {y:.10g}] is not a longitude and a latitude in degrees"
            if geometry.is_wgs84(self.system)
            else f"[{x:.10g}, {y:.10g}] is outside the coordinate system {self.system}",
            self.locate(row_of(stray)),
            "a latitude is at most 90°; a file in a projected system must name it in `crs`, "
            "or be exported in WGS84 (EPSG:4326)",
        )


def is_geojson(file: DataFile) -> bool:
    return file.part is None and layer_in(file) is not None


def read_geojson(file: DataFile) -> Grid:
    layer = layer_in(file)
    assert layer
    return layer.grid()


def layer_in(file: DataFile) -> Layer | None:
    document = file.document
    return layer_of(file.name, document.value, document.item_place) if document else None


def layer_of(name: str, document: Any, places: Callable[[str, int], Place]) -> Layer | None:
    """The layer that a JSON document is, if any. `places` finds an item of a named list."""
    member = ""
    if isinstance(document, list) and document and _kind(document[0]) == "Feature":
        features = document
    elif _kind(document) == "FeatureCollection":
        member, features = "features", document.get("features")
    elif _kind(document) == "Feature":
        features = [document]
    elif _kind(document) in _GEOMETRIES:
        features = [{"geometry": document}]
    else:
        return None
    if not isinstance(features, list):
        raise Error("this FeatureCollection has no list of `features`", Place(name))
    for row, feature in enumerate(features):
        if not isinstance(feature, dict):
            raise Error(f"feature {row + 1} is not an object", places(member, row))
    if member:
        refuse_partial(name, document, len(features))
    declared = document.get("crs") if isinstance(document, dict) else None
    return Layer(name, features, _system(declared, name), lambda row: places(member, row))


def _kind(value: Any) -> Any:
    return value.get("type") if isinstance(value, dict) else None


def _system(declared: Any, name: str) -> str:
    """The code of a `crs` member. Nothing but a code reaches PROJ, which could open files."""
    if not declared:
        return "EPSG:4326"
    text = declared
    if isinstance(declared, dict) and isinstance(details := declared.get("properties"), dict):
        text = details.get("name") or details.get("href") or f"EPSG:{details.get('code')}"
    text = str(text)[:200]
    if geometry.is_wgs84(text):
        return "EPSG:4326"
    if found := _AUTHORITY.search(text):
        return f"{found[1].upper()}:{found[2]}"
    raise Error(
        f"the coordinate system `{shown(text)}` is not known",
        Place(name),
        "name it by its EPSG code, or export the layer in WGS84 (EPSG:4326)",
    )


def _point(shape: Any) -> tuple[float, float] | None:
    """The position of a sound point, which needs no geometry library."""
    position = shape.get("coordinates") if _kind(shape) == "Point" else None
    if not isinstance(position, list | tuple) or len(position) < 2:
        return None
    x, y = as_number(position[0]), as_number(position[1])
    return (x, y) if abs(x) + abs(y) < np.inf else None


def _mended(shape: Any) -> Any:
    """A geometry read with more patience, as for a ring that does not return to its start."""
    import shapely.geometry

    try:
        if re.search(r"[\[,] ?(true|false)", json.dumps(shape)):
            return None  # shapely would take it for 1 or 0
        with np.errstate(invalid="ignore"):
            return shapely.geometry.shape(shape)
    except Exception:  # any value at all may stand where shapely expects a number or a list
        return None
