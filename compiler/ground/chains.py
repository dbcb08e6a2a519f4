"""`previous`: the same expression, one row earlier."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from iotplan.compiler.ground.frame import Frame, Owner
from iotplan.compiler.ground.keys import distinct_rows
from iotplan.compiler.ground.values import Grounded, as_node, kind_of, merged, take
from iotplan.compiler.ir import segments
from iotplan.compiler.ir.nodes import Carry, Ints
from iotplan.dsl.errors import Error
from iotplan.dsl.model import Previous

if TYPE_CHECKING:
    from iotplan.compiler.ground.grounder import Grounder


def previous(grounder: Grounder, expr: Previous, frame: Frame) -> Grounded:
    owner = frame.owner
    before, step = (array[frame.owned()] for array in _chain(owner))
    first, later = np.flatnonzero(step == 0), np.flatnonzero(step)

    def definition() -> Grounded:
        earlier = {name: take(value, before[later]) for name, value in owner.locals.items()}
        behind = frame.take(later, earlier)
        behind.moved = before[later]
        start = grounder.value(expr.start, frame.take(first))
        return merged([(first, start), (later, grounder.value(expr.value, behind))], expr.place)

    if not expr.recursive:
        return definition()
    if expr.type.kind == "list":
        raise Error("a list cannot depend on itself", expr.place, "index the `let` instead")
    carry = Carry(frame.size, kind_of(expr.type), expr.place, step)

    def finish() -> None:
        carry.definition = as_node(definition())

    owner.unfinished.append(finish)
    return carry


def _chain(owner: Owner) -> tuple[Ints, Ints]:
    """For each instance, the one before it, and how many come before it."""
    _, chain = distinct_rows(owner.chain_keys, owner.index.size)
    order = np.argsort(chain, kind="stable")
    before, step = np.empty_like(order), np.empty_like(order)
    before[order] = np.roll(order, 1)
    step[order] = np.arange(len(order)) - segments.offsets_of(np.bincount(chain))[chain[order]]
    return before, step
