"""The minimum spanning tree of each layout and its sink."""

from __future__ import annotations

import numpy as np

from iotplan.extension import Floats, Ints, batched
from iotplan.stdlib.monitoring.geometry import (
    along_surface,
    factors,
    in_space,
    pairs,
    squared_chords,
)

_UNUSED = 1e12
"""Added to the squared distances of a node that is not used, so that it relays for none."""


@batched
def tree(places: Floats, used: Floats, sink: Floats, curved: Floats) -> Floats:
    """Four numbers for each node in turn.

    They are its parent, from 1 (itself if that is the sink), its link, the longest link on its way
    to the sink, and the number of its descendants.
    """
    layouts, count = max(len(places), len(used), len(sink)), used.shape[1] + 1
    everyone = np.empty((layouts, count, 2))
    everyone[:, :1], everyone[:, 1:] = pairs(sink), pairs(places)
    present = np.ones((layouts, count))
    present[:, 1:] = used
    points = in_space(everyone, bool(curved[0]))
    squares = squared_chords(*factors(points, points))
    if not used.all():
        squares += _UNUSED * (2 - present[:, np.newaxis] - present[..., np.newaxis])
    parents = _prim(squares).ravel()
    points, present = points.reshape(layouts * count, -1), present.ravel()
    links = present * along_surface(((points - points[parents]) ** 2).sum(axis=1), bool(curved[0]))
    # Each round doubles the number of generations that are accounted for.
    widest, sizes, ancestors = links, present, parents
    for _ in range(count.bit_length()):
        widest = np.maximum(widest, widest[ancestors])
        sizes = sizes + np.bincount(ancestors, sizes, len(sizes))
        ancestors = ancestors[ancestors]
    numbers = np.where(parents % count * present > 0, parents, np.arange(len(parents))) % count
    result = np.stack([numbers, links, widest * present, (sizes - 1) * present], axis=1)
    return result.reshape(layouts, -1)[:, 4:]


def _prim(squares: Floats) -> Ints:
    """Each point's parent, counted through the whole batch. The first point is its own."""
    layouts, count, _ = squares.shape
    first = count * np.arange(layouts)
    rows = squares.reshape(-1, count)
    nearest, closed = squares[:, 0].copy(), np.zeros((layouts, count))
    parents = np.repeat(first, count).reshape(layouts, count)
    closed[:, 0] = np.inf
    flat = closed.reshape(-1)
    for _ in range(count - 1):
        joined = first + (nearest + closed).argmin(axis=1)
        flat[joined] = np.inf
        offers = rows.take(joined, axis=0)
        offers += closed
        np.copyto(parents, joined[:, np.newaxis], where=offers < nearest)
        np.minimum(nearest, offers, out=nearest)
    return parents
