"""A problem in which the conditions that a point breaks are a cost, and no longer constraints.

The point is a plan of it, and a plan that costs nothing is one of the original. A comparison costs
the share that is left of its shortfall at the point, and any other condition 1 while it fails.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from iotplan.compiler.analysis.conjunctions import conjuncts
from iotplan.compiler.evaluate.evaluator import evaluate, evaluator_of
from iotplan.compiler.ir import build
from iotplan.compiler.ir.naming import Index
from iotplan.compiler.ir.nodes import Apply, Ints, Node, Point
from iotplan.compiler.ir.problem import Constraint, Objective, Problem
from iotplan.dsl.model import REAL


def elastic(problem: Problem, point: Point) -> Problem | None:
    """None if the point breaks no constraint."""
    truths = evaluator_of(problem)(point)
    kept: list[Constraint] = []
    costs: list[Node] = []
    for constraint in problem.constraints:
        if (truths[constraint.node] == 1).all():
            kept.append(constraint)
            continue
        for node, at, wanted in conjuncts(constraint.node):
            met = evaluate(node, point)[at] == wanted
            if met.any():
                holds = build.gather(node if wanted else build.apply("not", node), at[met])
                kept.append(
                    replace(constraint, node=holds, index=Index(problem.naming, holds.size))
                )
            if not met.all():
                costs.append(_cost(node, at[~met], wanted, point))
    if not costs:
        return None
    total = build.total("sum", build.concat(costs))
    objective = Objective("the shortfall", "minimize", total, REAL, total.place)
    return replace(problem, constraints=kept, objectives=[objective])


def _cost(node: Node, at: Ints, wanted: bool, point: Point) -> Node:
    if (excess := _excess(node, wanted)) is not None:
        excess = build.gather(excess, at)
        now = evaluate(excess, point)
        if ((now > 0) & np.isfinite(now)).all():
            shares = build.constant(1 / now, "real", node.place)
            return build.apply("mul", build.apply("max", excess, 0), shares)
    fails = build.gather(build.apply("not", node) if wanted else node, at)
    return build.apply("mul", fails, 1.0)


def _excess(node: Node, wanted: bool) -> Node | None:
    """Of a comparison: a value that is above 0 just where it fails."""
    if not isinstance(node, Apply) or node.op != "le":
        return None
    if wanted:
        return build.apply("sub", *node.args)
    if all(arg.whole for arg in node.args):
        return build.apply("add", build.apply("sub", *node.args[::-1]), 1)
    return None
