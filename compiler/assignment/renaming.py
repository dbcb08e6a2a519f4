"""Slots that can be renamed freely in any model, such as identical machines in a schedule.

A renaming changes the slot of each item, and reorders the other decisions that have a part for each
slot. It is a symmetry if it turns the set of constraints into itself, and leaves the objective as
it is. That is tested on a 64-bit hash of every instance, which ignores the order within a sum.
One swap and one rotation generate all renamings, so those two are all that need testing.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import islice, product

import numpy as np
from numpy.typing import NDArray

from iotplan.compiler.analysis.conjunctions import conditions
from iotplan.compiler.assignment.items import Items
from iotplan.compiler.ir import segments
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.nodes import (
    Apply,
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
from iotplan.compiler.ir.problem import Problem

Hashes = NDArray[np.uint64]
Layouts = Mapping[Decision, Ints]
"""For each decision that has a part for each slot: its instances, with a column for each slot."""

_MOST_HASHES = 6_000_000
_MOST_LAYOUTS = 27
# The value of these follows from the items of a group alone, whichever group that is.
_ALIKE_IN_EACH_GROUP = frozenset({"all_different", "no_overlap", "peak"})


def symmetric_layouts(problem: Problem, items: Items) -> Layouts | None:
    """How the other decisions follow a renaming, if every renaming of the slots is a symmetry."""
    if not items.allowed.all() or (names := _slot_names(problem, items)) is None:
        return None
    lookups = (n.size for n in problem.nodes if isinstance(n, Lookup) and n.choice in names)
    work = sum(node.size for node in problem.nodes) + items.width * sum(lookups)
    if not (tries := min(_MOST_LAYOUTS, _MOST_HASHES // (3 * work or 1))):
        return None
    slots = np.arange(items.width)
    generators = np.r_[1, 0, slots[2:]], np.roll(slots, 1)
    plain = _Hashing(problem, items, names, {}, slots).summary()
    for layouts in islice(_layouts(problem, items), tries):
        renamed = (_Hashing(problem, items, names, layouts, each).summary() for each in generators)
        if all(np.array_equal(plain, summary) for summary in renamed):
            return layouts
    return None


def _slot_names(problem: Problem, items: Items) -> set[Node] | None:
    """The nodes whose values name slots, unless one is used as a number or in a black box."""
    names: set[Node] = {items.decision} if items.truths is None else set()
    for node in problem.nodes:
        named = [operand in names for operand in node.operands]
        match node:
            case Gather() | Concat() if all(named):
                names.add(node)
            case Apply(op="eq") if all(a in names or isinstance(a, Const) for a in node.args):
                pass
            case Lookup() if named == [False, True]:
                if items.first_value or (node.counts != items.width).any():
                    return None
            case Global() if node.name == "all_different":
                pass
            case (
                Const()
                | Decision()
                | Apply()
                | Gather()
                | Concat()
                | Reduce()
                | Lookup()
                | Global()
            ):
                if any(named):
                    return None
            case _:
                return None
    return None if names & set(problem.roots) else names


def _layouts(problem: Problem, items: Items) -> Iterator[Layouts]:
    """A decision may have the slot as its last index, or as its first, or not at all."""
    options: list[list[dict[Decision, Ints]]] = []
    for decision in problem.decisions:
        if decision is items.decision:
            options.append([{} if items.truths is None else {decision: items.truths}])
        elif decision.size and not decision.size % items.width:
            at = np.arange(decision.size)
            shapes = [at.reshape(-1, items.width), at.reshape(items.width, -1).T]
            limits = np.array([decision.lower, decision.upper])
            shapes = [s for s in shapes if (limits[:, s] == limits[:, s[:, :1]]).all()]
            own = [{decision: shape} for shape in shapes[: 1 + (len(at) > items.width)]]
            options.append([*own, {}] if len(at) == items.width else [{}, *own])
    for choice in product(*options):
        yield {decision: shape for part in choice for decision, shape in part.items()}


class _Hashing:
    """The hash of every instance, once slot `renamed[v]` is written wherever slot v was."""

    def __init__(
        self, problem: Problem, items: Items, names: set[Node], layouts: Layouts, renamed: Ints
    ) -> None:
        self._problem, self._items, self._names = problem, items, names
        self._layouts, self._renamed = layouts, renamed
        self._known: dict[Node, Hashes] = {}
        for number, node in enumerate(problem.nodes):
            self._known[node] = self._hashes(node, number)

    def summary(self) -> Hashes:
        """The objective, and then the set of conditions."""
        problem, known = self._problem, self._known
        demanded = [
            _joined(known[node][at], np.uint64(wanted)) for node, at, wanted in conditions(problem)
        ]
        nothing = np.zeros(0, dtype=np.uint64)
        distinct = segments.distinct(np.concatenate([nothing, *demanded]))
        return np.concatenate([*(known[each.node] for each in problem.objectives), distinct])

    def _hashes(self, node: Node, number: int) -> Hashes:
        below = [self._known[operand] for operand in node.operands]
        match node:
            case Const():
                return _of_numbers(node.values)
            case Decision():
                at = np.arange(node.size)
                if (layout := self._layouts.get(node)) is not None:
                    at[layout] = layout[:, self._renamed]
                return _joined(at.astype(np.uint64), np.uint64(number))
            case Gather():
                return below[0][node.index]
            case Concat():
                return np.concatenate(below)
            case Reduce():
                return _joined(_sums(below[0], node.offsets), _of_text(node.op))
            case Lookup():
                return self._of_lookup(node, *below)
            case Global():
                return _of_global(node, number, below)
        assert isinstance(node, Apply)
        if self._names.intersection(node.args):
            below = [
                self._as_slots(a) if isinstance(a, Const) else self._known[a] for a in node.args
            ]
        return _joined(*below, _of_text(node.op))

    def _as_slots(self, node: Const) -> Hashes:
        slot = node.values - self._items.first_value
        inside = (slot >= 0) & (slot < self._items.width) & (slot == np.rint(slot))
        renamed = self._renamed[np.where(inside, slot, 0).astype(np.int64)]
        return _of_numbers(np.where(inside, renamed, slot))

    def _of_lookup(self, node: Lookup, source: Hashes, choice: Hashes) -> Hashes:
        """Instances that share their options have those hashed once."""
        _, leads, kind = np.unique(node.starts + 1j * node.counts, True, True)
        options, offsets = segments.spans(node.starts[leads], node.counts[leads])
        keys = options - node.starts[leads][segments.owners(offsets)]
        keys = self._renamed[keys] if node.choice in self._names else keys
        tables = _sums(_joined(source[options], keys.astype(np.uint64)), offsets)
        return _joined(tables[kind], choice, _of_text("lookup"))


def _of_global(node: Global, number: int, below: list[Hashes]) -> Hashes:
    rule, parts = node.rule, []
    for hashes, offsets in zip(below, rule.offsets, strict=True):
        places = np.arange(len(hashes)) - offsets[segments.owners(offsets)]
        parts.append(_sums(_joined(hashes, places.astype(np.uint64)), offsets)[rule.groups])
    if node.name in _ALIKE_IN_EACH_GROUP:
        return _joined(*parts, _of_text(node.name))
    return _joined(*parts, np.arange(node.size, dtype=np.uint64), np.uint64(number))


def _joined(first: Hashes, *others: Hashes | np.uint64) -> Hashes:
    for other in others:
        first = _mixed(_mixed(first) + other)
    return first


def _sums(hashes: Hashes, offsets: Ints) -> Hashes:
    return np.diff(np.append(np.uint64(0), _mixed(hashes).cumsum())[offsets])


def _of_numbers(values: Floats) -> Hashes:
    return _mixed((values + 0.0).view(np.uint64))


def _of_text(text: str) -> np.uint64:
    return np.uint64(int.from_bytes(text.encode()) % (2**61 - 1))


def _mixed(bits: Hashes) -> Hashes:
    """The output function of Steele, Lea and Flood's SplitMix64."""
    bits = bits + np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
