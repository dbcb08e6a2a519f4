"""Opening the file, or the part of a file, that a path names."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from iotplan.dsl import limits
from iotplan.dsl.errors import Error, Place
from iotplan.runtime.data.files.content import short_name
from iotplan.runtime.data.files.paths import is_pattern, matches

# Every command needs the functions on paths, but only a model with files needs the readers.
if TYPE_CHECKING:
    from iotplan.runtime.data.grids.grid import Grid
    from iotplan.runtime.data.grids.stack import Stack

_ENDINGS = re.compile(r"(?i)(?<=.)(\.(osm|shp|geo))?\.[a-z]\w*(\.(gz|bz2|xz|zip))?$")


def from_python(value: Any, name: str) -> Grid | Stack:
    """The rows that a program gives, as paths or as an object. Places call an object `name`."""
    if paths := paths_in(value):
        return open_files(paths)
    from iotplan.runtime.data.objects import from_object

    return from_object(value, name)


def paths_in(value: Any) -> list[Path]:
    """A path or a pattern, or a list of them, as paths. None at all for any other value."""
    listed = value if isinstance(value, list | tuple) else [value]
    if all(isinstance(each, str | os.PathLike) for each in listed):
        return [Path(os.fsdecode(each)) for each in listed]
    return []


def open_files(
    paths: Sequence[Path], place: Place | None = None, root: Path | None = None
) -> Grid | Stack:
    """The rows of some files and patterns, as one table. None of the files may leave `root`."""
    named = files_named(paths, place, root)
    if len(named) > 1:
        _refuse_too_much([file for file, _ in named], place, root)
    grids = [_open(file, part, place, root) for file, part in named]
    if len(grids) == 1:
        return grids[0]
    from iotplan.runtime.data.grids.stack import Stack

    return Stack(", ".join(map(short_name, paths)), grids)


def _refuse_too_much(files: list[Path], place: Place | None, root: Path | None) -> None:
    """Before any becomes rows. A packed file is unpacked to be measured, and then let go."""
    from iotplan.runtime.data.files.data_file import DataFile

    total = 0
    # A pipe cannot be read twice.
    for file in filter(os.path.isfile, files):
        if (total := total + DataFile.at(file, None, place, root).size) > limits.TABLE_BYTES:
            most = f"{limits.TABLE_BYTES / 1e6:g} MB"
            message = f"these files hold more than {most}, the limit for one table"
            raise Error(message, place, "narrow the pattern, or keep only the columns in use")


def files_named(
    paths: Sequence[Path], place: Place | None, root: Path | None
) -> list[tuple[Path, str | None]]:
    """Each file that the paths name or match, with the part that is named after its `#`."""
    found = []
    for path in paths:
        file, part = split_part(path)
        if is_pattern(file):
            part = str(path)[len(str(file)) + 1 :] or None
        found += [(each, part) for each in matches(file, place, root)]
    if len(found) > limits.DATA_FILES:
        message = f"this makes {len(found):,} files, and the limit is {limits.DATA_FILES:,}"
        raise Error(message, place, "narrow the pattern, or join the files")
    return found


def open_file(path: Path, place: Place | None = None) -> Grid:
    """The rows of a file, or of the part of it after a `#`. `place` is where a model names it."""
    return _open(*split_part(path), place, None)


def _open(path: Path, part: str | None, place: Place | None, root: Path | None) -> Grid:
    from iotplan.runtime.data.files.data_file import DataFile
    from iotplan.runtime.data.formats import read_file

    try:
        grid = read_file(DataFile.at(path, part, place, root))
    except Error:
        # Tried second, since a workbook may well have a sheet of this name.
        within, _, view = (part or "").rpartition("#")
        if view.lower() != "cells":
            raise
        from iotplan.runtime.data.grids.matrix import cells_of

        grid = cells_of(read_file(DataFile.at(path, within or None, place, root)))
    return replace(grid, files=[(_ENDINGS.sub("", path.name), grid.size)])


def read_outlines(path: Path) -> list[tuple[dict[str, str], Any]]:
    """The properties and the shapely geometry, in WGS84, of each feature of a map."""
    from iotplan.runtime.data.files.data_file import DataFile
    from iotplan.runtime.data.maps.geojson import layer_in
    from iotplan.runtime.data.maps.layers import outlines_of

    file = DataFile.at(split_part(path)[0])
    if layer := layer_in(file):
        return layer.outlines()
    grid = open_file(path)
    if grid.shapes is None:
        raise Error(
            "this is not GeoJSON, nor any other map", Place(file.name), "export it as GeoJSON"
        )
    return outlines_of(grid)


def split_part(path: Path) -> tuple[Path, str | None]:
    """A file and the part named after it. A `#` may also be in the name of either."""
    text = str(path)
    cuts = [len(text), *(found.start() for found in re.finditer("#", text))]
    for cut in cuts:
        with suppress(OSError):
            if Path(text[:cut]).is_file():
                return Path(text[:cut]), text[cut + 1 :] or None
    named = re.fullmatch(r"(.+\.\w+|.*\*)#.+", path.name)
    return path.with_name(named[1]) if named else path, None
