"""Supports: the few finite quantities, or *atoms*, on which each instance of a node depends.

An atom is an instance of a whole decision, or of an expression that has fewer values than its
decisions have combinations, such as a count. The combinations of a support are numbered like the
readings of an odometer whose first atom turns fastest.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from iotplan.compiler.analysis.common_steps import Steps
from iotplan.compiler.analysis.stated_limits import LimitedIntervals
from iotplan.compiler.evaluate.externs import Invocation
from iotplan.compiler.ir import segments
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.nodes import (
    Apply,
    Call,
    Concat,
    Const,
    Decision,
    Floats,
    Gather,
    Ints,
    Lookup,
    Node,
    Reduce,
)
from iotplan.compiler.ir.problem import Problem

MOST_COMBINATIONS = 70_000
"""Of one instance."""
MOST_ENTRIES = 4_000_000
"""Of all instances of one node."""
_MOST_ATOMS = 16

Reads = list[tuple[Node, Ints, Ints]]
"""For each operand: the instances that are read, and their offsets by the instance that reads."""


@dataclass(eq=False)
class Atoms:
    """The instances of one node, as atoms `first`, `first + 1` and so on."""

    node: Node
    first: int
    lower: Floats
    step: float


class Supports:
    """A support is a row of atoms, padded with 0: the atom that has one value."""

    def __init__(self, problem: Problem, wanted: list[Node]) -> None:
        """Expressions count as atoms only below the wanted nodes."""
        self.sizes: Ints = np.ones(1, dtype=np.int64)
        """How many values each atom has."""
        self.own: dict[Node, Ints] = {}
        """The supports of the nodes that can be computed from those of their operands."""
        self.atoms: dict[Node, Atoms] = {}
        """The nodes that count as atoms to their readers."""
        self._seen: dict[Node, Ints] = {}
        self._steps = Steps()
        decisions = [node for node in problem.nodes if isinstance(node, Decision)]
        self._bounds = LimitedIntervals(problem, [*wanted, *decisions])()
        for node in problem.nodes:
            if node.size:
                self._visit(node)

    def seen(self, node: Node) -> Ints:
        """The support of a node as its readers see it."""
        return self._seen[node]

    def combinations(self, support: Ints) -> Floats:
        return np.asarray(self.sizes[support].prod(axis=1, dtype=np.float64))

    def strides(self, support: Ints) -> Ints:
        sizes = self.sizes[support]
        return np.asarray(np.cumprod(sizes, axis=1) // sizes)

    def is_coarse(self, node: Node) -> bool:
        """Whether a wanted node is never more steps from zero than a table may have entries."""
        within = self._bounds[node]
        reach = np.maximum(-within.lower, within.upper).max(initial=0)
        return bool(reach < MOST_COMBINATIONS * self._steps(node))

    def _visit(self, node: Node) -> None:
        support = self._from_operands(node)
        count = np.full(node.size, np.inf) if support is None else self.combinations(support)
        # Gathers share the tables of their sources, so they add no entries.
        shares = isinstance(node, Const | Gather | Concat)
        if support is not None and (shares or _affordable(count)):
            self.own[node] = self._seen[node] = support
        if (shares and support is not None) or node not in self._bounds:
            return
        if not node.whole and (node in self.own or node.continuous):
            return
        step, within = self._steps(node), self._bounds[node]
        if not step or not np.isfinite([within.lower, within.upper]).all():
            return
        lower = np.ceil(within.lower / step - 1e-3)
        values = np.maximum(np.floor(within.upper / step + 1e-3) - lower + 1, 1)
        several = support is None or support.shape[1] > 1 or node not in self.own
        if values.max() <= MOST_COMBINATIONS and several and values.sum() < count.sum():
            self.atoms[node] = Atoms(node, len(self.sizes), lower, step)
            numbers = len(self.sizes) + np.arange(node.size)
            self._seen[node] = np.where(values > 1, numbers, 0)[:, np.newaxis]
            self.sizes = np.concatenate([self.sizes, values.astype(np.int64)])

    def _from_operands(self, node: Node) -> Ints | None:
        if isinstance(node, Const):
            return np.zeros((node.size, 0), dtype=np.int64)
        if not node.operands or any(o.size and o not in self._seen for o in node.operands):
            return None
        if isinstance(node, Gather):
            return self._seen[node.source][node.index]
        if isinstance(node, Concat):
            parts = [self._seen[part] for part in node.parts]
            width = max(part.shape[1] for part in parts)
            return np.vstack([np.pad(p, ((0, 0), (0, width - p.shape[1]))) for p in parts])
        if isinstance(node, Lookup) and isinstance(node.source, Const):
            return self._seen[node.choice]
        if isinstance(node, Lookup) and node.counts.sum() > MOST_ENTRIES:
            return None
        support = self._union(reads(node))
        return support[calls(node)] if isinstance(node, Call) and support is not None else support

    def _union(self, read: Reads) -> Ints | None:
        size, total = len(read[0][2]) - 1, len(self.sizes)
        keys = [
            (segments.owners(offsets)[:, np.newaxis] * total + self._seen[operand][at]).ravel()
            for operand, at, offsets in read
            if operand.size
        ]
        ordered = np.sort(np.concatenate([np.zeros(0, dtype=np.int64), *keys]))
        distinct = ordered[(np.diff(ordered, prepend=-1) != 0) & (ordered % total != 0)]
        owners, atoms = np.divmod(distinct, total)
        counts = np.bincount(owners, minlength=size)
        if counts.max() > _MOST_ATOMS:
            return None
        support = np.zeros((size, counts.max()), dtype=np.int64)
        support[owners, np.arange(len(atoms)) - segments.offsets_of(counts)[owners]] = atoms
        return support


def reads(node: Node) -> Reads:
    """For a call, the readers are its invocations, each of which may give a list."""
    each = np.arange(node.size + 1)
    if isinstance(node, Reduce):
        return [(node.source, np.arange(node.source.size), node.offsets)]
    if isinstance(node, Lookup):
        options = segments.spans(node.starts, node.counts)
        return [(node.source, *options), (node.choice, each[:-1], each)]
    if isinstance(node, Apply):
        return [(arg, each[:-1], each) for arg in node.args]
    if isinstance(node, Global):
        cuts = zip(node.args, node.rule.offsets, strict=True)
        return [(arg, np.arange(arg.size), offsets) for arg, offsets in cuts]
    assert isinstance(node, Call)
    if not isinstance(node.function, Invocation):
        return [(arg, np.arange(arg.size), np.array([0, arg.size])) for arg in node.args]
    each = np.arange(node.function.size + 1)
    lists = zip(node.args, node.function.lists, strict=True)
    return [(arg, np.arange(arg.size), each if cuts is None else cuts) for arg, cuts in lists]


def calls(node: Call) -> Ints:
    """The invocation that gives each instance."""
    if isinstance(node, Global):
        return node.rule.groups
    if not isinstance(node.function, Invocation):
        return np.zeros(node.size, dtype=np.int64)
    offsets = node.function.result_offsets
    return np.arange(node.size) if offsets is None else segments.owners(offsets)


def _affordable(combinations: Floats) -> bool:
    return bool(combinations.max() <= MOST_COMBINATIONS and combinations.sum() <= MOST_ENTRIES)
