"""`no_overlap`: no two stretches of time of a list meet. It is the disjunctive resource."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from iotplan.compiler.constraints.intervals import OnIntervals, interval_operands
from iotplan.compiler.constraints.items import Items
from iotplan.compiler.constraints.pairs import pairs_of
from iotplan.compiler.ir import arithmetic, build, segments
from iotplan.compiler.ir.arithmetic import Numbers
from iotplan.compiler.ir.global_rule import Global, make_global
from iotplan.compiler.ir.nodes import Floats, Ints, Node
from iotplan.compiler.linear.builder import Scope
from iotplan.compiler.linear.global_forms import unconditional
from iotplan.compiler.linear.lowering import Lowering
from iotplan.compiler.linear.program import Native


def aggregate(items: Items) -> Node:
    """An item whose amount is 0 is not there."""
    counts = build.apply("not", build.apply("le", items.values, 0))
    selected = build.apply("and", items.mark("selected"), counts)
    args = interval_operands(items.mark("start"), items.mark("length"), selected)
    return make_global(
        NoOverlap((items.offsets,) * 3, items.groups, items.labels), args, items.place
    )


@dataclass(eq=False)
class NoOverlap(OnIntervals):
    name = best_form = "no_overlap"

    def value(self, args: Sequence[Numbers], share: float) -> Floats:
        overlaps = self._overlaps(args, share)[1] > 0
        return 1.0 - segments.fold(np.maximum, overlaps, self.offsets[0], 0.0)

    def violation(self, args: Sequence[Floats]) -> Floats:
        """The time by which items run into the next, in mean lengths."""
        overlaps = self._overlaps([(arg,) for arg in np.broadcast_arrays(*args)], 0.0)[1]
        usual = np.abs(args[1] - args[0]).mean(axis=1, keepdims=True) if overlaps.size else 1.0
        return segments.fold(np.add, overlaps / np.maximum(usual, 1e-300), self.offsets[0], 0.0)

    def describe(self, args: Sequence[Floats], instance: int) -> str:
        (order,), (overlaps,) = self._overlaps([(arg,) for arg in args], arithmetic.ROUNDING)
        start, end = self.offsets[0][instance : instance + 2]
        for at in start + np.flatnonzero(overlaps[start:end])[:1]:
            return f"{self.labels(order[at - 1])} and {self.labels(order[at])} overlap"
        return ""

    def blame(self, parts: Ints) -> str:
        return f"{'two of ' * (len(parts) > 2)}{self.labels.listed(parts)} would overlap"

    def decomposition(self, node: Global) -> Node:
        first, second, offsets = pairs_of(self.name, node.place, self.offsets[0])
        (start_a, end_a, has_a), (start_b, end_b, has_b) = (
            [build.gather(arg, side) for arg in node.args] for side in (first, second)
        )
        orders = build.apply("le", end_a, start_b), build.apply("le", end_b, start_a)
        absent = build.apply("not", build.apply("and", has_a, has_b))
        apart = build.apply("or", absent, build.apply("or", *orders), place=node.place)
        return build.reduce("all", apart, offsets, node.place)

    def enforce(self, low: Lowering, node: Global, at: Ints, truth: bool, scope: Scope) -> None:
        items, offsets = segments.select(self.offsets[0], at)
        native = truth and self.name in low.natives and unconditional(scope)
        if native and (forms := self.native_intervals(low, node, items, scope.origin)):
            low.builder.natives.append(Native(self.name, scope.origin, offsets, forms))
        else:
            super().enforce(low, node, at, truth, scope)

    def _overlaps(self, args: Sequence[Numbers], share: float) -> tuple[Ints, Floats]:
        """The order by start, and by how much each item then begins before the last one ends."""
        order = self.by_start(args[0][0], args[2][0])
        starts, ends, (present, *_) = (
            [np.take_along_axis(channel, order, axis=-1) for channel in arg] for arg in args
        )
        before, after = tuple(c[:, :-1] for c in ends), tuple(c[:, 1:] for c in starts)
        owner = segments.owners(self.offsets[0])
        clear = arithmetic.apply("le", [before, after], share, False)[0] > 0
        clear |= (owner[1:] != owner[:-1]) | (present[:, 1:] == 0)
        overlaps = np.zeros(order.shape)
        overlaps[:, 1:] = np.where(clear, 0.0, before[0] - after[0])
        return order, overlaps
