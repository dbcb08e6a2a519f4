"""Marking the rows that the advice is about, so that the map and the tables point them out."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from iotplan.compiler.ir.nodes import Ints, Mask
from iotplan.runtime.core.answers import Difference
from iotplan.runtime.core.listing import Listing
from iotplan.runtime.core.result import Result
from iotplan.runtime.output.usage import Usage
from iotplan.runtime.report.columns import PageColumn
from iotplan.runtime.report.payload import Texts
from iotplan.runtime.report.tables import Annotation, key_names

_CALM, _ALARM = "#5f7f9b", "#d55e00"
_CHANGES = {
    "added": "#009e73",
    "removed": _ALARM,
    "changed": "#e69f00",
    "kept": _CALM,
    "unused": "#9aa4ad",
}
ADDED, REMOVED, CHANGED, KEPT, UNUSED = range(len(_CHANGES))


def conflict_annotations(result: Result) -> Iterator[tuple[str, Annotation]]:
    """By the name of a table: its rows that the instances of the conflict are about."""
    for name, rows in result.problem.tables.items():
        marked = np.zeros(rows.size, dtype=np.bool_)
        for violation in result.conflict:
            for kind, key in zip(violation.index.types, violation.index.keys, strict=True):
                if kind.table is rows.table:
                    marked[key[violation.instances].astype(np.int64)] = True
        if marked.any():
            labels = Texts(["not in the conflict", "in the conflict"])
            column = PageColumn("conflict", "text", marked, labels=labels, colours=[_CALM, _ALARM])
            yield name, Annotation([column], marked, "in the conflict")


def change_annotations(
    result: Result, differences: Sequence[Difference]
) -> Iterator[tuple[str, Annotation]]:
    """By the name of a listing with decisions: what became of each row since the other plan."""
    listings, usage = result.values.by_path(), Usage(result)
    by_listing: dict[str, list[Difference]] = defaultdict(list)
    for each in differences:
        if each.kind == "decision":
            owner = each.name if each.name in listings else each.name.rpartition(".")[0]
            by_listing[owner].append(each)
    for name, listing in listings.items():
        if any(series.role == "var" for series in listing.columns.values()):
            used = usage.used(listing.rows.table) if listing.rows else None
            yield name, change_annotation(change_states(_keys(listing), used, by_listing[name]))


def change_states(
    keys: Sequence[tuple[str, ...]], used: Mask | None, differences: Sequence[Difference]
) -> Ints:
    """A row is added or removed if its switches were turned that way, and else changed or kept."""
    states = np.full(len(keys), KEPT) if used is None else np.where(used, KEPT, UNUSED)
    rows = dict(zip(keys, range(len(keys)), strict=True))
    switched: dict[int, set[bool]] = defaultdict(set)
    for each in differences:
        if (row := rows.get(tuple(each.index))) is not None:
            states[row] = ADDED if each.before is None else CHANGED
            if isinstance(each.after, bool):
                switched[row].add(each.after)
    for row, turns in switched.items():
        if turns == {True}:
            states[row] = ADDED
        elif turns == {False} and (used is None or not used[row]):
            states[row] = REMOVED
    return states


def change_annotation(states: Ints) -> Annotation:
    labels, colours = Texts(_CHANGES), list(_CHANGES.values())
    column = PageColumn("change", "ordered", states, labels=labels, colours=colours)
    return Annotation([column], states <= CHANGED, "changed")


def _keys(listing: Listing) -> list[tuple[str, ...]]:
    columns = [listing.columns[name] for name in key_names(listing)]
    return list(
        zip(*(each.naming.labels(each.numbers, each.type) for each in columns), strict=True)
    )
