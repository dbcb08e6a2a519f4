"""`max`, `min` and `abs`. A minimum is minus the maximum of the negated items.

y >= max(items) is one row for each item. y <= max(items) has to pick one, with binaries. But if
each item is one of two constants, high[i] where its literal is true, then

    y <= base + sum (high[i] - base) w[i],   w[i] <= literal[i],   sum w <= 1

needs none and is tight, where base is the most that is certain. Equal items share one w.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from iotplan.compiler.ir import segments
from iotplan.compiler.ir.nodes import Apply, Floats, Ints, Reduce
from iotplan.compiler.linear.affine import Affine, runs
from iotplan.compiler.linear.builder import Scope
from iotplan.compiler.linear.polarity import Need

if TYPE_CHECKING:
    from iotplan.compiler.linear.lowering import Lowering


def define(
    low: Lowering, node: Apply | Reduce, at: Ints, y: Affine, need: Need, scope: Scope
) -> None:
    if node.op == "min":
        y, need = -y, need.flipped
    for side in need:
        items, lower, upper, owners = _items(low, node, at, side)
        offsets = np.searchsorted(owners, np.arange(len(at) + 1))
        if side is Need.OVER:
            low.builder.add_rows(items - y.take(owners), "<=", scope.take(owners))
            continue
        two_valued = (items.counts <= 1) & items.only(low.builder.columns.binary)
        levelled = segments.fold(np.minimum, two_valued, offsets, 1.0) > 0
        for state, chosen in ((_levels, levelled), (_pick, ~levelled)):
            if len(where := np.flatnonzero(chosen)):
                own, cuts = segments.select(offsets, where)
                within = lower[own], upper[own]
                state(low, y.take(where), items.take(own), within, cuts, scope.take(where))


def _items(
    low: Lowering, node: Apply | Reduce, at: Ints, need: Need
) -> tuple[Affine, Floats, Floats, Ints]:
    """The items that can be the largest, their bounds, and the instance of each, rising."""
    sign, each = -1.0 if node.op == "min" else 1.0, np.arange(len(at))
    if isinstance(node, Reduce):
        own, offsets = segments.select(node.offsets, at)
        sources = [(node.source, own, segments.owners(offsets), sign)]
    elif node.op == "abs":
        sources = [(node.args[0], at, each, 1.0), (node.args[0], at, each, -1.0)]
    else:
        sources = [(arg, at, each, sign) for arg in node.args]
    forms, ends = [], []
    for source, own, _, factor in sources:
        forms.append(low.scaled(source, own, need, np.full(len(own), factor)))
        ends.append(np.sort(factor * np.array(low.bounds(source, own)[:2]), axis=0))
    owners = np.concatenate([source[2] for source in sources])
    lower, upper = np.concatenate(ends, axis=1)
    order = np.lexsort((-upper, -lower, owners))
    surest = order[np.searchsorted(owners[order], owners[order])]
    kept = order[(order == surest) | (upper[order] > lower[surest])]
    return Affine.stack(forms).take(kept).merged(), lower[kept], upper[kept], owners[kept]


def _pick(
    low: Lowering,
    y: Affine,
    items: Affine,
    within: tuple[Floats, Floats],
    offsets: Ints,
    scope: Scope,
) -> None:
    """The last item of each is picked when no other is."""
    owners, lasts = segments.owners(offsets), offsets[1:] - 1
    others = np.setdiff1d(np.arange(len(items)), lasts)
    picks = low.builder.add_binaries(scope.origin, len(others))
    any_other = picks.sums(offsets - np.arange(len(offsets)))
    low.builder.add_rows(any_other - 1.0, "<=", scope)
    unpicked = Affine.weave([(others, picks.complement()), (lasts, any_other)])
    most = segments.fold(np.maximum, within[1], offsets, 0.0)[owners] - within[0]
    under = scope.take(owners).excused_by(unpicked)
    low.builder.add_rows(y.take(owners) - items, "<=", under, most=most)


def _levels(
    low: Lowering,
    y: Affine,
    items: Affine,
    within: tuple[Floats, Floats],
    offsets: Ints,
    scope: Scope,
) -> None:
    known, owners = low.builder.columns, segments.owners(offsets)
    lower, upper = items.least(known.lower, known.upper), items.most(known.lower, known.upper)
    base = segments.fold(np.maximum, lower, offsets, 0.0)
    gains = upper - base[owners]
    order = np.lexsort((gains, owners))
    useful = order[gains[order] > 0]
    items, gains, owners = items.take(useful), gains[useful], owners[useful]
    starts = runs(owners, gains)
    literals = Affine.of_literals(items.columns, items.weights < 0).sums(starts)
    gains, owners = gains[starts[:-1]], owners[starts[:-1]]
    cuts, ones = np.searchsorted(owners, np.arange(len(y) + 1)), np.ones(len(gains))
    shares = low.builder.add_counts(scope.origin, ones)
    low.builder.add_rows(shares - literals, "<=", scope.take(owners))
    low.builder.add_rows(shares.sums(cuts) - 1.0, "<=", scope)
    low.builder.add_rows(y - (shares * gains).sums(cuts) - base, "<=", scope)
