"""Tiles as one raster. Where they overlap, the first with a value counts; gaps have no value."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np

from iotplan.compiler.ir.nodes import Ints
from iotplan.compiler.ir.rasters import Cells, Raster, Window
from iotplan.dsl import limits
from iotplan.dsl.errors import Error, Place
from iotplan.runtime.data.rasters.tiles import Reader, Tile

_MOST_OPEN = 16
_MISALIGNED = 0.01
"""Of a cell: how far the corners of a tile may be from the first tile's grid."""


@dataclass(frozen=True, eq=False)
class Mosaic:
    """The `read` of a raster that is in files."""

    tiles: tuple[Tile, ...]
    starts: Ints
    """The row and the column of each tile's first cell."""

    def __call__(self, windows: Sequence[Window]) -> Iterator[Cells]:
        stops = self.starts + [tile.shape for tile in self.tiles]
        readers: dict[int, Reader] = {}
        with ExitStack() as stack:
            for window in windows:
                low, high = (np.array(ends) for ends in zip(*_ends(window), strict=True))
                _within_limit(high - low, self.tiles[0])
                cells: Cells = np.full(high - low, np.nan, dtype=np.float32)
                touched = ((self.starts < high) & (stops > low)).all(axis=1)
                for at in np.flatnonzero(touched).tolist():
                    if at not in readers:
                        if len(readers) == _MOST_OPEN:
                            stack.close()
                            readers.clear()
                        readers[at] = stack.enter_context(self.tiles[at].opened())
                    first, last = np.maximum(low, self.starts[at]), np.minimum(high, stops[at])
                    part = readers[at](_window(first - self.starts[at], last - self.starts[at]))
                    cells = cells.astype(np.result_type(cells, part), copy=False)
                    target = cells[_window(first - low, last - low)]
                    np.copyto(target, part, where=np.isnan(target))
                yield cells


def join(name: str, tiles: Sequence[Tile]) -> Raster:
    first = tiles[0]
    grid = Raster(name, first.shape, first.transform, first.crs, "", lambda _: iter(()), first.unit)
    starts = np.array([_start(tile, first, grid) for tile in tiles])
    origin = starts.min(axis=0)
    rows, columns = ((starts + [tile.shape for tile in tiles]).max(axis=0) - origin).tolist()
    a, b, _, d, e, _ = first.transform
    east, north = map(float, grid.to_plane(origin[1] - 0.5, origin[0] - 0.5))
    return replace(
        grid,
        shape=(rows, columns),
        transform=(a, b, east, d, e, north),
        identity=hashlib.sha256(repr(tiles).encode(errors="replace")).hexdigest(),
        read=Mosaic(tuple(tiles), starts - origin),
    )


def content_digest(raster: Raster) -> str:
    """The same for the same files, on any machine. Unlike `identity`, it reads them whole."""
    if not isinstance(raster.read, Mosaic):
        return raster.identity
    digest = hashlib.sha256(repr(raster.transform).encode())
    for tile in raster.read.tiles:
        with tile.stream() as stream:
            while chunk := stream.read(1 << 22):
                digest.update(chunk)
    return digest.hexdigest()


def carried(raster: Raster) -> Raster:
    """The same raster with its files in memory, for a worker that shares no disk."""
    if not isinstance(raster.read, Mosaic):
        return raster
    if sum(tile.stamp[0] for tile in raster.read.tiles) > limits.DATA_BYTES:
        message = f"{raster.name} is past the {limits.DATA_BYTES / 1e6:g} MB that go to a cluster"
        raise Error(message, hint="cut it down to the area that the model needs")
    tiles = []
    for tile in raster.read.tiles:
        with tile.stream() as stream:
            tiles.append(replace(tile, content=stream.read()))
    return replace(raster, read=replace(raster.read, tiles=tuple(tiles)))


def _start(tile: Tile, first: Tile, grid: Raster) -> list[int]:
    """Where a tile begins on the grid of the first."""
    hint = "join the tiles into one file with `gdalwarp`"
    if not _same_system(tile.crs, first.crs):
        raise Error(f"this tile is in another system than {first.name}", Place(tile.name), hint)
    rows, columns = np.array([0, 0, tile.shape[0]]), np.array([0, tile.shape[1], 0])
    corners = replace(grid, transform=tile.transform).to_plane(columns, rows)
    column, row = grid.from_plane(*corners)
    shifts = np.column_stack([row - rows, column - columns])
    if not (abs(shifts - np.rint(shifts[0])) <= _MISALIGNED).all() or abs(shifts).max() > 2**31:
        message = f"the cells of this tile do not line up with those of {first.name}"
        raise Error(message, Place(tile.name), hint)
    return [round(shift) for shift in shifts[0]]


def _same_system(one: str | None, other: str | None) -> bool:
    if one == other or one is None or other is None:
        return one == other
    import pyproj

    return bool(pyproj.CRS(one).equals(other, ignore_axis_order=True))


def _ends(window: Window) -> list[tuple[int, int]]:
    return [(span.start, span.stop) for span in window]


def _window(low: Ints, high: Ints) -> Window:
    return slice(int(low[0]), int(high[0])), slice(int(low[1]), int(high[1]))


def _within_limit(shape: Ints, tile: Tile) -> None:
    if (cells := int(shape[0]) * int(shape[1])) > limits.RASTER_CELLS:
        message = f"{cells:,} cells are needed at once, and the limit is {limits.RASTER_CELLS:,}"
        raise Error(message, Place(tile.name), "make its cells larger with `gdalwarp -tr`")
