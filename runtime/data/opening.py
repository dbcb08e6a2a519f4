"""Opening the file, or the part of a file, that a path names."""

from __future__ import annotations

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from iotplan.dsl.errors import Error, Place
from iotplan.runtime.data.files.data_file import DataFile
from iotplan.runtime.data.formats import read_file
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.grids.matrix import cells_of
from iotplan.runtime.data.maps.geojson import layer_in
from iotplan.runtime.data.objects import from_object


def from_python(value: Any, name: str) -> Grid:
    """The rows that a program gives, as a path or as an object. Places call an object `name`."""
    if isinstance(value, str | os.PathLike):
        return open_file(Path(os.fsdecode(value)))
    return from_object(value, name)


def open_file(path: Path, place: Place | None = None) -> Grid:
    """The rows of a file, or of the part of it after a `#`. `place` is where a model names it."""
    path, part = split_part(path)
    try:
        return _open_part(path, part, place)
    except Error:
        # Tried second, since a workbook may well have a sheet of this name.
        within, _, view = (part or "").rpartition("#")
        if view.lower() != "cells":
            raise
    return cells_of(_open_part(path, within or None, place))


def _open_part(path: Path, part: str | None, place: Place | None) -> Grid:
    return read_file(DataFile.at(path, part, place))


def read_outlines(path: Path) -> list[tuple[dict[str, str], Any]]:
    """The properties and the shapely geometry, in WGS84, of each feature of a GeoJSON file."""
    file = DataFile.at(path)
    layer = layer_in(file)
    if layer is None:
        raise Error("this is not GeoJSON", Place(file.name), "export it as GeoJSON")
    return layer.outlines()


def split_part(path: Path) -> tuple[Path, str | None]:
    """A file and the part named after it. A `#` may also be in the name of either."""
    text = str(path)
    cuts = [len(text), *(found.start() for found in re.finditer("#", text))]
    for cut in cuts:
        with suppress(OSError):
            if Path(text[:cut]).is_file():
                return Path(text[:cut]), text[cut + 1 :] or None
    named = re.fullmatch(r"(.+\.\w+)#.+", path.name)
    return path.with_name(named[1]) if named else path, None
