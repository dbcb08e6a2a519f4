"""`peak`: the largest sum of amounts at any time. With a limit, it is the cumulative resource."""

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
from iotplan.compiler.ir.nodes import Floats, Ints, Kind, Mask, Node
from iotplan.compiler.ir.operations.spans import Span
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.builder import Scope
from iotplan.compiler.linear.global_forms import unconditional, whole_terms
from iotplan.compiler.linear.lowering import Lowering
from iotplan.compiler.linear.polarity import Need
from iotplan.compiler.linear.program import Native


def aggregate(items: Items) -> Node:
    args = interval_operands(items.mark("start"), items.mark("length"), items.mark("selected"))
    rule = Peak((items.offsets,) * 4, items.groups, items.labels)
    return make_global(rule, [*args, items.values], items.place)


@dataclass(eq=False)
class Peak(OnIntervals):
    """The fourth operand is the amounts. One below zero counts as zero."""

    name, best_form = "peak", "cumulative"
    terms = 3

    def kind(self, args: Sequence[Node]) -> Kind:
        return "int" if args[3].whole else "real"

    def step_source(self, args: Sequence[Node]) -> Node:
        return args[3]

    def value(self, args: Sequence[Numbers], share: float) -> Floats:
        amounts = np.where(self._at_the_peak(args, share), np.maximum(args[3][0], 0), 0.0)
        return segments.fold(np.add, amounts, self.offsets[0], 0.0)

    def bounds(self, args: Sequence[Span]) -> Span:
        least, most = (
            np.where(present > 0, np.maximum(amounts, 0), 0.0)
            for present, amounts in zip(args[2], args[3], strict=True)
        )
        cuts = self.offsets[0]
        return segments.fold(np.maximum, least, cuts, 0.0), segments.fold(np.add, most, cuts, 0.0)

    def describe(self, args: Sequence[Floats], instance: int) -> str:
        start, end = self.offsets[0][instance : instance + 2]
        busy = self._at_the_peak([(arg,) for arg in args], arithmetic.ROUNDING)[0, start:end]
        items = start + np.flatnonzero(busy)
        return f"{self.labels.listed(items)} run at once" if len(items) > 1 else ""

    def blame(self, parts: Ints) -> str:
        return f"{self.labels.listed(parts)} would need too much{' at once' * (len(parts) > 1)}"

    def decomposition(self, node: Global) -> Node:
        """The sum only ever rises at a start, so the peak is the largest sum at one."""
        start, end, present, amount = node.args
        moment, item, cuts = pairs_of(self.name, node.place, self.offsets[0], ordered=True)
        now = build.gather(start, moment)
        begun = build.apply("le", build.gather(start, item), now)
        over = build.apply("le", build.gather(end, item), now)
        running = build.apply("and", begun, build.apply("not", over))
        running = build.apply("and", build.gather(present, item), running)
        taken = build.apply("if", running, build.gather(build.apply("max", amount, 0), item), 0)
        loads, counts = build.reduce("sum", taken, cuts), np.diff(self.offsets[0])
        filled, empty = np.flatnonzero(counts), np.flatnonzero(counts == 0)
        highest = build.reduce("max", loads, segments.offsets_of(counts[filled]), node.place)
        return build.merge(
            [(filled, highest), (empty, build.fill(0, len(empty), "int", node.place))]
        )

    def limit(
        self, low: Lowering, node: Global, at: Ints, limit: Affine, side: Need, scope: Scope
    ) -> None:
        if side is Need.UNDER:
            super().limit(low, node, at, limit, side, scope)
            return
        low.builder.add_rows(-limit, "<=", scope)
        native = self.best_form in low.natives and unconditional(scope)
        if not (native and self._as_cumulative(low, node, at, limit, scope)):
            self._as_flow(low, node, at, limit, scope)

    def _as_cumulative(
        self, low: Lowering, node: Global, at: Ints, limit: Affine, scope: Scope
    ) -> bool:
        items, offsets = segments.select(self.offsets[0], at)
        amount, origin = build.apply("max", node.args[3], 0), scope.origin
        demands = whole_terms(low, low.value(amount, items, Need.OVER), low.step(amount), origin)
        forms = None if demands is None else self.native_intervals(low, node, items, origin)
        if demands is None or forms is None:
            return False
        most = np.ceil(low.bounds(node, at).upper / low.step(amount))
        capacity = Affine.of_columns(low.builder.add_columns(origin, 0 * most, most, integer=True))
        low.builder.add_rows(capacity * low.step(amount) - limit, "<=", scope)
        forms |= {"demand": demands, "capacity": capacity}
        low.builder.natives.append(Native("cumulative", origin, offsets, forms))
        return True

    def _as_flow(self, low: Lowering, node: Global, at: Ints, limit: Affine, scope: Scope) -> None:
        """The resource-flow model of Artigues, Michelon and Reusser (2003).

        Each item takes its amount from the stock or from items that have ended, and hands on no
        more than it took. Unlike the decomposition, this needs no strict comparison.
        """
        start, end, present, amount = node.args
        items, offsets = segments.select(self.offsets[0], at)
        used = build.apply("if", present, build.apply("max", amount, 0), 0)
        taker, giver, _ = pairs_of(self.name, node.place, offsets, ordered=True)
        follows = build.apply(
            "le", build.gather(end, items[giver]), build.gather(start, items[taker])
        )
        pairs = np.flatnonzero(
            (taker != giver) & (low.bounds(follows, np.arange(len(taker))).upper > 0)
        )
        taker, giver, within = taker[pairs], giver[pairs], low.bounds(used, items)
        origin, add = scope.origin, low.builder.add_rows

        def amounts_up_to(most: Floats) -> Affine:
            return low.columns_like(used, within._replace(lower=0 * most, upper=most))

        stock = amounts_up_to(within.upper)
        handed = amounts_up_to(np.minimum(within.upper[taker], within.upper[giver]))
        may_hand = low.builder.add_binaries(origin, len(pairs))
        add(handed, "<=", Scope.of(origin, len(pairs)).excused_by(may_hand))
        low.enforce(
            follows, pairs, True, Scope.of(origin, len(pairs)).excused_by(may_hand.complement())
        )
        each = Scope.of(origin, len(items))
        held = stock + handed.sums_by(taker, len(items))
        add(low.value(used, items, Need.OVER) - held, "<=", each)
        add(handed.sums_by(giver, len(items)) - held, "<=", each)
        add(stock.sums(offsets) - limit, "<=", scope)

    def _at_the_peak(self, args: Sequence[Numbers], share: float) -> Mask:
        """Which items run at the busiest moment of their list, found by a sweep over all ends."""
        starts, present = args[0][0], args[2][0] > 0
        slack = np.maximum(
            arithmetic.allowance(share, args[0]), arithmetic.allowance(share, args[1])
        )
        cuts, owner = self.offsets[0], segments.owners(self.offsets[0])
        # An end that passes a start by no more than rounding is not after it.
        ends = args[1][0] - segments.fold(np.maximum, slack, cuts, 0.0)[:, owner]
        amounts = np.where(present & (ends > starts), np.maximum(args[3][0], 0), 0.0)
        times, changes = np.hstack([ends, starts]), np.hstack([-amounts, amounts])
        order = np.lexsort((times, np.broadcast_to(np.tile(owner, 2), times.shape)), axis=-1)
        loads = np.take_along_axis(changes, order, axis=-1).cumsum(axis=-1)
        highest = segments.fold(np.maximum, loads, 2 * cuts, 0.0)[:, owner.repeat(2)]
        moments = np.where(loads == highest, np.take_along_axis(times, order, axis=-1), -np.inf)
        moments[np.take_along_axis(changes, order, axis=-1) <= 0] = -np.inf
        moment = segments.fold(np.maximum, moments, 2 * cuts, 0.0)[:, owner]
        return np.asarray((amounts > 0) & (starts <= moment) & (moment < ends))
