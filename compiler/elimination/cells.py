"""Finding the best value of one decision in each cell: each row, with each value of its atoms.

The cells are solved in batches, and the results become tables that are indexed by the atoms.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from iotplan.compiler.elimination.align import Alignment, Atom, specialize
from iotplan.compiler.elimination.curves import Undecided
from iotplan.compiler.elimination.locality import Locality, layers
from iotplan.compiler.elimination.optimum import best_continuous, best_finite
from iotplan.compiler.evaluate.evaluator import Evaluator
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.nodes import Decision, Floats, Ints, Mask, Node, Point

MOST_CELLS = 4_000_000
_MOST_TRIALS = 40_000_000
"""Cells times the values of a finite decision."""
_CELLS_AT_ONCE = 16_384
_TRIALS_AT_ONCE = 262_144


@dataclass(eq=False)
class Layer:
    """Instance `at[i]` of a condition or a use, for each row i."""

    node: Node
    at: Ints
    aligned: Node
    direction: int
    """1 if less of it is never worse, -1 if more is, and 0 for a condition."""


@dataclass
class Optima:
    """By cell. The cells of row i are `offsets[i]:offsets[i + 1]`."""

    radices: list[Ints]
    offsets: Ints
    best: Floats
    allowed: Mask
    values: list[Floats]
    """Of each layer."""


class Cells:
    def __init__(self, decision: Decision, local: Locality) -> None:
        self.decision = decision
        align = Alignment(decision)
        directed = [*((node, 0) for node in local.conditions), *local.uses.items()]
        self.layers = [
            Layer(node, at, align.masked(at >= 0, align(node, at), 1.0), direction)
            for node, direction in directed
            for at in layers(local.rows[node], decision.size)
        ]
        self.atoms: list[Atom] = align.atoms

    def radices(self) -> list[Floats]:
        """How many values each atom has in each row."""
        counts = [(atom.decision.upper - atom.decision.lower + 1)[atom.at] for atom in self.atoms]
        return [np.where(a.at >= 0, own, 1.0) for a, own in zip(self.atoms, counts, strict=True)]

    def solve(self, radices: list[Floats]) -> Optima:
        """For the first so many values of each atom."""
        x = self.decision
        counts = np.prod([np.ones(x.size), *radices], axis=0)
        trials = (x.upper - x.lower).max() + 1 if x.whole else 1
        if not (counts.sum() <= MOST_CELLS and counts.sum() * trials <= _MOST_TRIALS):
            raise Undecided
        whole = [radix.astype(np.int64) for radix in radices]
        offsets = segments.offsets_of(counts.astype(np.int64))
        rows, step = (
            segments.owners(offsets),
            max(1, min(_CELLS_AT_ONCE, _TRIALS_AT_ONCE // trials)),
        )
        codes = np.arange(len(rows)) - offsets[rows]
        batches = [slice(start, start + int(step)) for start in range(0, len(rows), int(step))]
        best, *values = np.hstack([self._solve(rows[own], codes[own], whole) for own in batches])
        allowed = np.ones(len(best), dtype=np.bool_)
        for layer, own in zip(self.layers, values, strict=True):
            allowed &= bool(layer.direction) | (own == 1)
        if not all(np.isfinite(own[allowed]).all() for own in values):
            raise Undecided
        return Optima(whole, offsets, best, allowed, values)

    def choice(self, optima: Optima, decisions: dict[Node, Decision]) -> Node:
        """The cell that each row is in, in terms of the decisions that stand for the atoms."""
        size, place = self.decision.size, self.decision.place
        total: Node = build.fill(0, size, "int", place)
        for atom, stride in self._strides(optima.radices):
            at = np.maximum(atom.at, 0)
            digit = build.gather(decisions.get(atom.decision, atom.decision), at)
            if (lowest := atom.decision.lower[at]).any():
                digit = build.apply("sub", digit, build.constant(lowest, "int", place))
            if ((weights := stride * (atom.at >= 0)) != 1).any():
                digit = build.apply("mul", digit, build.constant(weights, "int", place))
            total = digit if build.uniform(total) == 0 else build.apply("add", total, digit)
        return total

    def best_for(self, optima: Optima, point: Point) -> Floats:
        cells = optima.offsets[:-1]
        for atom, stride in self._strides(optima.radices):
            digits = np.rint(point[atom.decision.name] - atom.decision.lower).astype(np.int64)
            cells = cells + digits[..., atom.at] * stride * (atom.at >= 0)
        return optima.best[cells]

    def _strides(self, radices: list[Ints]) -> Iterator[tuple[Atom, Ints]]:
        stride = np.ones(self.decision.size, dtype=np.int64)
        for atom, radix in zip(self.atoms, radices, strict=True):
            yield atom, stride
            stride = stride * radix

    def _solve(self, rows: Ints, codes: Ints, radices: list[Ints]) -> Floats:
        old = self.decision
        x = replace(old, size=len(rows), lower=old.lower[rows], upper=old.upper[rows])
        leaves: dict[Node, Node] = {old: x}
        for (atom, stride), radix in zip(self._strides(radices), radices, strict=True):
            taken = atom.decision.lower[atom.at[rows]] + codes // stride[rows] % radix[rows]
            leaves[atom.leaf] = build.constant(taken, atom.leaf.kind, old.place)
        nodes = specialize([layer.aligned for layer in self.layers], rows, leaves)
        directed = [(node, layer.direction) for node, layer in zip(nodes, self.layers, strict=True)]
        conditions = [node for node, direction in directed if not direction]
        uses = [(node, direction) for node, direction in directed if direction]
        best = (best_finite if x.whole else best_continuous)(x, conditions, uses)
        known = Evaluator(nodes)({x.name: best})
        return np.array([best, *(known[node] for node in nodes)])
