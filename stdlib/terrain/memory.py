"""The results of earlier paths, so that a sweep, `explain` or `repair` computes each once.

A path is known by a 64-bit hash of all that its result depends on. The memory is that of one
process, and forgets its oldest batches once it is full.
"""

from __future__ import annotations

import hashlib
import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from iotplan.extension import Floats, Ints, Mask, Places

Keys = NDArray[np.uint64]

MOST_PATHS = 8_000_000
"""Each takes 18 bytes."""


class _Batch(NamedTuple):
    keys: Keys
    """Ascending."""
    values: Floats
    doubts: NDArray[np.int16]


def keys_of(context: str, ends: Sequence[Places], settings: Sequence[Floats]) -> Keys:
    """`context` holds what all the paths share: the method and the rasters."""
    seed = hashlib.sha256(repr((context, [end.geographic for end in ends])).encode()).digest()
    keys: Keys = np.frombuffer(seed[:8], np.uint64)
    for end in ends:
        spots = _mixed(_mixed(_bits(end.points[:, 0])) ^ _bits(end.points[:, 1]))
        keys = _mixed(keys ^ spots[end.rows])
    for column in settings:
        keys = _mixed(keys ^ _bits(column))
    return keys


def distinct(keys: Keys) -> tuple[Keys, Ints, Ints]:
    """The keys in order, where each first stands, and which of them each one is.

    `np.unique` gives the same by a stable sort, which takes three times as long.
    """
    order = np.argsort(keys)
    ranked = keys[order]
    leads = np.append(True, ranked[1:] != ranked[:-1])
    which = np.empty(len(keys), dtype=np.int64)
    which[order] = np.cumsum(leads) - 1
    if leads.all():
        return ranked, order, which
    return ranked[leads], np.minimum.reduceat(order, np.flatnonzero(leads)), which


def _bits(values: Floats) -> Keys:
    return np.ascontiguousarray(values, dtype=np.float64).view(np.uint64)


def _mixed(keys: Keys) -> Keys:
    """The finaliser of SplitMix64, which spreads every bit of a key over all of them."""
    keys = (keys ^ (keys >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    keys = (keys ^ (keys >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return keys ^ (keys >> np.uint64(31))


class Memory:
    def __init__(self) -> None:
        self._batches: list[_Batch] = []
        self._lock = threading.Lock()

    def recall(self, keys: Keys) -> tuple[Mask, Floats, Ints]:
        """Which of these paths are known, and their values and doubts."""
        known = np.zeros(len(keys), dtype=bool)
        values, doubts = np.zeros(len(keys)), np.zeros(len(keys), dtype=np.int64)
        for batch in self._batches:
            at = np.minimum(np.searchsorted(batch.keys, keys), len(batch.keys) - 1)
            found = batch.keys[at] == keys
            values[found], doubts[found] = batch.values[at[found]], batch.doubts[at[found]]
            known |= found
        return known, values, doubts

    def keep(self, keys: Keys, values: Floats, doubts: Ints) -> None:
        """The keys are ascending. Batches of like size are merged, so that there are few."""
        batch = _Batch(keys, values, doubts.astype(np.int16))
        with self._lock:
            batches = list(self._batches)
            while batches and len(batches[-1].keys) <= min(2 * len(batch.keys), MOST_PATHS // 8):
                older = batches.pop()
                joined: list[Any] = [
                    np.concatenate([older[n], batch[n]]) for n in range(len(batch))
                ]
                order = np.argsort(joined[0], kind="stable")
                batch = _Batch(*(column[order] for column in joined))
            batches.append(batch)
            while len(batches) > 1 and sum(len(each.keys) for each in batches) > MOST_PATHS:
                del batches[0]
            self._batches = batches
