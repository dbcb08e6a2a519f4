"""How far each constraint is from holding, as nodes: the slope that a search follows.

A *gap* is at most 0 where its condition holds, and grows with the distance from there:

    a <= b    (a - b) / scale         p and q   max(p, q)      all(ps)   sum of max(p, 0)
    a == b    |a - b| / scale         p or q    min(p, q)      any(ps)   min(ps)
    a < b     (a - b + step) / scale  a global constraint      its rule's `violation`

`not` is pushed down to the comparisons, and any other truth has the gap -1 or 1. The scales make
comparisons in different units commensurable. A gap only guides: whether a condition holds, with
all that the language forgives, is said by the `truth` beside it.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from iotplan.compiler.analysis.conjunctions import conjuncts
from iotplan.compiler.analysis.terms import Piece, extremes
from iotplan.compiler.evaluate.intervals import bounds
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.nodes import (
    Apply,
    Call,
    Concat,
    Floats,
    Gather,
    Ints,
    Lookup,
    Node,
    Reduce,
    walk,
)
from iotplan.compiler.ir.problem import Objective

_CONTINUOUS_STEP = 1e-5
_FINITE_STEP = 0.1


@dataclass(frozen=True)
class Condition:
    """One of the parts that a constraint is the conjunction of."""

    truth: Node
    gap: Node
    equation: bool = False
    """Whether it equates continuous values. Its gap is then signed, and must be 0."""


def differences(truths: Iterable[Node]) -> dict[Node, Node]:
    """Every comparison under these nodes, and the difference of its sides."""
    compared = [n for n in walk(truths) if isinstance(n, Apply) and n.op in ("le", "eq")]
    return {node: build.apply("sub", *node.args) for node in compared}


def conditions(truth: Node, scales: Mapping[Node, Floats]) -> list[Condition]:
    """A constraint in parts, each as smooth as can be. A comparison's scale is 1 unless given."""
    gaps = _Gaps(scales, walk([truth]))
    found = []
    for node, at, wanted in conjuncts(truth):
        if isinstance(node, Apply) and node.op == "eq" and not wanted and _never_equal(node):
            continue
        holds = node if wanted else build.apply("not", node)
        if isinstance(node, Apply) and node.op == "eq" and wanted and node.continuous:
            whole = Condition(holds, gaps.difference(node), equation=True)
        else:
            whole = Condition(holds, gaps.of(node, wanted))
        if isinstance(node, Apply) and node.op == "le" and wanted:
            whole, at = _each_item(node, at, gaps) or (whole, at)
        found.append(
            replace(whole, truth=build.gather(whole.truth, at), gap=build.gather(whole.gap, at))
        )
    return found


def pieces(objective: Objective) -> Node:
    """Values whose largest is to be minimized: several for a minimax, which is flat in most."""
    node, sign = objective.node, float(objective.sign)
    while isinstance(node, Apply) and node.op == "neg":
        node, sign = node.args[0], -sign
    found = extremes(Piece.of(node), "max" if sign > 0 else "min")
    values = build.concat([build.gather(piece.node, piece.instances) for piece in found])
    return build.apply("mul", values, sign)


def _never_equal(node: Apply) -> bool:
    """Such as a divisor with a floor, which only forgiveness of a huge term could make 0."""
    apart = bounds(build.apply("sub", *node.args))
    return node.continuous and bool(((apart.lower > 0) | (apart.upper < 0)).all())


def _each_item(node: Apply, at: Ints, gaps: _Gaps) -> tuple[Condition, Ints] | None:
    """`max(xs) <= b` as `x <= b` for each x, and likewise `a <= min(xs)`."""
    for side, op in enumerate(("max", "min")):
        if isinstance(extreme := node.args[side], Reduce) and extreme.op == op:
            owners = segments.owners(extreme.offsets)
            sides = [build.gather(arg, owners) for arg in node.args]
            sides[side] = extreme.source
            gap = build.apply(
                "mul", build.apply("sub", *sides), build.gather(gaps.weight(node), owners)
            )
            items = segments.select(extreme.offsets, at)[0]
            return Condition(build.apply("le", *sides), gap), items
    return None


class _Gaps:
    """The gap of every truth among some nodes, and of its negation. Unused ones cost nothing."""

    def __init__(self, scales: Mapping[Node, Floats], nodes: list[Node]) -> None:
        self._scales = scales
        self._made: dict[tuple[Node, bool], Node] = {}
        for node in nodes:
            for wanted in (True, False) if node.kind == "bool" else ():
                self._made[node, wanted] = self._make(node, wanted)

    def of(self, node: Node, wanted: bool) -> Node:
        return self._made.get((node, wanted)) or _either_way(node, wanted)

    def weight(self, comparison: Node) -> Node:
        scale = self._scales.get(comparison, np.ones(comparison.size))
        return build.constant(1 / scale, "real", comparison.place)

    def difference(self, comparison: Apply, step: int = 0) -> Node:
        apart = build.apply("sub", build.apply("sub", *comparison.args), step)
        return build.apply("mul", apart, self.weight(comparison))

    def _make(self, node: Node, wanted: bool) -> Node:
        match node:
            case Apply():
                return self._of_operation(node, wanted)
            case Reduce():
                return self._of_aggregate(node, wanted)
            case Global() if wanted:
                return Call(
                    node.size, "real", node.place, node.name, node.rule.violation, node.args
                )
            case Gather():
                return build.gather(self.of(node.source, wanted), node.index)
            case Concat():
                return build.concat([self.of(part, wanted) for part in node.parts])
            case Lookup():
                options = self.of(node.source, wanted)
                return build.lookup(options, node.choice, node.starts, node.counts, node.place)
        return _either_way(node, wanted)

    def _of_operation(self, node: Apply, wanted: bool) -> Node:
        match node.op, wanted:
            case "not", _:
                return self.of(node.args[0], not wanted)
            case "and" | "or", _:
                op = "max" if (node.op == "and") == wanted else "min"
                return build.apply(op, *(self.of(arg, wanted) for arg in node.args))
            case "if", _:
                return build.apply("if", node.args[0], *(self.of(a, wanted) for a in node.args[1:]))
            case "eq", True:
                return build.apply("abs", self.difference(node))
            case "le", True:
                return self.difference(node)
            case "le", False if all(arg.whole for arg in node.args):
                return build.apply("neg", self.difference(node, step=1))
            case "le", False:
                step = _CONTINUOUS_STEP if node.continuous else _FINITE_STEP
                return build.apply("sub", step, self.difference(node))
        return _either_way(node, wanted)

    def _of_aggregate(self, node: Reduce, wanted: bool) -> Node:
        counts = np.diff(node.offsets)
        if node.op not in ("all", "any"):
            return _either_way(node, wanted)
        items = self.of(node.source, wanted)
        if (node.op == "all") == wanted:
            return build.reduce("sum", build.apply("max", items, 0.0), node.offsets)
        filled, empty = np.flatnonzero(counts), np.flatnonzero(counts == 0)
        nearest = build.reduce("min", items, segments.offsets_of(counts[filled]))
        return build.merge(
            [(filled, nearest), (empty, build.fill(1, len(empty), "real", node.place))]
        )


def _either_way(truth: Node, wanted: bool) -> Node:
    sign = 1.0 if wanted else -1.0
    return build.apply("sub", sign, build.apply("mul", truth, 2 * sign))
