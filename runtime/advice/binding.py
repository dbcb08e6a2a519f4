"""The constraints and bounds that a plan meets with nothing to spare."""

from __future__ import annotations

import numpy as np

from iotplan.compiler.evaluate.evaluator import Evaluator, Leeway
from iotplan.compiler.ir import arithmetic, segments
from iotplan.compiler.ir.nodes import Apply, Concat, Const, Gather, Mask, Node, Point, Reduce
from iotplan.compiler.ir.problem import Problem
from iotplan.dsl.model import Range
from iotplan.runtime.core.check import Violation

# A solver stops a little short of a limit that it presses against.
_NEAR = 10 * arithmetic.CONTINUOUS_TOLERANCE


def binding(problem: Problem, point: Point) -> list[Violation]:
    written = [constraint for constraint in problem.constraints if not constraint.requirement]
    tight = _on_the_edge(problem, point)
    found = [Violation.of(c, np.flatnonzero(tight[c.node])) for c in written]
    for decision in problem.decisions:
        field, values = problem.fields[decision.name], point[decision.name]
        if isinstance(field.member.value, Range):
            width = decision.upper - decision.lower
            # Neither a wide range nor a distant origin makes a value near to its bound.
            near = _NEAR * np.minimum(width, np.abs(values) + 0.01)
            slack = 0.0 if decision.whole else near
            for side in ("lower", "upper"):
                at = np.flatnonzero(np.abs(values - getattr(decision, side)) <= slack)
                found.append(Violation(decision.name, decision.place, field.index, at, side=side))
    return [each for each in found if len(each.instances)]


def _on_the_edge(problem: Problem, point: Point) -> dict[Node, Mask]:
    """For each truth: whether the least nudge could turn it."""
    nodes = problem.nodes
    comparisons = [n for n in nodes if isinstance(n, Apply) and n.op in ("le", "eq")]
    compared = [arg for comparison in comparisons for arg in comparison.args]
    evaluator = Evaluator([node for node in nodes if node.kind == "bool"], compared)
    known, lenient = evaluator.numbers(point), evaluator.allowing(Leeway(_NEAR)).numbers(point)
    edge: dict[Node, Mask] = {}
    for node in (node for node in nodes if node.kind == "bool"):
        truth = known[node][0][0] != 0
        match node:
            case Const():
                edge[node] = np.zeros(node.size, dtype=np.bool_)
            case Apply(op="le" | "eq", args=(a, b)):
                with np.errstate(invalid="ignore"):
                    gap = np.abs(known[a][0] - known[b][0])[0]
                slack = arithmetic.allowance(arithmetic.ROUNDING, lenient[a], lenient[b])[0]
                edge[node] = gap <= (1.0 * ~truth if a.whole and b.whole else slack)
            case Apply(op="if", args=(condition, a, b)):
                taken = known[condition][0][0] != 0
                turns = known[a][0][0] != known[b][0][0]
                edge[node] = np.where(taken, edge[a], edge[b]) | (edge[condition] & turns)
            case Apply(op="not"):
                edge[node] = edge[node.args[0]]
            case Apply(op="and" | "or", args=(a, b)):
                settles = [(known[arg][0][0] != 0) == (node.op == "or") for arg in (a, b)]
                edge[node] = (edge[a] & ~settles[1]) | (edge[b] & ~settles[0])
            case Reduce(op="any" | "all"):
                settles_it = (known[node.source][0][0] != 0) == (node.op == "any")
                count = segments.fold(np.add, 1.0 * settles_it, node.offsets, 0)
                alone = count[segments.owners(node.offsets)] == settles_it
                edge[node] = (
                    segments.fold(np.maximum, edge[node.source] & alone, node.offsets, 0) > 0
                )
            case Gather():
                edge[node] = edge[node.source][node.index]
            case Concat():
                edge[node] = np.concatenate([edge[part] for part in node.parts])
            case _:
                edge[node] = np.ones(node.size, dtype=np.bool_)
    return edge
