"""The evaluator: NumPy over the graph, for one plan or a batch of them.

It serves the check, tabulation and population search alike, and knows nothing of lowering.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from iotplan.compiler.evaluate.propagate import Channels, Propagation
from iotplan.compiler.ir import arithmetic, build
from iotplan.compiler.ir.cycles import inputs
from iotplan.compiler.ir.nodes import Apply, Call, Const, Floats, Ints, Node, Point, Reduce, walk
from iotplan.compiler.ir.problem import Problem


class Evaluator(Propagation):
    """Evaluates the roots. The nodes in `measure` are roots that come with their magnitudes."""

    def __init__(self, roots: Iterable[Node], measure: Iterable[Node] = ()) -> None:
        measure = list(measure)
        super().__init__([*roots, *measure])
        self._shares = {
            node: arithmetic.tolerance(node.op, node.operands)
            for node in walk(self.roots)
            if isinstance(node, Apply | Reduce)
        }
        forgiven = [arg for node, share in self._shares.items() if share for arg in node.operands]
        self._measured = _carriers_of_terms([*measure, *forgiven])

    def __call__(self, point: Point) -> dict[Node, Floats]:
        """Each root's values: of shape (size,) for one plan, and (plans, size) for a batch."""
        known = self.numbers(point)
        batches = [len(values) for values in point.values() if values.ndim == 2]
        if not batches:
            return {root: known[root][0][0] for root in self.roots}
        plans = max(batches)
        return {root: np.broadcast_to(known[root][0], (plans, root.size)) for root in self.roots}

    def numbers(self, point: Point) -> dict[Node, arithmetic.Numbers]:
        """Each root's values, and perhaps magnitudes, of shape (plans or 1, size)."""
        return self.propagate(lambda decision: (np.atleast_2d(point[decision.name]),))

    def fit(self, node: Node, channels: Channels) -> Channels:
        if node in self._measured:
            return channels[0], arithmetic.magnitude(channels)
        return channels[:1]

    def constant(self, node: Const) -> Channels:
        return tuple(channel[np.newaxis] for channel in build.numbers(node))

    def apply(self, node: Apply, args: Sequence[Channels]) -> Channels:
        return arithmetic.apply(node.op, args, self._shares[node], node in self._measured)

    def reduce(self, node: Reduce, items: Channels, offsets: Ints) -> Channels:
        share, measured = self._shares[node], node in self._measured
        return arithmetic.reduce(node.op, items, offsets, share, measured)

    def lookup(self, source: Channels, choice: Channels, starts: Ints, counts: Ints) -> Channels:
        # fmax and fmin also turn an undefined choice into the first option.
        at = starts + np.fmin(np.fmax(np.rint(choice[0]), 0), counts - 1).astype(np.int64)
        return tuple(c[0][at] if len(c) == 1 else np.take_along_axis(c, at, axis=1) for c in source)

    def call(self, node: Call, args: Sequence[Channels]) -> Channels:
        return (node.function([arg[0] for arg in args]),)


def evaluate(node: Node, point: Point) -> Floats:
    return Evaluator([node])(point)[node]


def evaluator_of(problem: Problem) -> Evaluator:
    """The evaluator of a problem's constraints and objectives, made once."""
    return problem.derive(_evaluator)


def _evaluator(problem: Problem) -> Evaluator:
    return Evaluator(problem.roots, measure=[objective.node for objective in problem.objectives])


def _carriers_of_terms(nodes: list[Node]) -> set[Node]:
    """These, and all below them whose magnitudes they need."""
    found: set[Node] = set()
    while nodes:
        node = nodes.pop()
        if node in found or node.kind == "bool" or not inputs(node) or isinstance(node, Call):
            continue
        if not isinstance(node, Apply | Reduce) or node.op in arithmetic.KEEPS_TERMS:
            found.add(node)
            nodes += inputs(node)
    return found
