"""From what a model or a caller names to a raster."""

from __future__ import annotations

import glob
import os
from functools import partial
from pathlib import Path

from iotplan.compiler.ir.rasters import Raster
from iotplan.dsl import limits
from iotplan.dsl.errors import Error, Place
from iotplan.runtime.data.files.content import short_name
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
    files = [file for path in paths for file in _matches(path, place, root)]
    if len(files) > limits.RASTER_TILES:
        message = f"this makes {len(files):,} tiles, and the limit is {limits.RASTER_TILES:,}"
        raise Error(message, place, "narrow the pattern to the area that the model needs")
    tiles = [open_tile(file, place, partial(_side_file, file, place, root)) for file in files]
    name = tiles[0].path.name if len(tiles) == 1 else ", ".join(map(short_name, paths))
    return join(name, tiles)


def _matches(path: Path, place: Place | None, root: Path | None) -> list[Path]:
    found = [path]
    if not os.path.lexists(path) and glob.escape(str(path)) != str(path):
        # The folders that exist are no part of the pattern, whatever their names hold.
        folder = next(parent for parent in path.parents if os.path.isdir(parent))
        names = sorted(glob.glob(str(path.relative_to(folder)), root_dir=folder))
        found = [folder / name for name in names if not name.lower().endswith(_SIDE_FILES)]
        if not found:
            raise Error(f"no file matches {short_name(path)}", place, "check the folder and ending")
    for file in found:
        _confine(file, place, root)
    return found


def _confine(path: Path, place: Place | None, root: Path | None) -> None:
    if root and not Path(os.path.realpath(path)).is_relative_to(os.path.realpath(root)):
        message = "this leads to a file outside the folder that this model may read"
        raise Error(message, place, "keep its files beside the model")


def _side_file(path: Path, place: Place | None, root: Path | None, ending: str) -> str | None:
    for side in (path.with_suffix(ending), path.with_suffix(ending.upper())):
        _confine(side, place, root)
        if side.is_file():
            with open(side, encoding="utf-8-sig", errors="replace") as stream:
                return stream.read(_MOST_SIDE_BYTES)
    return None
