"""Placing items one by one: the hardest first, each where it does least harm.

With conflicts, the hardest item is the one with the fewest slots left, which for a colouring is
Brélaz's DSATUR. Otherwise it is the largest, which gives first fit decreasing for bins, and
longest processing time first for a makespan.
"""

from __future__ import annotations

import numpy as np

from iotplan.compiler.assignment.model import Bottleneck
from iotplan.compiler.ir.nodes import Floats
from iotplan.runtime.solvers.assignment.state import UNPLACED, State


def place_the_rest(state: State, opening: Floats, top: Bottleneck | None = None) -> bool:
    """Capacities and conflicts may end up broken. It fails only if some item finds no free slot."""
    rules, sizes = state.rules, state.rules.excess.sizes
    bulk = np.abs(top.loads.sizes if top and len(top.loads) else sizes).sum(axis=(0, 2))
    pairs = np.append(rules.conflicts.first, rules.conflicts.second)
    ties = np.argsort(np.lexsort((bulk, np.bincount(pairs, minlength=len(bulk))))) / len(bulk)
    left = (rules.allowed & (state.conflicts.totals <= 0)).sum(axis=1)
    levels = top.loads.bases.copy() if top else np.zeros((0, len(opening)))
    while len(waiting := np.flatnonzero(state.slots == UNPLACED)):
        item = int(waiting[(left[waiting] - ties[waiting]).argmin()])
        free = rules.allowed[item] & ~(rules.exclusive & (state.counts > 0))
        if not free.any():
            return False
        overflow = np.maximum(state.excess + sizes[:, item], 0) - np.maximum(state.excess, 0)
        harm = overflow.sum(axis=0) + state.conflicts.totals[item]
        cost = state.costs.totals[item] + opening * (state.counts == 0)
        if top:
            loads = (levels + top.loads.sizes[:, item]).max(axis=0, initial=-np.inf)
            cost = np.maximum(top.heights[item], loads)
        slot = int(np.lexsort((cost, harm, ~free))[0])
        state.move(item, slot)
        if top:
            levels[:, slot] += top.loads.sizes[:, item, slot]
        partners = state.conflicts.partners(item)
        left[partners] = (rules.allowed[partners] & (state.conflicts.totals[partners] <= 0)).sum(1)
    return True
