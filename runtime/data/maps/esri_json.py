"""The JSON that an ArcGIS server answers with, unless it is asked for GeoJSON."""

from __future__ import annotations

import re
from functools import reduce
from typing import Any

import numpy as np

from iotplan.dsl.errors import Place
from iotplan.runtime.data.files.content import damaged
from iotplan.runtime.data.files.data_file import DataFile
from iotplan.runtime.data.files.json_text import within
from iotplan.runtime.data.files.truncation import refuse_partial
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.grids.records import grid_of_records
from iotplan.runtime.data.maps import layers


def is_esri(file: DataFile) -> bool:
    features = file.json_object.get("features")
    if file.part is not None or not isinstance(features, list):
        return False
    described = features or "fields" in file.json_object
    return bool(described) and all(isinstance(within(f, "attributes"), dict) for f in features)


def read_esri(file: DataFile) -> Grid:
    document, features = file.document, file.json_object["features"]
    assert document
    refuse_partial(file.name, document.value, len(features))

    def locate(row: int) -> Place:
        return document.item_place("features", row)

    def geometries() -> list[Any]:
        with damaged(file.name, "layer's geometry"), np.errstate(invalid="ignore"):
            shapes = [feature.get("geometry") or {} for feature in features]
            lines = (line for s in shapes for line in s.get("rings") or s.get("paths") or ())
            layers.refuse_many_vertices(file.name, sum(len(line or ()) for line in lines))
            return [*map(_shape, shapes)]

    grid = grid_of_records(file.name, [feature["attributes"] for feature in features], locate)
    if not any(feature.get("geometry") for feature in features):
        return grid
    return layers.as_map(grid, geometries, _system(file))


def _system(file: DataFile) -> object:
    stated = file.json_object.get("spatialReference")
    stated = stated or within(file.json_object["features"][0], "geometry", "spatialReference")
    code = within(stated, "latestWkid") or within(stated, "wkid")
    if digits := re.fullmatch(r"([0-9]{1,9})(\.0)?", str(code)):
        number = int(digits[1])
        return layers.system_of(f"{'EPSG' if number < 32768 else 'ESRI'}:{number}", file.name)
    if isinstance(text := within(stated, "wkt"), str):
        return layers.system_of(text, file.name)
    return layers.no_system(file.name, "download it with outSR=4326")


def _shape(shape: dict[str, Any]) -> Any:
    import shapely

    if "curveRings" in shape or "curvePaths" in shape:
        raise ValueError("it has curves, so ask for it with returnTrueCurves=false")
    if shape.get("x") not in (None, "NaN"):
        return shapely.points(float(shape["x"]), float(shape["y"]))
    lists = shape.get("rings") or shape.get("paths") or [[each] for each in shape.get("points", ())]
    parts = [np.array([point[:2] for point in each], np.float64) for each in lists if each]
    if not shape.get("rings"):
        return layers.gathered([layers.line_through(part) for part in parts])
    # The rings come in any order, and a place is in the area if an odd number of them hold it.
    areas = [shapely.polygons(ring) for ring in parts]
    return (
        areas[0]
        if len(areas) == 1
        else reduce(shapely.symmetric_difference, shapely.make_valid(areas))
    )
