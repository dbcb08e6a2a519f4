"""The pairs of a list's items, for the forms of global constraints that compare every two."""

from __future__ import annotations

import numpy as np

from iotplan.compiler.ir import segments
from iotplan.compiler.ir.nodes import Ints
from iotplan.dsl import limits
from iotplan.dsl.errors import Place, Refusal


def pairs_of(
    name: str, place: Place, offsets: Ints, ordered: bool = False, most: int | None = None
) -> tuple[Ints, Ints, Ints]:
    """`segments.pairs` or `segments.ordered_pairs`, refused before they would fill the memory."""
    sizes = np.diff(offsets)
    count = int((sizes * sizes if ordered else sizes * (sizes - 1) // 2).sum())
    if count > (most := most or limits.PAIRS):
        raise Refusal(
            f"this `{name}` would be written out for {count:,} pairs of items, "
            f"and the limit is {most:,}",
            place,
            "split the list, or use a solver that takes it whole",
        )
    return segments.ordered_pairs(offsets) if ordered else segments.pairs(offsets)
