"""Lists whose items decisions select, and lists of stretches of time."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from iotplan.compiler.ground.frame import Frame
from iotplan.compiler.ground.loops import expand
from iotplan.compiler.ground.values import Lists, as_node
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.labels import Labels
from iotplan.compiler.ir.naming import Index
from iotplan.compiler.ir.nodes import Const, Ints, Lookup, Node, ungathered
from iotplan.dsl import model
from iotplan.dsl.errors import Place

if TYPE_CHECKING:
    from iotplan.compiler.ground.grounder import Grounder


def comprehension(grounder: Grounder, expr: model.Comprehension, frame: Frame) -> Lists:
    expansion = expand(grounder, expr.loop, frame, expr.place)
    inner, alone = expansion.frame, as_list(grounder, expr.item, expansion.frame)
    offsets = inner.offsets_within(frame)
    selected = {} if expansion.condition is None else {"selected": expansion.condition}
    labels = partial(_labels, grounder, expr.loop, inner)
    return replace(Lists.cut(offsets, alone.items), marks=alone.marks | selected, labels=labels)


def as_list(grounder: Grounder, item: model.Expr, frame: Frame) -> Lists:
    """For each instance, a list of this one item."""
    each = np.arange(frame.size + 1)
    if not (isinstance(item, model.Operation) and item.op == "during"):
        return Lists.cut(each, grounder.value(item, frame))
    start, length, *amounts = (grounder.node(arg, frame) for arg in item.args)
    for name, node in zip(("length", "amount"), (length, *amounts), strict=False):
        holds = build.apply("le", 0, node, place=item.place)
        frame.require(holds, f"the {name} is not negative", f"a negative {name}", item.place)
    amount = amounts[0] if amounts else build.fill(1, frame.size, "int", item.place)
    return replace(Lists.cut(each, amount), marks={"start": start, "length": length})


def members(lists: Lists, rows: int, place: Place) -> tuple[Ints, Ints, Node, Ints]:
    """Of lists of rows: each row that a list may hold, and the truth that it does.

    Gives the lists, the rows, those truths, and the position among the lists' items of each.
    """
    at, offsets = segments.spans(lists.starts, lists.counts)
    owners, items = segments.owners(offsets), as_node(lists.items)
    if isinstance(items, Const):
        return owners, items.values[at].astype(np.int64), lists.mark("selected", at), at
    source, own = ungathered(items, at)
    listed = source.source if isinstance(source, Lookup) else None
    if isinstance(source, Lookup) and isinstance(listed, Const):
        options, cuts = segments.spans(source.starts[own], source.counts[own])
        item, held = segments.owners(cuts), listed.values[options].astype(np.int64)
        choice, wanted = build.gather(source.choice, own[item]), options - source.starts[own][item]
    else:
        item, held = np.divmod(np.arange(len(at) * rows), max(rows, 1))
        choice, wanted = build.gather(items, at[item]), held
    is_it = build.apply("eq", choice, build.constant(wanted, "int", place), place=place)
    holds = build.apply("and", lists.mark("selected", at[item]), is_it)
    return owners[item], held, holds, at[item]


def any_by(keys: Ints, truths: Node, size: int) -> Node:
    """For each key below `size`, whether some truth with that key holds."""
    counts, order = np.bincount(keys, minlength=size), np.argsort(keys, kind="stable")
    none, several = np.flatnonzero(counts == 0), np.flatnonzero(counts > 1)
    alone, shared = order[counts[keys[order]] == 1], order[counts[keys[order]] > 1]
    some = build.reduce("any", build.gather(truths, shared), segments.offsets_of(counts[several]))
    never = build.fill(0, len(none), "bool", truths.place)
    return build.merge([(none, never), (keys[alone], build.gather(truths, alone)), (several, some)])


def _labels(grounder: Grounder, loop: model.Loop, inner: Frame) -> Labels:
    bound = [(name, inner.local(name)) for name, _ in loop.binders] if inner.size else []
    keys = [(n.name, n.type, value.values) for n, value in bound if isinstance(value, Const)]
    if not keys:
        return Labels.counted(inner.size)
    index = Index(grounder.naming, inner.size, *zip(*keys, strict=True))
    return Labels((index,), np.arange(inner.size))
