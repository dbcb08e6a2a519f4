"""Bounds that hold in every plan, and so may use what the constraints say of a total.

Under `load <= 10`, the table of `1 / (11 - load)` stops short of its pole.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from iotplan.compiler.evaluate.intervals import Intervals, bounds
from iotplan.compiler.evaluate.propagate import Channels
from iotplan.compiler.ir.arithmetic import TOLERANCE
from iotplan.compiler.ir.nodes import Apply, Const, Floats, Gather, Ints, Node, Reduce
from iotplan.compiler.ir.problem import Problem


class LimitedIntervals(Intervals):
    """Only for use beside the constraints: by these bounds, a limit seems to hold by itself."""

    def __init__(self, problem: Problem, roots: Iterable[Node]) -> None:
        super().__init__(roots, keep_all=True)
        self._limits = _stated_limits(problem)

    def compute(self, node: Node, at: Ints | None, known: Mapping[Node, Channels]) -> Channels:
        channels = super().compute(node, at, known)
        if at is not None or node not in self._limits:
            return channels
        lower, upper, magnitude = channels
        least, most = self._limits[node]
        slack = TOLERANCE * magnitude
        least, most = least - slack, most + slack
        if node.whole:
            least, most = np.ceil(least), np.floor(most)
        # A limit that cannot be met is left for its constraint to say so.
        met = np.maximum(lower, least) <= np.minimum(upper, most)
        return (
            np.where(met, np.maximum(lower, least), lower),
            np.where(met, np.minimum(upper, most), upper),
            magnitude,
        )


def stating_limits(problem: Problem) -> set[Node]:
    """The constraints that state a limit, and their conjuncts."""
    parts = (_conjuncts(constraint.node) for constraint in problem.constraints)
    return {node for nodes in parts if any(map(_limits_in, nodes)) for node in nodes}


def _stated_limits(problem: Problem) -> dict[Node, Floats]:
    """The least and the most of each total of finite decisions that is compared with data."""
    limits: dict[Node, Floats] = {}
    for node in stating_limits(problem):
        for side, total, at, values in _limits_in(node):
            endless = np.array([[-np.inf], [np.inf]]).repeat(total.size, axis=1)
            (np.fmax, np.fmin)[side].at(limits.setdefault(total, endless)[side], at, values)
    return limits


def _conjuncts(node: Node) -> list[Node]:
    found = [node]
    for part in found:
        if isinstance(part, Apply) and part.op == "and":
            found += [arg for arg in part.args if arg not in found]
    return found


def _limits_in(node: Node) -> list[tuple[int, Node, Ints, Floats]]:
    """The side (0 is below), the total, its instances and their limits."""
    found = []
    for side in range(2) if isinstance(node, Apply) and node.op == "le" else ():
        limit, read = node.operands[side], node.operands[1 - side]
        total = read.source if isinstance(read, Gather) else read
        if isinstance(limit, Const) and _is_finite_total(total):
            at = read.index if isinstance(read, Gather) else np.arange(read.size)
            forgiven = TOLERANCE * np.nan_to_num(bounds(limit).magnitude, posinf=0.0)
            found.append((side, total, at, limit.values + (forgiven if side else -forgiven)))
    return found


def _is_finite_total(node: Node) -> bool:
    adds = isinstance(node, Apply | Reduce) and node.op in ("sum", "add", "sub")
    return adds and not node.continuous
