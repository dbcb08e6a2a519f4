"""Closing the gap between the best plan and the bound of one part, in passes of growing effort.

A pass is a beam search with a target. It looks only for plans whose value reaches a *floor*, and
keeps only so many labels in each stage. It thereby proves that no plan is better than the greatest
of three numbers: the plan that it found, the floor, and the bound of any label that it had no room
for.

The floor starts just under the bound of the relaxation, where few options and labels survive, and
sinks from pass to pass. The beam starts narrow, to have a plan early, and widens. A *dive* is a
pass with no floor, made only to find a first plan. Where the prices of the stores say too little
about the state, the bounds of `cells` rank the labels, and its grid is refined as the beam widens.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from iotplan.compiler.dp.by_gain import GainTable, Lattice, find_lattice
from iotplan.compiler.dp.cells import MOST_BOXES, Cells
from iotplan.compiler.dp.equal_stages import search_equal_stages
from iotplan.compiler.dp.labels import Outcome, search_labels
from iotplan.compiler.dp.program import Part, Program
from iotplan.compiler.dp.relaxation import (
    Relaxation,
    relax_jointly,
    relax_least,
    relax_sum,
    windows,
)
from iotplan.compiler.ir.nodes import Mask

MOST_CANDIDATES = 4_000_000
"""Labels times options, in one stage."""
MOST_LABELS = 100_000_000
"""In all stages of a part, at four bytes each."""

_FIRST_CANDIDATES = 4096
_GROWTH = 12
_CELLS_AHEAD = 3
"""A cell costs less than a label, so there are more of them."""
_FEW_MULTIPLES, _SMALL_PART = 100, 300


class Refinement:
    """Values are gains: more is better. `gap` says how near to a value is near enough."""

    def __init__(self, program: Program, part: Part, gap: Callable[[float], float]) -> None:
        self._program, self.part, self._gap = program, part, gap
        self._least = program.chain.goal.least
        relax = relax_least if self._least else relax_sum
        self._relaxation = relax(part.gain, part.allowed, part.stores)
        self.options: list[int] | None = None
        self.value = self.bound = -np.inf
        self.finished = self._relaxation is None
        self.too_large = False
        """Whether even the widest beam that fits in memory was too narrow."""
        self.width = 0
        """The labels that the last pass had room for in each stage."""
        self._candidates = _FIRST_CANDIDATES
        self._depths = [np.inf]
        self._combine = np.minimum if self._least else np.add
        self._priced = part.plain and len(part.stores) == len(part.columns)
        # Prices say little of a level that leaks between two limits, such as a room's heat.
        self._priced &= all(store.spills or not store.leaks for store in part.stores)
        self._cells: Cells | None = None
        self._wants_cells = self._dive = self._dived = False
        self._may_price_jointly = len(part.stores) > 1 and not self._least
        store = part.only_store
        self._by_gain = bool(store and store.spills and self._lattice)
        if self._relaxation:
            self.bound = self._attainable(self._relaxation.bound + self._relaxation.noise)
            self._depths += self._first_depths(self._relaxation)

    def _first_depths(self, relaxation: Relaxation) -> list[float]:
        """How far below the bound the floors lie, the first to try last."""
        if not any(prices.any() for prices in relaxation.prices):
            return [0.0] if self.bound < np.inf else []
        finest = self._lattice.unit if self._lattice else 1e-7 * abs(self.bound)
        # In a small part, or in a narrow table by gain, a low floor costs less than another pass.
        short = self._by_gain and self._lattice and -self._lattice.multiples.min() < _FEW_MULTIPLES
        short = short or self.part.gain.size <= _SMALL_PART
        guess = max(relaxation.rounding, finest)
        return sorted({max(guess * 4.0**n, finest) for n in range(0 if short else -2, 4)})[::-1]

    @cached_property
    def _lattice(self) -> Lattice | None:
        usable = self._relaxation and self.part.plain and not self._least
        return find_lattice(self.part.gain, self.part.allowed) if usable else None

    def advance(self, stop: Callable[[], bool]) -> None:
        """One more pass."""
        assert self._relaxation
        if self._wants_cells:
            self._refine_cells(stop)
        noise = self._bound_noise
        deep = self._relaxation.bound - self._depths[-1] if self._depths[-1] < np.inf else -np.inf
        floor = -np.inf if self._dive else max(deep, self._enough())
        outcome = self._search(floor - noise, stop)
        if outcome.options is not None and (self.options is None or outcome.value > self.value):
            self.options, self.value = outcome.options, outcome.value
        unseen = max(self._attainable(floor - noise / 2), self._attainable(outcome.dropped + noise))
        self.bound = min(self.bound, max(self.value, unseen))
        truncated = outcome.dropped >= max(floor, self._enough()) and outcome.dropped > -np.inf
        if self.bound <= self._enough() or (floor <= self._enough() and not truncated):
            self.finished = True
            if self.options is not None and self.bound <= self.value + self._noise():
                self.bound = self.value
        elif not stop():
            self._plan_next(truncated, outcome.options is not None)

    def _plan_next(self, truncated: bool, found: bool) -> None:
        dived, self._dive = self._dive, False
        if truncated and self._may_price_jointly and self._price_jointly():
            return
        if not truncated:
            self._depths = self._depths[:-1] or self._depths
        elif not self._priced and self._cells is None:
            self._wants_cells = True
            self._dive = self.options is None
            self._depths = [np.inf]
        elif self.options is None and len(self._depths) > 1 and not self._dived:
            self._dive = self._dived = True
        else:
            if not found and not dived:
                self._depths = self._depths[:-1] or self._depths
            self.too_large = self._candidates >= MOST_CANDIDATES or self.width >= self._most_width
            self._candidates = min(self._candidates * _GROWTH, MOST_CANDIDATES)
            self._wants_cells = bool(self._cells and self._cells.budget < self._cell_budget)

    def _price_jointly(self) -> bool:
        """Start again from the prices of one linear program, if they give a better bound."""
        assert self._relaxation
        self._may_price_jointly, part = False, self.part
        joint = relax_jointly(part.gain, part.allowed, part.stores)
        if joint is None or not joint.bound < self._relaxation.bound - self._noise():
            return False
        self._relaxation = joint
        self.bound = max(self.value, min(self.bound, self._attainable(joint.bound + joint.noise)))
        self._depths = [np.inf, *self._first_depths(joint)]
        self._dive = self._dived = self.options is None
        return True

    def _refine_cells(self, stop: Callable[[], bool]) -> None:
        self._cells = Cells(self._program, self.part, self._combine, self._cell_budget, stop)
        self.bound = min(self.bound, self._attainable(self._cells.bound + self._cells.noise))
        self._wants_cells = False

    @property
    def _cell_budget(self) -> int:
        return min(_CELLS_AHEAD * self._candidates, MOST_BOXES // len(self.part.gain))

    @property
    def _most_width(self) -> int:
        return max(1, MOST_LABELS // len(self.part.gain))

    @property
    def _bound_noise(self) -> float:
        return sum(source.noise for source in (self._relaxation, self._cells) if source)

    def _noise(self) -> float:
        """A value and a bound this close are equal."""
        own = 1e-12 * abs(self.value) if abs(self.value) < np.inf else 0.0
        return max(3 * self._bound_noise, own, 1e-300)

    def _enough(self) -> float:
        """Only a plan above this is worth finding."""
        if self.options is None or abs(self.value) == np.inf:
            return self.value
        if self._lattice:
            return self.value + max(0.99 * self._lattice.unit, self._noise())
        return self.value + max(self._gap(self.value), self._noise())

    def _attainable(self, value: float) -> float:
        return self._lattice.at_most(value) if self._lattice else value

    def _search(self, floor: float, stop: Callable[[], bool]) -> Outcome:
        assert self._relaxation
        part, relaxation = self.part, self._relaxation
        allowed: Mask = relaxation.reach >= floor
        limits = windows(part.stores, allowed)
        if limits is None:
            return Outcome(None)
        if self._by_gain and self._lattice and relaxation.prices:
            store, prices = part.stores[0], relaxation.prices[0][:-1]
            # One price throughout means that no limit on the way binds the relaxation.
            even = (prices == prices[0]).all() and not store.leaks
            outcome = search_equal_stages(store, self._lattice, allowed, stop) if even else None
            if outcome is None:
                outcome = GainTable(store, self._lattice, relaxation, allowed, floor).search(stop)
            if outcome:
                return outcome
            self._by_gain = False
        options = int(allowed.sum(axis=1).max())
        self.width = min(max(self._candidates // options, 1), self._most_width)
        steps = self._program.steps(part, allowed, limits, relaxation)
        if self._cells and self._cells.futures:
            futures = self._cells.futures
            steps = (step._replace(future=own) for step, own in zip(steps, futures, strict=True))
        start = self.bound if self._least else 0.0
        # With neither prices nor cells, there is no telling which labels to keep.
        blind = not self._priced and self._cells is None
        whole = self._program.whole
        return search_labels(
            steps, self._combine, start, whole, floor, self.width, stop, exact=blind
        )
