"""What blocks give to the objective and to the constraints that tie them: their totals.

A total is a weighted sum of terms of one block. If the ties read just one total of each block, and
it is always better lower or always better higher, then each block is best left to optimize its own
total. The ties, with a decision in the place of each total, are the *master* problem of Benders.
Otherwise, if the ties are linear, each block has a total for each of them, which can be priced.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from iotplan.compiler.analysis.blocks import MIXED, SHARED, Partition
from iotplan.compiler.analysis.monotonicity import polarity
from iotplan.compiler.analysis.terms import Piece, terms
from iotplan.compiler.evaluate.intervals import bounds
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.global_rule import Global, make_global
from iotplan.compiler.ir.nodes import Apply, Const, Floats, Ints, Node, Reduce
from iotplan.compiler.passes.subgraph import Subgraph
from iotplan.dsl.errors import Place

Summands = tuple[Node, Ints, Floats, Ints]
"""Instances of a node, their weights, and the sum that each belongs to."""

Builder = Callable[[Subgraph, Node], Node]
"""Makes an expression of the master from the copy of what is shared, and from the totals."""

_SAME_RATIO = 1e-10
_MOST_STEPS = 500


class Entangled(Exception):
    """The ties read the blocks in a way that the method at hand cannot take apart."""


class Terms(NamedTuple):
    node: Node
    instances: Ints
    weights: Floats
    blocks: Ints
    totals: Ints
    """Which of its block's totals each belongs to."""

    def take(self, at: Ints) -> Terms:
        node, instances, weights, blocks, totals = self
        return Terms(node, instances[at], weights[at], blocks[at], totals[at])


@dataclass(eq=False)
class Totals:
    count: int
    """How many each block has."""
    terms: list[Terms] = field(default_factory=list)


def weighted_sums(parts: Sequence[Summands], count: int, place: Place) -> Node:
    """A node with `count` instances. It is whole if its terms and weights are."""
    items: list[Node] = [build.fill(0, 0, "int", place)]
    owners = [np.zeros(0, np.int64)]
    for node, at, weights, sums in parts:
        item = build.gather(node, at)
        if (weights != 1).any():
            whole = bool((weights == np.rint(weights)).all())
            item = build.apply(
                "mul", build.constant(weights, "int" if whole else "real", place), item
            )
        items.append(item)
        owners.append(sums)
    order = np.argsort(owner := np.concatenate(owners), kind="stable")
    offsets = np.searchsorted(owner[order], np.arange(count + 1))
    return build.reduce("sum", build.gather(build.concat(items, place), order), offsets, place)


class LinearTotals(Totals):
    """A total of each block in each of some linear forms, which read nothing that is shared."""

    def __init__(self, partition: Partition, forms: Sequence[Node]) -> None:
        super().__init__(sum(form.size for form in forms))
        self.constants = np.zeros(self.count)
        start = 0
        for form in forms:
            for node, at, weights, owners in terms(Piece.of(form), through_truths=True):
                if isinstance(node, Const):
                    np.add.at(self.constants, start + owners, weights * node.values[at])
                elif (blocks := partition.labels(node)[at]).min() >= 0:
                    self.terms.append(Terms(node, at, weights, blocks, start + owners))
                else:
                    raise Entangled
            start += form.size
        if not np.isfinite(self.constants).all():
            raise Entangled


class SingleTotals(Totals):
    """One total of each block, found while the ties are rewritten in terms of it."""

    def __init__(self, partition: Partition) -> None:
        super().__init__(1)
        self._partition = partition
        blocks = len(partition.sizes)
        self.senses = np.zeros(blocks)
        """1 where a block's total is better lower, -1 where higher, and 0 where it has none."""
        self.shared: list[tuple[Node, Ints]] = []
        """What the rewritten ties read that belongs to no block."""
        self._samples = np.zeros((2, blocks))
        self._random: dict[Node, Floats] = {}
        self._steps = 0

    def rewrite(self, node: Node, at: Ints, signs: Floats) -> Builder:
        """Some instances of an expression, each better lower (sign 1), higher (-1) or neither."""
        if (steps := self._steps + 1) > _MOST_STEPS:
            raise Entangled
        self._steps = steps
        own: list[Terms] = []
        others: list[tuple[Builder, Floats, Ints]] = []
        for leaf, instances, weights, owners in terms(Piece.of(node, at)):
            labels = np.where(weights == 0, SHARED - 2, self._partition.labels(leaf)[instances])
            if (kept := labels >= 0).any():
                own.append(Terms(leaf, instances, weights, labels, owners).take(kept.nonzero()[0]))
            if (kept := labels == SHARED).any():
                others.append((self._as_it_is(leaf, instances[kept]), weights[kept], owners[kept]))
            if (kept := labels == MIXED).any():
                below = signs[owners[kept]] * np.sign(weights[kept])
                builder = self._operation(leaf, instances[kept], below)
                others.append((builder, weights[kept], owners[kept]))
        multiples = self._multiples(own, signs)

        def made(shared: Subgraph, totals: Node) -> Node:
            parts = [(b(shared, totals), np.arange(len(w)), w, owners) for b, w, owners in others]
            total = weighted_sums([*parts, (totals, *multiples)], len(at), node.place)
            is_cast = node.kind == "bool" and total.kind != "bool"
            return build.apply("le", 0.5, total) if is_cast else total

        return made

    def _as_it_is(self, node: Node, at: Ints) -> Builder:
        self.shared.append((node, at))
        return lambda shared, _: shared.take(node, at)

    def _operation(self, node: Node, at: Ints, signs: Floats) -> Builder:
        """One that is not linear, and that reads several blocks."""
        if isinstance(node, Apply):
            args = [
                self.rewrite(arg, at, signs * polarity(node, position, bounds))
                for position, arg in enumerate(node.args)
            ]
            return lambda *given: build.apply(node.op, *(a(*given) for a in args), place=node.place)
        if isinstance(node, Reduce):
            source, cuts = (
                self._lists(node, 0, node.offsets, at, signs),
                segments.select(node.offsets, at)[1],
            )
            return lambda *given: build.reduce(node.op, source(*given), cuts, node.place)
        if not (isinstance(node, Global) and (rule := node.rule.restricted_to(at))):
            raise Entangled
        lists = [self._lists(node, n, own, at, signs) for n, own in enumerate(node.rule.offsets)]
        return lambda *given: make_global(rule, [each(*given) for each in lists], node.place)

    def _lists(self, node: Node, position: int, offsets: Ints, at: Ints, signs: Floats) -> Builder:
        """The items that these instances of an aggregate read in one of its operands."""
        items, cuts = segments.select(offsets, at)
        below = signs[segments.owners(cuts)] * polarity(node, position, bounds)
        return self.rewrite(node.operands[position], items, below)

    def _multiples(self, own: list[Terms], signs: Floats) -> tuple[Ints, Floats, Ints]:
        """The terms that each block has in each sum, as a multiple of the block's total.

        The first sum in which a block appears defines its total. That a later one is a multiple
        of it is tested by giving the terms random values, twice.
        """
        if not own:
            return np.zeros(0, np.int64), np.zeros(0), np.zeros(0, np.int64)
        count, weights = len(self.senses), np.concatenate([part.weights for part in own])
        keys = np.concatenate([part.totals * count + part.blocks for part in own])
        pairs, first, which = np.unique(keys, return_index=True, return_inverse=True)
        owners, blocks = np.divmod(pairs, count)
        values = np.concatenate([self._values(part.node)[:, part.instances] for part in own], 1)
        samples = np.array([np.bincount(which, weights * row) for row in values])
        defines = np.zeros(len(pairs), np.bool_)
        defines[np.unique(blocks, return_index=True)[1]] = True
        defines &= self.senses[blocks] == 0
        # Without the weight of a future, a total is often whole, and equal to that of another.
        scales = _common_factors(weights, which, first)
        self._samples[:, blocks[defines]] = (samples / scales)[:, defines]
        self.senses[blocks[defines]] = (signs[owners] * np.sign(scales))[defines]
        cuts = np.cumsum([len(part.weights) for part in own])
        for part, pair in zip(own, np.split(which, cuts), strict=False):
            relative = _tidy(part.weights / scales[pair])
            new = part._replace(weights=relative, totals=np.zeros_like(part.totals))
            self.terms.append(new.take(np.flatnonzero(defines[pair])))
        with np.errstate(all="ignore"):
            ratios = samples / self._samples[:, blocks]
        alike = np.abs(ratios[0] - ratios[1]) <= _SAME_RATIO * np.abs(ratios[0])
        if not (alike & (signs[owners] * ratios[0] * self.senses[blocks] > 0)).all():
            raise Entangled
        return blocks, np.where(defines, scales, _tidy(ratios[0])), owners

    def _values(self, node: Node) -> Floats:
        if node not in self._random:
            generator = np.random.default_rng(len(self._random))
            self._random[node] = generator.uniform(1, 2, (2, node.size))
        return self._random[node]


def _common_factors(weights: Floats, which: Ints, first: Ints) -> Floats:
    """For each sum: its only weight, or 1 if its weights are whole, or else the least."""
    least = np.full(len(first), np.inf)
    np.minimum.at(least, which, np.abs(weights))
    whole = np.bincount(which, weights != np.rint(weights)) == 0
    return np.where(np.bincount(which) == 1, weights[first], np.where(whole, 1.0, least))


def _tidy(ratios: Floats) -> Floats:
    """Whole where only the rounding of a division says otherwise."""
    nearest = np.rint(ratios)
    return np.where(np.abs(ratios - nearest) <= 1e-13 * np.abs(ratios), nearest, ratios)
