"""GeoParquet: a Parquet file whose metadata names a column of geometries and their system."""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from iotplan.runtime.data.files.content import damaged
from iotplan.runtime.data.files.data_file import DataFile
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.maps import layers
from iotplan.runtime.data.tabular import parquet


def read_parquet(file: DataFile) -> Grid:
    """Any Parquet file: as a map if it has geometries, and otherwise as a plain table."""
    table = parquet.Table(file)
    with damaged(file.name, "GeoParquet file"):
        about = json.loads(table.metadata.get(b"geo", b"null"))
        if about is None:
            return table.grid()
        name = about["primary_column"]
        details = about["columns"][name]
        encoding, stated = str(details["encoding"]).upper(), details.get("crs", "OGC:CRS84")
        grid = table.grid(without=list(about["columns"]))
    system: object = layers.no_system(file.name, "save it again with its `crs`")
    if stated is not None:
        definition = stated if isinstance(stated, str) else json.dumps(stated, ensure_ascii=False)
        system = layers.system_of(definition, file.name)

    def geometries() -> Any:
        import shapely

        with damaged(file.name, "layer's geometry"):
            if encoding != "WKB":
                return _native(table.array(name), encoding)
            packed = np.array(table.values(name), dtype=object)
            layers.refuse_many_vertices(file.name, sum(map(len, filter(None, packed))) // 32)
            return shapely.from_wkb(packed, on_invalid="fix")

    return layers.as_map(grid, geometries, system)


def _native(array: Any, encoding: str) -> Any:
    """GeoArrow's layout: lists within lists, and at the bottom a struct of x and y."""
    import shapely

    absent = np.array(array.is_null().to_pylist(), np.bool_)
    offsets: list[Any] = []
    while hasattr(array, "offsets"):
        offsets.insert(0, np.array(array.offsets.to_pylist(), np.int64))
        array = array.values
    points = np.column_stack([array.field(axis).to_pylist() for axis in "xy"]).astype(np.float64)
    shapes = shapely.from_ragged_array(
        shapely.GeometryType[encoding], points, tuple(offsets) or None
    )
    shapes[absent] = None
    return shapes
