"""Bounds on an assignment, from the sizes of its items and from cliques of conflicts.

Each argument uses only some of the rules, so it holds whatever other constraints a model has.
"""

from __future__ import annotations

import numpy as np

from iotplan.compiler.assignment.model import Assignment, Bottleneck, Rules
from iotplan.compiler.ir.nodes import Floats, Ints, Mask

# Far more than the rounding of a sum, or than the check forgives a capacity.
_MARGIN = 1e-7
_CLIQUE_WORK = 5_000_000
_MOST_THRESHOLDS = 100


def objective_bound(assignment: Assignment, clique: Ints) -> float:
    """No plan has a lower objective. Costs of pairs count as the least that each can be."""
    rules, pairs = assignment.rules, assignment.pair_costs
    fewest = fewest_slots(rules, clique)
    if top := assignment.bottleneck:
        return assignment.offset + top.weight * _least_level(top, rules.allowed, fewest)
    placing = np.where(rules.allowed, assignment.costs, np.inf).min(axis=1).sum()
    pairing = (pairs.weight * pairs.tables.min(axis=(1, 2))[pairs.table]).sum()
    return float(assignment.offset + placing + pairing + np.sort(assignment.opening)[:fewest].sum())


def fewest_slots(rules: Rules, clique: Ints) -> int:
    """How many slots every plan uses."""
    needs = [len(rules.allowed) if rules.exclusive else max(len(clique), 1)]
    for sizes, bases in zip(rules.excess.sizes, rules.excess.bases, strict=True):
        least = np.where(rules.allowed, sizes, np.inf).min(axis=1)
        if least.min() >= 0 and least.any() and np.isfinite(bases).all() and bases.min() < 0:
            needs.append(_fewest_bins(least, -bases * (1 + _MARGIN)))
    return min(max(needs), rules.allowed.shape[1])


def find_clique(rules: Rules) -> Ints:
    """Items of which no two can share a slot, grown greedily from the most conflicted items."""
    count, conflicts = len(rules.allowed), rules.conflicts
    apart = np.diagonal(conflicts.tables, axis1=1, axis2=2).min(axis=1)[conflicts.table] > 0
    ends = np.array([conflicts.first[apart], conflicts.second[apart]])
    degrees = np.bincount(ends.ravel(), minlength=count)
    kept = np.argsort(-degrees, kind="stable")[: int(_CLIQUE_WORK**0.5)]
    position = np.full(count, -1)
    position[kept] = np.arange(len(kept))
    one, other = position[ends][:, (position[ends] >= 0).all(axis=0)]
    adjacent = np.zeros((len(kept), len(kept)), dtype=np.bool_)
    adjacent[one, other] = adjacent[other, one] = True
    best: list[int] = []
    work = 0
    for seed in range(len(kept)):
        if degrees[kept[seed]] < max(len(best), 1) or work > _CLIQUE_WORK:
            break
        clique, candidates = [seed], np.flatnonzero(adjacent[seed])
        while len(candidates) and len(clique) + len(candidates) > len(best):
            among = adjacent[candidates[:, np.newaxis], candidates]
            work += among.size + 2000
            chosen = among.sum(axis=1).argmax()
            clique.append(candidates[chosen])
            candidates = candidates[among[chosen]]
        best = max(best, clique, key=len)
    return kept[best]


def _fewest_bins(sizes: Floats, capacities: Floats) -> int:
    """The total size against the largest bins, and Martello and Toth's bound L2.

    For a threshold k up to half a bin, an item that leaves less than k free may count as a whole
    bin, if the items below k count as nothing. And no two items above half a bin share one.
    """
    room = np.cumsum(np.sort(np.maximum(capacities, 0))[::-1])
    by_total = np.searchsorted(room, sizes.sum()) + 1
    widest = capacities.max()
    small = np.unique(sizes[sizes <= widest / 2])
    limits = small[:: 1 + len(small) // _MOST_THRESHOLDS, np.newaxis]
    counted = np.where(sizes > widest - limits, 1.0, sizes / widest * (sizes >= limits))
    by_threshold = np.ceil(counted.sum(axis=1).max(initial=0) - _MARGIN)
    return int(max(by_total, by_threshold, (sizes > widest / 2).sum()))


def _least_level(top: Bottleneck, allowed: Mask, fewest: int) -> float:
    """Each item is somewhere, some number of slots are used, and no load is below the mean."""
    heights = np.where(allowed, top.heights, np.inf)
    levels = [top.least, heights.min(axis=1).max(), np.sort(heights.min(axis=0))[fewest - 1]]
    for sizes, bases in zip(top.loads.sizes, top.loads.bases, strict=True):
        possible = np.where(allowed, sizes, np.inf)
        if np.isfinite(bases).all():
            levels.append((possible.min(axis=1).sum() + bases.sum()) / len(bases))
        if possible.min() >= 0:
            levels.append(np.where(allowed, sizes + bases, np.inf).min(axis=1).max())
    level = float(max(levels))
    return top.rounded(level - _MARGIN * abs(level) * top.whole) if np.isfinite(level) else -np.inf
