"""A short cut on the ladder for stages that offer the same trades, as the slots of a day do.

Leave out every limit of the store but its last floor. Then only the number of times that each
option is taken matters, not when. Among n alike stages with k options, some option is taken ceil(n
/ k) times or more, so that many can be decided as one, and so on for the rest: about k ln n bundles
stand for them all. If their best plan, spread evenly, keeps the limits that were left out, it is
the best.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from iotplan.compiler.dp.by_gain import Ladder, Lattice
from iotplan.compiler.dp.labels import Outcome
from iotplan.compiler.dp.relaxation import Relaxation
from iotplan.compiler.dp.stores import NOISE, Store
from iotplan.compiler.ir.nodes import Floats, Ints, Mask

_MOST_KINDS = 8
_LEAST_SAVING = 3


def climb_in_bundles(
    store: Store, lattice: Lattice, allowed: Mask, stop: Callable[[], bool]
) -> Outcome | None:
    """The best plan of the allowed options, or None if the short cut does not settle it."""
    stages = np.arange(len(allowed))
    shift = store.change[stages, allowed.argmax(axis=1)]
    trades = np.where(allowed, store.change - shift[:, np.newaxis], 0.0)
    kinds = _kinds(np.where(allowed, lattice.rungs, 1), trades, NOISE * np.abs(store.change).max())
    bundles = [(own[0], size) for own in kinds for size in _sizes(len(own), allowed[own[0]].sum())]
    if not 0 < len(bundles) * _LEAST_SAVING <= len(stages):
        return None
    models, sizes = np.array(bundles).T
    unbounded = np.full(len(sizes), np.inf)
    floor = np.append(-unbounded[1:], store.floor[-1] - shift.sum())
    change = trades[models] * sizes[:, np.newaxis]
    found = Ladder(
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
            lattice, base=np.zeros(len(sizes)), rungs=lattice.rungs[models] * sizes[:, np.newaxis]
        ),
        Relaxation(np.inf, change, unbounded, [np.zeros(len(sizes))]),
        allowed[models],
        -np.inf,
    ).climb(stop)
    if found is None or found.options is None:
        return found
    options = np.empty_like(stages)
    for own in kinds:
        taken = models == own[0]
        options[own] = _spread(
            np.bincount(np.array(found.options)[taken], sizes[taken]).astype(int)
        )
    levels = store.change[stages, options].cumsum()
    levels -= np.maximum.accumulate(np.maximum(levels - store.cap, 0))
    value = found.value + float(lattice.base.sum())
    return Outcome(options.tolist(), value) if (levels >= store.floor).all() else None


def _kinds(rungs: Ints, trades: Floats, noise: float) -> list[Ints]:
    """The stages of each kind; none if there are too many kinds."""
    kinds: list[Ints] = []
    left = np.arange(len(rungs))
    while len(left) and len(kinds) < _MOST_KINDS:
        same = (rungs[left] == rungs[left[0]]) & (np.abs(trades[left] - trades[left[0]]) <= noise)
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
