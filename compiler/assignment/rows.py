"""Sorting linear inequalities into the rules of an assignment.

Each form is at most 0 in every plan. By its columns it bars placements, sets two of them in
conflict, is a capacity, holds the bottleneck up, or ties a switch to a slot. A form that is none of
these is left out, which makes the assignment a relaxation of the model.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from iotplan.compiler.assignment.forms import Forms
from iotplan.compiler.assignment.items import Unreadable
from iotplan.compiler.assignment.model import Loads
from iotplan.compiler.assignment.pairs import MOST_CELLS, Pairs
from iotplan.compiler.ir import segments
from iotplan.compiler.ir.nodes import Floats, Ints, Mask
from iotplan.compiler.linear.affine import Affine


class Rows:
    def __init__(self, forms: Forms) -> None:
        self._forms, self._width = forms, forms.items.width
        self.allowed = forms.items.allowed.copy()
        self.conflicts: list[Pairs] = []
        self.complete = True
        self.heights = np.full(self.allowed.shape, -np.inf)
        self.floor = -np.inf
        """What the bottleneck is at least, wherever the items are."""
        self._capacities: list[Affine] = []
        self._levels: list[Affine] = []
        self._among_switches: list[Affine] = []
        flags = forms.top - forms.first_used
        self._slot_of = np.where(np.arange(flags) < self._width, np.arange(flags), -1)
        """For each column that says whether a slot is used, or is a switch: its slot."""
        self._gated = np.zeros((flags, forms.items.count), dtype=np.bool_)
        """For each of those: the items that cannot be in the slot while it is off."""

    def add(self, rows: Affine) -> None:
        forms = self._forms
        tops = rows.total(rows.columns == forms.top) > 0
        flags = rows.total(rows.columns >= forms.first_used)
        self._add_levels(_where(rows, tops))
        self._add_switches_alone(_where(rows, ~tops & (flags > 0) & (flags == rows.counts)))
        self._add_switched(_where(rows, ~tops & (flags > 0) & (flags < rows.counts)))
        self._add_plain(_where(rows, flags == 0))

    def excess(self) -> Loads:
        return self._loads(Affine.stack(self._capacities))

    def levels(self) -> Loads:
        return self._loads(Affine.stack(self._levels))

    def switch_slots(self) -> Ints:
        """The slot of each switch, which must keep every item out of that slot while it is off."""
        slots, gated = self._slot_of[self._width :], self._gated[self._width :]
        if (slots < 0).any() or (self.allowed[:, slots].T & ~gated).any():
            raise Unreadable
        return slots

    def over_slots(self, rows: Affine) -> Affine:
        """Forms of switches alone, over the slots that are used, for which the switches are on."""
        return replace(rows, columns=self._slot_of[rows.columns - self._forms.first_used]).merged()

    def wants_order(self) -> bool:
        """Whether some rule among switches holds only if the slots used are the first ones."""
        rows = self.over_slots(Affine.stack(self._among_switches))
        rows = _where(rows, _most(rows) > 0)
        if len(rows) * self._width > MOST_CELLS:
            raise Unreadable
        in_order = _dense(rows, rows.columns, self._width).cumsum(axis=1)
        self.complete &= bool((in_order + rows.constant[:, np.newaxis] <= 0).all())
        return len(rows) > 0

    def _add_plain(self, rows: Affine) -> None:
        rows = _where(rows, _most(rows) > 0)
        item, slot = np.divmod(rows.columns, self._width)
        single = _alike(rows, item)
        items, lines = self._lines(_where(rows, single))
        np.logical_and.at(self.allowed, items, lines <= 0)
        alone_fails = rows.total(rows.weights + rows.spread(rows.constant) > 0) > 0
        both = ~single & (rows.counts == 2) & ~alone_fails & (rows.constant <= 0)
        if len(placements := _where(rows, both).columns):
            pairs = Pairs.of_placements(placements[::2], placements[1::2], self._width)
            self.conflicts.append(pairs)
        capacity = ~single & ~both & _alike(rows, slot)
        self._capacities.append(_where(rows, capacity))
        self.complete &= bool((single | both | capacity).all())

    def _add_switched(self, rows: Affine) -> None:
        """`load <= capacity * on`: a capacity, and a sign that `on` belongs to the load's slot."""
        is_flag = rows.columns >= self._forms.first_used
        usable = (rows.total(is_flag) == 1) & (rows.total(is_flag != (rows.weights < 0)) == 0)
        usable &= rows.constant <= 0
        usable &= _alike(rows.keep_terms(~is_flag), rows.columns[~is_flag] % self._width)
        self.complete &= bool(usable.all())
        rows = _where(rows, usable)
        is_flag = rows.columns >= self._forms.first_used
        loads, flag = rows.keep_terms(~is_flag), rows.columns[is_flag] - self._forms.first_used
        self._tie(flag, loads.columns[loads.offsets[:-1]] % self._width)
        shut = loads.weights + loads.spread(loads.constant) > 0
        self._gated[flag.repeat(loads.counts)[shut], loads.columns[shut] // self._width] = True
        self._add_plain(loads + rows.weights[is_flag])

    def _add_switches_alone(self, rows: Affine) -> None:
        """Among these, `any(...) implies on` ties a switch to a slot."""
        self._among_switches.append(rows)
        rows = _where(rows, rows.counts == 2)
        used, switch = rows.columns.reshape(-1, 2).T - self._forms.first_used
        ties = (used < self._width) & (switch >= self._width) & (rows.weights[1::2] < 0)
        ties &= rows.weights[::2] + rows.constant > 0
        self._tie(switch[ties], used[ties])
        self._gated[switch[ties]] = True

    def _tie(self, flags: Ints, slots: Ints) -> None:
        unknown = self._slot_of[flags] < 0
        self._slot_of[flags[unknown]] = slots[unknown]
        if (self._slot_of[flags] != slots).any():
            raise Unreadable

    def _add_levels(self, rows: Affine) -> None:
        """`value <= bottleneck`, where the value belongs to one item or to one slot."""
        forms, is_top = self._forms, rows.columns == self._forms.top
        if (rows.weights[is_top] > 0).any() or (rows.columns[~is_top] >= forms.first_switch).any():
            raise Unreadable
        rows = rows.keep_terms(~is_top) * (-1 / rows.weights[is_top])
        of_slots = rows.total(rows.columns >= forms.first_used) > 0
        opened = _where(rows, of_slots | (rows.counts == 0))
        if (opened.counts > 1).any() or (opened.weights < 0).any():
            raise Unreadable
        self.floor = max(self.floor, opened.constant.max(initial=-np.inf))
        levels = opened.weights + opened.spread(opened.constant)
        np.maximum.at(self.heights.T, opened.columns - forms.first_used, levels[:, np.newaxis])
        rows = _where(rows, ~of_slots & (rows.counts > 0))
        single = _alike(rows, rows.columns // self._width)
        np.maximum.at(self.heights, *self._lines(_where(rows, single)))
        if not (single | _alike(rows, rows.columns % self._width)).all():
            raise Unreadable
        self._levels.append(_where(rows, ~single))

    def _lines(self, rows: Affine) -> tuple[Ints, Floats]:
        """Of forms that read one item each: the item, and the form's value in each slot."""
        if len(rows) * self._width > MOST_CELLS or (rows.counts == 0).any():
            raise Unreadable
        lines = _dense(rows, rows.columns % self._width, self._width)
        return rows.columns[rows.offsets[:-1]] // self._width, lines + rows.constant[:, np.newaxis]

    def _loads(self, rows: Affine) -> Loads:
        """The k-th form of each slot counts as its k-th resource."""
        slot = rows.columns[rows.offsets[:-1]] % self._width
        counts = np.bincount(slot, minlength=self._width)
        resource = np.empty(len(rows), dtype=np.int64)
        resource[np.argsort(slot, kind="stable")] = segments.spans(0 * counts, counts)[0]
        if counts.max() * self.allowed.size > MOST_CELLS:
            raise Unreadable
        sizes = np.zeros((counts.max(), self.allowed.size))
        sizes[resource.repeat(rows.counts), rows.columns] = rows.weights
        bases = np.full((counts.max(), self._width), -np.inf)
        bases[resource, slot] = rows.constant
        return Loads(sizes.reshape(len(sizes), *self.allowed.shape), bases)


def _where(rows: Affine, kept: Mask) -> Affine:
    return rows if kept.all() else rows.take(np.flatnonzero(kept))


def _most(rows: Affine) -> Floats:
    return rows.total(np.maximum(rows.weights, 0)) + rows.constant


def _alike(rows: Affine, labels: Ints) -> Mask:
    """Which forms have the same label on all of their terms."""
    return np.asarray(rows.largest(labels) == -rows.largest(-labels))


def _dense(rows: Affine, positions: Ints, width: int) -> Floats:
    matrix = np.zeros((len(rows), width))
    matrix[rows.owners, positions] = rows.weights
    return matrix
