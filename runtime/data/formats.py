"""The table of data formats. A new format is a file with its reader, and a row here.

A format is told from a file's content, since names are often wrong. The first row whose
recogniser accepts the file reads it, so a special kind of JSON, XML or zip archive stands above
the general one. Together the readers take as long to import as a small model takes to compile, so
each is imported only once a file may be for it.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from typing import TYPE_CHECKING, Any

from iotplan.dsl.errors import Error, Place, did_you_mean
from iotplan.runtime.data import installed
from iotplan.runtime.data.files.data_file import DataFile
from iotplan.runtime.data.files.xml_text import root_tag
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.tabular import text_tables
from iotplan.runtime.data.weather import cams, nasa_power, open_meteo, providers


class _Deferred:
    """Stands for a module of functions, and imports it when one of them is called."""

    def __init__(self, name: str) -> None:
        self._name = f"{__package__}.{name}"

    def __getattr__(self, function: str) -> Callable[..., Any]:
        return lambda *args, **named: getattr(import_module(self._name), function)(*args, **named)


if TYPE_CHECKING:
    from iotplan.runtime.data.maps import esri_json, gdal, geojson, geoparquet, gpx, kml, osm
    from iotplan.runtime.data.tabular import json_tables, ods, plans, workbooks
else:
    esri_json, gdal, geojson, geoparquet, gpx, kml, osm = (
        _Deferred(f"maps.{name}")
        for name in ("esri_json", "gdal", "geojson", "geoparquet", "gpx", "kml", "osm")
    )
    json_tables, ods, plans, workbooks = (
        _Deferred(f"tabular.{name}") for name in ("json_tables", "ods", "plans", "workbooks")
    )

Recogniser = Callable[[DataFile], object]
Reader = Callable[[DataFile], Grid]


@dataclass(frozen=True)
class Format:
    name: str
    recognises: Recogniser
    """Gives something true for a file of this format. It sees every file that no earlier row
    took, so it should look at `head` or `start` before it asks for the whole content."""
    read: Reader


def read_file(file: DataFile) -> Grid:
    """The rows of a file, read by the first format that recognises it."""
    grid = next(each for each in FORMATS if each.recognises(file)).read(file)
    return replace(grid, garbled=True) if file.garbled else grid


def _starts(signature: bytes) -> Recogniser:
    return lambda file: file.head.startswith(signature)


def _holds(ending: str) -> Recogniser:
    """For an archive that is about such a file, unless its `#` names another of its files."""

    def recognises(file: DataFile) -> bool:
        names = [file.part] if file.part in file.members else file.members
        return any(name.lower().endswith(ending) for name in names)

    return recognises


def _both(cheap: Recogniser, exact: Recogniser) -> Recogniser:
    """The module of the second is imported only for a file that passes the first."""
    return lambda file: cheap(file) and exact(file)


def _is_json(file: DataFile) -> object:
    return file.document


def _opens_tag(file: DataFile) -> bool:
    return file.start.lstrip().startswith("<")


def _rooted(tag: str) -> Recogniser:
    return lambda file: root_tag(file.start) == tag


def _is_side_file(file: DataFile) -> bool:
    return file.name.lower().endswith((".shx", ".dbf", ".prj"))


def _is_markup(file: DataFile) -> object:
    closed = root_tag(file.start) and file.start.rstrip().endswith(">")
    return closed or re.match(r"(?i)\s*<(?:\?xml|!--|!DOCTYPE|html\b)", file.start)


def _refused(kind: str, recognises: Recogniser, cure: str) -> Format:
    """A format that is known only so that the error can say what to do with it."""

    def refuse(file: DataFile) -> Grid:
        raise file.refusal(kind, cure)

    return Format(kind, recognises, refuse)


def _read_member(archive: DataFile) -> Grid:
    members = archive.members
    name = members[0] if len(members) == 1 and archive.part is None else archive.part or ""
    if name not in members:
        message = f"name a file of this archive, as in {archive.name}#FILE"
        raise Error(message, Place(archive.name), did_you_mean(name, members, "files in it"))
    return read_file(archive.member(name))


_TO_CSV = "save it as CSV or as an .xlsx workbook"
# A weather file that was opened in a spreadsheet and saved is still a weather file.
_read_xlsx = partial(workbooks.read_xlsx, special=providers.read_weather)
_read_xls = partial(workbooks.read_xls, special=providers.read_weather)
_read_ods = partial(ods.read_ods, special=providers.read_weather)

FORMATS = (
    Format("a format of another package", installed.reader_for, installed.read),
    # Zip archives
    _refused("a binary (.xlsb) workbook", _holds("workbook.bin"), _TO_CSV),
    Format("Excel workbook", _holds("[content_types].xml"), _read_xlsx),
    Format("OpenDocument spreadsheet", _holds("content.xml"), _read_ods),
    Format("zipped shapefile", _holds(".shp"), gdal.read_zipped_shapefile),
    Format("KMZ", _holds(".kml"), kml.read_kmz),
    Format("zip archive", _starts(b"PK\x03\x04"), _read_member),
    # Other binary files
    Format("Excel 97 workbook", _starts(b"\xd0\xcf\x11\xe0"), _read_xls),
    Format("OpenStreetMap PBF", _both(_starts(b"\0\0"), osm.is_pbf), osm.read_pbf),
    Format("GeoPackage", _starts(b"SQLite format 3\0"), gdal.read_geopackage),
    _refused("a side file of a shapefile", _is_side_file, "name its .shp file"),
    Format("shapefile", _starts(b"\0\0\x27\x0a"), gdal.read_shapefile),
    Format("Parquet or GeoParquet", _starts(b"PAR1\x15"), geoparquet.read_parquet),
    _refused("a PDF document", _starts(b"%PDF-"), _TO_CSV),
    # JSON
    Format("a stored plan", _both(_is_json, plans.is_plan), plans.read_plan_table),
    Format("Overpass JSON", _both(_is_json, osm.is_overpass), osm.read_overpass),
    Format("NASA POWER JSON", nasa_power.is_json, nasa_power.read_json),
    Format("Open-Meteo JSON", open_meteo.is_json, open_meteo.read_json),
    Format("GeoJSON", _both(_is_json, geojson.is_geojson), geojson.read_geojson),
    Format("ArcGIS JSON", _both(_is_json, esri_json.is_esri), esri_json.read_esri),
    Format("PVGIS JSON", providers.pvgis_member, providers.read_pvgis_json),
    Format("JSON", _is_json, json_tables.read_json),
    # XML
    Format("OpenStreetMap XML", _both(_opens_tag, osm.is_xml), osm.read_xml),
    Format("KML", _rooted("kml"), kml.read_kml),
    Format("GPX", _rooted("gpx"), gpx.read_gpx),
    Format("flat OpenDocument spreadsheet", _rooted("document"), _read_ods),
    _refused("HTML or XML of an unknown kind", _is_markup, "export it as GeoJSON or CSV"),
    # Other text
    _refused(
        "a Git LFS pointer",
        _starts(b"version https://git-lfs"),
        "fetch the file with `git lfs pull`",
    ),
    Format("NASA POWER CSV", nasa_power.is_csv, nasa_power.read_csv),
    Format("Open-Meteo CSV", open_meteo.is_csv, open_meteo.read_csv),
    Format("CAMS radiation", cams.is_csv, cams.read_csv),
    Format("EPW, TMY3, NSRDB or PVGIS", providers.weather_separator, providers.read_weather_text),
    Format("CSV", lambda _: True, text_tables.read_delimited),
)
