"""The ESRI ASCII grid: lines of names and values, and then the cells, row by row from the north.

GDAL reads a word as 0, and lets one missing number shift all the rest. So it is read here.
"""

from __future__ import annotations

import io
import re
from dataclasses import dataclass
from typing import IO

import numpy as np

from iotplan.compiler.ir.nodes import Floats
from iotplan.dsl import limits
from iotplan.dsl.errors import Error, Place
from iotplan.runtime.data.files.content import marked_encoding, shown

_START = re.compile(r"\s*(ncols|nrows)\s", re.IGNORECASE)
_NAMES = r"ncols|nrows|[xy]llcorner|[xy]llcenter|cellsize|dx|dy|nodata_value"
_ENTRY = re.compile(rf"\s*({_NAMES})[ \t]+(\S+)", re.IGNORECASE)
_HEAD = 4096
_CHUNK = 1 << 22


@dataclass(frozen=True)
class Header:
    shape: tuple[int, int]
    transform: tuple[float, ...]
    no_value: float
    length: int
    """In characters."""


def is_ascii_grid(head: bytes) -> bool:
    with _text(io.BytesIO(head)) as text:
        return bool(_START.match(text.read()))


def read_header(stream: IO[bytes], name: str) -> Header:
    with _text(stream) as text:
        head, found, end = text.read(_HEAD), {}, 0
    while entry := _ENTRY.match(head, end):
        value, end = float(_numbers(entry[2], name)[0]), entry.end()
        if (key := entry[1].lower()) in found:
            raise Error(f"the header of this grid has `{key}` twice", Place(name), "remove one")
        found[key] = value
    try:
        rows, columns = found["nrows"], found["ncols"]
        wide, high = (found.get(side) or found["cellsize"] for side in ("dx", "dy"))
        west = found["xllcorner"] if "xllcorner" in found else found["xllcenter"] - wide / 2
        south = found["yllcorner"] if "yllcorner" in found else found["yllcenter"] - high / 2
    except KeyError as missing:
        hint = "it needs ncols, nrows, xllcorner, yllcorner and cellsize"
        raise Error(f"the header of this grid lacks {missing}", Place(name), hint) from None
    if not (min(rows, columns) >= 1 and rows.is_integer() and columns.is_integer()):
        raise Error("`ncols` and `nrows` must be whole numbers from 1", Place(name))
    if not min(wide, high) > 0:
        raise Error("the `cellsize` of this grid must be more than 0", Place(name))
    if rows * columns > limits.RASTER_CELLS:
        message = f"this ASCII grid is past the limit of {limits.RASTER_CELLS:,} cells"
        raise Error(message, Place(name), "make it a GeoTIFF with `gdal_translate`")
    transform = (wide, 0.0, west, 0.0, -high, south + rows * high)
    return Header((int(rows), int(columns)), transform, found.get("nodata_value", np.nan), end)


def read_cells(stream: IO[bytes], header: Header, name: str) -> Floats:
    with _text(stream) as text:
        return _cells(text, header, name)


def _cells(text: IO[str], header: Header, name: str) -> Floats:
    cells, count = np.empty(header.shape).ravel(), 0
    text.read(header.length)
    rest = ""
    while chunk := rest + (more := text.read(_CHUNK)):
        # A number may be cut in two, so the end of a chunk waits for the next.
        cut = max(map(chunk.rfind, " \t\n")) + 1 if more else len(chunk)
        values, rest = _numbers(chunk[: cut or None], name), chunk[cut:] if cut else ""
        cells[count : count + len(values)] = values[: max(len(cells) - count, 0)]
        count += len(values)
    if count != len(cells):
        message = f"this grid has {count:,} numbers, and its header promises {len(cells):,}"
        raise Error(message, Place(name), "export it again")
    cells[(cells == header.no_value) | np.isinf(cells)] = np.nan
    if 1e30 < abs(header.no_value) < 1e300:
        # The largest float, as a mark, is often written with fewer digits in the header.
        least, most = sorted(header.no_value * share for share in (1 - 1e-5, 1 + 1e-5))
        cells[(cells > least) & (cells < most)] = np.nan
    return cells.reshape(header.shape)


def _text(stream: IO[bytes]) -> IO[str]:
    encoding = marked_encoding(stream.read(_HEAD)) or "utf-8-sig"
    stream.seek(0)
    return io.TextIOWrapper(stream, encoding, errors="replace")


def _numbers(text: str, name: str) -> Floats:
    """A comma is a decimal mark, as some exports have it."""
    words = text.replace(",", ".").split()
    try:
        return np.array(words, dtype=np.float64)
    except ValueError as error:
        word = shown(str(error).rpartition(": ")[2].strip("'"))
        hint = "put spaces between the numbers, and the header's NODATA_value for no value"
        raise Error(f"`{word}` in this grid is not a number", Place(name), hint) from None
