"""Tabulating an expression whose every instance reads the slots of one or two items.

Instances that differ only in which items they read share a table. So the thousands of instances of
`a.colour != b.colour` cost one table, and so do the legs of a tour. The entries come from folding
constants, which is the evaluator's own arithmetic.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from iotplan.compiler.assignment.items import Items, Unreadable
from iotplan.compiler.assignment.pairs import MOST_CELLS, Pairs
from iotplan.compiler.ir import build
from iotplan.compiler.ir.nodes import Apply, Concat, Const, Floats, Gather, Ints, Lookup, Node

_MOST_OPERATIONS = 200

Fold = Callable[[Ints, Ints, Ints], Node]
"""Gives some traced instances as a constant, from the slots of their first and second items."""


class Tabulated(NamedTuple):
    single: Ints
    """The positions of the instances that read one item."""
    item: Ints
    values: Floats
    """For each of those, its value in each slot."""
    double: Ints
    pairs: Pairs


def tabulated(items: Items, node: Node, at: Ints) -> Tabulated:
    """Raises `Unreadable` if an instance reads more than two items, or another decision."""
    if node.decisions != (items.decision,):
        raise Unreadable
    trace = _Trace(items)
    fold = trace.follow(node, at)
    if not trace.reads:
        raise Unreadable
    reads = np.array(trace.reads)
    trace.first = first = reads.min(axis=0)
    second = reads.max(axis=0)
    if ((reads != first) & (reads != second)).any():
        raise Unreadable
    varying = [key for key in (*trace.data, *(reads == first)) if (key != key[0]).any()]
    keys = np.column_stack([np.zeros(len(at)), *varying])

    def tables(positions: Ints, axes: int) -> tuple[Floats, Ints]:
        shape = (items.width,) * axes
        if not len(positions):
            return np.zeros((0, *shape)), positions
        _, examples, table = np.unique(keys[positions], True, True, axis=0)
        if len(examples) * items.width**axes > MOST_CELLS / 2:
            raise Unreadable
        example, *slots = np.indices((len(examples), *shape)).reshape(axes + 1, -1)
        folded = fold(positions[examples[example]], slots[0], slots[-1])
        assert isinstance(folded, Const)
        return np.array(folded.values).reshape(-1, *shape), table.ravel()

    single, double = np.flatnonzero(first == second), np.flatnonzero(first != second)
    if len(single) * items.width > MOST_CELLS:
        raise Unreadable
    (lines, line), (squares, square) = tables(single, 1), tables(double, 2)
    pairs = Pairs(first[double], second[double], square, np.ones(len(double)), squares)
    return Tabulated(single, first[single], lines[line], double, pairs)


class _Trace:
    """Follows instances down to their leaves, and notes all that tells one from another."""

    def __init__(self, items: Items) -> None:
        self._items = items
        self._operations = 0
        self.reads: list[Ints] = []
        """For each leaf that is the decision, the item that each instance reads there."""
        self.data: list[Floats | Ints] = []
        self.first = np.zeros(0, dtype=np.int64)
        """The first item of each instance, which must be set before anything is folded."""

    def follow(self, node: Node, at: Ints) -> Fold:
        self._operations += 1
        if self._operations > _MOST_OPERATIONS:
            raise Unreadable
        match node:
            case Const():
                self.data += [channel[at] for channel in build.numbers(node)]
                return lambda chosen, one, other: build.gather(node, at[chosen])
            case Gather():
                return self.follow(node.source, node.index[at])
            case Concat() if len(parts := node.split(at)) == 1:
                return self.follow(parts[0][0], parts[0][2])
            case Apply():
                args = [self.follow(arg, at) for arg in node.args]
                return lambda *where: build.apply(node.op, *(arg(*where) for arg in args))
            case Lookup(source=Const()):
                return self._lookup(node, at)
        if node is not self._items.decision:
            raise Unreadable
        return self._leaf(at)

    def _lookup(self, node: Lookup, at: Ints) -> Fold:
        choice, starts, counts = self.follow(node.choice, at), node.starts[at], node.counts[at]
        self.data += [starts, counts]

        def fold(chosen: Ints, one: Ints, other: Ints) -> Node:
            picked = choice(chosen, one, other)
            return build.lookup(node.source, picked, starts[chosen], counts[chosen], node.place)

        return fold

    def _leaf(self, at: Ints) -> Fold:
        items, decision = self._items, self._items.decision
        item, own = (at, at) if items.truths is None else divmod(items.placements[at], items.width)
        self.reads.append(item)
        if items.truths is not None:
            self.data.append(own)

        def fold(chosen: Ints, one: Ints, other: Ints) -> Node:
            slot = np.where(item[chosen] == self.first[chosen], one, other)
            values = slot + items.first_value if items.truths is None else slot == own[chosen]
            return build.constant(values, decision.kind, decision.place)

        return fold
