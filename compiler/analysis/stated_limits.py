"""Bounds that hold in every plan, and so may use what the constraints say of a total.

Under `load <= 10`, the table of `1 / (11 - load)` stops short of its pole.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from iotplan.compiler.analysis.conjunctions import conditions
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
    """The nodes that join a stated limit to its constraint, such as the `and` above it."""
    limits = {limit.comparison for limit in _limits(problem)}
    above: set[Node] = set()
    for node in problem.nodes if limits else ():
        if node.kind == "bool" and any(o in limits or o in above for o in node.operands):
            above.add(node)
    return above


class _Limit(NamedTuple):
    comparison: Node
    side: int
    """0 for a limit from below, and 1 for one from above."""
    total: Node
    instances: Ints
    values: Floats


def _stated_limits(problem: Problem) -> dict[Node, Floats]:
    """The least and the most of each total of finite decisions that is compared with data."""
    limits: dict[Node, Floats] = {}
    for _, side, total, at, values in _limits(problem):
        endless = np.array([[-np.inf], [np.inf]]).repeat(total.size, axis=1)
        (np.fmax, np.fmin)[side].at(limits.setdefault(total, endless)[side], at, values)
    return limits


def _limits(problem: Problem) -> Iterator[_Limit]:
    for node, at, wanted in conditions(problem):
        for side in range(2) if wanted and isinstance(node, Apply) and node.op == "le" else ():
            limit, read = node.operands[side], node.operands[1 - side]
            total = read.source if isinstance(read, Gather) else read
            if isinstance(limit, Const) and _is_finite_total(total):
                slack = TOLERANCE * np.nan_to_num(bounds(limit).magnitude, posinf=0.0)
                values = (limit.values + (slack if side else -slack))[at]
                instances = read.index[at] if isinstance(read, Gather) else at
                yield _Limit(node, side, total, instances, values)


def _is_finite_total(node: Node) -> bool:
    adds = isinstance(node, Apply | Reduce) and node.op in ("sum", "add", "sub")
    return adds and not node.continuous
