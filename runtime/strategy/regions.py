"""Regions of a model: the whole decisions that its constraints tie most closely to a few seeds.

Closeness is the chance that a random walk, from column to row to column, arrives soon. A long row,
such as a budget, spreads the walk so thinly that it ties nothing together. So a region is an area
in a model of places, and a period in a schedule, without either being known here.
"""

from __future__ import annotations

import numpy as np

from iotplan.compiler.ir.nodes import Floats, Ints, Mask, Point
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.program import Group, Program

_STEPS = 12
_SHORT_ROW = 16
_MOST_TOTALS = 500


class Regions:
    """The instances of the whole decisions are numbered end to end."""

    def __init__(self, program: Program) -> None:
        from scipy import sparse

        groups = [g for g in program.columns.groups if g.decision and g.decision.whole]
        self._names = [group.decision.name for group in groups if group.decision]
        self._ends = np.cumsum([group.size for group in groups], dtype=np.int64)
        self.columns: Ints = np.r_[0:0, *(group.span for group in groups)].astype(np.int64)
        self.size = len(self.columns)
        blocks = [r.forms if r.unless is None else r.forms + r.unless for r in program.rows]
        forms = Affine.stack(blocks or [Affine.of_constants(np.zeros(1))])
        entries = np.ones(len(forms.columns), dtype=np.float32), forms.columns, forms.offsets
        self._rows = sparse.csr_array(entries, shape=(len(forms), len(program.columns)))
        self._lengths = np.maximum(forms.counts, 1).astype(np.float32)
        self._degrees = np.maximum(self._rows.T @ self._lengths**-0.5, 1e-9)
        totals = [self._is_total(group) for group in groups]
        self.totals: Mask = np.repeat(np.array(totals, dtype=np.bool_), [g.size for g in groups])
        """What belongs to no region, such as a makespan or a count. It must follow every change."""

    def values(self, point: Point) -> Floats:
        return np.concatenate([np.zeros(0), *(point[name] for name in self._names)])

    def by_name(self, values: Floats) -> Point:
        return dict(zip(self._names, np.split(values, self._ends[:-1]), strict=True))

    def _is_total(self, group: Group) -> bool:
        """Whether a decision has very few instances, or few that no short row ties to another."""
        own = np.zeros(len(self._degrees), dtype=np.float32)
        own[group.span] = 1
        terms = self._rows @ own
        tied = (terms > 0) & (terms < self._lengths) & (self._lengths <= _SHORT_ROW)
        return group.size <= min(_MOST_TOTALS, self.size * (0.01 if tied.any() else 0.4))

    def around(self, seeds: Ints, size: int, among: Mask | None = None) -> Mask:
        """The `size` instances nearest to the seeds, of all or of some."""
        share = np.zeros(len(self._degrees), dtype=np.float32)
        share[self.columns[seeds]] = 1 / self._degrees[self.columns[seeds]]
        for _ in range(_STEPS):
            share += self._rows.T @ (self._rows @ share * self._lengths**-1.5) / self._degrees
        candidates = np.arange(self.size) if among is None else np.flatnonzero(among)
        nearest = np.argsort(-share[self.columns[candidates]], kind="stable")[:size]
        chosen = np.zeros(self.size, dtype=np.bool_)
        chosen[candidates[nearest]] = True
        return chosen
