"""KML and KMZ: a placemark is a row. A link to another file or to a server is never followed."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from iotplan.dsl import limits
from iotplan.dsl.errors import Error, Notice
from iotplan.runtime.data.files.data_file import DataFile
from iotplan.runtime.data.files.xml_text import place_of, refuse_nested, tree_of
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.grids.headings import key
from iotplan.runtime.data.grids.records import grid_of_records
from iotplan.runtime.data.maps import layers
from iotplan.runtime.data.values.cells import Floats

_OWN = ("name", "description", "address")
_AFTER_A_LONGITUDE = re.compile(r",\s*+[-+.\d]++(?:\s*+,\s*+[-+.\d]++)?")
_NOT_FOLLOWED = "this file links to placemarks elsewhere, and such a link is never followed"
_SAVE_THEM = "save the placemarks themselves, as Google Earth's `Save Place As` does"


def read_kmz(archive: DataFile) -> Grid:
    """All the KML files in it, since GDAL and QGIS put each layer in a file of its own."""
    if archive.part in archive.members:
        return read_kml(archive.member(archive.part))
    members = [member for member in archive.members if member.lower().endswith(".kml")]
    return _read(archive, [archive.member(member) for member in members])


def read_kml(file: DataFile) -> Grid:
    return _read(file, [file])


def _read(file: DataFile, documents: list[DataFile]) -> Grid:
    """All placemarks, or those within the folder that is named after the `#`."""
    layers.refuse_many_vertices(file.name, sum(_vertices(each.text) for each in documents))
    root = tree_of(file.name, "<kml/>")
    for document in documents:
        root.extend(tree_of(document.name, document.text))
    found = list(_placemarks(root, ()))
    if file.part is not None:
        names = [_text(each, "name") for each in root.iter() if each.tag in ("Folder", "Document")]
        folder = layers.chosen_layer(file, list(dict.fromkeys(filter(None, names))), "folder")
        found = [(mark, folders) for mark, folders in found if folder in folders]
    links = root.iter("NetworkLink")
    link = next((each for each in links if _text(each, "*/href") not in file.members), None)
    if link is not None and not found:
        raise Error(_NOT_FOLLOWED, place_of(file.name, link), _SAVE_THEM)
    marks = [mark for mark, _ in found]
    refuse_nested(file.name, marks)
    named = all(mark.get("id") for mark in marks)
    records = [_record(mark, folders, named) for mark, folders in found]
    grid = grid_of_records(file.name, records, lambda row: place_of(file.name, marks[row]))
    if link is not None:
        notice = Notice(f"{file.name}: {_NOT_FOLLOWED}", place_of(file.name, link), _SAVE_THEM)
        grid = replace(grid, caution=lambda *_: notice)
    if marks and next(root.iter("coordinates"), next(root.iter("coord"), None)) is None:
        return grid
    grid = replace(grid, garbled=any(document.garbled for document in documents))
    return layers.as_map(grid, lambda: [_shape(file.name, mark) for mark in marks], layers.WGS84)


def _vertices(text: str) -> int:
    """Near enough. Each has one comma or two, which matters only close to the limit."""
    commas = text.count(",")
    if limits.SHAPE_VERTICES < commas <= 2 * limits.SHAPE_VERTICES:
        return sum(1 for _ in _AFTER_A_LONGITUDE.finditer(text))
    return commas // 2


def _placemarks(element: Any, folders: tuple[str, ...]) -> Iterator[tuple[Any, tuple[str, ...]]]:
    for child in element:
        if child.tag == "Placemark":
            yield child, folders
        elif child.tag in ("Folder", "Document"):
            yield from _placemarks(child, (*folders, _text(child, "name")))


def _record(mark: Any, folders: tuple[str, ...], named: bool) -> dict[str, str]:
    """Its extended data, and under the names that those leave free, what KML itself gives it."""
    data = {each.get("name", ""): _text(each, "value") for each in mark.iter("Data")}
    data |= {each.get("name", ""): each.text or "" for each in mark.iter("SimpleData")}
    own = {"id": mark.get("id") if named else "", **{tag: _text(mark, tag) for tag in _OWN}}
    own |= {"folder": "".join(folders[-1:]), "time": _text(mark, "TimeStamp/when")}
    height = _text(mark, "Point/coordinates").split(",")[2:3]
    taken = {key(title) for title in data}
    own |= {"altitude [m]": height[0]} if height and "altitude" not in taken else {}
    return {title: text for title, text in own.items() if text and title not in taken} | data


def _shape(name: str, mark: Any) -> Any:
    import shapely

    def ring(element: Any) -> Floats:
        return _points(element.findtext("coordinates") or "")

    parts = []
    try:
        rings = {each for area in mark.iter("Polygon") for each in area.iter("LinearRing")}
        for each in mark.iter():
            if (
                each.tag == "Polygon"
                and (outer := each.find("outerBoundaryIs/LinearRing")) is not None
            ):
                holes = [ring(hole) for hole in each.iterfind("innerBoundaryIs/LinearRing")]
                parts.append(shapely.Polygon(ring(outer), holes))
            elif each.tag in ("Point", "LineString", "LinearRing") and each not in rings:
                parts.append(layers.line_through(ring(each)))
            elif each.tag == "Track":
                fixes = (",".join((fix.text or "").split()) for fix in each.iter("coord"))
                parts.append(layers.line_through(_points(" ".join(fixes))))
    except (ValueError, shapely.errors.ShapelyError):
        raise Error(
            "the coordinates of this placemark cannot be read",
            place_of(name, mark),
            "each is longitude,latitude or longitude,latitude,altitude, and an area has 3 or more",
        ) from None
    return layers.gathered([part for part in parts if part is not None])


def _points(text: str) -> Floats:
    tuples = [each.split(",") for each in re.sub(r"\s*,\s*", ",", text).split()]
    if not all(2 <= len(numbers) <= 3 for numbers in tuples):
        raise ValueError(text)
    points = np.array([numbers[:2] for numbers in tuples], np.float64).reshape(-1, 2)
    if not np.isfinite(points).all():
        raise ValueError(text)
    return points


def _text(element: Any, path: str) -> str:
    return str(element.findtext(path) or "").strip()
