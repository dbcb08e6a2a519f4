"""Rewriting the expressions of a decision's rows so that they can be solved side by side.

An expression is *aligned* once it has one instance for each row, in order, and only elementwise
operations. An *atom* is a finite decision that a row reads, and a *cell* is a row together with a
value for each of its atoms. The cells of a row are numbered in mixed radix, with the first atom as
the lowest digit. Within a cell the atoms are constants, so an aligned expression is a function of
the eliminated decision alone.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from iotplan.compiler.ir import arithmetic, build
from iotplan.compiler.ir.nodes import (
    Apply,
    Concat,
    Const,
    Decision,
    Gather,
    Ints,
    Lookup,
    Mask,
    Node,
    Reduce,
    walk,
)


@dataclass(eq=False)
class Atom:
    decision: Decision
    at: Ints
    """The instance that each row reads, or -1."""
    leaf: Decision
    """What stands for it in aligned nodes."""


class Alignment:
    def __init__(self, decision: Decision) -> None:
        self.decision = decision
        self.atoms: list[Atom] = []
        self._done: dict[tuple[Node, bytes], Node] = {}

    def __call__(self, node: Node, at: Ints) -> Node:
        """Instance `at[i]` for row i. Where that is -1, any value."""
        key = node, at.tobytes()
        if key not in self._done:
            self._done[key] = self._align(node, at)
        return self._done[key]

    def masked(self, kept: Mask, node: Node, other: Node | float) -> Node:
        if kept.all():
            return node
        if not isinstance(other, Node):
            other = build.fill(other, node.size, node.kind, node.place)
        # Not by `build`, which would split the rows.
        args = build.constant(kept, "bool", node.place), node, other
        return Apply(node.size, build.common_kind(args), node.place, "if", args)

    def _align(self, node: Node, at: Ints) -> Node:
        if isinstance(node, Decision):
            return node if node is self.decision else self._atom(node, at)
        if isinstance(node, Apply):
            return replace(node, size=len(at), args=tuple(self(arg, at) for arg in node.args))
        wanted, safe = at >= 0, np.maximum(at, 0)
        if not node.size or not wanted.any():
            return build.fill(0, len(at), node.kind, node.place)
        if isinstance(node, Const):
            return build.gather(node, safe)
        if isinstance(node, Gather):
            return self(node.source, np.where(wanted, node.index[safe], -1))
        if isinstance(node, Lookup):
            starts, counts = node.starts[safe], node.counts[safe]
            choice = self(node.choice, at)
            return replace(node, size=len(at), choice=choice, starts=starts, counts=counts)
        if isinstance(node, Concat):
            parts = []
            for part, start in zip(node.parts, node.offsets, strict=False):
                if (inside := (at >= start) & (at < start + part.size)).any():
                    parts.append((inside, self(part, np.where(inside, at - start, -1))))
            merged = parts[0][1]
            for inside, own in parts[1:]:
                merged = self.masked(inside, own, merged)
            return merged
        assert isinstance(node, Reduce)
        starts, ends = node.offsets[safe], np.where(wanted, node.offsets[safe + 1], 0)
        neutral = arithmetic.FOLDS[node.op][1]
        total: Node = build.fill(neutral, len(at), node.kind, node.place)
        for n in range((ends - starts).max()):
            there = starts + n < ends
            item = self.masked(there, self(node.source, np.where(there, starts + n, -1)), neutral)
            total = build.apply(arithmetic.PAIRWISE[node.op], total, item) if n else item
        return total

    def _atom(self, decision: Decision, at: Ints) -> Node:
        for atom in self.atoms:
            if atom.decision is decision and ((atom.at == at) | (atom.at < 0) | (at < 0)).all():
                atom.at = np.maximum(atom.at, at)
                return atom.leaf
        self.atoms.append(Atom(decision, at, replace(decision, size=len(at))))
        return self.atoms[-1].leaf


def specialize(
    roots: Sequence[Node], at: Ints, leaves: Mapping[Node, Node], order: Sequence[Node] = ()
) -> list[Node]:
    """Aligned nodes at the instances `at`, over other leaves of that size. Constants fold."""
    done = dict(leaves)

    def operand(node: Node) -> Node:
        if node not in done:
            done[node] = build.gather(node, at)
        return done[node]

    for node in order or walk(roots):
        if isinstance(node, Lookup):
            choice, starts, counts = operand(node.choice), node.starts[at], node.counts[at]
            done[node] = build.lookup(node.source, choice, starts, counts, node.place)
        elif isinstance(node, Apply):
            args = tuple(map(operand, node.args))
            if all(isinstance(arg, Const) for arg in args):
                done[node] = build.apply(node.op, *args, place=node.place)
            else:
                done[node] = Apply(len(at), node.kind, node.place, node.op, args)
    return [operand(root) for root in roots]
