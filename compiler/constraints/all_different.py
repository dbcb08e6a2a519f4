"""`all_different`: no two items of a list are equal."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from iotplan.compiler.constraints.items import Items
from iotplan.compiler.constraints.pairs import pairs_of
from iotplan.compiler.ir import arithmetic, build, segments
from iotplan.compiler.ir.arithmetic import Numbers
from iotplan.compiler.ir.global_rule import Global, make_global
from iotplan.compiler.ir.labels import Labels
from iotplan.compiler.ir.nodes import Floats, Ints, Node
from iotplan.compiler.ir.operations.spans import Span
from iotplan.compiler.linear.affine import runs
from iotplan.compiler.linear.builder import Scope
from iotplan.compiler.linear.global_forms import GlobalConstraint, unconditional, whole_terms
from iotplan.compiler.linear.lowering import Lowering
from iotplan.compiler.linear.polarity import Need
from iotplan.compiler.linear.program import Native
from iotplan.dsl import limits

_FEW_VALUES = 256


def aggregate(items: Items) -> Node:
    rule = AllDifferent((items.offsets,), items.groups, items.labels)
    return make_global(rule, [items.values], items.place)


@dataclass(eq=False)
class AllDifferent(GlobalConstraint):
    """The one operand is the items."""

    name = "all_different"

    labels: Labels

    def restricted_to(self, instances: Ints) -> AllDifferent:
        items, offsets = segments.select(self.offsets[0], instances)
        return AllDifferent((offsets,), np.arange(len(instances)), Labels.counted(len(items)))

    def value(self, args: Sequence[Numbers], share: float) -> Floats:
        return 1.0 - segments.fold(np.maximum, self._repeats(args[0], share)[1], self.offsets[0], 0)

    def bounds(self, args: Sequence[Span]) -> Span:
        return 1.0 * (np.diff(self.offsets[0]) < 2), 1.0

    def violation(self, args: Sequence[Floats]) -> Floats:
        """How many items repeat another."""
        return segments.fold(np.add, self._repeats((args[0],), 0.0)[1], self.offsets[0], 0.0)

    def describe(self, args: Sequence[Floats], instance: int) -> str:
        (order,), (repeats,) = self._repeats((args[0],), arithmetic.ROUNDING)
        start, end = self.offsets[0][instance : instance + 2]
        for at in start + np.flatnonzero(repeats[start:end])[:1]:
            return f"{self.labels(order[at - 1])} and {self.labels(order[at])} are the same"
        return ""

    def parts(self, instances: Ints) -> Ints:
        return segments.select(self.offsets[0], instances)[0]

    def without(self, node: Global, parts: Ints) -> Node:
        kept = np.delete(np.arange(node.args[0].size), parts)
        offsets = np.searchsorted(kept, self.offsets[0])
        rule = AllDifferent((offsets,), self.groups, self.labels.take(kept))
        return make_global(rule, [build.gather(node.args[0], kept)], node.place)

    def blame(self, parts: Ints) -> str:
        return f"{'two of ' * (len(parts) > 2)}{self.labels.listed(parts)} would be the same"

    def decomposition(self, node: Global) -> Node:
        # Models of the first release may have longer lists than the other constraints allow.
        earlier, later, offsets = pairs_of(
            self.name, node.place, self.offsets[0], most=limits.INSTANCES
        )
        sides = (build.gather(node.args[0], side) for side in (earlier, later))
        equal = build.apply("eq", *sides, place=node.place)
        return build.reduce("all", build.apply("not", equal), offsets)

    def enforce(self, low: Lowering, node: Global, at: Ints, truth: bool, scope: Scope) -> None:
        """Whole items of few values take each value once at most. Others differ two by two."""
        (source,), (items, offsets) = node.args, segments.select(self.offsets[0], at)
        within = low.bounds(source, items)
        few = bool(truth and source.whole and (within.upper - within.lower < _FEW_VALUES).all())
        stated = False
        if truth and self.name in low.natives and unconditional(scope):
            forms = low.value(source, items, Need.EXACT)
            if (terms := whole_terms(low, forms, low.step(source), scope.origin)) is not None:
                low.builder.natives.append(
                    Native(self.name, scope.origin, offsets, {"items": terms})
                )
                stated = True
        # Beside the native form, these rows tie it to the literals that lookups use.
        if few:
            forms = low.value(source, items, Need.EXACT)
            forms = low.encodings.single(forms, within.lower, within.upper, node.place)
            values, taken, each = low.encodings.values(forms, node.place)
            owners = segments.owners(offsets)[segments.owners(each)]
            order = np.lexsort((values, owners))
            cuts = runs(owners[order], values[order])
            takers = taken.take(order).sums(cuts)
            low.builder.add_rows(takers - 1.0, "<=", scope.take(owners[order[cuts[:-1]]]), share=0)
        elif not stated:
            super().enforce(low, node, at, truth, scope)

    def _repeats(self, items: Numbers, share: float) -> tuple[Ints, Floats]:
        """The order that sorts each list, and which items then equal the one before."""
        owner, shape = segments.owners(self.offsets[0]), items[0].shape
        order = np.lexsort((items[0], np.broadcast_to(owner, shape)), axis=-1)
        ranked = [np.take_along_axis(channel, order, axis=-1) for channel in items]
        neighbours = [tuple(c[..., 1:] for c in ranked), tuple(c[..., :-1] for c in ranked)]
        repeats = np.zeros(shape)
        repeats[..., 1:] = arithmetic.apply("eq", neighbours, share, False)[0]
        repeats[..., 1:] *= owner[1:] == owner[:-1]
        return order, repeats
