"""Reading by a decision: the sum of each option times the literal that picks it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from iotplan.compiler.ir import segments
from iotplan.compiler.ir.arithmetic import shortest
from iotplan.compiler.ir.nodes import Ints, Lookup
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.builder import Scope
from iotplan.compiler.linear.polarity import Need
from iotplan.compiler.linear.program import Origin
from iotplan.dsl import limits
from iotplan.dsl.errors import Refusal

if TYPE_CHECKING:
    from iotplan.compiler.linear.lowering import Lowering


def table(low: Lowering, node: Lookup, at: Ints) -> Affine:
    """A lookup among constants."""
    if len(at) > node.size:
        distinct, which = np.unique(at, return_inverse=True)
        return table(low, node, distinct).take(which)
    picked, literals, offsets = options(low, node, at)
    values = low.value(node.source, picked, Need.EXACT).constant
    # One literal is true, so options that share a far origin may count from the least of them.
    least, most = (segments.fold(end, values, offsets, 0.0) for end in (np.minimum, np.maximum))
    origin = np.where((np.abs(least) > 1e3 * (most - least)) & (least < most), least, 0.0)
    if origin.any():
        each = origin[segments.owners(offsets)]
        return (literals * shortest(values - each, 2 * np.abs(each))).sums(offsets) + origin
    return (literals * values).sums(offsets)


def options(low: Lowering, node: Lookup, at: Ints) -> tuple[Ints, Affine, Ints]:
    """The instances of the source that may be read, the literal of each, and their offsets."""
    counts, within = node.counts[at], low.bounds(node.choice, at)
    if counts.sum() > limits.INSTANCES // 4:
        message = f"this reads by a decision among {counts.sum():,} options, too many to write out"
        raise Refusal(message, node.place, "narrow the choices with a filter")
    choice = low.value(node.choice, at, Need.EXACT)
    choice = low.encodings.single(choice, within.lower, within.upper, node.place)
    known = low.builder.columns
    widths = choice.total((known.upper - known.lower)[choice.columns])
    if len(wide := np.flatnonzero(widths > 4 * counts + 16)):
        narrow = np.setdiff1d(np.arange(len(at)), wide)
        confined = _confined(low, node, choice.take(wide), counts[wide])
        choice = Affine.weave([(narrow, choice.take(narrow)), (wide, confined)])
    values, literals, offsets = low.encodings.values(choice, node.place)
    owners = segments.owners(offsets)
    ranks = np.clip(np.rint(values), 0, counts[owners] - 1).astype(np.int64)
    return node.starts[at][owners] + ranks, literals, offsets


def _confined(low: Lowering, node: Lookup, choice: Affine, counts: Ints) -> Affine:
    """Columns that equal the choices where those are in range, and are free elsewhere."""
    origin = Origin("index", node.place)
    made = low.builder.add_columns(
        origin, np.zeros(len(counts)), np.asarray(counts - 1.0), integer=True
    )
    ends = [(end - choice.constant) / choice.weights for end in (-0.5, counts - 0.5)]
    reaches, passes = (
        low.encodings.at_least(choice.columns, np.ceil(end), node.place)
        for end in (np.minimum(*ends), np.maximum(*ends))
    )
    scope = Scope.of(origin, len(counts)).excused_by(reaches.complement() + passes)
    low.builder.add_rows(Affine.of_columns(made) - choice, "==", scope, share=0)
    return Affine.of_columns(made)
