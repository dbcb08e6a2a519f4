"""Functions of the slots of two items, as tables that many pairs share."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from iotplan.compiler.assignment.items import Unreadable
from iotplan.compiler.ir import segments
from iotplan.compiler.ir.nodes import Floats, Ints

MOST_CELLS = 4_000_000


@dataclass(frozen=True, eq=False)
class Pairs:
    """Pair k is worth `weight[k] * tables[table[k], slot of first[k], slot of second[k]]`.

    The first item of a pair has the lower number.
    """

    first: Ints
    second: Ints
    table: Ints
    weight: Floats
    tables: Floats

    def __len__(self) -> int:
        return len(self.first)

    @staticmethod
    def none(width: int) -> Pairs:
        nothing = np.zeros(0, dtype=np.int64)
        return Pairs(nothing, nothing, nothing, np.zeros(0), np.zeros((0, width, width)))

    @staticmethod
    def of_placements(one: Ints, other: Ints, width: int) -> Pairs:
        """Pairs that are worth 1 if they make both `one[k]` and `other[k]`, for some k."""
        first, row = np.divmod(np.minimum(one, other), width)
        second, column = np.divmod(np.maximum(one, other), width)
        cell = row * width + column
        leads, pair = _groups(first * (second.max() + 1) + second)
        examples, table = _same_members(pair, cell)
        tables = _blank(len(examples), width)
        shown = examples[table[pair]] == pair
        tables[table[pair[shown]], row[shown], column[shown]] = 1
        return Pairs(first[leads], second[leads], table, np.ones(len(leads)), tables)

    @staticmethod
    def total(parts: Sequence[Pairs], width: int) -> Pairs:
        """The sum of all these, with each pair of items once."""
        if not (parts := [part for part in parts if len(part)]):
            return Pairs.none(width)
        first, second, weight = (
            np.concatenate([getattr(part, name) for part in parts])
            for name in ("first", "second", "weight")
        )
        starts = segments.offsets_of(np.array([len(part.tables) for part in parts]))
        table = np.concatenate([part.table + n for part, n in zip(parts, starts, strict=False)])
        known = np.concatenate([part.tables for part in parts])
        leads, pair = _groups(first * (second.max() + 1) + second)
        scale = np.bincount(pair, np.abs(weight)).astype(np.float64)
        shares = weight / np.where(scale > 0, scale, 1.0)[pair]
        seen: dict[bytes, int] = {}
        table = np.array([seen.setdefault(t.tobytes(), n) for n, t in enumerate(known)])[table]
        examples, shared = _same_members(pair, _groups(shares)[1] * len(known) + table)
        tables = _blank(len(examples), width)
        for k in np.flatnonzero(examples[shared[pair]] == pair):
            tables[shared[pair[k]]] += shares[k] * known[table[k]]
        return Pairs(first[leads], second[leads], shared, scale, tables)

    def at(self, slots: Ints) -> Floats:
        """What each pair is worth."""
        cells = self.tables[self.table, slots[self.first], slots[self.second]]
        return np.asarray(self.weight * cells)

    def among(self, slots: Ints) -> Pairs:
        """The same with only these slots, which are numbered afresh."""
        tables = self.tables[:, slots[:, np.newaxis], slots]
        return Pairs(self.first, self.second, self.table, self.weight, tables)


def _groups(keys: Floats | Ints) -> tuple[Ints, Ints]:
    """The first position of each distinct key, and the group of each position."""
    _, leads, group = np.unique(keys, return_index=True, return_inverse=True)
    return leads, group


def _same_members(owners: Ints, members: Ints) -> tuple[Ints, Ints]:
    """The `_groups` of owners whose members are the same, which a 64-bit hash tells."""
    leads, kind = _groups(members)
    marks = np.random.default_rng(0).integers(-(2**63), 2**63 - 1, len(leads))
    hashes = np.zeros(owners.max() + 1, dtype=np.int64)
    np.add.at(hashes, owners, marks[kind])
    return _groups(hashes)


def _blank(count: int, width: int) -> Floats:
    if count * width * width > MOST_CELLS:
        raise Unreadable
    return np.zeros((count, width, width))
