"""Where each item is, with running totals from which the change of any move can be read.

Moving an item updates the loads of two slots, and one line of a table for each item that it is
paired with. Nothing else is evaluated again.
"""

from __future__ import annotations

import numpy as np

from iotplan.compiler.assignment.model import Rules
from iotplan.compiler.assignment.pairs import Pairs
from iotplan.compiler.ir import segments
from iotplan.compiler.ir.nodes import Floats, Ints

UNPLACED = -1


class PairTotals:
    """For each item and slot: what its pairs would be worth if it were there."""

    def __init__(self, pairs: Pairs, shape: tuple[int, int]) -> None:
        self.pairs = pairs
        self.totals = np.zeros(shape)
        self.weight = pairs.weight.copy()
        # Each pair is listed from both of its ends, with a table whose first axis is that end's.
        ends = np.concatenate([pairs.first, pairs.second])
        order = np.argsort(ends, kind="stable")
        self._offsets = segments.offsets_of(np.bincount(ends, minlength=shape[0]))
        self._other = np.concatenate([pairs.second, pairs.first])[order]
        self._pair = np.tile(np.arange(len(pairs)), 2)[order]
        self._table = np.concatenate([pairs.table, pairs.table + len(pairs.tables)])[order]
        self._tables = np.concatenate([pairs.tables, pairs.tables.transpose(0, 2, 1)])

    def partners(self, item: int) -> Ints:
        return self._other[self._offsets[item] : self._offsets[item + 1]]

    def move(self, item: int, old: int, new: int) -> None:
        own = slice(self._offsets[item], self._offsets[item + 1])
        if own.start < own.stop:
            change = self._tables[self._table[own], new]
            if old != UNPLACED:
                change -= self._tables[self._table[own], old]
            self.totals[self._other[own]] += self.weight[self._pair[own], np.newaxis] * change

    def broken(self, items: Ints, slots: Ints) -> Ints:
        """The pairs of these items that are worth more than 0."""
        listed, offsets = segments.select(self._offsets, items)
        item, other = items[segments.owners(offsets)], self._other[listed]
        worth = self._tables[self._table[listed], slots[item], slots[other]]
        return np.asarray(self._pair[listed[(worth > 0) & (item < other)]])

    def add_weight(self, chosen: Ints, more: float, slots: Ints) -> None:
        pairs = self.pairs
        first, second, table = pairs.first[chosen], pairs.second[chosen], pairs.table[chosen]
        self.weight[chosen] += more
        np.add.at(self.totals, first, more * pairs.tables[table, :, slots[second]])
        np.add.at(self.totals, second, more * pairs.tables[table, slots[first]])

    def correct_swaps(self, changes: Floats, items: Ints, slots: Ints) -> None:
        """The totals assume that the partner stays, which is not so when the two swap."""
        listed, offsets = segments.select(self._offsets, items)
        line, other, table = segments.owners(offsets), self._other[listed], self._table[listed]
        here, there, tables = slots[items][line], slots[other], self._tables
        crossed = tables[table, there, here] + tables[table, here, there]
        shared = tables[table, here, here] + tables[table, there, there]
        changes[line, other] += self.weight[self._pair[listed]] * (crossed - shared)


class State:
    def __init__(self, rules: Rules, costs: Floats, pair_costs: Pairs) -> None:
        self.rules = rules
        count, width = rules.allowed.shape
        self.slots = np.full(count, UNPLACED)
        self.counts = np.zeros(width, dtype=np.int64)
        self.excess = rules.excess.bases.copy()
        self.conflicts = PairTotals(rules.conflicts, (count, width))
        self.costs = PairTotals(pair_costs, (count, width))
        """Its totals also hold the cost of the placement itself: infinity, if that is barred."""
        self.costs.totals += np.where(rules.allowed, costs, np.inf)

    def move(self, item: int, new: int) -> None:
        old, sizes = self.slots[item], self.rules.excess.sizes
        self.slots[item] = new
        self.counts[new] += 1
        self.excess[:, new] += sizes[:, item, new]
        if old != UNPLACED:
            self.counts[old] -= 1
            self.excess[:, old] -= sizes[:, item, old]
        self.conflicts.move(item, old, new)
        self.costs.move(item, old, new)
