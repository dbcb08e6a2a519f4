"""Whole arithmetic is exact, or it is an error. Past 2^53, a float skips whole numbers."""

from __future__ import annotations

import operator
from collections.abc import Callable, Sequence
from typing import TypeGuard

import numpy as np

from iotplan.compiler.evaluate.evaluator import Evaluator
from iotplan.compiler.evaluate.intervals import bounds
from iotplan.compiler.ir import arithmetic, segments
from iotplan.compiler.ir.arithmetic import EXACT_FLOATS
from iotplan.compiler.ir.nodes import Apply, Floats, Ints, Node, Point, Reduce, walk
from iotplan.compiler.ir.problem import Problem, innermost
from iotplan.dsl.errors import Error

MESSAGE = "this whole number is past 2^53 (9,007,199,254,740,992), and so would not be exact"
CURE = "count in larger units; or, if the last digits do not matter, multiply by 1.0 first"

_EXACTLY: dict[str, Callable[[int, int], int]] = {
    "add": operator.add,
    "sub": operator.sub,
    "mul": operator.mul,
    "pow": operator.pow,
}
ARITHMETIC = frozenset({*_EXACTLY, "sum", "product"})
"""The operations whose whole results can outgrow their operands."""


def first_inexact(op: str, operands: Sequence[Floats], result: Floats) -> int | None:
    """The first instance whose whole result is too large. An `inf` that was written is not."""
    if max(result.max(initial=0), -result.min(initial=0)) < EXACT_FLOATS:
        return None
    a, b = operands
    large = (np.abs(result) >= EXACT_FLOATS) & np.isfinite(a) & np.isfinite(b)
    for at in np.flatnonzero(large).tolist():
        # 2^53 itself is exact, but 2^53 + 1 rounds to it.
        if abs(result[at]) > EXACT_FLOATS or abs(_EXACTLY[op](int(a[at]), int(b[at]))) > 2**53:
            return int(at)
    return None


def first_inexact_total(op: str, items: Floats, offsets: Ints) -> int | None:
    """Likewise for a sum or a product, which may pass the limit on its way."""
    operation, empty = arithmetic.FOLDS[op]
    finite = np.where(np.isfinite(items), items, 0.0)
    sides = [np.maximum(finite, 0), np.maximum(-finite, 0)] if op == "sum" else [np.abs(finite)]
    with np.errstate(all="ignore"):
        reach = np.max([segments.fold(operation, side, offsets, empty) for side in sides], axis=0)
    large = np.flatnonzero(reach >= EXACT_FLOATS)
    return int(large[0]) if len(large) else None


def require_exact_remainders(problem: Problem) -> None:
    """A remainder is all last digits, so no proof about one of too large a number would hold."""
    for node in problem.nodes:
        if isinstance(node, Apply) and node.op == "mod" and node.whole and _grows(node.args[0]):
            within = bounds(node.args[0])
            reach = np.maximum(-within.lower, within.upper)
            if ((reach > EXACT_FLOATS) & np.isfinite(reach)).any():
                message = MESSAGE.replace(" is past", " can be past")
                raise Error(message, node.args[0].place, "give the decisions narrower bounds")


def require_exact_plan(problem: Problem, point: Point) -> None:
    shown = [innermost(field.value) for field in problem.fields.values()]
    require_exact([*problem.roots, *shown], point)


def require_exact(roots: list[Node], point: Point) -> None:
    """For what is not folded as it is built: values that depend on decisions or on `previous`."""
    suspects = [node for node in walk(roots) if _grows(node)]
    if not suspects:
        return
    known = Evaluator([*suspects, *(arg for node in suspects for arg in node.operands)])(point)
    for node in suspects:
        operands = [known[arg] for arg in node.operands]
        if isinstance(node, Reduce):
            at = first_inexact_total(node.op, operands[0], node.offsets)
        else:
            at = first_inexact(node.op, operands, known[node])
        if at is not None:
            raise Error(f"in the plan, {MESSAGE}" if node.decisions else MESSAGE, node.place, CURE)


def _grows(node: Node) -> TypeGuard[Apply | Reduce]:
    if not isinstance(node, Apply | Reduce) or node.kind != "int" or node.op not in ARITHMETIC:
        return False
    counts = [arg.kind == "int" for arg in node.operands]
    return all(counts) if node.op == "mul" else any(counts)
