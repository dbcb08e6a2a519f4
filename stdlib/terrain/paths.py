"""The geometry of paths between places: their lengths, and their tracks across a raster."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from iotplan.extension import EARTH_RADIUS, Floats, Ints, Places, Raster, Window, on_sphere

SHORTEST = 1.0
"""In m. Every method divides by the length, so two antennas on one spot are this far apart."""

_FEWEST_POINTS = 9
_STRAIGHT = 20e3
"""In m. Up to this length, a great circle stays within some 10 m of a straight line on a map."""
_LATITUDE_OF_A_PLANE = 45.0
_CELLS_AT_ONCE = 4_000_000


@dataclass(frozen=True)
class Paths:
    start: Places
    end: Places
    lengths: Floats
    """In m, as the language's `distance` measures them."""
    latitudes: Floats
    """Of the middle of each, in degrees."""
    longitudes: Floats | None
    """The same, for places on the globe."""

    def tracks(self, raster: Raster) -> Floats:
        """A row for each path, as `kernels.tracing` describes. NaN where it leaves the raster."""
        # Stored column by column, for NumPy is slow along an axis that is only two long.
        tracks = np.zeros((len(self.lengths), 6), order="F")
        first, across, bends = tracks[:, :2], tracks[:, 2:4], tracks[:, 4:]
        first.T[:], across.T[:] = raster.locate(self.start), raster.locate(self.end)
        across -= first
        if self.longitudes is not None and len(far := np.flatnonzero(self.lengths > _STRAIGHT)):
            column, row = raster.from_globe(self.latitudes[far], self.longitudes[far])
            bends[far] = np.column_stack([column, row]) - (first[far] + across[far] / 2)
            bends[far[~raster.covers(column, row, slack=1.0)]] = np.nan
        return tracks


def between(ground: Raster, start: Places, end: Places) -> Paths:
    """If only one end has `lat` and `lon`, the raster's coordinate system places the other."""
    if start.geographic or end.geographic:
        one, other = (on_sphere(*_on_globe(ground, at).T).T.take(at.rows, 1) for at in (start, end))
        chords = np.sqrt(np.square(one - other).sum(axis=0))
        lengths = 2 * EARTH_RADIUS * np.arcsin(np.minimum(chords / 2, 1.0))
        x, y, z = one + other
        latitudes, longitudes = np.degrees(
            [np.arctan2(z, np.sqrt(x * x + y * y)), np.arctan2(y, x)]
        )
        return Paths(start, end, np.maximum(lengths, SHORTEST), latitudes, longitudes)
    lengths = np.hypot(*(start.points[start.rows] - end.points[end.rows]).T)
    latitudes = np.full(len(lengths), _LATITUDE_OF_A_PLANE)
    if ground.is_on_earth:
        latitudes = sum(_on_globe(ground, at)[at.rows, 0] for at in (start, end)) / np.float64(2)
    return Paths(start, end, np.maximum(lengths, SHORTEST), latitudes, None)


def _on_globe(ground: Raster, places: Places) -> Floats:
    if places.geographic or not ground.is_on_earth:
        return places.points
    return np.column_stack(ground.to_globe(*ground.from_plane(*places.points.T)))


def point_counts(tracks: Sequence[Floats]) -> Ints:
    """A point at least for each cell that a path crosses, on the finest of the rasters."""
    crossed = [(abs(track[:, 2:4]) + 2 * abs(track[:, 4:])).sum(axis=1) for track in tracks]
    return np.asarray(np.maximum(np.ceil(np.max(crossed, axis=0)) + 2, _FEWEST_POINTS), np.int64)


def boxes(tracks: Floats) -> Floats:
    """For each path, its least column and row and then its greatest."""
    first, last, bends = tracks[:, :2], tracks[:, :2] + tracks[:, 2:4], tracks[:, 4:]
    low = np.minimum(first, last) + np.minimum(bends, 0)
    return np.hstack([low, np.maximum(first, last) + np.maximum(bends, 0)])


def window_of(raster: Raster, box: Floats, margin: int) -> Window:
    return raster.around(box[:, 0::2], box[:, 1::2], margin)


def neighbourhoods(all_boxes: Sequence[Floats]) -> Iterator[Ints]:
    """The paths in groups, each of which needs only a modest window of every raster.

    A group is halved until its window is small, or not much larger than one of its paths needs.
    """
    waiting = [np.arange(len(all_boxes[0]))]
    while waiting:
        group = waiting.pop()
        whole = len(group) == len(all_boxes[0])
        for box in (box if whole else box[group] for box in all_boxes):
            cells = np.prod(box[:, 2:].max(axis=0) - box[:, :2].min(axis=0) + 1)
            if cells > _CELLS_AT_ONCE and cells > 2 * np.prod(box[:, 2:] - box[:, :2] + 1, 1).max():
                order = group[np.argsort(box[:, np.ptp(box, axis=0).argmax()], kind="stable")]
                waiting += np.array_split(order, 2)
                break
        else:
            yield group
