"""How whole expressions depend on one decision: in which direction, and whether linearly.

Both answers are for all instances of a node at once, and err toward "not known".
"""

from __future__ import annotations

from collections.abc import Sequence

from iotplan.compiler.analysis.monotonicity import polarity
from iotplan.compiler.evaluate.intervals import Intervals
from iotplan.compiler.ir.cycles import inputs
from iotplan.compiler.ir.nodes import Apply, Concat, Decision, Gather, Lookup, Node, Reduce, walk


def directions(roots: Sequence[Node], decision: Decision) -> list[set[int]]:
    """For each root, how it may move as the decision rises: 1 up, -1 down, both, or neither."""
    nodes = [node for node in walk(roots) if decision in node.decisions and node is not decision]
    bounds = Intervals(roots, keep_all=True)()
    signs = {
        node: [polarity(node, at, bounds.__getitem__) for at in range(len(inputs(node)))]
        for node in nodes
    }
    moves: dict[Node, set[int]] = {node: set() for node in nodes} | {decision: {1}}
    settled = False
    while not settled:  # More than one pass is needed only by a recurrence.
        settled = True
        for node in nodes:
            for operand, sign in zip(inputs(node), signs[node], strict=True):
                theirs = moves.get(operand, set())
                own = {sign * move for move in theirs} if sign or not theirs else {1, -1}
                settled &= own <= moves[node]
                moves[node] |= own
    return [moves.get(root, set()) for root in roots]


def is_affine(root: Node, decision: Decision) -> bool:
    """Whether the root is a straight line in this decision, whatever the others are."""
    return all(
        _passes_on_a_line(node, [decision in operand.decisions for operand in node.operands])
        for node in walk([root])
        if decision in node.decisions and node is not decision
    )


def _passes_on_a_line(node: Node, reads: list[bool]) -> bool:
    match node:
        case Gather() | Concat() | Reduce(op="sum") | Apply(op="add" | "sub" | "neg"):
            return True
        case Apply(op="mul"):
            return not all(reads)
        case Apply(op="div") | Lookup():
            return not reads[1]
        case Apply(op="if"):
            return not reads[0]
    return False
