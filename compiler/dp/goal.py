"""A problem's constraints and objective, taken apart into pieces that few decisions touch.

The smaller a piece, the sooner its last decision is made, and the less a state has to remember.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from iotplan.compiler.analysis.conjunctions import conditions
from iotplan.compiler.analysis.terms import LINEAR, Piece, extremes, terms
from iotplan.compiler.ir import build
from iotplan.compiler.ir.nodes import Apply, Concat, Const, Gather, Reduce
from iotplan.compiler.ir.problem import Problem


@dataclass
class Goal:
    """Maximize `offset` plus the sum of the gains, or plus their least, under the conditions."""

    conditions: list[Piece]
    gains: list[Piece]
    offset: float = 0.0
    least: bool = False


def goal_of(problem: Problem) -> Goal:
    rules = [
        _with_one_total(Piece.of(node if wanted else build.apply("not", node), at))
        for node, at, wanted in conditions(problem)
    ]
    if not problem.objectives:
        return Goal(rules, [])
    objective = problem.objectives[0]
    summands = list(terms(Piece.of(objective.node, weight=-objective.sign)))
    gains = [term for term in summands if not isinstance(term.node, Const)]
    offset = sum(
        float(term.node.values[term.instances] @ term.weights)
        for term in summands
        if isinstance(term.node, Const)
    )
    if len(gains) == 1 and len(gains[0].instances) == 1:
        members = list(extremes(gains[0], "min" if gains[0].weights[0] > 0 else "max"))
        if sum(len(member.instances) for member in members) > 1:
            return Goal(rules, members, offset, least=True)
    return Goal(rules, gains, offset)


def _with_one_total(piece: Piece) -> Piece:
    """`sum(a) + 2 sum(b) <= sum(c)` as one sum, which needs one running total and not three."""
    node = piece.node
    if not isinstance(node, Apply) or node.op not in ("le", "eq") or _count_sums(node) < 2:
        return piece
    summands = [
        term
        for arg, sign in zip(node.args, (1.0, -1.0), strict=True)
        for term in terms(Piece.of(arg, piece.instances, sign))
    ]
    if not summands:
        return piece
    whole = all(arg.whole for arg in node.args)
    weighted = [
        build.apply(
            "mul",
            build.gather(term.node, term.instances),
            build.constant(term.weights, "int" if whole else "real", node.place),
        )
        for term in summands
    ]
    owners = np.concatenate([term.owners for term in summands])
    total = build.reduce_by("sum", build.concat(weighted), owners, len(piece.instances), node.place)
    return Piece.of(build.apply(node.op, total, 0))


def _count_sums(comparison: Apply) -> int:
    count, seen, waiting = 0, set(), list(comparison.args)
    while waiting:
        node = waiting.pop()
        count += isinstance(node, Reduce) and node.op == "sum"
        linear = getattr(node, "op", "") in LINEAR
        if node not in seen and (linear or isinstance(node, Gather | Concat)):
            seen.add(node)
            waiting += node.operands
    return count
