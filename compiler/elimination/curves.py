"""Many functions of one variable at once: their zeros and their least values."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from iotplan.compiler.elimination.align import specialize
from iotplan.compiler.elimination.slopes import Slope, slopes, trend
from iotplan.compiler.ir import arithmetic
from iotplan.compiler.ir.nodes import Apply, Const, Decision, Floats, Ints, Lookup, Node, walk

_MOST_STEPS = 160
_ROOT_PRECISION = 2.0**-52
_SEARCH_PRECISION = 1e-10
_PIECES = 4
_MOST_PIECES_PER_CELL = 400
_MOST_PIECES = 1_000_000


class Undecided(Exception):
    """The best value could not be proven, so the model must stay as it is."""


class Curves:
    """Elementwise nodes that read constants and one decision."""

    def __init__(self, roots: Sequence[Node], decision: Decision) -> None:
        self.roots, self.decision = list(roots), decision
        self._order = walk(roots)
        if any(isinstance(node, Lookup) for node in self._order):
            raise Undecided
        self._constants: dict[Node, arithmetic.Numbers] = {
            n: (n.values,) for n in self._order if isinstance(n, Const)
        }
        self._steps = [
            (node, arithmetic.tolerance(node.op, node.args))
            for node in self._order
            if isinstance(node, Apply)
        ]

    def __call__(self, x: Floats) -> Floats:
        """The values of the first root."""
        known: dict[Node, arithmetic.Numbers] = {self.decision: (x,), **self._constants}
        for node, share in self._steps:
            known[node] = arithmetic.apply(node.op, [known[a] for a in node.args], share, False)
        return known[self.roots[0]][0]

    def take(self, at: Ints) -> Curves:
        old = self.decision
        new = replace(old, size=len(at), lower=old.lower[at], upper=old.upper[at])
        return Curves(specialize(self.roots, at, {old: new}, self._order), new)

    def slope(self, lower: Floats, upper: Floats) -> Slope:
        return slopes(self.roots, self.decision, lower, upper)[0]

    def trends(self, lower: Floats, upper: Floats) -> list[Floats]:
        found = [trend(s.plain) for s in slopes(self.roots, self.decision, lower, upper)]
        if not all(own.all() for own in found) and (lower >= 0).all():
            again = slopes(self.roots, self.decision, lower, upper, logarithmic=True)
            found = [np.where(a, a, trend(b.plain)) for a, b in zip(found, again, strict=True)]
        return found


def threshold(curve: Curves, bad: Floats, good: Floats) -> Floats:
    """The point nearest to `bad` at which a monotone curve is not negative, or else `good`.

    False position with the Anderson-Björck rule, and a halving wherever that stalls.
    """
    below, above = curve(bad), curve(good)
    if np.isnan(below).any() or np.isnan(above).any():
        raise Undecided
    result = np.where(below >= 0, bad, good)
    at = np.flatnonzero((below < 0) & (above >= 0))
    if not len(at):
        return result
    curve, a, b, fa, fb = curve.take(at), bad[at], good[at], below[at], above[at]
    scale = np.maximum(np.abs(a), np.abs(b))
    for step in range(_MOST_STEPS):
        precision = _ROOT_PRECISION * np.maximum(np.abs(b), 1e-9 * scale)
        width = np.abs(b - a)
        unsettled = width > 2 * precision
        if not unsettled.any():
            result[at] = np.where(fb >= 0, b, a)
            return result
        share = fb / (fb - fa)
        share = np.where((share >= 0) & (share < 1) & (step < 10 or step % 2 == 0), share, 0.5)
        # A step of at least the precision closes the bracket from the far side as well.
        x = np.where(unsettled, b + (a - b) * np.maximum(share, precision / width), b)
        fx = curve(x)
        if np.isnan(fx).any():
            break
        crossed, damping = (fx >= 0) != (fb >= 0), 1 - fx / fb
        a, fa = (
            np.where(crossed, b, a),
            np.where(crossed, fb, fa * np.where(damping > 0, damping, 0.5)),
        )
        b, fb = x, fx
    raise Undecided


def least(curve: Curves, lower: Floats, upper: Floats) -> Floats:
    """Where a curve is least, by branch and bound.

    On a piece of width w about m, f >= f(m) - w max|f'| / 2, which closes in quadratically. A piece
    on which the curve is monotone is settled by its ends, which have been tried already.
    """
    ends = np.nan_to_num([curve(lower), curve(upper)], nan=np.inf, posinf=np.inf, neginf=-np.inf)
    best, where = ends.min(axis=0), np.where(ends[0] <= ends[1], lower, upper)
    if not np.isfinite(ends).all():
        # An end may be a pole, or a limit that no plan attains.
        raise Undecided
    noise = 1e-6 * np.abs(ends).min(axis=0)
    cells = np.flatnonzero(lower < upper)
    low, high = lower[cells], upper[cells]
    for _ in range(_MOST_STEPS):
        if not len(cells):
            return where
        if len(cells) > min(_MOST_PIECES, _MOST_PIECES_PER_CELL * len(lower)):
            break
        cuts = np.linspace(low, high, _PIECES + 1)
        cells, low, high = np.tile(cells, _PIECES), cuts[:-1].ravel(), cuts[1:].ravel()
        pieces, middle = curve.take(cells), (low + high) / 2
        for x in (low, middle):
            values = pieces(x)
            if not np.isfinite(values).all():
                raise Undecided
            np.minimum.at(best, cells, values)
            record = values == best[cells]
            where[cells[record]] = x[record]
        slope = pieces.slope(low, high)
        steepest = np.maximum(-slope.plain[0], slope.plain[1])
        floor = np.fmax(slope.value[0], values - steepest * (high - low) / 2)
        # A value with a far origin is as large as it varies, and no larger.
        size = np.minimum(np.maximum(np.abs(best), noise), 1e3 * (ends.max(axis=0) - best))
        enough = best - _SEARCH_PRECISION * size - arithmetic.ROUNDING * np.abs(best)
        kept = (trend(slope.plain) == 0) & (floor < enough[cells])
        cells, low, high = cells[kept], low[kept], high[kept]
    raise Undecided
