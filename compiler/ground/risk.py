"""`quantile` and `tail_mean`, whose shares and weights are data."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from iotplan.compiler.constraints.risk import Quantile, TailMean
from iotplan.compiler.ground.frame import Frame
from iotplan.compiler.ground.operators import defined
from iotplan.compiler.ground.values import as_data, as_node
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.global_rule import make_global
from iotplan.compiler.ir.nodes import Mask, Node
from iotplan.dsl.model import Expr, Operation

if TYPE_CHECKING:
    from iotplan.compiler.ground.grounder import Grounder


def ground_risk(grounder: Grounder, expr: Operation, frame: Frame) -> Node:
    (values, share, *weighted), name = expr.args, f"`{expr.op}`"

    def require(holds: Mask, message: str, at: Expr, hint: str) -> None:
        if not holds.all():
            raise frame.fail(int(holds.argmin()), message, at.place, hint)

    items, offsets = grounder.lists(values, frame).laid_out(expr.place)
    counts = np.diff(offsets)
    require(counts > 0, f"{name} of nothing", expr, "guard it with `if count(...) > 0`")
    shares = as_data(grounder.value(share, frame), f"the share of {name}", share.place)
    message = f"the share of {name} must be above 0 and at most 100 %"
    require((shares > 0) & (shares <= 1 + 1e-12), message, expr, "write it as `95 %` or `0.95`")
    weights = np.ones(items.size)
    for given in weighted:
        own, cuts = grounder.lists(given, frame).laid_out(given.place)
        weights = as_data(own, f"the weights of {name}", given.place)
        hint = "give each item one weight of 0 or more"
        require(np.diff(cuts) == counts, f"{name} has not as many weights as items", given, hint)
        sound = segments.fold(np.minimum, (weights >= 0) & (weights < np.inf), offsets, 1.0) > 0
        require(sound, f"a weight of {name} is negative or infinite", given, hint)
        some = segments.fold(np.maximum, weights, offsets, 0.0) > 0
        require(some, f"the weights of {name} are all 0", given, "give some item a weight")
    # An item with no weight changes neither value.
    kept = np.flatnonzero(weights)
    kind = Quantile if expr.op == "quantile" else TailMean
    rule = kind.of(np.searchsorted(kept, offsets), weights[kept], np.minimum(shares, 1))
    result = make_global(rule, [build.gather(as_node(items), kept)], expr.place)
    return defined(result, frame, expr.place)
