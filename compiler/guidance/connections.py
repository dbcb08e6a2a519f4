"""Reading which vertices must be connected, and what the links that could connect them cost.

The demands are the instances of `reaches`, of a limit on `hops` and of a least number of
`disjoint_paths` that have to hold. A link is there once a few truths are *bought*: its own, as for
a cable, or those of its ends, as for relays.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from iotplan.compiler.analysis.clauses import Alternative, clauses
from iotplan.compiler.analysis.conjunctions import Conjunct, conditions
from iotplan.compiler.analysis.terms import Piece, extremes
from iotplan.compiler.constraints.networks.network import OnNetwork
from iotplan.compiler.guidance.inequalities import affine
from iotplan.compiler.ir import segments
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.nodes import (
    Apply,
    Const,
    Decision,
    Floats,
    Gather,
    Ints,
    Mask,
    Node,
    Point,
    as_point,
)
from iotplan.compiler.ir.problem import Problem

FREE = -1
"""The last column, which stands for a truth that needs no buying."""


@dataclass(frozen=True, eq=False)
class Demands:
    """A graph whose last vertex is added: a link leads to it from each target."""

    size: int
    tails: Ints
    heads: Ints
    needs: Ints
    """For each link, the columns of the truths that it needs."""
    sources: Ints
    ways: Ints
    """For each source, how many ways it must have that share no vertex but a target."""
    longest: Floats
    """For each source, the most links on a way, the added one included."""


@dataclass(frozen=True, eq=False)
class Connections:
    decisions: list[Decision]
    """Laid end to end, their instances are the columns."""
    prices: Floats
    given: Mask
    """The truths that are on in any case."""
    demands: list[Demands]

    def point(self, bought: Mask) -> Point:
        return as_point(self.decisions, (bought | self.given).astype(np.float64))


def read_connections(problem: Problem) -> Connections | None:
    """None unless something must be connected, by links that the objective makes costly."""
    networks = [n for n in problem.nodes if isinstance(n, Global) and isinstance(n.rule, OnNetwork)]
    decisions = list(dict.fromkeys(d for n in networks for d in n.decisions if d.kind == "bool"))
    if not decisions or not problem.objectives:
        return None
    (objective,), reader = problem.objectives, _Reader(problem, decisions)
    form = affine(objective.node, np.zeros(1, dtype=np.int64), decisions) * objective.sign
    prices = np.bincount(form.columns, form.weights, len(reader.on)).astype(np.float64)
    demands = list(reader.demands())
    if not demands or not (prices > 0).any():
        return None
    given = reader.on | ((prices < 0) & ~reader.off)
    return Connections(decisions, np.where(given, 0.0, prices), given, demands)


class _Reader:
    def __init__(self, problem: Problem, decisions: list[Decision]) -> None:
        offsets = segments.offsets_of(np.array([decision.size for decision in decisions])).tolist()
        self._starts: dict[Node, int] = dict(zip(decisions, offsets, strict=False))
        self._conditions: list[Conjunct] = []
        self.on = np.concatenate([*(d.lower > 0 for d in decisions), [True]])
        self.off = np.concatenate([*(d.upper < 1 for d in decisions), [False]])
        for part in conditions(problem):
            if part.node in self._starts:
                known = self.on if part.wanted else self.off
                known[self._starts[part.node] + part.instances] = True
            else:
                self._conditions.append(part)

    def demands(self) -> Iterator[Demands]:
        for condition in self._conditions:
            for clause in clauses(*condition):
                # The alternatives that are surely false leave one, which then has to hold.
                false = np.array([self._is_false(alternative) for alternative in clause])
                for alternative, own in zip(clause, false, strict=True):
                    binding = ~own & (false.sum(axis=0) == len(clause) - 1)
                    node, at, wanted = alternative
                    if binding.any() and (found := self._demands(node, at[binding], wanted)):
                        yield found

    def _is_false(self, alternative: Alternative) -> Mask:
        node, at, wanted = alternative
        if isinstance(node, Const):
            return np.asarray(node.values[at] != wanted)
        if node in self._starts:
            return np.asarray((self.off if wanted else self.on)[self._starts[node] + at])
        return np.zeros(len(at), dtype=np.bool_)

    def _demands(self, node: Node, at: Ints, wanted: bool) -> Demands | None:
        limit, above = np.ones(len(at)), wanted
        if isinstance(node, Apply) and node.op == "le":
            limit_first = isinstance(node.args[0], Const)
            bound, node = node.args if limit_first else node.args[::-1]
            if not isinstance(bound, Const):
                return None
            above, values = limit_first == wanted, bound.values[at]
            if wanted:
                limit = np.ceil(values) if above else np.floor(values)
            else:
                limit = np.floor(values) + 1 if above else np.ceil(values) - 1
        # Where there is no way, `hops` is infinite by an `if` around a finite count.
        while isinstance(node, Gather) or (isinstance(node, Apply) and node.op == "if"):
            node, at = (
                (node.source, node.index[at]) if isinstance(node, Gather) else (node.args[1], at)
            )
        if not (isinstance(node, Global) and isinstance(rule := node.rule, OnNetwork)):
            return None
        if rule.name not in (("reaches", "disjoint_paths") if above else ("hops",)):
            return None
        size = rule.network.size
        (links, open_links), (ends, open_ends) = map(self._needs, node.args)
        width = max(links.shape[1], ends.shape[1])
        needs = [
            np.pad(n, [(0, 0), (0, width - n.shape[1])], constant_values=FREE)
            for n in (links, ends)
        ]
        kept = np.append(open_links, open_ends)
        return Demands(
            size + 1,
            np.append(rule.network.tails, np.arange(size))[kept],
            np.append(rule.network.heads, np.full(size, size))[kept],
            np.vstack(needs)[kept],
            rule.sources[at],
            ways=np.clip(limit, 0, size).astype(np.int64) if above else np.ones(len(at), np.int64),
            longest=np.where(above | (limit >= size), np.inf, limit + 1),
        )

    def _needs(self, truth: Node) -> tuple[Ints, Mask]:
        """The truths that make each instance true, and whether buying them is sure to."""
        usable = np.ones(truth.size, dtype=np.bool_)
        owners, columns = [np.zeros(0, dtype=np.int64)], [np.zeros(0, dtype=np.int64)]
        for node, at, _, owner in extremes(Piece.of(truth), "and"):
            usable[owner[self._is_false(Alternative(node, at, True))]] = False
            if node in self._starts:
                owners.append(owner)
                columns.append(self._starts[node] + at)
            elif not isinstance(node, Const):
                usable[owner] = False
        owner = np.concatenate(owners)
        order, counts = np.argsort(owner, kind="stable"), np.bincount(owner, minlength=truth.size)
        needs = np.full((truth.size, max(1, counts.max(initial=0))), FREE)
        needs[owner[order], segments.spans(0 * counts, counts)[0]] = np.concatenate(columns)[order]
        return needs, usable
