"""`quantile` and `tail_mean`: the value at risk of weighted items, and the mean beyond it."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from iotplan.compiler.analysis.common_steps import common_steps
from iotplan.compiler.constraints.pairs import pairs_of
from iotplan.compiler.evaluate.intervals import Interval
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.arithmetic import Numbers
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.nodes import Floats, Ints, Kind, Node
from iotplan.compiler.ir.operations.spans import Span
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.builder import Scope
from iotplan.compiler.linear.global_forms import GlobalConstraint
from iotplan.compiler.linear.lowering import Lowering
from iotplan.compiler.linear.polarity import Need

# Three tenths of the weight must count as 30 %, whatever floats make of either.
_ROUNDING = 1e-12
_MOST_WHOLE_WEIGHT = 1e7


@dataclass(eq=False)
class Risk(GlobalConstraint):
    """The one operand is the items. No list is empty, and every weight is above 0."""

    rises, terms = True, 0

    weights: Floats
    needed: Floats
    """For each list, the weight that its share stands for."""

    @classmethod
    def of(cls, offsets: Ints, weights: Floats, shares: Floats) -> Self:
        """Weights that are multiples of one step are counted in it, so that sums are exact."""
        owner, totals = segments.owners(offsets), segments.fold(np.add, weights, offsets, 0.0)
        steps = common_steps(weights, offsets)
        whole = totals <= _MOST_WHOLE_WEIGHT * steps
        units = np.where(whole, steps, totals / np.diff(offsets))[owner]
        weights = np.where(whole[owner], np.rint(weights / units), weights / units)
        needed = shares * segments.fold(np.add, weights, offsets, 0.0)
        return cls((offsets,), np.arange(len(shares)), weights, needed)

    def restricted_to(self, instances: Ints) -> Self:
        items, offsets = segments.select(self.offsets[0], instances)
        groups = np.arange(len(instances))
        return type(self)((offsets,), groups, self.weights[items], self.needed[instances])

    def value(self, args: Sequence[Numbers], share: float) -> Floats:
        items = args[0][0]
        undefined = segments.fold(np.maximum, np.isnan(items), self.offsets[0], 0.0) > 0
        return np.where(undefined, np.nan, self._of(items))

    def bounds(self, args: Sequence[Span]) -> Span:
        with np.errstate(all="ignore"):
            least, most = (self._of(np.atleast_2d(end)) for end in args[0])
        return np.where(np.isnan(least), -np.inf, least), np.where(np.isnan(most), np.inf, most)

    @abstractmethod
    def _of(self, items: Floats) -> Floats:
        """For items of shape (plans, items). It never falls as an item rises."""

    def _ranked(self, items: Floats) -> tuple[Floats, Floats, Floats]:
        """Each list in rising order: its items, their weights, and the weight before each."""
        cuts, owner = self.offsets[0], segments.owners(self.offsets[0])
        order = np.lexsort((items, np.broadcast_to(owner, items.shape)), axis=-1)
        weights = self.weights[order]
        before = weights.cumsum(axis=-1) - weights
        return np.take_along_axis(items, order, axis=-1), weights, before - before[:, cuts[owner]]

    def _pairs(self, items: Node) -> tuple[Node, Node, Node, Ints]:
        """Each item with each of its list: the first, the second, its weight, and the offsets."""
        first, second, offsets = pairs_of(self.name, items.place, self.offsets[0], ordered=True)
        weights = build.constant(self.weights[second], "real", items.place)
        return build.gather(items, first), build.gather(items, second), weights, offsets

    def _choose(self, low: Lowering, scope: Scope, least: Floats) -> Affine:
        """A binary for each item, so that those of a list that are 1 weigh at least so much."""
        chosen = low.builder.add_binaries(scope.origin, len(self.weights))
        short = -(chosen * self.weights).sums(self.offsets[0]) + least
        low.builder.add_rows(short, "<=", Scope.of(scope.origin, len(least)))
        return chosen

    @property
    def _enough(self) -> tuple[Floats, Floats]:
        """The least weight that reaches each list's share, and the most that falls short of it."""
        whole = segments.fold(np.minimum, self.weights % 1 == 0, self.offsets[0], 1.0) > 0
        least = self.needed * (1 - _ROUNDING * len(self.weights) ** 0.5)
        least = np.where(whole, np.ceil(self.needed * (1 - _ROUNDING)), least)
        return least, least - whole


@dataclass(eq=False)
class Quantile(Risk):
    name = "quantile"

    def kind(self, args: Sequence[Node]) -> Kind:
        return "int" if args[0].whole else "real"

    def step_source(self, args: Sequence[Node]) -> Node:
        return args[0]

    def _of(self, items: Floats) -> Floats:
        """It is the last item that the weight before it does not make superfluous."""
        ranked, _, before = self._ranked(items)
        is_needed = before < self._enough[0][segments.owners(self.offsets[0])]
        return segments.fold(np.maximum, np.where(is_needed, ranked, -np.inf), self.offsets[0], 0)

    def decomposition(self, node: Global) -> Node:
        (items,), cuts, owner = node.args, self.offsets[0], segments.owners(self.offsets[0])
        first, second, weights, offsets = self._pairs(items)
        held = build.apply("mul", build.apply("le", second, first), weights)
        enough = build.constant(self._enough[0][owner], "real", node.place)
        suffices = build.apply("le", enough, build.reduce("sum", held, offsets))
        largest = build.gather(build.reduce("max", items, cuts), owner)
        return build.reduce("min", build.apply("if", suffices, items, largest), cuts, node.place)

    def limit(
        self, low: Lowering, node: Global, at: Ints, limit: Affine, side: Need, scope: Scope
    ) -> None:
        """At most a limit: enough weight is at most that. At least: too little is below it."""
        own, items = self.restricted_to(at), segments.select(self.offsets[0], at)[0]
        (cuts,), (enough, too_little) = own.offsets, own._enough
        totals, owner = segments.fold(np.add, own.weights, cuts, 0.0), segments.owners(cuts)
        lightest = segments.fold(np.minimum, own.weights, cuts, 0.0)
        least = np.maximum(enough if side is Need.OVER else totals - too_little, lightest)
        chosen = own._choose(low, scope, least)
        excess = low.value(node.args[0], items, side) - limit.take(owner)
        each = scope.take(owner).excused_by(chosen.complement())
        low.builder.add_rows(excess * side.sign, "<=", each)


@dataclass(eq=False)
class TailMean(Risk):
    """It is the least, over all levels, of the level plus the weighted excess of the items over it
    divided by the tail's weight (Rockafellar and Uryasev). The tail's last item attains it."""

    name = "tail_mean"

    def kind(self, args: Sequence[Node]) -> Kind:
        return "real"

    def _of(self, items: Floats) -> Floats:
        (cuts,), owner = self.offsets, segments.owners(self.offsets[0])
        negated, weights, before = self._ranked(-items)
        counted = np.minimum(self.needed[owner] - before, weights) / self.needed[owner]
        terms = np.where(before < self._enough[0][owner], -negated * counted, 0.0)
        return segments.fold(np.add, terms, cuts, 0.0)

    def decomposition(self, node: Global) -> Node:
        (items,), owner = node.args, segments.owners(self.offsets[0])
        first, second, weights, offsets = self._pairs(items)
        excess = build.apply("max", build.apply("sub", second, first), 0)
        total = build.reduce("sum", build.apply("mul", excess, weights), offsets)
        mean = build.apply("div", total, build.constant(self.needed[owner], "real", node.place))
        return build.reduce("min", build.apply("add", items, mean), self.offsets[0], node.place)

    def limit(
        self, low: Lowering, node: Global, at: Ints, limit: Affine, side: Need, scope: Scope
    ) -> None:
        """From above, any level will do, and that needs no binary. From below, the level is at most
        the tail's last item, and only items that together fit in the tail may count an excess."""
        own, items = self.restricted_to(at), segments.select(self.offsets[0], at)[0]
        (cuts,), (source,) = own.offsets, node.args
        owner, within, add = segments.owners(cuts), low.bounds(source, items), low.builder.add_rows
        least = segments.fold(np.minimum, within.lower, cuts, 0.0)
        most = segments.fold(np.maximum, within.upper, cuts, 0.0)
        level = low.columns_like(source, Interval(least, most, most))
        room = within.upper - least[owner]
        excess = low.columns_like(source, Interval(np.zeros(len(items)), room, room))
        above = low.value(source, items, side) - level.take(owner)
        each = Scope.of(scope.origin, len(items))
        if side is Need.OVER:
            add(above - excess, "<=", each)
        else:
            enough, too_little = own._enough
            add(-above, "<=", each.excused_by(own._choose(low, scope, enough).complement()))
            totals = segments.fold(np.add, own.weights, cuts, 0.0)
            left_out = own._choose(low, scope, totals - too_little)
            add(excess, "<=", each.excused_by(left_out.complement()))
            add(excess - above, "<=", each.excused_by(left_out))
        mean = level + (excess * (own.weights / own.needed[owner])).sums(cuts)
        add((mean - limit) * side.sign, "<=", scope)
