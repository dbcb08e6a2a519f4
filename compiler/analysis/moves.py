"""Which way each instance of an expression can move from one plan, and what would move it."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from iotplan.compiler.analysis.instance_graph import Reading, readings
from iotplan.compiler.analysis.monotonicity import polarity
from iotplan.compiler.evaluate.evaluator import Evaluator
from iotplan.compiler.evaluate.intervals import Intervals
from iotplan.compiler.ir.nodes import Apply, Ints, Lookup, Mask, Node, Point, Reduce, walk

DOWN, UP = -1, 1

_EXTREMES = {"max": UP, "or": UP, "any": UP, "min": DOWN, "and": DOWN, "all": DOWN}


class Moves:
    def __init__(self, root: Node, point: Point) -> None:
        self.values = Evaluator(walk([root]))(point)
        self._bounds = Intervals([root], keep_all=True)()

    def possible(self, node: Node, way: int) -> Mask:
        """The instances that are not yet at their bound."""
        end = self._bounds[node].upper if way == UP else self._bounds[node].lower
        return np.asarray(self.values[node] != end)

    def causes(self, node: Node, at: Ints, way: int) -> Iterator[tuple[int, Reading]]:
        """What these instances read, each with a way in which it could move them this way.

        A maximum falls only with the items that reach it. The node must not be a `Call`.
        """
        for sign, reading in self._signed_readings(node, at):
            operand, readers, read = reading
            if is_held_by_one(node, way):
                reach = self.values[operand][read] == self.values[node][at[readers]]
                reading = Reading(operand, readers[reach], read[reach])
            yield from ((own, reading) for own in ((way * sign,) if sign else (DOWN, UP)))

    def _signed_readings(self, node: Node, at: Ints) -> Iterator[tuple[int, Reading]]:
        """With 1 where the node rises with what it reads, -1 where it falls, and else 0."""
        each = np.arange(len(at))
        if isinstance(node, Lookup):
            chosen = np.clip(np.nan_to_num(self.values[node.choice][at]), 0, node.counts[at] - 1)
            yield 1, Reading(node.source, each, node.starts[at] + chosen.astype(np.int64))
            yield 0, Reading(node.choice, each, at)
        elif isinstance(node, Apply):
            for position, arg in enumerate(node.args):
                yield polarity(node, position, self._bounds.__getitem__), Reading(arg, each, at)
        else:
            yield from ((1, reading) for reading in readings(node, at))


def is_held_by_one(node: Node, way: int) -> bool:
    """Whether one item that stays where it is keeps the node from moving this way."""
    return isinstance(node, Apply | Reduce) and _EXTREMES.get(node.op) == -way
