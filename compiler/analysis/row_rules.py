"""Rules on single rows that are enough for a rule over several rows, and that one plan keeps.

    sum(xs) <= b   no x is higher than in the plan     p or q    one that is true stays true
    a != b         each keeps the lowest bit in which they differ

A heuristic that knows nothing of the rule can follow these, by leaving out what a row may not do.
They rule out good plans too, so nothing is proven with them.
"""

from __future__ import annotations

import numpy as np

from iotplan.compiler.analysis.moves import DOWN, UP, Moves, is_held_by_one
from iotplan.compiler.analysis.own_rows import SEVERAL, own_rows
from iotplan.compiler.ir import build
from iotplan.compiler.ir.cycles import Cycle, stages
from iotplan.compiler.ir.nodes import Apply, Call, Const, Floats, Ints, Mask, Node, Point


def row_rules(truth: Node, plan: Point) -> list[Node]:
    """What lies behind a global constraint, an `extern` function or a recursion is left free."""
    moves, rules = Moves(truth, plan), []
    barred: dict[tuple[Node, int], Mask] = {(truth, DOWN): np.ones(truth.size, dtype=np.bool_)}
    for node in reversed(stages([truth])):
        for way in (DOWN, UP):
            if isinstance(node, Cycle | Call | Const) or (node, way) not in barred:
                continue
            asked = barred.pop((node, way)) & moves.possible(node, way)
            several = own_rows(node, truth.decisions) == SEVERAL
            if len(own := np.flatnonzero(asked & ~several)):
                rules.append(_no_further(build.gather(node, own), moves.values[node][own], way))
            at = np.flatnonzero(asked & several)
            if isinstance(node, Apply) and node.op == "eq" and way == UP and _on_whole(node):
                rules += _apart(node, at, moves) if len(at) else []
                continue
            held = np.zeros(len(at), dtype=np.bool_)
            for theirs, (operand, readers, read) in moves.causes(node, at, way):
                if is_held_by_one(node, way):
                    readers, firsts = np.unique(readers, return_index=True)
                    read = read[firsts][~held[readers]]
                    held[readers] = True
                none = np.zeros(operand.size, dtype=np.bool_)
                barred.setdefault((operand, theirs), none)[read] = True
    return rules


def _no_further(node: Node, values: Floats, way: int) -> Node:
    if node.kind == "bool":
        return build.apply("not", node) if way == UP else node
    return build.apply("le", *(node, build.constant(values, node.kind, node.place))[::way])


def _on_whole(node: Apply) -> bool:
    return all(arg.whole for arg in node.args)


def _apart(equal: Apply, at: Ints, moves: Moves) -> list[Node]:
    sides = [np.nan_to_num(moves.values[arg][at]).astype(np.int64) for arg in equal.args]
    unlike = sides[0] ^ sides[1]
    bit = unlike & -unlike
    rules = []
    for arg, values in zip(equal.args, sides, strict=True):
        rest = build.apply("mod", build.gather(arg, at), build.constant(2 * bit, "int", arg.place))
        is_set = build.apply("le", build.constant(bit, "int", arg.place), rest)
        rules.append(build.apply("eq", is_set, build.constant(values & bit > 0, "bool", arg.place)))
    return rules
