"""The spatial join: which points lie within a radius of which."""

from __future__ import annotations

import numpy as np

from iotplan.compiler.ir import segments
from iotplan.compiler.ir.nodes import Floats, Ints
from iotplan.dsl import limits

# The exact filter follows, so the search only has to miss nothing that it would forgive.
_MARGIN = 1e-6
# Up to here, a grid is done before SciPy's k-d tree is even imported.
_MOST_PAIRS_IN_CELLS = 3_000_000
_MOST_CELLS = 2**20

Group = tuple[Ints, float]
"""Centres of about one radius, and the greatest of their radii."""
Pairs = tuple[Ints, Ints]


def near(
    queries: Floats, items: Floats, radius: Floats, *, of_items: bool
) -> tuple[Ints, Ints] | None:
    """The items near each query, in order, and their offsets; None if they are past the limit.

    Each query has its radius, or each item. Those of about one radius are searched together.
    """
    centres, others = (items, queries) if of_items else (queries, items)
    reach = np.clip(radius, 0, 1e100) * (1 + _MARGIN) + _MARGIN
    classes = np.ceil(2 * np.log2(reach))
    members = [np.flatnonzero(classes == number) for number in segments.distinct(classes)]
    groups = [(rows, float(reach[rows].max())) for rows in members]
    found = _by_cells(centres, others, groups) or _by_tree(centres, others, groups)
    if found is None:
        return None
    codes = [o * len(items) + c if of_items else c * len(items) + o for c, o in found]
    ranked = np.sort(np.concatenate(codes))
    firsts = np.arange(len(queries) + 1) * len(items)
    offsets = np.searchsorted(ranked, firsts)
    return ranked - np.repeat(firsts[:-1], np.diff(offsets)), offsets


def _by_cells(centres: Floats, others: Floats, groups: list[Group]) -> list[Pairs] | None:
    """Look in the nine cells around each centre, on the two widest axes; None if too crowded."""
    everyone = np.concatenate([centres, others])
    low, extent = everyone.min(axis=0), np.ptp(everyone, axis=0)
    room = _MOST_PAIRS_IN_CELLS - len(groups) * len(everyone)
    if room < 0 or not np.isfinite(extent).all():
        return None
    axes, strip = np.argsort(extent)[-2:], 2 * _MOST_CELLS
    found = []
    for rows, reach in groups:
        side = max(reach * (1 + _MARGIN), extent.max() / _MOST_CELLS)
        own, theirs = (
            ((points - low)[:, axes] / side).astype(np.int64) @ np.array([strip, 1])
            for points in (centres[rows], others)
        )
        order = np.argsort(theirs)
        middles = (own[:, np.newaxis] + np.array([-strip, 0, strip])).ravel()
        starts, ends = np.searchsorted(theirs[order], [middles - 1, middles + 2])
        if (room := room - int((ends - starts).sum())) < 0:
            return None
        positions, offsets = segments.spans(starts, ends - starts)
        counts = np.diff(offsets[::3])
        squares = np.zeros(len(positions))
        for axis in range(centres.shape[1]):
            gaps = np.repeat(centres[rows, axis], counts) - others[order, axis][positions]
            squares += np.square(gaps, out=gaps)
        close = np.flatnonzero(squares <= reach**2)
        found.append((np.repeat(rows, counts)[close], order[positions[close]]))
    return found


def _by_tree(centres: Floats, others: Floats, groups: list[Group]) -> list[Pairs] | None:
    from scipy.spatial import KDTree

    tree = KDTree(others)
    searches = [(rows, KDTree(centres[rows]), reach) for rows, reach in groups]
    if len(centres) * len(others) > limits.INSTANCES:
        total = sum(own.count_neighbors(tree, reach) for _, own, reach in searches)
        if total > limits.INSTANCES:
            return None
    found = []
    for rows, own, reach in searches:
        pairs = own.sparse_distance_matrix(tree, reach, output_type="ndarray")
        found.append((rows[pairs["i"]], pairs["j"].astype(np.int64)))
    return found
