"""Expressions as sums over placements, and over the few other things that an assignment has.

The columns of a form are, in this order: the placements; for each slot, whether it is used; the
instances of the truths that may be switches; and the bottleneck.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from iotplan.compiler.analysis.terms import Piece, terms
from iotplan.compiler.assignment.items import Items, Unreadable
from iotplan.compiler.assignment.pairs import MOST_CELLS, Pairs
from iotplan.compiler.assignment.tables import tabulated
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.nodes import (
    Apply,
    Const,
    Decision,
    Floats,
    Ints,
    Node,
    Reduce,
    ungathered,
)
from iotplan.compiler.linear.affine import Affine

_DEEPEST = 4


class Forms:
    def __init__(self, items: Items, switches: list[Decision], top: Decision | None) -> None:
        self.items = items
        self.first_used = items.allowed.size
        self.first_switch = self.first_used + items.width
        starts = self.first_switch + segments.offsets_of(np.array([s.size for s in switches]))
        self.top = int(starts[-1])
        self.starts: dict[Node, int] = dict(zip(switches, starts.tolist(), strict=False))
        if top:
            self.starts[top] = self.top

    def of(self, whole: Piece, pairs: list[Pairs] | None = None, depth: int = 0) -> Affine:
        """A form for each owner. Terms that read two items go to `pairs`, if that is given."""
        if depth > _DEEPEST:
            raise Unreadable
        count = len(whole.owners)
        found = Affine.of_constants(np.zeros(count))
        for piece in terms(whole, through_truths=True):
            forms = self._of_term(piece, pairs, depth + 1)
            if not (np.isfinite(forms.weights).all() and np.isfinite(forms.constant).all()):
                raise Unreadable
            found += (forms * piece.weights).sums_by(piece.owners, count)
        found = found.merged()
        possible = np.append(self.items.allowed, np.ones(self.top + 1 - self.first_used, np.bool_))
        return found.keep_terms(possible[found.columns])

    def difference(self, comparison: Apply, at: Ints, depth: int = 0) -> Affine:
        return self.of(Piece.of(build.apply("sub", *comparison.args), at), depth=depth)

    def _of_term(self, piece: Piece, pairs: list[Pairs] | None, depth: int) -> Affine:
        node, at, items = piece.node, piece.instances, self.items
        if isinstance(node, Const):
            return Affine.of_constants(node.values[at])
        if node in self.starts:
            return Affine.of_columns(self.starts[node] + at)
        if node is items.decision and items.truths is not None:
            return Affine.of_columns(items.placements[at])
        if (placed := self._of_equation(node, at)) is not None:
            return placed
        try:
            found = tabulated(items, node, at)
        except Unreadable:
            return self._of_occupancy(node, at, depth)
        if len(found.double):
            if pairs is None or not np.isfinite(found.pairs.tables).all():
                raise Unreadable
            pairs.append(replace(found.pairs, weight=piece.weights[found.double]))
        nothing = Affine.of_constants(np.zeros(len(found.double)))
        singles = self._of_lines(found.item, found.values)
        return Affine.weave([(found.single, singles), (found.double, nothing)])

    def _of_lines(self, item: Ints, values: Floats) -> Affine:
        width, zeros = self.items.width, np.zeros(len(item))
        columns = (item[:, np.newaxis] * width + np.arange(width)).ravel()
        forms = Affine(np.arange(len(item) + 1) * width, columns, values.ravel(), zeros, zeros)
        return forms.keep_terms(forms.weights != 0)

    def _of_equation(self, node: Node, at: Ints) -> Affine | None:
        """`item == slot` is one placement, which needs no table."""
        if not (isinstance(node, Apply) and node.op == "eq"):
            return None
        for side, value in (node.args, node.args[::-1]):
            item = self.plain_items(side, at)
            if item is not None and isinstance(value, Const) and value.whole:
                slot = value.values[at] - self.items.first_value
                inside = (slot >= 0) & (slot < self.items.width)
                columns = item * self.items.width + np.where(inside, slot, 0).astype(np.int64)
                return Affine.of_columns(columns) * inside
        return None

    def plain_items(self, node: Node, at: Ints) -> Ints | None:
        """The items, if these instances are the whole numbers that give their slots."""
        source, own = ungathered(node, at)
        return own if source is self.items.decision and self.items.truths is None else None

    def _of_occupancy(self, node: Node, at: Ints, depth: int) -> Affine:
        """Whether a slot is used, as `any(...)`, `load > 0`, `count(...) >= 1` or `load == 0`."""
        if isinstance(node, Reduce) and node.op == "any":
            members, offsets = segments.select(node.offsets, at)
            if len(members) > MOST_CELLS:
                raise Unreadable
            return self._used(self.of(Piece.of(node.source, members), depth=depth).sums(offsets))
        if not (isinstance(node, Apply) and node.op in ("le", "eq")):
            raise Unreadable
        forms = self.difference(node, at, depth)
        whole, rising = all(arg.whole for arg in node.args), bool((forms.weights > 0).all())
        if (forms.constant == 0).all() and (rising or node.op == "eq"):
            return self._used(forms if rising else -forms).complement()
        if node.op == "le" and whole:
            return self._used(forms.complement())
        raise Unreadable

    def _used(self, forms: Affine) -> Affine:
        """Each form must be above 0 just when one slot holds something."""
        items, forms = self.items, forms.merged()
        if (forms.counts == 0).any() or (forms.columns >= self.first_used).any():
            raise Unreadable
        slot = forms.columns[forms.offsets[:-1]] % items.width
        if (
            (forms.columns % items.width != slot.repeat(forms.counts)).any()
            or (forms.counts != items.allowed.sum(axis=0)[slot]).any()
            or (forms.constant > 0).any()
            or (forms.weights + forms.spread(forms.constant) <= 0).any()
        ):
            raise Unreadable
        return Affine.of_columns(self.first_used + slot)
