"""Pushing arrays through the graph: what evaluating plans and bounding them have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np

from iotplan.compiler.evaluate import tape
from iotplan.compiler.ir import segments
from iotplan.compiler.ir.cycles import Cycle, inputs, nodes_of, stages
from iotplan.compiler.ir.nodes import (
    Apply,
    Call,
    Carry,
    Concat,
    Const,
    Decision,
    Floats,
    Gather,
    Ints,
    Lookup,
    Node,
    Reduce,
)

Channels = tuple[Floats, ...]
"""What is known of a node: arrays of shape (batch or 1, instances)."""


class Propagation(ABC):
    """Prepared once for some roots, then run for any number of batches."""

    def __init__(self, roots: Iterable[Node], keep_all: bool = False) -> None:
        self.roots = list(roots)
        self._stages = stages(self.roots)
        last_use = {
            operand: stage
            for stage in self._stages
            for node in nodes_of(stage)
            for operand in inputs(node)
        }
        self._spent: dict[Node | Cycle, list[Node]] = {}
        for node in () if keep_all else last_use.keys() - set(self.roots):
            self._spent.setdefault(last_use[node], []).append(node)

    def propagate(self, leaf: Callable[[Decision], Channels]) -> dict[Node, Channels]:
        known: dict[Node, Channels] = {}
        with np.errstate(all="ignore"):
            for stage in self._stages:
                if isinstance(stage, Cycle):
                    self._step_through(stage, known)
                elif isinstance(stage, Decision):
                    known[stage] = leaf(stage)
                elif isinstance(stage, Const):
                    known[stage] = self.constant(stage)
                else:
                    known[stage] = self.compute(stage, None, known)
                for node in self._spent.get(stage, ()):
                    del known[node]
        return known

    @abstractmethod
    def fit(self, node: Node, channels: Channels) -> Channels:
        """These channels, with as many as `node` has."""

    @abstractmethod
    def constant(self, node: Const) -> Channels: ...

    @abstractmethod
    def apply(self, node: Apply, args: Sequence[Channels]) -> Channels: ...

    @abstractmethod
    def reduce(self, node: Reduce, items: Channels, offsets: Ints) -> Channels: ...

    @abstractmethod
    def lookup(
        self, source: Channels, choice: Channels, starts: Ints, counts: Ints
    ) -> Channels: ...

    @abstractmethod
    def call(self, node: Call, args: Sequence[Channels]) -> Channels: ...

    def _step_through(self, cycle: Cycle, known: dict[Node, Channels]) -> None:
        outside = [known[o][0] for node in cycle.nodes for o in node.operands if o in known]
        batch = max((len(values) for values in outside), default=1)
        if batch == 1 and self._settle_by_tape(cycle, known):
            return
        for node in cycle.nodes:
            known[node] = self.fit(node, (np.zeros((batch, node.size)),))
        for node, at in cycle.steps():
            computed = self.fit(node, self.compute(node, at, known))
            for channel, values in zip(known[node], computed, strict=True):
                channel[:, at] = values

    def _settle_by_tape(self, cycle: Cycle, known: dict[Node, Channels]) -> bool:
        """For plain numbers. The recursion has one solution, so carries that satisfy it are it."""
        numbers = len(self.fit(cycle.nodes[0], (np.zeros((1, 1)),))) <= 2
        if not numbers or not tape.suits(cycle):
            return False
        carries = tape.play(cycle, known)
        for node in cycle.nodes:
            channels = carries[node] if node in carries else self.compute(node, None, known)
            known[node] = self.fit(node, channels)
        return all(
            np.array_equal(guessed, defined)
            for carry in carries
            for guessed, defined in zip(
                known[carry], self.fit(carry, self.compute(carry, None, known)), strict=True
            )
        )

    def compute(self, node: Node, at: Ints | None, known: Mapping[Node, Channels]) -> Channels:
        """The instances `at` of a node, or all of them."""
        if isinstance(node, Apply):
            return self.apply(node, [_take(known[arg], at) for arg in node.args])
        if isinstance(node, Gather):
            source = self.fit(node, known[node.source]) if at is None else known[node.source]
            return _take(source, node.index if at is None else node.index[at])
        if isinstance(node, Carry):
            return _take(known[node.definition], at)
        if isinstance(node, Concat):
            return self._concat(node, at, known)
        if isinstance(node, Reduce):
            items, offsets = (
                (None, node.offsets) if at is None else segments.select(node.offsets, at)
            )
            return self.reduce(node, _take(known[node.source], items), offsets)
        if isinstance(node, Lookup):
            rows = slice(None) if at is None else at
            choice = _take(known[node.choice], at)
            return self.lookup(known[node.source], choice, node.starts[rows], node.counts[rows])
        assert isinstance(node, Call)
        return _take(self.call(node, [known[arg] for arg in node.args]), at)

    def _concat(self, node: Concat, at: Ints | None, known: Mapping[Node, Channels]) -> Channels:
        pieces: list[tuple[Ints | slice, Channels]]
        if at is None:
            ends = zip(node.parts, node.offsets, node.offsets[1:], strict=False)
            pieces = [(slice(start, end), known[part]) for part, start, end in ends]
        elif len(at) == 1:
            number = node.offsets.searchsorted(at[0], side="right") - 1
            return _take(known[node.parts[number]], at - node.offsets[number])
        else:
            pieces = [(where, _take(known[part], own)) for part, where, own in node.split(at)]
        shape = max(len(piece[0]) for _, piece in pieces), node.size if at is None else len(at)
        result = self.fit(node, (np.zeros(shape),))
        for where, piece in pieces:
            for channel, values in zip(result, self.fit(node, piece), strict=True):
                channel[:, where] = values
        return result


def _take(channels: Channels, at: Ints | None) -> Channels:
    return channels if at is None else tuple([_columns(channel, at) for channel in channels])


def _columns(values: Floats, at: Ints) -> Floats:
    # `take` is the faster, but would first copy the whole of a broadcast array.
    return values.take(at, axis=1) if values.strides[1] else values[:, at]
