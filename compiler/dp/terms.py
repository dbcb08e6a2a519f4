"""Taking constraints and objectives apart into pieces that few decisions touch.

A conjunction is its members, a linear expression is a weighted sum of terms, and the least of
several values is those values. Each piece is some instances of one node.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.nodes import Apply, Concat, Const, Floats, Gather, Ints, Node, Reduce
from iotplan.compiler.ir.problem import Problem

_MOST_SPLITS = 2000


class Piece(NamedTuple):
    node: Node
    instances: Ints
    weights: Floats
    owners: Ints
    """The instance of the whole expression that each belongs to."""

    def to(self, node: Node, instances: Ints, among: Ints) -> Piece:
        return Piece(node, instances, self.weights[among], self.owners[among])


@dataclass
class Goal:
    """Maximize `offset` plus the sum of the gains, or plus their least, under the conditions."""

    conditions: list[Piece]
    gains: list[Piece]
    offset: float = 0.0
    least: bool = False


def goal_of(problem: Problem) -> Goal:
    conditions = [
        _with_one_total(piece)
        for constraint in problem.constraints
        for piece in _members(_whole(constraint.node), ("and", "all"))
    ]
    if not problem.objectives:
        return Goal(conditions, [])
    objective = problem.objectives[0]
    terms = list(_terms(_whole(objective.node, -objective.sign)))
    gains = [term for term in terms if not isinstance(term.node, Const)]
    offset = sum(
        float(term.node.values[term.instances] @ term.weights)
        for term in terms
        if isinstance(term.node, Const)
    )
    if len(gains) == 1 and len(gains[0].instances) == 1:
        members = list(_members(gains[0], ("min" if gains[0].weights[0] > 0 else "max",)))
        if sum(len(member.instances) for member in members) > 1:
            return Goal(conditions, members, offset, least=True)
    return Goal(conditions, gains, offset)


def _whole(node: Node, weight: float = 1.0) -> Piece:
    every = np.arange(node.size)
    return Piece(node, every, np.full(node.size, float(weight)), every)


def _members(whole: Piece, ops: tuple[str, ...]) -> Iterator[Piece]:
    waiting, splits = [whole], 0
    while waiting:
        piece = waiting.pop()
        if (splits := splits + 1) < _MOST_SPLITS and (parts := _split(piece, ops)) is not None:
            waiting += parts[::-1]
        elif len(piece.instances):
            yield piece


def _terms(whole: Piece) -> Iterator[Piece]:
    return _members(whole, ("sum", "add", "sub", "neg", "mul", "div"))


def _split(piece: Piece, ops: tuple[str, ...]) -> list[Piece] | None:
    node, instances = piece.node, piece.instances
    if isinstance(node, Gather):
        return [piece._replace(node=node.source, instances=node.index[instances])]
    if isinstance(node, Concat):
        return [piece.to(part, own, among) for part, among, own in node.split(instances)]
    if isinstance(node, Reduce) and node.op in ops:
        items, offsets = segments.select(node.offsets, instances)
        return [piece.to(node.source, items, segments.owners(offsets))]
    if not isinstance(node, Apply) or node.op not in ops:
        return None
    if node.op not in ("mul", "div"):
        signs = {"sub": (1, -1), "neg": (-1,)}.get(node.op, (1, 1))
        pairs = zip(node.args, signs, strict=True)
        return [piece._replace(node=arg, weights=piece.weights * sign) for arg, sign in pairs]
    for factor, other in (node.args[::-1], node.args)[: 2 if node.op == "mul" else 1]:
        if isinstance(factor, Const):
            with np.errstate(all="ignore"):
                scale = np.multiply if node.op == "mul" else np.divide
                weights = scale(piece.weights, factor.values[instances])
            if np.isfinite(weights).all():
                return [piece._replace(node=other, weights=weights)]
    return None


def _with_one_total(piece: Piece) -> Piece:
    """`sum(a) + 2 sum(b) <= sum(c)` as one sum, which needs one running total and not three."""
    node = piece.node
    if not isinstance(node, Apply) or node.op not in ("le", "eq") or _count_sums(node) < 2:
        return piece
    every = np.arange(len(piece.instances))
    terms = [
        term
        for arg, sign in zip(node.args, (1.0, -1.0), strict=True)
        for term in _terms(Piece(arg, piece.instances, np.full(len(every), sign), every))
    ]
    if not terms:
        return piece
    whole = all(arg.whole for arg in node.args)
    weighted = [
        build.apply(
            "mul",
            build.gather(term.node, term.instances),
            build.constant(term.weights, "int" if whole else "real", node.place),
        )
        for term in terms
    ]
    owners = np.concatenate([term.owners for term in terms])
    items = build.gather(build.concat(weighted), np.argsort(owners, kind="stable"))
    offsets = segments.offsets_of(np.bincount(owners, minlength=len(every)))
    return _whole(build.apply(node.op, build.reduce("sum", items, offsets, node.place), 0))


def _count_sums(comparison: Apply) -> int:
    count, seen, waiting = 0, set(), list(comparison.args)
    while waiting:
        node = waiting.pop()
        count += isinstance(node, Reduce) and node.op == "sum"
        linear = getattr(node, "op", "") in ("sum", "add", "sub", "neg", "mul", "div")
        if node not in seen and (linear or isinstance(node, Gather | Concat)):
            seen.add(node)
            waiting += node.operands
    return count
