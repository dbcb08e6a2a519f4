"""A bound on the future of any state, from a dynamic programme over cells.

The states after each stage are covered by a grid: a whole column with few values has a cell for
each, and the widest of the others is cut evenly. Intervals carry a cell and an option to a box of
next states. With `best[t][cell]` the most, over the options that may be allowed, of the greatest
gain combined with the greatest `best[t + 1]` in the box, no state in the cell can do better. The
grid only bounds and ranks the labels; they themselves are never rounded.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from iotplan.compiler.dp.expr import Span, spans
from iotplan.compiler.dp.program import Part, Program
from iotplan.compiler.dp.stores import NOISE
from iotplan.compiler.ir.nodes import Floats, Ints

MOST_BOXES = 20_000_000
"""Cells times options, in all stages of a part."""

_FEWEST_CUTS = 32


class _Axis(NamedTuple):
    column: int
    name: str
    low: float
    high: float
    cuts: int
    exact: bool

    @property
    def margin(self) -> float:
        """For the rounding of floats."""
        return 0.0 if self.exact else NOISE * max(-self.low, self.high)

    def position(self, values: Any, lean: int) -> Any:
        if self.cuts == 1:
            return 0
        scale = 1.0 if self.exact else self.cuts / (self.high - self.low)
        along = (values - (self.low - lean * self.margin)) * scale
        return np.fmin(np.fmax(along, 0), self.cuts - 1).astype(np.int64)

    def span(self, positions: Any) -> Span:
        if self.exact:
            return self.low + positions, self.low + positions
        if self.cuts == 1:
            return np.full((1, 1), self.low), np.full((1, 1), self.high)
        size, margin = (self.high - self.low) / self.cuts, self.margin
        return self.low - margin + positions * size, self.low + margin + (positions + 1) * size


@dataclass(eq=False)
class _Grid:
    axes: list[_Axis]
    """The last varies fastest, so that a box lies within a short run of cells."""
    best: Floats

    def __call__(self, state: Mapping[str, Any]) -> Any:
        return self.best[self.cell([state[axis.name] for axis in self.axes])]

    def cell(self, values: list[Any], lean: int = 0) -> Any:
        cell = 0
        for axis, own in zip(self.axes, values, strict=True):
            cell = cell * axis.cuts + axis.position(own, lean)
        return cell

    def boxes(self, cells: Ints) -> dict[int, Span]:
        boxes, cells = {}, cells[:, np.newaxis]
        for axis in reversed(self.axes):
            cells, positions = np.divmod(cells, axis.cuts)
            boxes[axis.column] = axis.span(positions)
        return boxes


class _Moves(NamedTuple):
    """From a cell, by an option, to the run of cells from `first` to `last`."""

    cells: Ints
    gain: Floats
    first: Ints
    last: Ints


class Cells:
    """`budget` is the cells times the options of one stage."""

    def __init__(
        self, program: Program, part: Part, combine: np.ufunc, budget: int, stop: Callable[[], bool]
    ) -> None:
        self._program, self.budget = program, budget
        self._room = max(1, budget // int(part.allowed.sum(axis=1).max()))
        self.futures: list[Callable[[Mapping[str, Any]], Any]] = []
        """`Step.future` of each stage; none if the work was stopped or there is no plan."""
        self.bound, self.noise = np.inf, 0.0
        grids, moves = [_Grid([], np.full(1, np.nan))], []
        reached = np.zeros(1, dtype=np.int64)
        with np.errstate(all="ignore"):
            for stage in range(part.stages.start, part.stages.stop):
                if stop():
                    return
                if not (step := self._step(stage, grids[-1], reached)):
                    self.bound = -np.inf
                    return
                grids.append(step[0])
                moves.append(step[1])
                reached = _covered(step[1].first, step[1].last, len(step[0].best))
            grids[-1].best[:] = np.inf if combine is np.minimum else 0.0
            for before, own, after in reversed(list(zip(grids, moves, grids[1:], strict=False))):
                totals = combine(own.gain, _most_within(after.best, own.first, own.last))
                np.fmax.at(before.best, own.cells, totals)
                self.noise += NOISE * np.abs(own.gain).min()
        self.futures = list(grids[1:])
        self.bound = float(np.fmax(grids[0].best[0], -np.inf))
        self.noise += 10 * NOISE * abs(self.bound) if np.isfinite(self.bound) else 0.0
        self.noise = self.noise if self.noise < np.inf else 0.0

    def _step(self, stage: int, grid: _Grid, cells: Ints) -> tuple[_Grid, _Moves] | None:
        program = self._program
        group = program.groups[program.group_of[stage]]
        roots = [*group.conditions, group.gain, *group.after.values()]
        known = spans(roots, int(program.position_of[stage]), grid.boxes(cells))
        allowed = np.tile(program.allowed[stage, : group.allowed.shape[1]], (len(cells), 1))
        for condition in group.conditions:
            allowed &= known[condition][1] > 0
        kept, zeros = np.flatnonzero(allowed), np.zeros(allowed.shape)
        if not len(kept):
            return None
        boxes = {c: [(end + zeros).take(kept) for end in known[e]] for c, e in group.after.items()}
        after = self._grid({c: (low.min(), high.max()) for c, (low, high) in boxes.items()})
        first, last = (
            (after.cell([boxes[a.column][end] for a in after.axes], 2 * end - 1) + 0 * kept).astype(
                np.int32
            )
            for end in (0, 1)
        )
        # A finite gain, so that an infinite future of the other sign cannot make it NaN.
        gain = np.maximum((known[group.gain][1] + zeros).take(kept), -1e290)
        return after, _Moves(cells[kept // allowed.shape[1]].astype(np.int32), gain, first, last)

    def _grid(self, ranges: dict[int, tuple[float, float]]) -> _Grid:
        program, room = self._program, self._room
        names = program.column_names
        ranges = {c: (np.fmax(a, -np.inf), np.fmin(b, np.inf)) for c, (a, b) in ranges.items()}
        whole = {column for column in ranges if names[column] in program.whole}
        axes = []
        order = sorted(
            ranges, key=lambda c: (c not in whole, np.ptp(ranges[c]) < np.inf, np.ptp(ranges[c]))
        )
        for column in order:
            low, high = ranges[column]
            if column in whole:
                low, high = np.ceil(low - 1e-6), np.floor(high + 1e-6)
            final = column == order[-1]
            exact = column in whole and 0 <= high - low < (room if final else room // _FEWEST_CUTS)
            divisible = final and 1e-9 * max(-low, high) < high - low < np.inf
            count = int(high - low) + 1 if exact else room if divisible else 1
            axes.append(_Axis(column, names[column], low, high, count, exact))
            room = max(1, room // count)
        return _Grid(axes, np.full(int(np.prod([axis.cuts for axis in axes])), np.nan))


def _covered(first: Ints, last: Ints, size: int) -> Ints:
    opened = np.bincount(first, minlength=size + 1) - np.bincount(last + 1, minlength=size + 1)
    return np.flatnonzero(opened.cumsum())


def _most_within(values: Floats, first: Ints, last: Ints) -> Floats:
    """The greatest of each run, from the maxima of runs whose lengths are powers of two."""
    most, length = np.fmax(values[first], values[last]), 1
    while (longer := np.flatnonzero(last - first >= 2 * length)).size:
        values, length = np.fmax(values[:-length], values[length:]), 2 * length
        most[longer] = np.fmax(values[first[longer]], values[last[longer] - length + 1])
    return most
