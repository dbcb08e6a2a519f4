"""Data on its way to a worker, which may share no disk with the client."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from iotplan.compiler.ir.rasters import Raster
from iotplan.dsl.errors import Error, Place
from iotplan.runtime.data.files.content import read_limited, short_name
from iotplan.runtime.data.opening import split_part
from iotplan.runtime.data.rasters import mosaic


@dataclass(frozen=True)
class File:
    name: str
    """As messages call it."""
    part: str | None
    content: bytes

    def unload(self, folder: Path) -> Path:
        """Writes it into a new folder, and gives the path of its rows."""
        folder.mkdir()
        path = folder / Path(self.name).name
        path.write_bytes(self.content)
        return Path(f"{path}#{self.part}") if self.part else path


def load(rows: Any, place: Place | None = None) -> Any:
    """A path becomes a `File`. Rows that are in memory stay as they are."""
    if not isinstance(rows, str | os.PathLike):
        return rows
    path, part = split_part(Path(os.fsdecode(rows)))
    name = short_name(path)
    try:
        with open(path, "rb") as stream:
            return File(name, part, read_limited(stream, name))
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        raise Error(f"cannot read {name}: {reason.lower()}", place) from None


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
    if isinstance(thing, File):
        return hashlib.sha256(f"{thing.part or ''}\n".encode() + thing.content).hexdigest()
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
