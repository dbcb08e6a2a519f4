"""From the graph to the expressions of each stage, for many stages at once.

All stages are followed through the graph together, each at its own instance. Where they part ways
(one reads the start of a chain, another the row before), they are split and followed again. A chain
of any length so comes to about three groups: its first stage, its middle and its last.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from iotplan.compiler.analysis.terms import Piece
from iotplan.compiler.dp.chain import Chain
from iotplan.compiler.dp.expr import Expr, Group, Operation, State, Table, fold, number, operate
from iotplan.compiler.evaluate.evaluator import Evaluator
from iotplan.compiler.evaluate.externs import Invocation
from iotplan.compiler.ir import arithmetic, build, segments
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.nodes import (
    Apply,
    Call,
    Carry,
    Concat,
    Const,
    Floats,
    Gather,
    Ints,
    Lookup,
    Node,
    Reduce,
)
from iotplan.dsl.errors import Refusal

_MOST_MEASURED_CELLS = 1_000_000


class _Parting(Exception):
    """The stages of a group differ in this."""

    def __init__(self, keys: NDArray[Any]) -> None:
        self.keys = keys


def _shared(keys: NDArray[Any]) -> int:
    if len(keys) > 1 and np.count_nonzero(keys != keys[0]):
        raise _Parting(keys)
    return int(keys[0])


class _Buckets:
    """Positions, found by a key that several may have."""

    def __init__(self, keys: Ints) -> None:
        self._order = np.argsort(keys, kind="stable")
        self._keys = keys[self._order]

    def count(self, wanted: Ints) -> Ints:
        return self._keys.searchsorted(wanted, "right") - self._keys.searchsorted(wanted)

    def find(self, wanted: Ints) -> list[Ints]:
        starts = self._keys.searchsorted(wanted)
        return [self._order[starts + n] for n in range(_shared(self.count(wanted)))]


def lower(chain: Chain) -> list[Group]:
    try:
        return _Lowering(chain).groups()
    except RecursionError:
        message = "one step of this model is nested too deeply for dp"
        raise Refusal(message, chain.problem.deployment.place) from None


class _Lowering:
    def __init__(self, chain: Chain) -> None:
        goal, timeline, states, names = chain.goal, chain.timeline, chain.states, chain.names
        self._goal, self._timeline, self._states, self._names = goal, timeline, states, names
        self._conditions = [(piece, self._by_stage(piece)) for piece in goal.conditions]
        self._gains = [(piece, self._by_stage(piece)) for piece in goal.gains]
        self._items = {
            node: _Buckets(segments.owners(node.offsets) * timeline.size + states.item_stages(node))
            for node in states.born
            if isinstance(node, Reduce)
        }
        most = int(timeline.counts.max())
        small = [n for n in states.tabulated if n.size * most <= _MOST_MEASURED_CELLS]
        evaluator = Evaluator(states.tabulated, measure=[n for n in small if not n.whole])
        self._tables = evaluator.numbers(timeline.point(np.arange(most)[:, np.newaxis]))
        self._stages = np.arange(timeline.size)
        self._options = most
        self._done: dict[tuple[Node, bytes], Expr] = {}

    def groups(self) -> list[Group]:
        groups = []
        waiting = self._likely_groups()
        while waiting:
            self._stages, self._done = waiting.pop(), {}
            try:
                groups.append(self._group())
            except _Parting as parting:
                waiting += _partition(self._stages, parting.keys)
        return sorted(groups, key=lambda group: group.stages[0])

    def _by_stage(self, piece: Piece) -> _Buckets:
        return _Buckets(np.maximum(self._timeline.last[piece.node][piece.instances], 0))

    def _likely_groups(self) -> list[Ints]:
        """A first split, by a hash of what is plain to see. It only saves false starts."""
        key = np.ceil(np.log2(self._timeline.counts)).astype(np.int64)
        for column in self._states.columns:
            live = column.holds >= 0
            key = key * 5 + 2 * live
            key[1:] += live[:-1]
        return _partition(self._stages, key)

    def _group(self) -> Group:
        stages, counts = self._stages, self._timeline.counts[self._stages]
        self._options = int(counts.max())
        allowed = np.arange(self._options) < counts[:, np.newaxis]
        conditions: list[Expr] = []
        for piece, buckets in self._conditions:
            for found in buckets.find(stages):
                condition = self._value(piece.node, piece.instances[found])
                if isinstance(condition, Table):
                    allowed &= condition.values == 1
                else:
                    conditions.append(condition)
        gains = [
            self._weighted(piece, found)
            for piece, buckets in self._gains
            for found in buckets.find(stages)
        ]
        op, neutral = ("min", np.inf) if self._goal.least else ("add", 0.0)
        after = {}
        for position, column in enumerate(self._states.columns):
            if _shared((held := column.holds[stages]) >= 0):
                after[position] = self._value(column.node, held)
        return Group(stages, allowed, conditions, fold(op, gains or [number(neutral)]), after)

    def _weighted(self, piece: Piece, found: Ints) -> Expr:
        value = self._value(piece.node, piece.instances[found])
        weights = piece.weights[found, np.newaxis]
        if isinstance(value, Table):
            with np.errstate(invalid="ignore"):
                return Table((value.values * weights,), "gain")
        return operate("mul", value, Table((weights,)))

    def _value(self, node: Node, at: Ints) -> Expr:
        """The instance `at[i]` in the stage `stages[i]`; of a running total, its value so far."""
        key = node, at.tobytes()
        if key not in self._done:
            self._done[key] = self._lower(node, at)
        return self._done[key]

    def _lower(self, node: Node, at: Ints) -> Expr:
        name = self._names.get(node, "")
        if isinstance(node, Const):
            return Table(tuple(c[at, np.newaxis] for c in build.numbers(node)), name)
        last = self._timeline.last[node][at]
        if node in self._tables:
            alone = self._timeline.alone[node][at]
            if _shared(alone & ((last == self._stages) | (last < 0))):
                return Table(tuple(c[: self._options, at].T for c in self._tables[node]), name)
        if node in self._states.kept and _shared(self._states.kept[node][at]):
            if _shared(last < self._stages):
                return self._state(node, at)
            if isinstance(node, Reduce) and node in self._items:
                return self._running_total(node, at)
        return self._compute(node, at)

    def _state(self, node: Node, at: Ints) -> State:
        return State(_shared(self._states.column_of[node][at]), node.kind == "bool")

    def _running_total(self, node: Reduce, at: Ints) -> Expr:
        found = self._items[node].find(at * self._timeline.size + self._stages)
        items = [self._value(node.source, item) for item in found]
        if _shared(self._states.born[node][at] < self._stages):
            items.append(self._state(node, at))
        return fold(arithmetic.PAIRWISE[node.op], items)

    def _compute(self, node: Node, at: Ints) -> Expr:
        match node:
            case Gather():
                return self._value(node.source, node.index[at])
            case Carry():
                return self._value(node.definition, at)
            case Concat():
                part = _shared(node.offsets.searchsorted(at, "right")) - 1
                return self._value(node.parts[part], at - node.offsets[part])
            case Apply():
                args = [self._value(arg, at) for arg in node.args]
                return operate(node.op, *args, share=arithmetic.tolerance(node.op, node.args))
            case Reduce():
                return self._reduce(node, at)
            case Lookup():
                return self._lookup(node, at)
            case Global():
                items = [self._value(a, 0 * at + n) for a in node.args for n in range(a.size)]
                which = Table((at[:, np.newaxis].astype(np.float64),))
                return _opaque("call", [which, *items], partial(_whole_global, node))
        assert isinstance(node, Call)
        function = _elementwise(node)
        return _opaque("call", [self._value(arg, at) for arg in node.args], function)

    def _reduce(self, node: Reduce, at: Ints) -> Expr:
        starts = node.offsets[at]
        count = _shared(node.offsets[at + 1] - starts)
        items = [self._value(node.source, starts + n) for n in range(count)]
        op = node.op
        return fold(arithmetic.PAIRWISE[op], items or [number(arithmetic.FOLDS[op][1])])

    def _lookup(self, node: Lookup, at: Ints) -> Expr:
        choice, starts, counts = self._value(node.choice, at), node.starts[at], node.counts[at]
        if isinstance(node.source, Const):
            first, most = (
                Table((x[:, np.newaxis].astype(np.float64),)) for x in (starts, counts - 1)
            )
            within = operate("min", operate("max", choice, number(0)), most)
            return _opaque("pick", [operate("add", within, first)], node.source.values)

        def among(low: int, high: int) -> Expr:
            if high - low == 1:
                return self._value(node.source, starts + low)
            middle = (low + high) // 2
            early = operate("le", choice, number(middle - 1))
            return operate("if", early, among(low, middle), among(middle, high))

        return among(0, _shared(counts))


def _partition(stages: Ints, keys: NDArray[Any]) -> list[Ints]:
    order = np.argsort(keys, kind="stable")
    ranked = keys[order]
    return np.split(stages[order], np.flatnonzero(ranked[1:] != ranked[:-1]) + 1)


def _opaque(op: str, args: list[Expr], function: Callable[..., Any] | Floats) -> Expr:
    tables = [arg.values for arg in args if isinstance(arg, Table)]
    if len(tables) < len(args):
        return Operation(op, tuple(args), function=function)
    if isinstance(function, np.ndarray):
        return Table((function[np.nan_to_num(tables[0]).astype(np.int64)],))
    return Table((function(*tables),))


def _whole_global(node: Global, *args: Floats) -> Floats:
    """Takes the instance that is wanted, and then each item of each operand."""
    which, *items = np.broadcast_arrays(*args)
    plans = np.reshape(items, (len(items), which.size)).T.astype(np.float64)
    values = node.function(np.split(plans, np.cumsum([a.size for a in node.args])[:-1], axis=1))
    return values[np.arange(which.size), which.ravel().astype(np.int64)].reshape(which.shape)


def _elementwise(node: Call) -> Callable[..., Floats]:
    call = node.function
    plain = isinstance(call, Invocation) and call.result_offsets is None
    if not isinstance(call, Invocation) or not plain or any(o is not None for o in call.lists):
        raise Refusal(
            f"dp cannot look inside `{node.name}`, which takes the decisions of several rows",
            node.place,
            "dp takes an `extern` function of one row's decisions, or of numbers and not lists",
        )
    single = replace(call, size=1)

    def function(*args: Floats) -> Floats:
        arrays = np.broadcast_arrays(*args)
        return single([array.reshape(-1, 1) for array in arrays]).reshape(arrays[0].shape)

    return function
