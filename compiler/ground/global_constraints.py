"""The aggregates that become global constraints. A new one is a line in `AGGREGATES`."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from iotplan.compiler.constraints.all_different import all_different
from iotplan.compiler.constraints.intervals import interval_operands
from iotplan.compiler.constraints.no_overlap import NoOverlap
from iotplan.compiler.constraints.peak import Peak
from iotplan.compiler.constraints.product import product
from iotplan.compiler.ground.frame import Frame
from iotplan.compiler.ground.operators import defined
from iotplan.compiler.ground.values import Lists, as_node, within_limit
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.global_rule import make_global
from iotplan.compiler.ir.labels import Labels
from iotplan.compiler.ir.nodes import Ints, Node
from iotplan.dsl import model
from iotplan.dsl.errors import Place

if TYPE_CHECKING:
    from iotplan.compiler.ground.grounder import Grounder


class Items:
    """The items of each instance's list, laid end to end."""

    def __init__(self, lists: Lists, place: Place) -> None:
        within_limit(float(lists.counts.sum(dtype=np.float64)), place)
        self._lists, self.place = lists, place
        self._at, self.offsets = segments.spans(lists.starts, lists.counts)
        self.values = build.gather(as_node(lists.items), self._at)

    def mark(self, name: str) -> Node:
        return self._lists.mark(name, self._at)

    @property
    def labels(self) -> Labels:
        if self._lists.labels:
            return self._lists.labels().take(self._at)
        return Labels((), self._at - np.repeat(self._lists.starts, self._lists.counts))

    @property
    def groups(self) -> Ints:
        return np.arange(len(self.offsets) - 1)


def ground_aggregate(grounder: Grounder, expr: model.Aggregate, frame: Frame) -> Node:
    items = Items(grounder.selection(expr.items, frame), expr.place)
    return defined(frame.owner.noting(AGGREGATES[expr.op](items)), frame, expr.place)


def _product(items: Items) -> Node:
    factors = build.apply("if", items.mark("selected"), items.values, 1, place=items.place)
    return product(factors, items.offsets, items.place)


def _no_overlap(items: Items) -> Node:
    counts = build.apply("not", build.apply("le", items.values, 0))
    selected = build.apply("and", items.mark("selected"), counts)
    args = interval_operands(items.mark("start"), items.mark("length"), selected)
    return make_global(
        NoOverlap((items.offsets,) * 3, items.groups, items.labels), args, items.place
    )


def _peak(items: Items) -> Node:
    args = interval_operands(items.mark("start"), items.mark("length"), items.mark("selected"))
    rule = Peak((items.offsets,) * 4, items.groups, items.labels)
    return make_global(rule, [*args, items.values], items.place)


AGGREGATES: dict[str, Callable[[Items], Node]] = {
    "all_different": lambda i: all_different(i.values, i.offsets, i.place, i.labels),
    "product": _product,
    "no_overlap": _no_overlap,
    "peak": _peak,
}
