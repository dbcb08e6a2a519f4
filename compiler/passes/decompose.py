"""Decomposing: each global constraint that has a formula in plainer nodes becomes that formula.

It serves solvers that look inside every node, such as `dp`. The linear lowering does without it,
and lets each rule choose its own form.
"""

from __future__ import annotations

import numpy as np

from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.nodes import Node, walk
from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.ir.rewrite import rewrite
from iotplan.dsl.errors import Refusal

_MOST_PAIRS = 20_000
_MOST_OPAQUE_ITEMS = 30


def decompose(problem: Problem) -> Problem:
    """One without a formula stays as a black box if it is tiny, and is refused otherwise."""
    if not any(isinstance(node, Global) for node in problem.nodes):
        return problem
    return rewrite(problem, lambda _, node: _formula(node) if isinstance(node, Global) else node)


def _formula(node: Global) -> Node:
    # A formula may have a term for each pair of items.
    affordable = (np.diff(node.rule.offsets[0]) ** 2).sum() <= _MOST_PAIRS
    formula = node.rule.decomposition(node) if affordable else None
    if formula and not any(isinstance(below, Global) for below in walk([formula])):
        return formula
    if sum(arg.size for arg in node.args) > _MOST_OPAQUE_ITEMS:
        raise Refusal(f"this `{node.name}` ties too many decisions together at once", node.place)
    return node
