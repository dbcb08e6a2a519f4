"""Which instances depend on which, without a matrix: marks pass through the graph as masks.

Both directions may mark too much, and never too little: a recursion or an `extern` function counts
as one whole.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from iotplan.compiler.ir import segments
from iotplan.compiler.ir.cycles import Cycle, inputs, nodes_of, stages
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.nodes import Apply, Concat, Gather, Lookup, Mask, Node, Reduce


def readers(roots: Iterable[Node], marked: Mapping[Node, Mask]) -> dict[Node, Mask]:
    """For every node below the roots, the instances that depend on a marked instance of a leaf."""
    found: dict[Node, Mask] = {}
    for stage in stages(roots):
        if isinstance(stage, Cycle):
            reads = any(found[o].any() for n in stage.nodes for o in inputs(n) if o in found)
            found |= {node: np.full(node.size, reads) for node in stage.nodes}
        else:
            found[stage] = marked[stage] if stage in marked else _upward(stage, found)
    return found


def sources(marked: Iterable[tuple[Node, Mask]]) -> dict[Node, Mask]:
    """For every node below the marked ones, the instances that a marked instance depends on."""
    marked = list(marked)
    order = stages(node for node, _ in marked)
    nodes = [n for stage in order for n in nodes_of(stage)]
    found = {node: np.zeros(node.size, dtype=np.bool_) for node in nodes}
    for node, mask in marked:
        found[node] |= mask
    for stage in reversed(order):
        if not isinstance(stage, Cycle):
            _downward(stage, found)
        elif any(found[node].any() for node in stage.nodes):
            for operand in (o for node in stage.nodes for o in inputs(node)):
                found[operand][:] = True
    return found


def _upward(node: Node, found: Mapping[Node, Mask]) -> Mask:
    below = [found[operand] for operand in inputs(node)]
    if not any(mask.any() for mask in below):
        return np.zeros(node.size, dtype=np.bool_)
    match node:
        case Apply():
            return np.asarray(np.logical_or.reduce(below))
        case Gather():
            return below[0][node.index]
        case Concat():
            return np.concatenate(below)
        case Reduce():
            return np.diff(segments.offsets_of(below[0])[node.offsets]) > 0
        case Lookup():
            before = segments.offsets_of(below[0])
            options: Mask = before[node.starts + node.counts] > before[node.starts]
            return below[1] | options
        case Global():
            cuts = zip(below, node.rule.offsets, strict=True)
            touched = [np.diff(segments.offsets_of(mask)[offsets]) > 0 for mask, offsets in cuts]
            return np.asarray(np.any(touched, axis=0)[node.rule.groups])
    return np.ones(node.size, dtype=np.bool_)


def _downward(node: Node, found: dict[Node, Mask]) -> None:
    mask = found[node]
    if not mask.any():
        return
    match node:
        case Apply():
            for arg in node.args:
                found[arg] |= mask
        case Gather():
            found[node.source][node.index[mask]] = True
        case Concat():
            for part, own in zip(node.parts, np.split(mask, node.offsets[1:-1]), strict=True):
                found[part] |= own
        case Reduce():
            found[node.source] |= np.repeat(mask, np.diff(node.offsets))
        case Lookup():
            found[node.choice] |= mask
            starts, size = node.starts[mask], node.source.size + 1
            ends = np.bincount(starts + node.counts[mask], minlength=size)
            found[node.source] |= np.cumsum(np.bincount(starts, minlength=size) - ends)[:-1] > 0
        case Global():
            for arg, items in node.reads(np.flatnonzero(mask)):
                found[arg][items] = True
        case _:
            for operand in inputs(node):
                found[operand][:] = True
