"""The order of work on a graph with carries: nodes one by one, and each cycle step by step."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from iotplan.compiler.ir import segments
from iotplan.compiler.ir.nodes import Apply, Carry, Concat, Gather, Ints, Lookup, Node, Reduce, walk
from iotplan.dsl.errors import Error

_SPARE_ROUNDS = 1000


def inputs(node: Node) -> tuple[Node, ...]:
    """The operands, or a carry's definition."""
    return (node.definition,) if isinstance(node, Carry) else node.operands


@dataclass(eq=False)
class Cycle:
    """Nodes that depend on one another: the carries first, then each node after its operands."""

    nodes: list[Node]

    @cached_property
    def levels(self) -> dict[Node, Ints]:
        """When each instance can be computed. A carry's level is above that of its definition."""
        carries = [node for node in self.nodes if isinstance(node, Carry)]
        # The gap between steps leaves room for carries that read one another within a step.
        levels: dict[Node, Ints] = {carry: carry.step * (len(carries) + 1) for carry in carries}
        for _ in range(len(carries) + _SPARE_ROUNDS):
            for node in self.nodes[len(carries) :]:
                levels[node] = _level(node, levels)
            late = [c for c in carries if (levels[c.definition] >= levels[c]).any()]
            if not late:
                return levels
            for carry in late:
                levels[carry] = np.maximum(levels[carry], levels[carry.definition] + 1)
        raise Error(
            "this `previous` depends on its own row, or on a later one",
            carries[0].place,
            "a value that depends on itself may read only the rows before its own",
        )

    def steps(self) -> Iterator[tuple[Node, Ints]]:
        """Every instance of every node, in an order in which they can be computed."""
        order, cuts, tasks = self._tasks
        for number, start, end in zip(tasks, cuts, cuts[1:], strict=False):
            yield self.nodes[number], order[start:end]

    @cached_property
    def _tasks(self) -> tuple[Ints, list[int], list[int]]:
        count = len(self.nodes)
        keys = np.concatenate([(self.levels[n] + 1) * count + i for i, n in enumerate(self.nodes)])
        instances = np.concatenate([np.arange(node.size) for node in self.nodes])
        order = np.argsort(keys, kind="stable")
        distinct, starts = np.unique(keys[order], return_index=True)
        return instances[order], [*starts.tolist(), len(keys)], (distinct % count).tolist()


def stages(roots: Iterable[Node]) -> list[Node | Cycle]:
    """All that the roots depend on, each node or cycle after its inputs."""
    nodes = walk(roots)
    if not any(isinstance(node, Carry) for node in nodes):
        return list(nodes)
    position = {node: (not isinstance(node, Carry), n) for n, node in enumerate(nodes)}
    return [
        Cycle(sorted(group, key=position.__getitem__)) if len(group) > 1 else group[0]
        for group in _strong_components(nodes)
    ]


def nodes_of(stage: Node | Cycle) -> list[Node]:
    return stage.nodes if isinstance(stage, Cycle) else [stage]


def _strong_components(nodes: list[Node]) -> Iterator[list[Node]]:
    """Tarjan's algorithm, without recursion. A component comes after those that it reads."""
    number: dict[Node, int] = {}
    lowest: dict[Node, int] = {}
    open_nodes: list[Node] = []
    for root in nodes:
        path = [] if root in number else [(root, iter(inputs(root)))]
        while path:
            node, rest = path[-1]
            if node not in number:
                number[node] = lowest[node] = len(number)
                open_nodes.append(node)
            if unseen := next((child for child in rest if child not in number), None):
                path.append((unseen, iter(inputs(unseen))))
                continue
            path.pop()
            lowest[node] = min(lowest[n] for n in (node, *inputs(node)) if n in lowest)
            if lowest[node] == number[node]:
                start = open_nodes.index(node)
                yield open_nodes[start:]
                for closed in open_nodes[start:]:
                    del lowest[closed]
                del open_nodes[start:]


def _level(node: Node, levels: dict[Node, Ints]) -> Ints:
    below = [levels[o] if o in levels else np.full(o.size, -1) for o in node.operands]
    if isinstance(node, Apply):
        return np.asarray(np.maximum.reduce(below))
    if isinstance(node, Gather):
        return below[0][node.index]
    if isinstance(node, Concat):
        return np.concatenate(below)
    if isinstance(node, Reduce):
        return segments.fold(np.maximum, below[0], node.offsets, -1).astype(np.int64)
    if isinstance(node, Lookup):
        options, offsets = segments.spans(node.starts, node.counts)
        latest = segments.fold(np.maximum, below[0][options], offsets, -1).astype(np.int64)
        return np.maximum(latest, below[1])
    # An elementwise call has arguments of its own size; any other waits for all of them.
    return np.asarray(
        np.maximum.reduce(
            [b if len(b) == node.size else np.full(node.size, b.max()) for b in below]
        )
    )
