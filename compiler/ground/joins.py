"""Which items a filter can keep for each instance, found without trying them all.

A filter on equal values is a hash join; one on `distance(...) <= r`, `inside` or `crosses` is a
spatial join; and one that compares an ascending column is a binary search.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from iotplan.compiler.ground import geometry, nearness, places, shapes
from iotplan.compiler.ground.frame import Frame
from iotplan.compiler.ground.keys import KeyTable, distinct_rows
from iotplan.compiler.ground.values import Lists
from iotplan.compiler.ir import arithmetic, build, segments
from iotplan.compiler.ir.nodes import Const, Floats, Ints
from iotplan.dsl.model import Expr, Local, Operation

if TYPE_CHECKING:
    from iotplan.compiler.ground.grounder import Grounder

# Below this many pairs, trying them all beats importing SciPy and building trees.
_FEW_PAIRS = 1_000_000


@dataclass
class Candidates:
    """Instance i may take `items[starts[i]:starts[i] + counts[i]]`, which are in their order."""

    starts: Ints
    counts: Ints
    items: Ints | None = None
    """None stands for 0, 1, 2 and so on."""
    settled: list[Expr] = field(default_factory=list)
    """The conditions that all of them meet."""

    @property
    def total(self) -> float:
        return float(self.counts.sum(dtype=np.float64))


@dataclass
class Join:
    """Between the instances of a frame and the items of one list, which another frame binds."""

    grounder: Grounder
    frame: Frame
    items: Frame
    name: Local

    def candidates(self, conditions: list[Expr]) -> Candidates:
        size = self.frame.size
        few = max(_FEW_PAIRS, 16 * size)
        everything = Candidates(np.zeros(size, dtype=np.int64), np.full(size, self.items.size))
        tests = [c for c in conditions if isinstance(c, Operation)]
        best = self._equal(tests)
        if best is None or best.total > few:
            # Equal values may narrow little, as when they only say whose rows these are.
            other = self._member(tests) or self._between(tests, everything)
            best = other if best is None or other.total < best.total else best
        for test in tests:
            if best.total > few and (nearby := self._spatial(test)):
                best = min(best, nearby, key=lambda candidates: candidates.total)
        return best

    def _of_items(self, expr: Expr) -> bool:
        return self.grounder.free(expr) == {self.name}

    def _of_frame(self, expr: Expr) -> bool:
        return self.name not in self.grounder.free(expr)

    def _sides(self, test: Operation) -> tuple[Const, Const, bool] | None:
        """The side that the item decides, the other, and whether they stand in that order."""
        for own, other in (test.args, test.args[::-1]):
            if self._of_items(own) and self._of_frame(other):
                keys = self.grounder.attempt(own, self.items)
                queries = self.grounder.attempt(other, self.frame)
                if isinstance(keys, Const) and isinstance(queries, Const):
                    return keys, queries, own is test.args[0]
        return None

    def _equal(self, tests: list[Operation]) -> Candidates | None:
        sides = {test: self._sides(test) for test in tests if test.op == "eq"}
        exact = {test: s for test, s in sides.items() if s and s[0].whole and s[1].whole}
        if not exact:
            return None
        columns = tuple(keys for keys, _, _ in exact.values())
        # Each slice of a huge sum joins on the same columns.
        if self.grounder.last_join is None or self.grounder.last_join[0] != columns:
            self.grounder.last_join = columns, KeyTable([keys.values for keys in columns])
        table = self.grounder.last_join[1]
        starts, counts = table.matches([queries.values for _, queries, _ in exact.values()])
        return Candidates(starts, counts, table.order, list(exact))

    def _member(self, tests: list[Operation]) -> Candidates | None:
        for test in tests:
            if test.op != "in" or test.args[0].type.kind not in ("row", "text"):
                continue
            if not (self._of_frame(test.args[0]) and self._of_items(test.args[1])):
                continue
            queries = self.grounder.attempt(test.args[0], self.frame)
            lists = self.grounder.attempt(test.args[1], self.items)
            if isinstance(queries, Const) and isinstance(lists, Lists) and not lists.lengths:
                keys, offsets = lists.laid_out(test.place)
                if isinstance(keys, Const):
                    owner = segments.owners(offsets)
                    once, _ = distinct_rows([owner, keys.values], keys.size)
                    table = KeyTable([keys.values[once]])
                    starts, counts = table.matches([queries.values])
                    return Candidates(starts, counts, owner[once][table.order], [test])
        return None

    def _between(self, tests: list[Operation], everything: Candidates) -> Candidates:
        starts, ends = everything.starts, everything.counts
        for test in tests:
            sides = self._sides(test) if test.op in ("eq", "lt", "le", "gt", "ge") else None
            if not sides or not (sides[0].values[1:] >= sides[0].values[:-1]).all():
                continue
            keys, queries, in_order = sides
            largest = arithmetic.magnitude(build.numbers(keys)).max(initial=0)
            slack = arithmetic.allowance(
                2 * arithmetic.ROUNDING, build.numbers(queries), (np.array(min(largest, 1e300)),)
            )
            if test.op == "eq" or (test.op in ("lt", "le")) == in_order:
                ends = np.minimum(
                    ends, np.searchsorted(keys.values, queries.values + slack, "right")
                )
            if test.op == "eq" or (test.op in ("lt", "le")) != in_order:
                starts = np.maximum(starts, np.searchsorted(keys.values, queries.values - slack))
        return Candidates(starts, np.maximum(ends - starts, 0))

    def _spatial(self, test: Operation) -> Candidates | None:
        return self._meeting(test) if test.op in ("inside", "crosses") else self._near(test)

    def _meeting(self, test: Operation) -> Candidates | None:
        """The items are the shapes, or else the places, and the frame gives the other side."""
        *ends, shape = test.args
        of_shapes = self._of_items(shape) and all(map(self._of_frame, ends))
        if not of_shapes and not (self._of_frame(shape) and all(map(self._of_items, ends))):
            return None
        frames = (self.frame, self.items) if of_shapes else (self.items, self.frame)
        values = [self.grounder.attempt(arg, frames[arg is shape]) for arg in test.args]
        rows = [value.values for value in values if isinstance(value, Const)]
        if len(rows) < len(values):
            return None
        found = shapes.meetings(self.grounder, test, rows[:-1], rows[-1])
        sides = (found.query_of, found.queries), (found.shape_of, found.shapes)
        (asking, askers), (offered, met) = sides if of_shapes else sides[::-1]
        table = KeyTable([offered])
        positions, offsets = segments.spans(*table.matches([met]))
        items, owners = table.order[positions], askers[segments.owners(offsets)]
        counts = np.bincount(owners, minlength=int(asking.max()) + 1)
        starts = segments.offsets_of(counts)[asking]
        return Candidates(starts, counts[asking], items[np.lexsort((items, owners))], [test])

    def _near(self, test: Operation) -> Candidates | None:
        if test.op not in ("lt", "le", "gt", "ge"):
            return None
        gap, limit = test.args if test.op in ("lt", "le") else test.args[::-1]
        if not (isinstance(gap, Operation) and gap.op == "distance"):
            return None
        sides = self._sides(gap)
        radius = self._radius(limit) if sides else None
        if not sides or radius is None:
            return None
        rows, asked, in_order = sides
        tables = places.in_one_system(self.grounder, gap)
        points = []
        for position in tables if in_order else tables[::-1]:
            if not (isinstance(position.first, Const) and isinstance(position.second, Const)):
                return None
            first, second = position.first.values, position.second.values
            points.append(geometry.in_space(first, second, position.geographic))
        of_items = self._of_items(limit)
        once, which = distinct_rows([asked.values, *([] if of_items else [radius])], asked.size)
        found = nearness.near(
            points[1][asked.values[once].astype(np.int64)],
            points[0][rows.values.astype(np.int64)],
            radius if of_items else radius[once],
            of_items=of_items,
        )
        if found is None:
            return None
        items, offsets = found
        return Candidates(offsets[which], np.diff(offsets)[which], items)

    def _radius(self, limit: Expr) -> Floats | None:
        """For each item if they alone decide it, and else at least the limit for each instance."""
        if not self._of_items(limit):
            return self._at_most(limit)
        value = self.grounder.attempt(limit, self.items)
        return value.values if isinstance(value, Const) else None

    def _at_most(self, expr: Expr) -> Floats | None:
        """For each instance, at least the size of this value whatever the item."""
        if self._of_frame(expr) or self._of_items(expr):
            value = self.grounder.attempt(expr, self.frame if self._of_frame(expr) else self.items)
            if not isinstance(value, Const):
                return None
            sizes = np.abs(value.values)
            return sizes if self._of_frame(expr) else np.full(self.frame.size, sizes.max(initial=0))
        if not isinstance(expr, Operation):
            return None
        if expr.op == "div" and self._of_frame(expr.args[1]):
            above, below = self._at_most(expr.args[0]), self._at_most(expr.args[1])
            return None if above is None or below is None or not below.all() else above / below
        combine = {"add": np.add, "sub": np.add, "mul": np.multiply}.get(expr.op, np.maximum)
        if expr.op not in ("add", "sub", "mul", "min", "max", "if"):
            return None
        a, b = (self._at_most(arg) for arg in expr.args[-2:])
        return None if a is None or b is None else np.nan_to_num(combine(a, b), nan=np.inf)
