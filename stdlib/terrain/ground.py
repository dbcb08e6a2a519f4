"""Reading the ground itself: its height at a place, and its profile between two."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from iotplan.extension import Error, Floats, Places, Raster, caller
from iotplan.stdlib.terrain import paths, voids
from iotplan.stdlib.terrain.kernels.tracing import trace
from iotplan.stdlib.terrain.links import heights_in, metres, shifted
from iotplan.stdlib.terrain.memory import keys_of


def elevation(ground: Raster, places: Places) -> Floats:
    column, row = ground.locate(places)
    heights = voids.mended(ground).sample(places)
    note = f"places on small voids of {ground.name}, which were filled from around them"
    on_void = np.isnan(ground.interpolate(column, row)) & ~np.isnan(heights)
    caller().tally(note, keys_of("", [places], [])[on_void])
    return np.asarray(metres(ground, heights))


def profile(ground: Raster, a: Places, b: Places) -> tuple[Floats, Floats]:
    """For one path: the distance of each point and the height of the ground, as methods see it."""
    a, b = (replace(end, rows=np.atleast_1d(end.rows)) for end in (a, b))
    way = paths.between(ground, a, b)
    tracks = way.tracks(ground)
    if np.isfinite(tracks).all():
        heights = np.empty(paths.point_counts([tracks])[0])
        window = paths.window_of(ground, paths.boxes(tracks), voids.REACH)
        cells, room = heights_in(ground, window)[0], np.empty((3, len(heights)))
        if trace(cells, shifted(tracks, window)[0], heights, room):
            return np.linspace(0, way.lengths[0], len(heights)), heights
    between = f"from {a.describe(0)} to {b.describe(0)}"
    raise Error(f"the path {between} crosses ground that {ground.name} lacks")
