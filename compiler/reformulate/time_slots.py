"""Recognising `peak` in a limit that is stated for each time slot.

    for every t:  sum(j.amount for j in jobs if j.start <= t < j.start + j.length) <= capacity

Each term counts while one whole decision lies in a window. Sums with the same decisions, amounts
and widths, whose windows are all shifted alike, are one resource at different times. If those times
include every possible start, they say just what `peak(...) <= capacity` says, since a sum only
rises at a start.
"""

from __future__ import annotations

import numpy as np

from iotplan.compiler.analysis.clauses import clauses
from iotplan.compiler.analysis.terms import Piece, terms
from iotplan.compiler.constraints.intervals import interval_operands
from iotplan.compiler.constraints.peak import Peak
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.global_rule import make_global
from iotplan.compiler.ir.labels import Labels
from iotplan.compiler.ir.nodes import Const, Floats, Ints, Node
from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.reformulate.comparisons import (
    Atoms,
    Part,
    data,
    fingerprints,
    is_op,
    restated,
    same_lists,
)

# A limit this near to a whole number is that number, rounded.
_ROUNDING = 1e-9


def as_peak(problem: Problem, part: Part) -> Problem | None:
    node, at, wanted = part.conjunct
    if not (wanted and is_op(node, "le") and len(at) > 1) or node.continuous:
        return None
    load, capacity = node.operands
    if not isinstance(capacity, Const) or not any(is_op(n, "and") for n in _leaves(load)):
        return None
    pieces = list(terms(Piece.of(load, at), through_truths=True))
    fixed = [piece for piece in pieces if isinstance(piece.node, Const)]
    counted = [piece for piece in pieces if not isinstance(piece.node, Const)]
    if len(counted) != 1 or any(_adds_something(piece) for piece in fixed):
        return None
    truth, own, amounts, rows = counted[0]
    if (amounts < 0).any() or not (windows := _windows(atoms := Atoms(problem), truth, own)):
        return None
    starts, first, last = windows
    kept = np.flatnonzero((last >= first) & (amounts > 0))
    kept = kept[np.lexsort((last[kept], starts[kept], rows[kept]))]
    rows, starts = rows[kept], starts[kept]
    amounts, first, last = amounts[kept], first[kept], last[kept]
    if not len(kept):
        return None
    offsets = segments.offsets_of(np.bincount(rows, minlength=len(at)))
    times = last[np.minimum(offsets[:-1], len(last) - 1)]
    shifts, lengths = last - times[rows], last - first + 1
    alike = same_lists(fingerprints(starts, amounts, lengths, shifts), offsets)
    resources = fingerprints(alike, capacity.values[at])
    one = np.unique(resources, return_index=True)[1]
    items, cuts = segments.select(offsets, one)
    lower, upper = (bound[starts[items]] - shifts[items] for bound in atoms.bounds())
    earliest = segments.fold(np.minimum, lower, cuts, np.inf)
    latest = segments.fold(np.maximum, upper, cuts, -np.inf)
    needed = (times >= earliest[resources]) & (times <= latest[resources])
    stated = np.unique(fingerprints(resources, times)[needed], return_index=True)[1]
    covered = np.bincount(resources[needed][stated], minlength=len(one)) == latest - earliest + 1
    if not covered.any():
        return None
    items, cuts = segments.select(offsets, one[covered])
    place = part.constraint.place
    begins = build.apply("sub", atoms.nodes(starts[items], place), data(shifts[items], place))
    present = build.fill(1, len(items), "bool", place)
    args = [
        *interval_operands(begins, data(lengths[items], place), present),
        data(amounts[items], place),
    ]
    rule = Peak((cuts,) * 4, np.arange(len(cuts) - 1), Labels.counted(len(items)))
    fits = build.apply(
        "le", make_global(rule, args, place), build.gather(capacity, at[one[covered]])
    )
    return restated(problem, part, covered[resources], fits)


def _leaves(load: Node) -> list[Node]:
    """The nodes that the first few sums add up, which is enough to turn most constraints away."""
    sample = Piece.of(load, np.arange(min(load.size, 16)))
    return [piece.node for piece in terms(sample, through_truths=True)]


def _adds_something(piece: Piece) -> bool:
    assert isinstance(piece.node, Const)
    return bool((piece.weights * piece.node.values[piece.instances]).any())


def _windows(atoms: Atoms, truth: Node, at: Ints) -> tuple[Ints, Floats, Floats] | None:
    """Of truths that each hold a whole atom in a window: the atom, its first and last value."""
    found = clauses(truth, at, True)
    if len(found) != 2 or any(
        len(clause) != 1 or not is_op(clause[0].node, "le") for clause in found
    ):
        return None
    columns, first, last = [], np.full(len(at), -np.inf), np.full(len(at), np.inf)
    for ((node, own, wanted),) in found:
        forms = atoms.difference(node, own, keep_variables=False) * (1.0 if wanted else -1.0)
        if (forms.counts != 1).any() or not atoms.nodes(forms.columns, node.place).whole:
            return None
        limit = -forms.constant / np.abs(forms.weights)
        most = np.floor(limit + _ROUNDING) if wanted else np.ceil(limit - _ROUNDING) - 1
        first, last = (
            np.where(forms.weights < 0, -most, first),
            np.where(forms.weights > 0, most, last),
        )
        columns.append(forms.columns)
    bounded = np.isfinite(first).all() and np.isfinite(last).all()
    return (columns[0], first, last) if bounded and (columns[0] == columns[1]).all() else None
