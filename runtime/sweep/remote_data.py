"""Data on its way to a worker, which may share no disk with the client."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from iotplan.compiler.ir.rasters import Raster
from iotplan.dsl.errors import Error, Place, why_unreadable
from iotplan.runtime.data.files.content import read_limited, short_name
from iotplan.runtime.data.files.paths import SIDE_FILES, side_file
from iotplan.runtime.data.opening import files_named, paths_in
from iotplan.runtime.data.rasters import mosaic


@dataclass(frozen=True)
class File:
    name: str
    """As messages call it."""
    part: str | None
    content: bytes
    beside: tuple[tuple[str, bytes], ...] = ()
    """The side files of a shapefile, each with its ending."""

    def unload(self, folder: Path) -> Path:
        """Writes it into a new folder, and gives the path of its rows."""
        folder.mkdir()
        path = folder / Path(self.name).name
        path.write_bytes(self.content)
        for ending, content in self.beside:
            path.with_suffix(ending).write_bytes(content)
        return Path(f"{path}#{self.part}") if self.part else path


class Files(tuple[File, ...]):
    """The files of one table."""


def load(rows: Any) -> Any:
    """Paths become `Files`. Rows that are in memory stay as they are."""
    return load_files(paths) if (paths := paths_in(rows)) else rows


def load_files(
    paths: Sequence[Path], place: Place | None = None, root: Path | None = None
) -> Files:
    files = []
    for path, part in files_named(paths, place, root):
        endings = SIDE_FILES if path.suffix.lower() == ".shp" else ()
        sides = ((ending, side_file(path, ending, place, root)) for ending in endings)
        beside = tuple((ending, _content(side, place)) for ending, side in sides if side)
        files.append(File(short_name(path), part, _content(path, place), beside))
    return Files(files)


def _content(path: Path, place: Place | None) -> bytes:
    try:
        with open(path, "rb") as stream:
            return read_limited(stream, short_name(path))
    except (OSError, ValueError) as error:
        reason = why_unreadable(path, error)
        raise Error(f"cannot read {short_name(path)}: {reason.lower()}", place) from None


def carried(rows: Any) -> Any:
    """A raster may be large, so it takes its files along only to another machine."""
    return mosaic.carried(rows) if isinstance(rows, Raster) else rows


def lasting(rows: Any) -> Any:
    """Rows that can be read more than once."""
    return list(rows) if isinstance(rows, Iterator) else rows


def digest(thing: Any) -> str:
    """The same for the same content, on any machine. Stored sweeps depend on how it is made."""
    if isinstance(thing, Raster):
        return mosaic.content_digest(thing)
    if isinstance(thing, Files) and len(thing) == 1:
        return digest(thing[0])
    if isinstance(thing, Files):
        return digest([[Path(file.name).name, digest(file)] for file in thing])
    if isinstance(thing, File):
        whole = b"".join([thing.content, *(content for _, content in thing.beside)])
        return hashlib.sha256(f"{thing.part or ''}\n".encode() + whole).hexdigest()
    return hashlib.sha256(json.dumps(_plain(thing)).encode()).hexdigest()


def _plain(thing: Any) -> Any:
    if thing is None or isinstance(thing, str | bool | int | float):
        return thing
    if hasattr(thing, "to_csv"):
        return [thing.to_csv(), str(getattr(thing, "crs", "")), _plain(thing.attrs)]
    if hasattr(thing, "tolist"):
        return [getattr(getattr(thing, "dtype", None), "names", None), _plain(thing.tolist())]
    if isinstance(thing, Mapping):
        return [[str(key), _plain(value)] for key, value in thing.items()]
    return [_plain(item) for item in thing] if isinstance(thing, Iterable) else str(thing)
