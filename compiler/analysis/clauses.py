"""A truth as clauses: lists of alternatives, of each of which one must hold.

`p and q implies r and s` is the two clauses `not p or not q or r` and `not p or not q or s`.
"""

from __future__ import annotations

from itertools import product
from typing import NamedTuple

from iotplan.compiler.ir.nodes import Apply, Gather, Ints, Node

_DEEPEST = 8
_MOST_CLAUSES = 16


class Alternative(NamedTuple):
    node: Node
    instances: Ints
    """One for each instance of the clause."""
    wanted: bool


def clauses(node: Node, at: Ints, wanted: bool, depth: int = 0) -> list[list[Alternative]]:
    """Instance `at[i]` has the wanted truth just if instance i of every clause holds.

    What is nested too deeply, or would multiply out too far, stays one alternative.
    """
    if isinstance(node, Gather):
        return clauses(node.source, node.index[at], wanted, depth)
    if isinstance(node, Apply) and node.op == "not":
        return clauses(node.args[0], at, not wanted, depth)
    if isinstance(node, Apply) and node.op in ("and", "or") and depth < _DEEPEST:
        left, right = (clauses(arg, at, wanted, depth + 1) for arg in node.args)
        both = (node.op == "and") == wanted
        found = left + right if both else [one + other for one, other in product(left, right)]
        if len(found) <= _MOST_CLAUSES:
            return found
    return [[Alternative(node, at, wanted)]]
