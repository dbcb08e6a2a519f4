"""Which instances depend on the decisions of one row alone.

Some decisions have an instance for each row of a table. For every instance of a node, the first and
the last row whose decisions it reads pass up through the graph. If those agree, it is a function of
that one row's decisions, and can be tabulated for all rows at once.
"""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from iotplan.compiler.ir import segments
from iotplan.compiler.ir.nodes import (
    Apply,
    Concat,
    Const,
    Decision,
    Floats,
    Gather,
    Ints,
    Lookup,
    Node,
    Reduce,
    walk,
)

NO_ROW, SEVERAL = -1, -2


def own_rows(root: Node, decisions: Collection[Decision]) -> Ints:
    """For each instance its row; `NO_ROW` for data; and `SEVERAL` if it may read anything else."""
    if not set(root.decisions) <= set(decisions):
        return np.full(root.size, SEVERAL)
    firsts: dict[Node, Floats] = {}
    lasts: dict[Node, Floats] = {}
    for node in walk([root]):
        firsts[node] = _extreme(node, firsts, np.minimum, np.inf)
        lasts[node] = _extreme(node, lasts, np.maximum, -np.inf)
    first, last = firsts[root], lasts[root]
    return np.where(first == last, first, np.where(first > last, NO_ROW, SEVERAL)).astype(np.int64)


def _extreme(node: Node, known: dict[Node, Floats], pick: np.ufunc, none: float) -> Floats:
    match node:
        case Const():
            return np.broadcast_to(none, node.size)
        case Decision():
            return np.arange(node.size, dtype=np.float64)
        case Apply():
            return np.asarray(pick.reduce([known[arg] for arg in node.args]))
        case Gather():
            return known[node.source][node.index]
        case Concat():
            return np.concatenate([known[part] for part in node.parts])
        case Reduce():
            return segments.fold(pick, known[node.source], node.offsets, none)
        case Lookup() if isinstance(node.source, Const):
            return known[node.choice]
    return np.broadcast_to(-none, node.size)
