"""The graph of instances: which instances of its operands each instance of a node reads.

It is never built as a whole. Each question is answered a node at a time, on arrays. A recursion
counts chain by chain: all the steps of one chain go together, and apart from the other chains.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from iotplan.compiler.ir import segments
from iotplan.compiler.ir.cycles import Cycle, inputs, stages
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.nodes import (
    Apply,
    Carry,
    Concat,
    Const,
    Decision,
    Gather,
    Ints,
    Lookup,
    Node,
    Reduce,
)

NONE = np.iinfo(np.int64).max
"""The number of an instance that depends on nothing that has a number."""

_MOST_OPTIONS = 20_000_000


class Reading(NamedTuple):
    operand: Node
    readers: Ints
    """Positions among the instances that were asked about."""
    read: Ints


def is_traceable(node: Node) -> bool:
    """Whether `readings` can follow it. An `extern` function may read any of its arguments."""
    if isinstance(node, Global):
        return node.rule.restricted_to(np.arange(min(node.size, 1))) is not None
    if isinstance(node, Lookup) and not isinstance(node.source, Const):
        return int(node.counts.sum()) <= _MOST_OPTIONS
    return isinstance(node, Const | Decision | Apply | Gather | Concat | Reduce | Lookup | Carry)


def readings(node: Node, at: Ints) -> Iterator[Reading]:
    """What these instances read, leaving out data.

    A `Global` must have a group for each instance. Any other `Call` is left to the caller.
    """
    each = np.arange(len(at))
    if isinstance(node, Gather):
        found = [Reading(node.source, each, node.index[at])]
    elif isinstance(node, Concat):
        found = [Reading(*part) for part in node.split(at)] if len(at) else []
    elif isinstance(node, Reduce):
        items, offsets = segments.select(node.offsets, at)
        found = [Reading(node.source, segments.owners(offsets), items)]
    elif isinstance(node, Global):
        lists = [segments.select(offsets, at) for offsets in node.rule.offsets]
        found = [
            Reading(arg, segments.owners(offsets), items)
            for arg, (items, offsets) in zip(node.args, lists, strict=True)
        ]
    elif isinstance(node, Lookup):
        found = [Reading(node.choice, each, at)]
        if not isinstance(node.source, Const):
            options, offsets = segments.spans(node.starts[at], node.counts[at])
            found.append(Reading(node.source, segments.owners(offsets), options))
    else:
        found = [Reading(operand, each, at) for operand in inputs(node)]
    return (reading for reading in found if not isinstance(reading.operand, Const))


def connected(count: int, ones: Ints, others: Ints) -> Ints:
    """The component of each vertex of an undirected graph, numbered from 0 in their order.

    Each round hooks every root to its least neighbour and jumps pointers (Shiloach and Vishkin).
    """
    root = np.arange(count)
    while (apart := root[ones] != root[others]).any():
        ones, others = root[ones[apart]], root[others[apart]]
        np.minimum.at(root, np.maximum(ones, others), np.minimum(ones, others))
        while not np.array_equal(jumped := root[root], root):
            root = jumped
    numbers: Ints = np.cumsum(root == np.arange(count)) - 1
    return numbers[root]


class Chains:
    """The separate chains of one recursion."""

    def __init__(self, cycle: Cycle) -> None:
        starts = segments.offsets_of(np.array([node.size for node in cycle.nodes]))
        start = dict(zip(cycle.nodes, starts.tolist(), strict=False))
        edges = [
            (start[node] + readers, start[operand] + read)
            for node in cycle.nodes
            for operand, readers, read in readings(node, np.arange(node.size))
            if operand in start
        ]
        numbers = connected(int(starts[-1]), *map(np.concatenate, zip(*edges, strict=True)))
        self.count = int(numbers.max(initial=-1)) + 1
        self.of = dict(zip(cycle.nodes, np.split(numbers, starts[1:-1]), strict=True))
        self._groups = {node: Groups(own, self.count) for node, own in self.of.items()}

    def instances(self, node: Node, chains: Ints) -> Ints:
        return self._groups[node].members(chains)


class Groups:
    """Positions by the number that each has, for taking out one number after another."""

    def __init__(self, numbers: Ints, count: int) -> None:
        self._order = np.argsort(numbers, kind="stable")
        self._offsets = np.searchsorted(numbers[self._order], np.arange(count + 1))

    def members(self, numbers: Ints) -> Ints:
        return np.sort(self._order[segments.select(self._offsets, numbers)[0]])


class InstanceGraph:
    """Of all that some roots depend on. Every node must be `is_traceable`."""

    def __init__(self, roots: Iterable[Node]) -> None:
        self.stages = [stage for stage in stages(roots) if not isinstance(stage, Const)]
        self.chains = {stage: Chains(stage) for stage in self.stages if isinstance(stage, Cycle)}

    def least(self, numbers: Mapping[Decision, Ints]) -> dict[Node, Ints]:
        """For each instance, the least number among the decisions that it depends on.

        Nodes that depend on none of these decisions are left out.
        """
        found: dict[Node, Ints] = dict(numbers.items())
        for stage in self.stages:
            if not isinstance(stage, Cycle):
                if any(operand in found for operand in inputs(stage)):
                    found[stage] = _least_read(stage, found)
            elif any(operand in found for node in stage.nodes for operand in inputs(node)):
                chains = self.chains[stage]
                by_chain = np.full(chains.count, NONE)
                for node in stage.nodes:
                    np.minimum.at(by_chain, chains.of[node], _least_read(node, found))
                found |= {node: by_chain[chains.of[node]] for node in stage.nodes}
        return found

    def needed(self, wanted: Iterable[tuple[Node, Ints]]) -> dict[Node, Ints]:
        """These instances and all that they depend on, in rising order, leaving out data."""
        asked: dict[Node, list[Ints]] = {}
        for node, at in wanted:
            asked.setdefault(node, []).append(at)
        found: dict[Node, Ints] = {}
        for stage in reversed(self.stages):
            own: dict[Node, Ints] = {}
            if isinstance(stage, Cycle):
                chains = self.chains[stage]
                met = [chains.of[n][at] for n in stage.nodes for at in asked.get(n, ())]
                if met:
                    numbers = segments.distinct(np.concatenate(met))
                    own = {node: chains.instances(node, numbers) for node in stage.nodes}
            elif stage in asked:
                own = {stage: segments.distinct(np.concatenate(asked[stage]))}
            for node, at in own.items():
                if len(at):
                    found[node] = at
                    for operand, _, read in readings(node, at):
                        asked.setdefault(operand, []).append(read)
        return found


def _least_read(node: Node, found: Mapping[Node, Ints]) -> Ints:
    least = np.full(node.size, NONE)
    for operand, readers, read in readings(node, np.arange(node.size)):
        if operand in found:
            np.minimum.at(least, readers, found[operand][read])
    return least
