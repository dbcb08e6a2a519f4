"""Blocks: groups of decisions that no constraint joins, once a few shared ones are set aside."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from iotplan.compiler.analysis.instance_graph import NONE, InstanceGraph, connected, readings
from iotplan.compiler.ir import segments
from iotplan.compiler.ir.nodes import Decision, Ints, Node

SHARED, MIXED = -1, -2
"""The label of an instance that reads no block's decisions, and of one that reads several's."""


@dataclass(eq=False)
class Partition:
    """A block for each instance of the decisions that are not shared."""

    graph: InstanceGraph
    blocks: dict[Decision, Ints]

    @cached_property
    def sizes(self) -> Ints:
        return np.bincount(np.concatenate(list(self.blocks.values())))

    def labels(self, node: Node) -> Ints:
        """For each instance, the one block that it depends on, or `SHARED` or `MIXED`."""
        lowest, highest = self._ends
        if node not in lowest:
            return np.broadcast_to(np.int64(SHARED), (node.size,))
        one = np.where(lowest[node] == -highest[node], lowest[node], MIXED)
        return np.where(lowest[node] == NONE, SHARED, one)

    def bundled(self, count: int) -> Partition:
        """With neighbouring blocks merged into at most so many, of about equal size."""
        starts = segments.offsets_of(self.sizes)
        bundle = np.unique(starts[:-1] * count // starts[-1], return_inverse=True)[1]
        return Partition(self.graph, {d: bundle[own] for d, own in self.blocks.items()})

    @cached_property
    def _ends(self) -> tuple[dict[Node, Ints], dict[Node, Ints]]:
        negated = {decision: -own for decision, own in self.blocks.items()}
        return self.graph.least(self.blocks), self.graph.least(negated)


def partition(graph: InstanceGraph, own: Sequence[Decision], rules: Iterable[Node]) -> Partition:
    """The finest blocks of these decisions such that each instance of a rule reads only one.

    Every instance is represented by the first decision that it depends on. Joining each instance
    below the rules with its operands then joins all the decisions that one rule reads.
    """
    starts = segments.offsets_of(np.array([decision.size for decision in own]))
    numbers = np.split(np.arange(starts[-1]), starts[1:-1])
    first = graph.least(dict(zip(own, numbers, strict=True)))
    edges = [(starts[:0], starts[:0])]
    below = graph.needed((rule, np.arange(rule.size)) for rule in rules if rule in first)
    for node, at in below.items():
        for operand, readers, read in readings(node, at) if node in first else ():
            if operand in first:
                ones, others = first[node][at[readers]], first[operand][read]
                joins = (others != NONE) & (ones != others)
                edges.append((ones[joins], others[joins]))
    blocks = connected(int(starts[-1]), *map(np.concatenate, zip(*edges, strict=True)))
    return Partition(graph, dict(zip(own, np.split(blocks, starts[1:-1]), strict=True)))
