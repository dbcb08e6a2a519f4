"""Lists, ranges and aggregates."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from iotplan.compiler.evaluate import exactness
from iotplan.compiler.ground.frame import Frame
from iotplan.compiler.ground.keys import KeyTable, distinct_rows
from iotplan.compiler.ground.loops import expand
from iotplan.compiler.ground.operators import defined
from iotplan.compiler.ground.scope import POSITION
from iotplan.compiler.ground.selections import as_list
from iotplan.compiler.ground.values import (
    Grounded,
    Lists,
    as_data,
    as_node,
    joined,
    nothing,
    pick_among,
    positions,
    take,
    within_limit,
)
from iotplan.compiler.ir import arithmetic, build, segments
from iotplan.compiler.ir.nodes import Const, Floats, Ints, Node
from iotplan.dsl import limits, model
from iotplan.dsl.errors import Place

if TYPE_CHECKING:
    from iotplan.compiler.ground.grounder import Grounder

_TAKE_DECIDED_FILTERS = ("sum", "count", "any", "all")
AGGREGATES = (*_TAKE_DECIDED_FILTERS, "mean", "min", "max", "first", "last")
_MANY_INSTANCES = 20_000
_MANY_TERMS = 8e6
_SAMPLE = 128
_SLICE = 1e6


def listed(grounder: Grounder, expr: model.ListOf, frame: Frame) -> Lists:
    length = len(expr.items)
    if not length:
        return Lists.shared(nothing(expr.type.item or model.INT, expr.place), frame.size)
    within_limit(length * frame.size, expr.place)
    by_item = joined([as_list(grounder, item, frame) for item in expr.items], expr.place)
    assert isinstance(by_item, Lists)
    order = np.arange(length * frame.size).reshape(length, frame.size).T.ravel()
    marks = {name: by_item.mark(name, order) for name in by_item.marks}
    return replace(
        Lists.cut(np.arange(frame.size + 1) * length, take(by_item.items, order)), marks=marks
    )


def steps(grounder: Grounder, expr: model.Range, frame: Frame) -> tuple[Node, Node, Floats]:
    """The first value, the step, and how many values there are, which may be no end of them."""
    low, high = grounder.node(expr.low, frame), grounder.node(expr.high, frame)
    step = _step(grounder, expr, frame)
    endless = np.isinf(as_data(low, "a range", expr.place))
    if endless.any():
        raise frame.fail(int(endless.argmax()), "steps cannot start at infinity", expr.place)
    span = build.apply("div", build.apply("sub", high, low), step)
    if low.whole and high.whole and step.whole:
        last = np.floor(as_data(span, "a range", expr.place))
    else:
        last = as_data(build.apply("floor", span), "a range", expr.place)
    return low, step, np.maximum(last + 1, 0)


def ranged(grounder: Grounder, expr: model.Range, frame: Frame) -> Lists:
    low, step, counts = steps(grounder, expr, frame)
    within_limit(float(counts.sum()), expr.place)
    taken, offsets = segments.ranges(counts.astype(np.int64))
    owner = segments.owners(offsets)
    along = build.apply("mul", build.constant(taken, "int", expr.place), build.gather(step, owner))
    values = build.apply("add", build.gather(low, owner), along)
    if isinstance(values, Const) and not values.whole:
        tidy = as_written(build.numbers(values), expr.type.item or expr.type)
        values = replace(values, values=tidy)
    return Lists.cut(offsets, values)


def as_written(stepped: arithmetic.Numbers, kind: model.Type) -> Floats:
    """Three steps of 0.1 are 0.3, and from -0.3 they reach 0. Other units are tidied when shown."""
    values, largest = stepped[0], arithmetic.magnitude(stepped)
    with np.errstate(all="ignore"):
        shift = 10.0 ** (11 - np.floor(np.log10(largest)))
        rounded = np.rint(values * shift) / shift + 0.0
        noise = np.abs(rounded - values) <= 1e-15 * largest
    return np.where(noise & (kind.unit.scale == 1), rounded, values)


def aggregate(grounder: Grounder, expr: model.Aggregate, frame: Frame) -> Grounded:
    """A huge one is grounded in slices, so that a term keeps no more memory than its index."""
    items = expr.items
    sliceable = expr.op in _TAKE_DECIDED_FILTERS and POSITION not in grounder.free(expr)
    largest = max((rows.size for rows in grounder.tables.values()), default=0)
    may_be_huge = frame.size >= (_SAMPLE if largest > _SLICE else _MANY_INSTANCES)
    if may_be_huge and sliceable and isinstance(items, model.Comprehension):
        sample = frame.take(np.linspace(0, frame.size - 1, _SAMPLE).astype(np.int64))
        terms = expand(grounder, items.loop, sample, expr.place).frame.size * frame.size / _SAMPLE
        if terms > _MANY_TERMS:
            within_limit(terms, expr.place, limits.TERMS)
            slices = np.array_split(np.arange(frame.size), min(int(terms // _SLICE), frame.size))
            return joined([_aggregate(grounder, expr, frame.take(at)) for at in slices], expr.place)
    return _aggregate(grounder, expr, frame)


def _aggregate(grounder: Grounder, expr: model.Aggregate, frame: Frame) -> Grounded:
    op, place = expr.op, expr.place
    counts_all = op == "count" and (expr.items.type.item or model.INT).kind != "bool"
    if op in _TAKE_DECIDED_FILTERS and isinstance(expr.items, model.Comprehension):
        lists, counts_all = _filtered(grounder, op, expr.items, frame, counts_all)
    else:
        lists = grounder.lists(expr.items, frame, any_length=True)
        if "selected" in lists.marks and op in _TAKE_DECIDED_FILTERS:
            lists, counts_all = _selected_only(op, lists, counts_all, place), False
    length = lists.length(place)
    if counts_all:
        return length
    if lists.lengths is not None:
        if op not in _TAKE_DECIDED_FILTERS:
            frame.require(build.apply("le", 1, length), "the list is not empty", "", place)
        lists = replace(lists, lengths=None)
        if op == "mean" or op in _TAKE_DECIDED_FILTERS:
            items, offsets = lists.laid_out(place)
            lists = Lists.cut(offsets, _only(op, as_node(items), _in_use(length, offsets), place))
    if op in ("mean", "min", "max", "first", "last") and not lists.counts.all():
        hint = f"guard it: `{op}(...) if count(...) > 0 else ...`"
        raise frame.fail(int(lists.counts.argmin()), f"`{op}` of nothing", place, hint)
    if op in ("first", "last"):
        return take(lists.items, lists.starts + (lists.counts - 1) * (op == "last"))
    items, offsets = lists.laid_out(place)
    reduction = {"count": "sum", "mean": "sum"}.get(op, op)
    result = build.reduce(reduction, as_node(items), offsets, place)
    if isinstance(items, Const) and items.kind == "int" and reduction in exactness.ARITHMETIC:
        at = exactness.first_inexact_total(reduction, items.values, offsets)
        if at is not None:
            raise frame.fail(at, exactness.MESSAGE, place, exactness.CURE)
    if op == "mean":
        result = build.apply("div", result, build.apply("max", length, 1))
    return defined(result, frame, place)


def item(grounder: Grounder, expr: model.Operation, frame: Frame) -> Grounded:
    lists, place = grounder.lists(expr.args[0], frame, any_length=True), expr.place
    number, length = grounder.node(expr.args[1], frame), lists.length(place)
    if not number.whole:
        nearest = build.apply("floor", build.apply("add", number, 0.5))
        whole = build.apply("eq", number, nearest)
        frame.require(whole, "the position is whole", "the position is not whole", place)
        number = nearest
    exists = build.apply("and", build.apply("le", 1, number), build.apply("le", number, length))
    if isinstance(number, Const) and isinstance(exists, Const):
        if len(missing := np.flatnonzero(exists.values == 0)):
            at = int(missing[0])
            message = f"a list of {lists.counts[at]} has no item {number.values[at]:g}"
            raise frame.fail(at, message, place, "lists count from 1")
        return take(lists.items, lists.starts + positions(number) - 1)
    frame.require(exists, "the position is in the list", "the list has no such item", place)
    return pick_among(lists.items, build.apply("sub", number, 1), lists.starts, lists.counts, place)


def contains(grounder: Grounder, expr: model.Operation, frame: Frame) -> Node:
    value, among, place = grounder.node(expr.args[0], frame), expr.args[1], expr.place
    if isinstance(among, model.Range):
        return _in_range(grounder, value, among, frame, place)
    lists = grounder.lists(among, frame, any_length=True)
    if "selected" in lists.marks:
        at, offsets = segments.spans(lists.starts, lists.counts)
        sides = (
            build.gather(value, segments.owners(offsets)),
            build.gather(as_node(lists.items), at),
        )
        is_it = build.apply("and", lists.mark("selected", at), build.apply("eq", *sides))
        return build.reduce("any", is_it, offsets, place)
    keys, length, lists = lists.items, lists.lengths, replace(lists, lengths=None)
    found: Node
    if isinstance(value, Const) and isinstance(keys, Const) and value.whole and keys.whole:
        found = build.constant(Finder(lists, keys.values)(value.values) >= 0, "bool", place)
    else:
        items, offsets = lists.laid_out(place)
        each = build.gather(value, segments.owners(offsets))
        found = build.reduce("any", build.apply("eq", each, as_node(items), place=place), offsets)
    return build.apply("and", build.apply("le", 1, length), found) if length else found


class Finder:
    """Finds each instance's value in its own list: the position from 0, or -1."""

    def __init__(self, lists: Lists, items: Floats) -> None:
        once, self._which = distinct_rows([lists.starts, lists.counts], lists.size)
        at, self._offsets = segments.spans(lists.starts[once], lists.counts[once])
        self._table = KeyTable([segments.owners(self._offsets), items[at]])

    def __call__(self, values: Floats) -> Ints:
        which = np.broadcast_to(self._which, values.shape).ravel()
        found = self._table.locate([which, values.ravel()])
        return np.where(found < 0, -1, found - self._offsets[which]).reshape(values.shape)


def _step(grounder: Grounder, expr: model.Range, frame: Frame) -> Node:
    if expr.step is None:
        return build.fill(1, frame.size, "int", expr.place)
    step = grounder.node(expr.step, frame)
    sizes = as_data(step, "a step", expr.step.place)
    if len(wrong := np.flatnonzero((sizes <= 0) | np.isinf(sizes))):
        raise frame.fail(int(wrong[0]), "the step must be positive and finite", expr.step.place)
    return step


def _in_range(grounder: Grounder, value: Node, expr: model.Range, frame: Frame, at: Place) -> Node:
    """Without a step, anything between the ends."""

    def op(name: str, *args: Node | float) -> Node:
        return build.apply(name, *args, place=at)

    low, high = grounder.node(expr.low, frame), grounder.node(expr.high, frame)
    between = op("and", op("le", low, value), op("le", value, high))
    if expr.step is None:
        return between
    beyond = op("mod", op("sub", value, low), _step(grounder, expr, frame))
    return op("and", between, op("eq", beyond, 0))


def _filtered(
    grounder: Grounder, op: str, expr: model.Comprehension, frame: Frame, counts_all: bool
) -> tuple[Lists, bool]:
    expansion = expand(grounder, expr.loop, frame, expr.place)
    items, wanted = grounder.value(expr.item, expansion.frame), expansion.condition
    if wanted is not None:
        if counts_all:
            items, counts_all = wanted, False
        else:
            items = _only(op, as_node(items), wanted, expr.place)
    return Lists.cut(expansion.frame.offsets_within(frame), items), counts_all


def _selected_only(op: str, lists: Lists, counts_all: bool, place: Place) -> Lists:
    wanted = lists.marks["selected"]
    items = wanted if counts_all else _only(op, as_node(lists.items), wanted, place)
    return Lists(lists.starts, lists.counts, items)


def _only(op: str, items: Node, wanted: Node, place: Place) -> Node:
    """An item that decisions leave out becomes one that changes nothing."""
    if op in ("sum", "mean"):
        return build.apply("if", wanted, items, 0, place=place)
    if op == "all":
        return build.apply("or", build.apply("not", wanted), items, place=place)
    return build.apply("and", wanted, items, place=place)


def _in_use(lengths: Node, offsets: Ints) -> Node:
    """For each item of lists laid end to end, whether it is within its list's length."""
    owner = segments.owners(offsets)
    number = build.constant(np.arange(len(owner)) - offsets[owner] + 1, "int", lengths.place)
    return build.apply("le", number, build.gather(lengths, owner))
