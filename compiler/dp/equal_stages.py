"""A quicker exact search for a store whose stages offer the same trades, as the slots of a day do.

Relax the problem by leaving out every limit of the store but its last floor. Then it matters only
how often each option is taken, and not when, as in a bounded knapsack. Among n equal stages with k
options, some option is taken at least ceil(n / k) times, so that many stages can be decided as one
batch, and so on for the rest. About k ln n batches thus stand for all the stages.

The best plan of the batches is spread evenly over time. If it keeps the limits that were left out,
it is optimal, being the optimum of a relaxation. If not, the caller searches in the usual way. The
store must not leak, for then it does matter when an option is taken.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from iotplan.compiler.dp.by_gain import GainTable, Lattice
from iotplan.compiler.dp.labels import Outcome
from iotplan.compiler.dp.relaxation import Relaxation
from iotplan.compiler.dp.stores import NOISE, Store
from iotplan.compiler.ir.nodes import Floats, Ints, Mask

_MOST_KINDS = 8
_LEAST_SAVING = 3


def search_equal_stages(
    store: Store, lattice: Lattice, allowed: Mask, stop: Callable[[], bool]
) -> Outcome | None:
    """The best plan of the allowed options, or None if the short cut does not settle it."""
    stages = np.arange(len(allowed))
    shift = store.change[stages, allowed.argmax(axis=1)]
    trades = np.where(allowed, store.change - shift[:, np.newaxis], 0.0)
    kinds = _kinds(
        np.where(allowed, lattice.multiples, 1), trades, NOISE * np.abs(store.change).max()
    )
    batches = [(own[0], size) for own in kinds for size in _sizes(len(own), allowed[own[0]].sum())]
    if not 0 < len(batches) * _LEAST_SAVING <= len(stages):
        return None
    examples, sizes = np.array(batches).T
    unbounded = np.full(len(sizes), np.inf)
    floor = np.append(-unbounded[1:], store.floor[-1] - shift.sum())
    change = trades[examples] * sizes[:, np.newaxis]
    found = GainTable(
        replace(
            store,
            stages=slice(None),
            change=change,
            floor=floor,
            roof=unbounded,
            cap=unbounded,
            retention=np.ones(len(sizes)),
        ),
        replace(
            lattice,
            base=np.zeros(len(sizes)),
            multiples=lattice.multiples[examples] * sizes[:, np.newaxis],
        ),
        Relaxation(np.inf, change, unbounded, [np.zeros(len(sizes))]),
        allowed[examples],
        -np.inf,
    ).search(stop)
    if found is None or found.options is None:
        return found
    options = np.empty_like(stages)
    for own in kinds:
        taken = examples == own[0]
        options[own] = _spread(
            np.bincount(np.array(found.options)[taken], sizes[taken]).astype(int)
        )
    levels = store.change[stages, options].cumsum()
    levels -= np.maximum.accumulate(np.maximum(levels - store.cap, 0))
    value = found.value + float(lattice.base.sum())
    return Outcome(options.tolist(), value) if (levels >= store.floor).all() else None


def _kinds(multiples: Ints, trades: Floats, noise: float) -> list[Ints]:
    """The stages of each kind; none if there are too many kinds."""
    kinds: list[Ints] = []
    left = np.arange(len(multiples))
    while len(left) and len(kinds) < _MOST_KINDS:
        same = (multiples[left] == multiples[left[0]]) & (
            np.abs(trades[left] - trades[left[0]]) <= noise
        )
        alike = same.all(axis=1)
        kinds.append(left[alike])
        left = left[~alike]
    return [] if len(left) else kinds


def _sizes(stages: int, options: int) -> list[int]:
    sizes = []
    while stages:
        sizes.append(-(-stages // int(options)))
        stages -= sizes[-1]
    return sizes


def _spread(counts: Ints) -> Ints:
    """Each option so many times, as evenly as may be."""
    times = np.concatenate([(np.arange(count) + 0.5) / max(count, 1) for count in counts])
    return np.repeat(np.arange(len(counts)), counts)[np.argsort(times, kind="stable")]
