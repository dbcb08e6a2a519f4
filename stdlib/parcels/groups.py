"""Array helpers for rows that fall into groups."""

from __future__ import annotations

import numpy as np

from iotplan.extension import Floats, Ints


def matches(keys: Ints, wanted: Ints) -> tuple[Ints, Ints]:
    """Every pair of a position in `wanted` and one in `keys` that agree, by the first."""
    order = np.argsort(keys, kind="stable")
    starts, ends = (np.searchsorted(keys[order], wanted, side) for side in ("left", "right"))
    counts = ends - starts
    seekers = np.repeat(np.arange(len(wanted)), counts)
    return seekers, order[np.arange(len(seekers)) + (ends - np.cumsum(counts))[seekers]]


def least(scores: Floats, groups: Ints) -> Ints:
    """The position of the first least score in each group. Groups are runs of equal numbers."""
    if not len(groups):
        return groups
    starts = np.flatnonzero(np.diff(groups, prepend=-1))
    lowest = np.repeat(np.minimum.reduceat(scores, starts), np.diff(starts, append=len(groups)))
    hits = np.flatnonzero(scores == lowest)
    return hits[np.searchsorted(hits, starts)]


def ranks(scores: Floats, groups: Ints) -> Ints:
    """The rank of each score within its group: 0 for the highest."""
    order = np.lexsort((-scores, groups))
    result = np.empty(len(order), dtype=np.int64)
    result[order] = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    return result
