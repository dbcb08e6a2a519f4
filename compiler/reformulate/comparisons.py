"""What the recognisers of global constraints share: comparisons as linear forms over atoms.

An atom is an instance of a `var`, or of a node that is not linear. Two spellings of a comparison
have the same form, so a recogniser sees what a constraint says and not how it was written.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from iotplan.compiler.analysis.clauses import Alternative, clauses
from iotplan.compiler.analysis.conjunctions import Conjunct, conjuncts
from iotplan.compiler.analysis.terms import Piece, terms
from iotplan.compiler.evaluate.intervals import bounds
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.naming import Index
from iotplan.compiler.ir.nodes import Apply, Const, Floats, Ints, Mask, Node
from iotplan.compiler.ir.problem import Constraint, Problem
from iotplan.compiler.linear.affine import Affine
from iotplan.dsl.errors import Place


class Part(NamedTuple):
    """One of the conditions that a constraint is the conjunction of."""

    constraint: Constraint
    conjunct: Conjunct

    @property
    def clauses(self) -> list[list[Alternative]]:
        """Without the alternatives that data rules out in every instance."""
        return [
            [
                a
                for a in clause
                if not isinstance(a.node, Const) or (a.node.values[a.instances] == a.wanted).any()
            ]
            for clause in clauses(*self.conjunct)
        ]


class Atoms:
    """Numbers the atoms as they are met. They are the columns of the forms."""

    def __init__(self, problem: Problem) -> None:
        values = (field.value for field in problem.fields.values() if field.decision)
        self._variables = {value for value in values if isinstance(value, Node)}
        self._firsts: dict[Node, int] = {}
        self.count = 0

    def first(self, node: Node) -> int:
        if node not in self._firsts:
            self._firsts[node], self.count = self.count, self.count + node.size
        return self._firsts[node]

    def forms(self, node: Node, at: Ints, *, keep_variables: bool = True) -> Affine:
        """Without `keep_variables`, a stepped `var` is seen as its count of steps."""
        constant, whole = np.zeros(len(at)), self._variables if keep_variables else ()
        found = [(at[:0], at[:0], constant[:0])]
        for leaf, own, weights, owners in terms(
            Piece.of(node, at), through_truths=True, atoms=whole
        ):
            if isinstance(leaf, Const):
                constant += np.bincount(owners, weights * leaf.values[own], len(at))
            else:
                found.append((owners, self.first(leaf) + own, weights))
        owners, columns, weights = map(np.concatenate, zip(*found, strict=True))
        order, offsets = (
            np.argsort(owners),
            segments.offsets_of(np.bincount(owners, minlength=len(at))),
        )
        return Affine(offsets, columns[order], weights[order], constant, np.abs(constant)).merged()

    def difference(self, comparison: Node, at: Ints, *, keep_variables: bool = True) -> Affine:
        left, right = (
            self.forms(arg, at, keep_variables=keep_variables) for arg in comparison.operands
        )
        return (left - right).merged()

    def at_most_zero(self, alternative: Alternative) -> Affine | None:
        """Forms that are at most 0 just where an inequality is as wanted."""
        node, at, wanted = alternative
        if not is_op(node, "le") or not (wanted or all(arg.whole for arg in node.operands)):
            return None
        forms = self.difference(node, at)
        return forms if wanted else forms.complement()

    def bounds(self) -> tuple[Floats, Floats]:
        within = [bounds(node) for node in self._firsts]
        lower, upper = (np.concatenate([each[end] for each in within]) for end in (0, 1))
        return lower, upper

    def nodes(self, columns: Ints, place: Place) -> Node:
        firsts, known = np.array(list(self._firsts.values())), list(self._firsts)
        owner = np.searchsorted(firsts, columns, side="right") - 1
        groups = ((n, np.flatnonzero(owner == n)) for n in segments.distinct(owner))
        parts = [(at, build.gather(known[n], columns[at] - firsts[n])) for n, at in groups]
        return build.merge(parts, place) if parts else build.fill(0, 0, "int", place)

    def values(self, forms: Affine, place: Place) -> Node:
        """The forms as nodes again."""
        weighted = build.apply("mul", self.nodes(forms.columns, place), data(forms.weights, place))
        constant = data(forms.constant, place)
        return build.apply("add", build.reduce("sum", weighted, forms.offsets), constant)


def is_op(node: Node, *ops: str) -> bool:
    return isinstance(node, Apply) and node.op in ops


def data(values: Floats, place: Place) -> Const:
    return build.constant(values, "int" if (values == np.rint(values)).all() else "real", place)


def parts_of(problem: Problem) -> Iterator[Part]:
    for constraint in problem.constraints:
        yield from (Part(constraint, conjunct) for conjunct in conjuncts(constraint.node))


def fingerprints(*keys: Floats | Ints) -> Ints:
    """A number for each position, the same just where all the keys are the same."""
    order = np.lexsort(keys)
    changes = np.any([np.diff(key[order]) != 0 for key in keys], axis=0)
    numbers = np.zeros(len(order), dtype=np.int64)
    numbers[order[1:]] = np.cumsum(changes)
    return numbers


def same_lists(items: Ints, offsets: Ints) -> Ints:
    """A number for each list, the same just where the lists are the same."""
    known: dict[bytes, int] = {}
    ends = zip(offsets.tolist(), offsets[1:].tolist(), strict=False)
    return np.array([known.setdefault(items[a:b].tobytes(), len(known)) for a, b in ends], np.int64)


def restated(problem: Problem, part: Part, replaced: Mask, added: Node) -> Problem:
    """With a truth that the problem implies added, and those instances of a part that it implies
    in turn left out."""
    old, kept = part.constraint, [added]
    if not replaced.any():
        return replace(problem, constraints=[*problem.constraints, _like(old, added)])
    for node, at, wanted in conjuncts(old.node):
        is_it = node is part.conjunct.node and np.array_equal(at, part.conjunct.instances)
        own = build.gather(node, at[~replaced] if is_it and wanted == part.conjunct.wanted else at)
        kept += [own if wanted else build.apply("not", own)] * bool(own.size)
    others = [constraint for constraint in problem.constraints if constraint is not old]
    return replace(problem, constraints=[*others, *(_like(old, node) for node in kept)])


def _like(constraint: Constraint, node: Node) -> Constraint:
    return replace(constraint, node=node, index=Index(constraint.index.naming, node.size))
