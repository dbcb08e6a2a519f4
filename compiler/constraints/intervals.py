"""What `no_overlap` and `peak` share: lists of stretches of time, each of which may be absent."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from iotplan.compiler.analysis.common_steps import common_step
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.global_rule import Global, make_global
from iotplan.compiler.ir.labels import Labels
from iotplan.compiler.ir.nodes import Ints, Node
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.global_forms import GlobalConstraint, literals_of, whole_terms
from iotplan.compiler.linear.lowering import Lowering
from iotplan.compiler.linear.polarity import Need
from iotplan.compiler.linear.program import Origin


def interval_operands(start: Node, length: Node, selected: Node) -> list[Node]:
    """Each one's start, its end, and whether it takes any time in the plan."""
    lasts = build.apply("not", build.apply("le", length, 0))
    return [start, build.apply("add", start, length), build.apply("and", selected, lasts)]


@dataclass(eq=False)
class OnIntervals(GlobalConstraint):
    """The first three operands are those of `interval_operands`, and a group is one list."""

    labels: Labels

    def parts(self, instances: Ints) -> Ints:
        return segments.select(self.offsets[0], instances)[0]

    def without(self, node: Global, parts: Ints) -> Node:
        start, end, present, *amounts = node.args
        kept = build.constant(~np.isin(np.arange(start.size), parts), "bool", node.place)
        return make_global(
            self, [start, end, build.apply("and", present, kept), *amounts], node.place
        )

    def restricted_to(self, instances: Ints) -> OnIntervals:
        items, offsets = segments.select(self.offsets[0], instances)
        cuts = (offsets,) * len(self.offsets)
        return type(self)(cuts, np.arange(len(instances)), Labels.counted(len(items)))

    def by_start(self, starts: np.ndarray, present: np.ndarray) -> Ints:
        """In each plan, the order that puts each list's present items first, the earliest first."""
        owner = np.broadcast_to(segments.owners(self.offsets[0]), starts.shape)
        return np.lexsort((starts, present == 0, owner), axis=-1)

    def native_intervals(
        self, low: Lowering, node: Global, items: Ints, origin: Origin
    ) -> dict[str, Affine] | None:
        """Whole starts, sizes and ends, if all times are multiples of one step."""
        steps = np.array([low.step(arg) for arg in node.args[:2]])
        start, end = (low.value(arg, items, Need.EXACT) for arg in node.args[:2])
        forms = {"start": start, "size": end - start, "end": end}
        step = min(common_step(steps), steps.max()) if steps.all() else 0.0
        whole = {}
        for name, form in forms.items():
            if (terms := whole_terms(low, form, step, origin)) is None:
                return None
            whole[name] = terms
        return {**whole, "present": literals_of(low, node.args[2], items, Need.OVER, origin)}
