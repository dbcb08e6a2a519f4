"""One raster file: where its cells lie, and how to read some of them.

GDAL decodes GeoTIFF. It would follow paths and URLs that a file names, so it is allowed that one
driver, and sees the disk only through a function that serves this one file. The side files `.prj`
and `.tfw` are read here instead. Overviews, which may name a file, are never read.
"""

from __future__ import annotations

import io
import math
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

import numpy as np

from iotplan.compiler.ir.rasters import Cells, Window
from iotplan.dsl import limits
from iotplan.dsl.errors import Error, Place
from iotplan.runtime.data.files.content import damaged, is_packed, read_bytes, short_name, too_large
from iotplan.runtime.data.files.paths import names_a_file
from iotplan.runtime.data.rasters import ascii_grid

Reader = Callable[[Window], Cells]
SideFile = Callable[[str], str | None]
"""The text of the file with the same name and this ending, if there is one."""

_TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_CORNER = re.compile(r"([NS])(\d\d)([EW])(\d\d\d)", re.IGNORECASE)
_SRTM_VOID = -32768
_SRTM_SIDES = (1201, 3601)
_SERVED = "raster"
_GDAL = {"GDAL_PAM_ENABLED": False, "GDAL_DISABLE_READDIR_ON_OPEN": "EMPTY_DIR"}
_FORMATS = "a raster is a GeoTIFF, an SRTM .hgt or an ESRI ASCII grid; `gdal_translate` makes one"


@dataclass(frozen=True)
class Tile:
    path: Path
    name: str
    stamp: tuple[int, int]
    """Its size and the time of its last change, when it was opened."""
    driver: str = ""
    shape: tuple[int, int] = (0, 0)
    transform: tuple[float, ...] = ()
    crs: str | None = None
    unit: str = ""
    content: bytes | None = field(default=None, repr=False)
    """The file itself, for a worker that shares no disk."""

    def stream(self) -> IO[bytes]:
        if self.content is not None:
            return io.BytesIO(self.content)
        if _stamp(self.path) != self.stamp:
            raise Error("this file changed while it was in use", Place(self.name), "run it again")
        return open(self.path, "rb")

    def opened(self) -> AbstractContextManager[Reader]:
        if self.driver == "ASCII":
            return nullcontext(_ascii_cells(self).__getitem__)
        return _srtm_reader(self) if self.driver == "SRTM" else _gdal_reader(self)


def open_tile(path: Path, place: Place | None, side_file: SideFile) -> Tile:
    """Reads the file's header alone. `place` is where a model names it."""
    name = short_name(path)
    try:
        if not path.is_file():
            raise FileNotFoundError
        tile = Tile(path.absolute(), name, _stamp(path))
        with tile.stream() as stream:
            head = stream.read(64)
    except (OSError, ValueError):
        if not path.exists() or path.is_dir() or path.is_file():
            read_bytes(path, place)  # It says best what is wrong.
        raise Error(f"cannot read {name}: a raster must be an ordinary file", place) from None
    if head.startswith(_TIFF):
        return _gdal_tile(replace(tile, driver="GTiff"), side_file)
    if ascii_grid.is_ascii_grid(head):
        if tile.stamp[0] > limits.DATA_BYTES:
            raise too_large(name)
        with tile.stream() as stream:
            header = ascii_grid.read_header(stream, name)
        tile = replace(tile, driver="ASCII", shape=header.shape, transform=header.transform)
        return _placed(tile, side_file(".prj"))
    if re.search(r"\.hgt(\.zip|\.gz)?$", path.name, re.IGNORECASE):
        return _srtm_tile(replace(tile, driver="SRTM"))
    packed = is_packed(head) or head.startswith(b"PK\x03\x04")
    raise Error("this is not a raster", Place(name), "unpack it first" if packed else _FORMATS)


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


@lru_cache(maxsize=2)
def _ascii_cells(tile: Tile) -> Cells:
    """Text has to be read whole, so the last grids are kept."""
    with tile.stream() as first, tile.stream() as second:
        return ascii_grid.read_cells(second, ascii_grid.read_header(first, tile.name), tile.name)


def _srtm_tile(tile: Tile) -> Tile:
    """A square of one degree, whose name is that of the centre of its south-western cell."""
    corner = _CORNER.search(tile.path.name)
    if not corner or int(corner[2]) > 90 or int(corner[4]) > 180:
        hint = "give it back its name, such as N42E001.hgt"
        raise Error("an SRTM tile is placed by its name", Place(tile.name), hint)
    size = tile.stamp[0] if tile.path.suffix.lower() == ".hgt" else len(_srtm_bytes(tile))
    side = math.isqrt(size // 2)
    if 2 * side * side != size or side not in _SRTM_SIDES:
        message = (
            "an SRTM tile has 1201 or 3601 cells on each side, and this file is of another size"
        )
        raise Error(message, Place(tile.name), "download it again")
    south = int(corner[2]) * (1 if corner[1] in "Nn" else -1)
    west, step = int(corner[4]) * (1 if corner[3] in "Ee" else -1), 1 / (side - 1)
    transform = (step, 0.0, west - step / 2, 0.0, -step, south + 1 + step / 2)
    return replace(tile, shape=(side, side), transform=transform, crs="EPSG:4326")


def _srtm_bytes(tile: Tile) -> bytes:
    """Of a packed tile. One byte past the largest tile is enough to refuse it."""
    import gzip

    most = 2 * max(_SRTM_SIDES) ** 2 + 1
    with damaged(tile.name, "SRTM tile"), tile.stream() as stream:
        if tile.path.suffix.lower() == ".gz":
            return gzip.GzipFile(fileobj=stream).read(most)
        archive = zipfile.ZipFile(stream)
        members = [m for m in archive.infolist() if m.filename.lower().endswith(".hgt")]
        if not members or members[0].compress_type > zipfile.ZIP_DEFLATED:
            raise Error(
                "this archive holds no plain .hgt file", Place(tile.name), "unpack it first"
            )
        return archive.open(members[0]).read(most)


@contextmanager
def _srtm_reader(tile: Tile) -> Iterator[Reader]:
    plain, side = tile.path.suffix.lower() == ".hgt", tile.shape[1]
    with tile.stream() if plain else io.BytesIO(_srtm_bytes(tile)) as stream:

        def read(window: Window) -> Cells:
            rows, columns = window
            stream.seek(2 * side * rows.start)
            lines = np.frombuffer(stream.read(2 * side * (rows.stop - rows.start)), ">i2")
            heights = lines.reshape(-1, side)[:, columns]
            return np.where(heights == _SRTM_VOID, np.nan, heights.astype(np.float32))

        yield read


@contextmanager
def _dataset(tile: Tile) -> Iterator[Any]:
    import rasterio

    def serve(path: str, mode: str = "rb") -> IO[bytes]:
        if path != _SERVED or "r" not in mode:
            raise FileNotFoundError(path)
        return tile.stream()

    tile.stream().close()  # GDAL would swallow the error of a file that has changed.
    with damaged(tile.name, "raster"), rasterio.Env(**_GDAL), warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        try:
            dataset = rasterio.open(_SERVED, driver=tile.driver, opener=serve)
        except rasterio.errors.RasterioIOError:
            raise OSError("its header is missing or damaged") from None
    with dataset:
        yield dataset


def _gdal_tile(tile: Tile, side_file: SideFile) -> Tile:
    place = Place(tile.name)
    with _dataset(tile) as dataset, damaged(tile.name, "raster"):
        bands = sum(kind.name != "alpha" for kind in dataset.colorinterp)
        if bands != 1 or dataset.dtypes[0].startswith("complex"):
            message = f"this raster has {bands} bands of {dataset.dtypes[0]}, not one of numbers"
            raise Error(message, place, "take one out with `gdal_translate -b 1`")
        if math.prod(dataset.block_shapes[0]) > limits.RASTER_CELLS:
            message = (
                f"this raster is stored in blocks past the limit of {limits.RASTER_CELLS:,} cells"
            )
            raise Error(message, place, "write it again with `gdal_translate -co TILED=YES`")
        transform = tuple(dataset.transform)[:6]
        if dataset.transform.is_identity:
            transform = _world_file(side_file(".tfw"), place)
        # In the older WKT, GDAL itself adds a `+nadgrids` to Web Mercator, which looks like a file.
        crs = dataset.crs.to_wkt(version="WKT2_2019") if dataset.crs else side_file(".prj")
        tile = replace(tile, shape=dataset.shape, transform=transform, unit=dataset.units[0] or "")
    return _placed(tile, crs)


def _placed(tile: Tile, crs: str | None) -> Tile:
    (a, b, _, d, e, _), place = tile.transform, Place(tile.name)
    if not (np.isfinite(tile.transform).all() and a * e != b * d):
        raise Error("the cells of this raster have no size", place, "export it again")
    return replace(tile, crs=_checked(crs, place))


def _world_file(text: str | None, place: Place) -> tuple[float, ...]:
    """Its six lines place the centre of the first cell."""
    try:
        a, d, b, e, east, north = map(float, (text or "").split())
    except ValueError:
        hint = "export it as a GeoTIFF, or put its .tfw and .prj files beside it"
        raise Error("this image does not say where it lies", place, hint) from None
    return a, b, east - (a + b) / 2, d, e, north - (d + e) / 2


def _checked(wkt: str | None, place: Place) -> str | None:
    if wkt is None:
        return None
    import pyproj

    hint = "assign it a system by its EPSG code, as `gdal_translate -a_srs` does"
    if names_a_file(wkt):
        raise Error("the coordinate system of this raster names another file", place, hint)
    try:
        return str(pyproj.CRS.from_wkt(wkt.strip()).to_wkt())
    except pyproj.exceptions.CRSError:
        raise Error("the coordinate system of this raster cannot be read", place, hint) from None


@contextmanager
def _gdal_reader(tile: Tile) -> Iterator[Reader]:
    import rasterio

    with _dataset(tile) as dataset:
        scale, offset = dataset.scales[0], dataset.offsets[0]
        kind = np.result_type(dataset.dtypes[0], np.float32 if (scale, offset) == (1, 0) else float)

        def read(window: Window) -> Cells:
            spans = tuple((span.start, span.stop) for span in window)
            with rasterio.Env(**_GDAL), damaged(tile.name, "raster"):
                try:
                    masked = dataset.read(1, window=spans, masked=True)
                except rasterio.errors.RasterioIOError:
                    raise OSError("some of its cells are missing or damaged") from None
            cells: Cells = masked.astype(kind).filled(np.nan)
            cells[np.isinf(cells)] = np.nan
            return cells if (scale, offset) == (1, 0) else cells * scale + offset

        yield read
