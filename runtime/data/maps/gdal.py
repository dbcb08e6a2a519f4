"""Shapefiles and GeoPackages, which GDAL reads through pyogrio.

GDAL can follow paths and URLs that a file names. So it is never shown the user's file: it gets a
copy in an empty folder, under a fixed name, without the parts that could name anything.
"""

from __future__ import annotations

import warnings
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from iotplan.dsl import limits
from iotplan.dsl.errors import Error, Place
from iotplan.runtime.data.files.content import damaged, decode, too_large
from iotplan.runtime.data.files.data_file import DataFile
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.grids.records import grid_of_columns
from iotplan.runtime.data.maps import layers

_VERTEX_BYTES = 16
# Views, triggers and virtual tables could run functions of GDAL's that open files and URLs.
_KEEP_PLAIN_TABLES = """DELETE FROM sqlite_master WHERE sql != '' AND sql NOT LIKE 'CREATE TABLE %'
    AND sql NOT LIKE 'CREATE INDEX %' AND sql NOT LIKE 'CREATE UNIQUE INDEX %'"""
_NOT_LAYERS = ("layer_styles", "qgis_projects")


def read_shapefile(file: DataFile) -> Grid:
    file.refuse_part()
    parts = {".shp": file.content, ".shx": _needed(file, ".shx"), ".dbf": _needed(file, ".dbf")}
    # The kinds of shape from 11 on have heights or measures, which take as much room again.
    size = _VERTEX_BYTES * (2 if file.head[32:33] > b"\x0a" else 1)
    layers.refuse_many_vertices(file.name, (len(file.content) - 7 * len(parts[".shx"])) // size)
    _check_lengths(file.name, parts)
    code_page = file.beside(".cpg")
    if code_page or _is_utf8(parts[".dbf"]):
        parts[".cpg"] = (code_page or b"UTF-8")[:40]
    projection = file.beside(".prj")
    system: object = layers.no_system(file.name, "put its .prj file beside it")
    if projection:
        system = layers.system_of(decode(projection, file.name)[0], file.name)
    with damaged(file.name, "shapefile"), _scratch() as folder:
        for ending, content in parts.items():
            Path(folder, f"layer{ending}").write_bytes(content)
        return _read(file.name, Path(folder, "layer.shp"), None, system)


def read_zipped_shapefile(archive: DataFile) -> Grid:
    """The `#` may name the layer, or its file in the archive."""
    members = [member for member in archive.members if member.lower().endswith(".shp")]
    stems = [member.rpartition("/")[2][:-4] for member in members]
    if archive.part in members:
        return read_shapefile(archive.member(archive.part))
    return read_shapefile(archive.member(members[stems.index(layers.chosen_layer(archive, stems))]))


def read_geopackage(file: DataFile) -> Grid:
    import sqlite3

    if file.path and (log := Path(f"{file.path}-wal")).is_file() and log.stat().st_size:
        message = f"this GeoPackage has changes that are still in {log.name}"
        raise Error(message, Place(file.name), "close it in the program that is editing it")
    with damaged(file.name, "GeoPackage"), _scratch() as folder:
        copy = Path(folder, "layers.gpkg")
        copy.write_bytes(file.content)
        with closing(sqlite3.connect(copy)) as database, database:
            database.execute("PRAGMA writable_schema = ON")
            database.execute(_KEEP_PLAIN_TABLES)
        with closing(sqlite3.connect(copy)) as database, database:
            layer, system = _layer_and_system(file, database)
            database.execute("UPDATE gpkg_spatial_ref_sys SET definition = 'undefined'")
        return _read(f"{file.name}#{layer}", copy, layer, system)


def _layer_and_system(file: DataFile, database: Any) -> tuple[str, object]:
    tables = {name.casefold() for (name,) in database.execute("SELECT name FROM sqlite_master")}
    if "gpkg_contents" not in tables:
        raise file.refusal("an SQLite database but no GeoPackage", "export its table as CSV")
    listed = "SELECT table_name FROM gpkg_contents WHERE data_type IN ('features', 'attributes')"
    names = [name for (name,) in database.execute(listed)]
    layer = layers.chosen_layer(file, [name for name in names if name not in _NOT_LAYERS])
    if layer.casefold() not in tables:
        message = f"the layer `{layer}` is a view, which is never run"
        raise Error(message, Place(file.name), "export it as a layer of its own")
    described = """SELECT column_name, srs_id, organization, organization_coordsys_id, definition
        FROM gpkg_geometry_columns JOIN gpkg_spatial_ref_sys USING (srs_id) WHERE table_name = ?"""
    unknown = layers.no_system(file.name, "assign it one in a GIS")
    found = "gpkg_geometry_columns" in tables and database.execute(described, (layer,)).fetchone()
    if not found:
        return layer, unknown
    column, number, authority, code, definition = found
    size = f"SELECT total(length({_quoted(column)})), count(*) FROM {_quoted(layer)}"
    stored, count = database.execute(size).fetchone()
    layers.refuse_many_vertices(file.name, int(stored - 64 * count) // (2 * _VERTEX_BYTES))
    if str(authority).upper() in ("EPSG", "ESRI") and isinstance(code, int):
        system = layers.system_of(f"{authority.upper()}:{code}", file.name)
        if not isinstance(system, Error):
            return layer, system
    if number == 0:
        return layer, layers.WGS84
    undefined = number == -1 or "undefined" in str(definition).lower()[:30]
    return layer, unknown if undefined else layers.system_of(str(definition), file.name)


def _read(name: str, path: Path, layer: str | None, system: object) -> Grid:
    import pyogrio.raw
    import shapely

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about heights, measures and dialects, which do no harm
        about = pyogrio.read_info(path, layer=layer)
        if about["features"] * (len(about["fields"]) + 1) * 8 > limits.DATA_BYTES:
            raise too_large(name)
        meta, keys, packed, cells = pyogrio.raw.read(
            path, layer=layer, force_2d=True, return_fids=True, datetime_as_string=True
        )
    columns = list(zip(meta["fields"], cells, strict=True))
    if about["fid_column"] and about["fid_column"] not in meta["fields"]:
        columns.append((about["fid_column"], keys))
    grid = replace(grid_of_columns(columns, name), size=len(keys), any_heading=False)
    if packed is None:
        return grid

    def geometries() -> Any:
        with damaged(name, "layer's geometry"):
            return shapely.from_wkb(packed, on_invalid="fix")

    return layers.as_map(grid, geometries, system)


def _needed(file: DataFile, ending: str) -> bytes:
    content = file.beside(ending)
    if content is None:
        message = f"this shapefile lacks its {ending} file"
        raise Error(message, Place(file.name), "keep its .shp, .shx, .dbf and .prj together")
    return content


def _check_lengths(name: str, parts: dict[str, bytes]) -> None:
    """GDAL takes a file that was cut short for one whose last rows are empty."""
    table = parts[".dbf"]
    rows, start, width = (
        int.from_bytes(table[a:b], "little") for a, b in ((4, 8), (8, 10), (10, 12))
    )
    stated = {
        ending: 2 * int.from_bytes(parts[ending][24:28], "big") for ending in (".shp", ".shx")
    }
    for ending, size in {**stated, ".dbf": start + rows * width}.items():
        if len(parts[ending]) < max(size, 32):
            message = f"the {ending} file of this shapefile is cut short"
            raise Error(message, Place(name), "save or download it again")
    if rows != (shapes := (stated[".shx"] - 100) // 8):
        message = f"this shapefile has {shapes:,} shapes, but {rows:,} rows in its .dbf file"
        raise Error(message, Place(name), "keep the files of one export together")


def _is_utf8(table: bytes) -> bool:
    """Many programs write UTF-8 without saying so, and hardly any other text passes for it."""
    rows = table[int.from_bytes(table[8:10], "little") :]
    return len(rows.decode(errors="ignore").encode()) == len(rows)


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def _scratch() -> Any:
    import tempfile

    return tempfile.TemporaryDirectory(prefix="iotplan-", ignore_cleanup_errors=True)
