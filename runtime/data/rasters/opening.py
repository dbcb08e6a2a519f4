"""From what a model or a caller names to a raster."""

from __future__ import annotations

import os
from functools import partial
from pathlib import Path

from iotplan.compiler.ir.rasters import Raster
from iotplan.dsl import limits
from iotplan.dsl.errors import Error, Place
from iotplan.runtime.data.files.content import short_name
from iotplan.runtime.data.files.paths import matches, side_file
from iotplan.runtime.data.rasters.mosaic import join
from iotplan.runtime.data.rasters.tiles import open_tile

_SIDE_FILES = (".prj", ".tfw", ".xml", ".ovr", ".msk")
_MOST_SIDE_BYTES = 100_000


def from_python(given: object, name: str) -> Raster:
    """What `data` has for the raster `name`: a path or a pattern, a list of them, or a `Raster`."""
    if isinstance(given, Raster):
        return given
    listed = given if isinstance(given, list | tuple) and given else [given]
    paths = [Path(os.fsdecode(each)) for each in listed if isinstance(each, str | os.PathLike)]
    if len(paths) < len(listed):
        message = f"the raster `{name}` cannot be read from a {type(given).__name__}"
        raise Error(message, hint="give a path, or `iotplan.extension.Raster.of(array, transform)`")
    return open_raster(paths)


def open_raster(paths: list[Path], place: Place | None = None, root: Path | None = None) -> Raster:
    """`place` is where a model names it. No file outside `root` is opened, if there is one."""
    files = [file for path in paths for file in matches(path, place, root, _SIDE_FILES)]
    if len(files) > limits.RASTER_TILES:
        message = f"this makes {len(files):,} tiles, and the limit is {limits.RASTER_TILES:,}"
        raise Error(message, place, "narrow the pattern to the area that the model needs")
    tiles = [open_tile(file, place, partial(_side_file, file, place, root)) for file in files]
    name = tiles[0].path.name if len(tiles) == 1 else ", ".join(map(short_name, paths))
    return join(name, tiles)


def _side_file(path: Path, place: Place | None, root: Path | None, ending: str) -> str | None:
    if (side := side_file(path, ending, place, root)) is None:
        return None
    with open(side, encoding="utf-8-sig", errors="replace") as stream:
        return stream.read(_MOST_SIDE_BYTES)
