"""The evaluator: NumPy over the graph, for one plan or a batch of them.

It serves the check, tabulation and population search alike, and knows nothing of lowering.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from iotplan.compiler.evaluate.propagate import Channels, Propagation
from iotplan.compiler.ir import arithmetic, build
from iotplan.compiler.ir.cycles import inputs
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.nodes import (
    Apply,
    Call,
    Const,
    Decision,
    Floats,
    Ints,
    Node,
    Point,
    Reduce,
    walk,
)
from iotplan.compiler.ir.problem import Problem


@dataclass(frozen=True)
class Leeway:
    """How far off a value of a continuous decision from a solver or a file may be.

    That is a share of the value or of the decision's range, whichever is less, so a far origin
    adds nothing.
    """

    share: float
    most: Mapping[str, float] | None = None
    """A further limit for each decision."""

    def of(self, decision: Decision, values: Floats) -> Floats:
        room = self.share * np.minimum(np.abs(values), decision.upper - decision.lower)
        return room if self.most is None else np.minimum(room, self.most[decision.name])


class Evaluator(Propagation):
    """Evaluates the roots. The nodes in `measure` are roots that come with their magnitudes."""

    def __init__(self, roots: Iterable[Node], measure: Iterable[Node] = ()) -> None:
        measure = list(measure)
        super().__init__([*roots, *measure])
        nodes = walk(self.roots)
        self._shares = {
            node: node.tolerance
            if isinstance(node, Global)
            else arithmetic.tolerance(node.op, node.args)
            for node in nodes
            if isinstance(node, Apply | Global)
        }
        forgiving = [n for n, share in self._shares.items() if share == arithmetic.ROUNDING]
        tidied = [n for n in nodes if _is_given_short_decimals(n)]
        read = (arg for node in (*forgiving, *tidied) for arg in node.operands)
        self._measured = _rounded([*measure, *read])
        self._leeway: Leeway | None = None

    def allowing(self, leeway: Leeway | None) -> Evaluator:
        """The same, but forgiving as if the continuous decisions were rounded by this much."""
        lenient = copy(self)
        lenient._leeway = leeway
        return lenient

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

        def leaf(decision: Decision) -> Channels:
            values = np.atleast_2d(point[decision.name])
            if self._leeway is None or decision.whole:
                return (values,)
            return values, np.abs(values) + self._leeway.of(decision, values) / arithmetic.ROUNDING

        return self.propagate(leaf)

    def fit(self, node: Node, channels: Channels) -> Channels:
        if node in self._measured:
            return channels[0], arithmetic.magnitude(channels)
        return channels[:1]

    def constant(self, node: Const) -> Channels:
        return tuple(channel[np.newaxis] for channel in build.numbers(node))

    def apply(self, node: Apply, args: Sequence[Channels]) -> Channels:
        return arithmetic.apply(node.op, args, self._shares[node], node in self._measured)

    def reduce(self, node: Reduce, items: Channels, offsets: Ints) -> Channels:
        return arithmetic.reduce(node.op, items, offsets, node in self._measured)

    def lookup(self, source: Channels, choice: Channels, starts: Ints, counts: Ints) -> Channels:
        # fmax and fmin also turn an undefined choice into the first option.
        at = starts + np.fmin(np.fmax(np.rint(choice[0]), 0), counts - 1).astype(np.int64)
        return tuple(c[0][at] if len(c) == 1 else np.take_along_axis(c, at, axis=1) for c in source)

    def call(self, node: Call, args: Sequence[Channels]) -> Channels:
        measured = node in self._measured
        if isinstance(node, Global):
            rule, share = node.rule, self._shares[node]
            values = rule.on_numbers(args, share)
            return (values, rule.magnitudes(args, share, values)) if measured else (values,)
        tidied = _is_given_short_decimals(node)
        given = [_short_decimals(arg) if tidied and len(arg) > 1 else arg[0] for arg in args]
        values, doubt = node.function(given), arithmetic.CURVE_TOLERANCE
        if not measured:
            return (values,)
        doubt += self._leeway.share if self._leeway and node.continuous else 0.0
        return values, np.abs(values) * (doubt / arithmetic.ROUNDING)


def evaluate(node: Node, point: Point) -> Floats:
    return Evaluator([node])(point)[node]


def evaluator_of(problem: Problem) -> Evaluator:
    """The evaluator of a problem's constraints and objectives, made once."""
    return problem.derive(_evaluator)


def _evaluator(problem: Problem) -> Evaluator:
    return Evaluator(problem.roots, measure=[objective.node for objective in problem.objectives])


def _is_given_short_decimals(node: Node) -> bool:
    """An `extern` function knows no rounding, so it gets 0 for 0.1 + 0.2 - 0.3, as in its table."""
    return isinstance(node, Call) and not isinstance(node, Global) and not node.continuous


def _short_decimals(numbers: Channels) -> Floats:
    values, magnitudes = np.broadcast_arrays(*numbers)
    return arithmetic.shortest(values, magnitudes)


def _rounded(nodes: list[Node]) -> set[Node]:
    """These, and all below them whose magnitudes they need. Whole values are exact."""
    found: set[Node] = set()
    while nodes:
        node = nodes.pop()
        if node in found or node.whole or not inputs(node):
            continue
        if not isinstance(node, Call):
            found.add(node)
            nodes += inputs(node)
        elif node.continuous or isinstance(node, Global):
            found.add(node)
    return found
