"""Which instances of each node some roots depend on."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from iotplan.compiler.analysis.instance_graph import readings
from iotplan.compiler.ir.cycles import Cycle, nodes_of, stages
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.nodes import Call, Const, Ints, Mask, Node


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


def _reads(node: Node, instances: Ints) -> Iterable[tuple[Node, Ints]]:
    if not len(instances):
        return []
    if isinstance(node, Global):
        return node.reads(instances)
    if isinstance(node, Call):
        return [(arg, np.arange(arg.size)) for arg in node.args]
    return [(operand, read) for operand, _, read in readings(node, instances)]
