"""A plan as a GeoPackage, with a layer for each table. GDAL writes it, through pyogrio."""

from __future__ import annotations

import tempfile
import warnings
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from iotplan.dsl.errors import Error
from iotplan.runtime.core.listing import Series
from iotplan.runtime.data.grids.headings import key
from iotplan.runtime.output.export.pages import Page, distinct_names, spelled, typed

_CHUNK = 1 << 24
# Older programs warn of the newer versions, which add nothing that is used here.
_VERSION = "1.2"


def content(pages: list[Page], path: Path) -> Iterator[bytes]:
    from pyogrio import errors

    if Path(f"{path}-wal").exists():
        message = f"cannot write {path}: another program has it open for editing"
        raise Error(message, hint="close it there, or write to another name")
    reserved = ("gpkg", "sqlite_", "rtree_")
    names = ["_" * page.name.lower().startswith(reserved) + page.name for page in pages]
    with tempfile.TemporaryDirectory(prefix="iotplan-", ignore_cleanup_errors=True) as folder:
        draft = Path(folder, "plan.gpkg")
        try:
            for name, page in zip(distinct_names(names), pages, strict=True):
                _write_layer(draft, name, page)
        except (errors.DataSourceError, errors.DataLayerError) as error:
            raise Error(f"cannot write {path}: {error}", hint="write a folder instead") from None
        if not pages:
            raise Error(f"cannot write {path}: this plan has no values")
        with open(draft, "rb") as stream:
            yield from iter(lambda: stream.read(_CHUNK), b"")


def _write_layer(draft: Path, name: str, page: Page) -> None:
    import shapely
    from pyogrio import raw

    columns = page.map_columns
    fields = distinct_names(columns)
    own = {key(field) for field in fields}
    numbering = next(free for free in (f"fid{n or ''}" for n in count()) if free not in own)
    [shape] = distinct_names(["geom"], taken=[field.casefold() for field in fields])
    geometries, kind = None, None
    if page.vertices:
        numbers = [axis.naming.show(axis.numbers, axis.type) for axis in page.axes]
        points = np.array(numbers, np.float64).T.reshape(page.size, len(page.vertices), 2)
        kind = "LineString" if len(page.vertices) > 1 else "Point"
        made = shapely.linestrings(points) if kind == "LineString" else shapely.points(points[:, 0])
        geometries = shapely.to_wkb(made)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that a layer on a plane has no coordinate system
        raw.write(
            str(draft),
            geometries,
            [_field(series, page.size) for series in columns.values()],
            fields,
            layer=name,
            driver="GPKG",
            geometry_type=kind,
            crs="EPSG:4326" if page.is_geographic else None,
            dataset_options={"VERSION": _VERSION},
            layer_options={"FID": numbering, "GEOMETRY_NAME": shape},
        )


def _field(series: Series, size: int) -> Any:
    cells = spelled(series, np.arange(size), typed)
    kind = {"bool": np.bool_, "int": np.int64, "real": np.float64}.get(series.type.kind, object)
    if kind is np.int64 and not all(isinstance(cell, int) for cell in cells):
        kind = np.float64
    return np.array(cells, kind)
