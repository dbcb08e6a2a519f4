"""Recognising `no_overlap` in pairwise disjunctions.

    a.start + a.length <= b.start  or  b.start + b.length <= a.start

says that two stretches of time are apart. Where that is said of every two in a set, the set is a
clique of the graph of such pairs, and one `no_overlap` lets a solver reason about all at once. A
pair may be excused unless both are present, or unless both have made the same choice.

An item whose length differs from pair to pair, as with set-up times, gets its least. A pair is
dropped only if the `no_overlap` says all that it said.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from iotplan.compiler.analysis.clauses import Alternative
from iotplan.compiler.constraints.intervals import interval_operands
from iotplan.compiler.constraints.no_overlap import NoOverlap
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.global_rule import make_global
from iotplan.compiler.ir.labels import Labels
from iotplan.compiler.ir.nodes import Const, Floats, Ints, Mask, Node
from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.reformulate.comparisons import (
    Atoms,
    Part,
    data,
    fingerprints,
    is_op,
    restated,
    same_lists,
)

_MOST_PAIRS = 1_000_000
_LEAST_CLIQUE = 3


@dataclass(frozen=True)
class _Sides:
    """The two items of each pair: first all the first ones, then all the second ones."""

    starts: Ints
    lengths: Affine
    switches: Ints
    """An item is present where this atom has the value in `settings`; always if it is -1."""
    settings: Floats


def as_no_overlap(problem: Problem, part: Part) -> Problem | None:
    if part.conjunct.node.continuous or len(part.conjunct.instances) > _MOST_PAIRS:
        return None
    found = part.clauses
    if len(found) != 1 or not _may_be_a_disjunction(found[0]):
        return None
    if not (sides := _read(atoms := Atoms(problem), found[0])):
        return None
    items = fingerprints(sides.starts, sides.switches, sides.settings)
    first, second = items.reshape(2, -1)
    if not (cliques := list(_cliques(first, second))):
        return None
    lengths, exact = _lengths(atoms, sides.lengths, items)
    members, place = np.concatenate(cliques), part.constraint.place
    one = np.unique(items, return_index=True)[1][members]
    present: Node = build.fill(1, len(one), "bool", place)
    if guarded := bool((sides.switches >= 0).any()):
        switches = atoms.nodes(sides.switches[one], place)
        present = build.apply("eq", switches, data(sides.settings[one], place))
    starts = atoms.nodes(sides.starts[one], place)
    args = interval_operands(starts, atoms.values(lengths.take(members), place), present)
    offsets = segments.offsets_of(np.array([len(clique) for clique in cliques]))
    rule = NoOverlap((offsets,) * 3, np.arange(len(cliques)), Labels.counted(len(one)))
    replaced = np.zeros(len(part.conjunct.instances), dtype=np.bool_)
    if not guarded:
        a, b, _ = segments.pairs(offsets)
        inside = np.isin(_pair_keys(first, second), _pair_keys(members[a], members[b]))
        replaced = inside & exact.reshape(2, -1).all(axis=0)
    return restated(problem, part, replaced, make_global(rule, args, place))


def _may_be_a_disjunction(clause: list[Alternative]) -> bool:
    compared = [each.node for each in clause if is_op(each.node, "le")]
    return len(compared) == 2 or any(is_op(node.operands[1], "abs") for node in compared)


def _pair_keys(first: Ints, second: Ints) -> Ints:
    return np.asarray((np.minimum(first, second) << 32) + np.maximum(first, second))


def _read(atoms: Atoms, clause: list[Alternative]) -> _Sides | None:
    compared = [_orders(atoms, each) for each in clause if is_op(each.node, "le")]
    orders = [forms for each in compared for forms in each]
    guards = [each for each in clause if not is_op(each.node, "le")]
    if not all(compared) or len(orders) != 2 or len(guards) > 2:
        return None
    # The end of one item is at most the start of the other, which is the one negative term.
    forms = Affine.stack(orders)
    negative = forms.weights < 0
    if (forms.total(negative) != 1).any() or not np.isfinite(forms.constant).all():
        return None
    others = forms.columns[negative]
    starts = np.roll(others, len(others) // 2)
    ends = forms * (-1 / forms.weights[negative]) + Affine.of_columns(others)
    lengths = (ends - Affine.of_columns(starts)).merged()
    if not guards:
        return _Sides(starts, lengths, np.full(len(starts), -1), np.zeros(len(starts)))
    return _with_presence(atoms, starts, lengths, guards)


def _orders(atoms: Atoms, alternative: Alternative) -> list[Affine]:
    """`abs(a - b) >= gap` is both orders at once."""
    node, at, wanted = alternative
    gap, apart = node.operands
    if wanted and is_op(apart, "abs") and isinstance(gap, Const):
        difference = atoms.forms(apart.operands[0], at)
        return [difference + gap.values[at], -difference + gap.values[at]]
    forms = atoms.at_most_zero(alternative)
    return [] if forms is None else [forms]


def _with_presence(
    atoms: Atoms, starts: Ints, lengths: Affine, guards: list[Alternative]
) -> _Sides | None:
    """Each guard excuses the pair where some form is not zero."""
    tests = []
    for node, at, wanted in guards:
        if is_op(node, "eq") and not wanted:
            tests.append(atoms.difference(node, at))
        else:
            tests.append(Affine.of_columns(atoms.first(node) + at) - float(not wanted))
    forms, count = Affine.stack(tests), len(starts) // 2
    if len(guards) == 2 and (forms.counts == 1).all():
        switches, settings = forms.columns, -forms.constant / forms.weights
        pairs = np.arange(count)
    elif len(guards) == 1 and _equates_two(forms):
        # Two that have made the same choice are both present for that value of it.
        lower, upper = (bound[forms.columns] for bound in atoms.bounds())
        choices = atoms.nodes(forms.columns, guards[0].node.place)
        if not choices.whole or (upper.max() - lower.min() + 1) * count > _MOST_PAIRS:
            return None
        values = np.arange(lower.min(), upper.max() + 1)
        pairs, rising = np.repeat(np.arange(count), len(values)), forms.weights > 0
        switches = np.concatenate([forms.columns[rising][pairs], forms.columns[~rising][pairs]])
        settings = np.tile(values, 2 * count)
    else:
        return None
    at = np.concatenate([pairs, pairs + count])
    # Either guard may be either item's. The right way round gives fewer different items.
    ways = [(np.roll(switches, turn), np.roll(settings, turn)) for turn in (0, len(pairs))]
    switches, settings = min(ways, key=lambda way: fingerprints(starts[at], *way).max())
    return _Sides(starts[at], lengths.take(at), switches, settings)


def _equates_two(forms: Affine) -> bool:
    balanced = (forms.total(forms.weights) == 0) & (forms.constant == 0)
    return bool(((forms.counts == 2) & balanced).all())


def _lengths(atoms: Atoms, lengths: Affine, items: Ints) -> tuple[Affine, Mask]:
    """A length for each item that none of its pairs is below, and which sides have just that."""
    count, least = items.max() + 1, lengths.least(*atoms.bounds())
    shortest = np.full(count, np.inf)
    np.minimum.at(shortest, items, least)
    spelling = fingerprints(lengths.constant)
    if len(lengths.columns):
        own = same_lists(fingerprints(lengths.columns, lengths.weights), lengths.offsets)
        spelling = fingerprints(spelling, own)
    one = np.unique(items, return_index=True)[1]
    varies = np.bincount(items, spelling != spelling[one][items], count) > 0
    fixed, alike = np.flatnonzero(varies), np.flatnonzero(~varies)
    constants = Affine.of_constants(np.maximum(shortest[fixed], 0))
    exact = ~varies[items] | (lengths.counts == 0) & (least == shortest[items])
    return Affine.weave([(fixed, constants), (alike, lengths.take(one[alike]))]), exact & (
        least > 0
    )


def _cliques(first: Ints, second: Ints) -> Iterator[Ints]:
    """A greedy cover of the pairs by cliques. The neighbours of an item are the bits of an int."""
    neighbours = [0] * (int(max(first.max(), second.max())) + 1)
    for a, b in zip(first.tolist(), second.tolist(), strict=True):
        if a != b:
            neighbours[a] |= 1 << b
            neighbours[b] |= 1 << a
    uncovered = neighbours.copy()
    for item in range(len(neighbours)):
        while uncovered[item]:
            clique, members, candidates = [item], 1 << item, neighbours[item]
            while candidates:
                wanted = candidates & uncovered[item] or candidates
                clique.append((wanted & -wanted).bit_length() - 1)
                members |= 1 << clique[-1]
                candidates &= neighbours[clique[-1]]
            for member in clique:
                uncovered[member] &= ~members
            if len(clique) >= _LEAST_CLIQUE:
                yield np.array(clique)
