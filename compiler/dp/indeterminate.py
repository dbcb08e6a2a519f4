"""Refusing `inf - inf` and `0 * inf`: no constraint rules them out, and labels cannot rank them."""

from __future__ import annotations

import numpy as np

from iotplan.compiler.evaluate.intervals import Interval, Intervals
from iotplan.compiler.ir.nodes import Apply, Const, Reduce, walk
from iotplan.compiler.ir.problem import Problem
from iotplan.dsl.errors import Refusal


def refuse_indeterminate(problem: Problem) -> None:
    written = {n for n in problem.nodes if isinstance(n, Const) and np.isinf(n.values).any()}
    if not written:
        return
    known = Intervals(problem.roots, keep_all=True)()
    for node in problem.nodes:
        if not isinstance(node, Apply | Reduce):
            continue
        operands = [known[operand] for operand in node.operands]
        # Bounds are infinite at a pole too, which a constraint does rule out.
        if _can_clash(node.op, operands[0], operands[-1]) and written & set(walk([node])):
            message = "this can be undefined, and it involves an infinity"
            raise Refusal(message, node.place, "use a large finite value in place of `inf`")


def _can_clash(op: str, a: Interval, b: Interval) -> bool:
    def endless(x: Interval) -> np.ndarray:
        return np.array([x.lower == -np.inf, x.upper == np.inf])

    def times_zero(x: Interval, y: Interval) -> bool:
        return bool((endless(x) & (y.lower <= 0) & (y.upper >= 0)).any())

    match op:
        case "add":
            return bool((endless(a) & endless(b)[::-1]).any())
        case "sub":
            return bool((endless(a) & endless(b)).any())
        case "sum":
            return bool(endless(a).any(axis=1).all())
        case "mul":
            return times_zero(a, b) or times_zero(b, a)
        case "div":
            return bool((endless(a).any(axis=0) & endless(b).any(axis=0)).any())
    return op in ("mod", "sin", "cos", "tan") and bool(endless(a).any())
