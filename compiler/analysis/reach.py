"""Which instances of each node some roots depend on."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from iotplan.compiler.ir import segments
from iotplan.compiler.ir.cycles import Cycle, inputs, nodes_of, stages
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.nodes import Call, Concat, Const, Gather, Ints, Lookup, Mask, Node, Reduce


def reached(roots: Iterable[Node]) -> dict[Node, Mask]:
    """Constants are left out."""
    roots = list(roots)
    order = stages(roots)
    masks: dict[Node, Mask] = {}
    for stage in order:
        for node in nodes_of(stage):
            if not isinstance(node, Const):
                masks[node] = np.full(node.size, node in roots)
    for stage in reversed(order):
        if isinstance(stage, Const):
            continue
        steps = (
            list(stage.steps()) if isinstance(stage, Cycle) else [(stage, np.arange(stage.size))]
        )
        for node, instances in reversed(steps):
            for operand, read in _reads(node, instances[masks[node][instances]]):
                if operand in masks:
                    masks[operand][read] = True
    return masks


def _reads(node: Node, instances: Ints) -> Iterator[tuple[Node, Ints]]:
    if not len(instances):
        return
    if isinstance(node, Gather):
        yield node.source, node.index[instances]
    elif isinstance(node, Concat):
        yield from ((part, own) for part, _, own in node.split(instances))
    elif isinstance(node, Reduce):
        yield node.source, segments.select(node.offsets, instances)[0]
    elif isinstance(node, Global):
        yield from node.reads(instances)
    elif isinstance(node, Lookup):
        yield node.choice, instances
        yield node.source, segments.spans(node.starts[instances], node.counts[instances])[0]
    else:
        for operand in inputs(node):
            yield operand, np.arange(operand.size) if isinstance(node, Call) else instances
