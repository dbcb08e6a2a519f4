"""`product`: the items of a list multiplied together, such as the chances that links all fail."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from iotplan.compiler.constraints.items import Items
from iotplan.compiler.evaluate.intervals import bounds
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.arithmetic import Numbers
from iotplan.compiler.ir.global_rule import Global, make_global
from iotplan.compiler.ir.nodes import Carry, Floats, Ints, Kind, Node
from iotplan.compiler.ir.operations.spans import Span
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.builder import Scope
from iotplan.compiler.linear.global_forms import GlobalConstraint
from iotplan.compiler.linear.lowering import Lowering
from iotplan.compiler.linear.polarity import Need
from iotplan.dsl.errors import Place

_SHORT = 8


def aggregate(items: Items) -> Node:
    factors = build.apply("if", items.mark("selected"), items.values, 1, place=items.place)
    return _product(factors, items.offsets, items.place)


def _product(items: Node, offsets: Ints, place: Place) -> Node:
    """Long lists of positive, finitely decided factors are kept whole, for their logarithms."""
    long = np.diff(offsets).max(initial=0) > _SHORT
    if not (long and items.decisions) or items.whole or items.continuous:
        return _by_halves(items, offsets, place)
    within = bounds(items)
    if not ((within.lower > 0) & (within.upper < np.inf)).all():
        return _running(items, offsets, place)
    rule = Product((offsets, offsets), np.arange(len(offsets) - 1))
    return make_global(rule, [items, build.apply("log", items, place=place)], place)


@dataclass(eq=False)
class Product(GlobalConstraint):
    """The operands are the factors, all positive, and their logarithms."""

    name, terms = "product", 0

    def kind(self, args: Sequence[Node]) -> Kind:
        return "real"

    def restricted_to(self, instances: Ints) -> Product:
        offsets = segments.select(self.offsets[0], instances)[1]
        return Product((offsets, offsets), np.arange(len(instances)))

    def value(self, args: Sequence[Numbers], share: float) -> Floats:
        return segments.fold(np.multiply, args[0][0], self.offsets[0], 1.0)

    def bounds(self, args: Sequence[Span]) -> Span:
        least, most = (segments.fold(np.multiply, end, self.offsets[0], 1.0) for end in args[0])
        return least, most

    def decomposition(self, node: Global) -> Node:
        return _running(node.args[0], self.offsets[0], node.place)

    def limit(
        self, low: Lowering, node: Global, at: Ints, limit: Affine, side: Need, scope: Scope
    ) -> None:
        """A limit from data is one on the sum of the logarithms."""
        if len(limit.columns) or (limit.constant <= 0).any():
            super().limit(low, node, at, limit, side, scope)
            return
        items, offsets = segments.select(self.offsets[0], at)
        total = low.value(node.args[1], items, side).sums(offsets)
        low.builder.add_rows((total - np.log(limit.constant)) * side.sign, "<=", scope)


def _by_halves(items: Node, offsets: Ints, place: Place) -> Node:
    """Neighbours are multiplied in rounds, so the graph is shallow."""
    counts = np.diff(offsets)
    while counts.max(initial=0) != 1 or not counts.all():
        halves = np.maximum((counts + 1) // 2, 1)
        ranks, cuts = segments.ranges(halves)
        owner = segments.owners(cuts)
        padded = build.concat([items, build.fill(1, 1, "int", place)], place)
        positions = [
            np.where(rank < counts[owner], offsets[owner] + rank, items.size)
            for rank in (2 * ranks, 2 * ranks + 1)
        ]
        paired = np.flatnonzero(positions[1] < items.size)
        alone = np.flatnonzero(positions[1] == items.size)
        sides = (build.gather(items, side[paired]) for side in positions)
        parts = [(paired, build.apply("mul", *sides, place=place))] if len(paired) else []
        items = build.merge([*parts, (alone, build.gather(padded, positions[0][alone]))], place)
        counts, offsets = halves, cuts
        if not len(counts):
            break
    return items


def _running(items: Node, offsets: Ints, place: Place) -> Node:
    """One factor at a time. Each step has a factor of few values, and so a linear form."""
    step = np.arange(items.size) - offsets[segments.owners(offsets)]
    before = Carry(items.size, "real", place, step)
    so_far = build.apply("mul", items, before, place=place)
    padded = build.concat([so_far, build.fill(1, 1, "real", place)], place)
    before.definition = build.gather(padded, np.where(step, np.arange(items.size) - 1, items.size))
    return build.gather(padded, np.where(np.diff(offsets), offsets[1:] - 1, items.size))
