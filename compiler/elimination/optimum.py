"""The best value of one decision in each cell.

Monotone comparisons among the conditions leave an interval of it. If all uses get better in one
direction, the best value is that end of the interval; if they all follow one quantity, it is where
that is least. Any other condition is left out and must turn out to hold at the value found.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from iotplan.compiler.analysis.monotonicity import polarity
from iotplan.compiler.elimination.curves import Curves, Undecided, least, threshold
from iotplan.compiler.evaluate.evaluator import Evaluator
from iotplan.compiler.evaluate.intervals import bounds
from iotplan.compiler.ir import build
from iotplan.compiler.ir.nodes import Apply, Const, Decision, Floats, Mask, Node

Directed = tuple[Node, int]
"""A node, with 1 if less of it is never worse, and -1 if more."""


def best_continuous(x: Decision, conditions: Sequence[Node], uses: Sequence[Directed]) -> Floats:
    """Where no value meets the conditions, one that fails them."""
    drivers = _drivers(uses)
    margins = [found for c in conditions for found in _margins(c, np.ones(x.size, dtype=np.bool_))]
    trends = Curves([node for node, _ in [*margins, *drivers]], x).trends(x.lower, x.upper)
    lower, upper, flat = x.lower, x.upper, np.zeros(x.size, dtype=np.bool_)
    for (margin, applies), trend in zip(margins, trends, strict=False):
        good, bad = np.where(trend > 0, x.upper, x.lower), np.where(trend > 0, x.lower, x.upper)
        applies = applies & (trend != 0)
        curve = Curves([margin], x)
        edge = threshold(curve, np.where(applies, bad, good), good)
        at_edge = curve(edge)
        flat |= applies & (at_edge < 0) & (at_edge == curve(bad)) & (x.lower < x.upper)
        lower = np.where(applies & (trend > 0), np.maximum(lower, edge), lower)
        upper = np.where(applies & (trend < 0), np.minimum(upper, edge), upper)
    upper = np.maximum(lower, upper)
    best = _best_between(x, drivers, trends[len(margins) :], lower, upper)
    # A failure is final if there was no other value to try, or none that the condition likes more.
    doubtful = np.zeros(x.size, dtype=np.bool_)
    final = doubtful.copy()
    for condition, truth in Evaluator(conditions)({x.name: best}).items():
        if (failed := truth != 1).any():
            doubtful |= failed
            aligned = isinstance(condition, Const) or _drivers([(condition, -1)]) == drivers
            final |= failed & (aligned or lower == upper)
    # A flat margin that is negative, and yet within tolerance, rules nothing out.
    if (doubtful & ~final).any() or (flat & ~doubtful).any():
        raise Undecided
    return best


def best_finite(x: Decision, conditions: Sequence[Node], uses: Sequence[Directed]) -> Floats:
    """Tries every value. One of them must be the best for all uses at once."""
    steps = np.arange((x.upper - x.lower).max() + 1)[:, np.newaxis]
    values = np.minimum(x.lower + steps, x.upper)
    known = Evaluator([*conditions, *(node for node, _ in uses)])({x.name: values})
    allowed = np.ones(values.shape, dtype=np.bool_)
    for condition in conditions:
        allowed &= known[condition] == 1
    best = allowed.copy()
    for node, direction in uses:
        cost = np.where(allowed, direction * known[node], np.inf)
        best &= cost == cost.min(axis=0)
    if (allowed.any(axis=0) & ~best.any(axis=0)).any():
        raise Undecided
    return np.asarray(values[best.argmax(axis=0), np.arange(x.size)])


def _best_between(
    x: Decision, drivers: list[Directed], trends: list[Floats], lower: Floats, upper: Floats
) -> Floats:
    def ways(found: list[Floats]) -> tuple[Mask, Mask]:
        signed = np.reshape([t * w for t, (_, w) in zip(found, drivers, strict=True)], (-1, x.size))
        return (signed > 0).all(axis=0) | (lower == upper), np.asarray((signed < 0).all(axis=0))

    down, up = ways(trends)
    if len(drivers) > 1 and not (down | up).all():
        down, up = ways(Curves([node for node, _ in drivers], x).trends(lower, upper))
    best = np.where(down, lower, upper)
    if len(rest := np.flatnonzero(~down & ~up)):
        if len(drivers) > 1:
            raise Undecided
        node, direction = drivers[0]
        cost = Curves([node if direction > 0 else build.apply("neg", node)], x)
        best[rest] = least(cost.take(rest), lower[rest], upper[rest])
    return best


def _drivers(uses: Sequence[Directed]) -> list[Directed]:
    """The quantities that the uses follow, without the monotone operations on the way."""
    found, known = [], cache(bounds)
    for node, direction in uses:
        while isinstance(node, Apply):
            moving = [n for n, arg in enumerate(node.args) if not isinstance(arg, Const)]
            if len(moving) > 1 or not (way := polarity(node, moving[0], known)):
                break
            node, direction = node.args[moving[0]], direction * way
        if not isinstance(node, Const) and (node, direction) not in found:
            found.append((node, direction))
    return found


def _margins(condition: Node, applies: Mask) -> Iterator[tuple[Node, Mask]]:
    """Quantities that the condition keeps from being negative, and in which cells."""
    if not isinstance(condition, Apply):
        return
    first, last = condition.args[0], condition.args[-1]
    if condition.op in ("le", "eq"):
        yield build.apply("sub", last, first), applies
        if condition.op == "eq":
            yield build.apply("sub", first, last), applies
    elif condition.op == "and":
        yield from _margins(first, applies)
        yield from _margins(last, applies)
    elif condition.op == "or":
        for excuse, rest in ((first, last), (last, first)):
            if isinstance(excuse, Const):
                yield from _margins(rest, applies & (excuse.values == 0))
    elif condition.op == "if" and isinstance(first, Const):
        yield from _margins(condition.args[1], applies & (first.values != 0))
        yield from _margins(last, applies & (first.values == 0))
