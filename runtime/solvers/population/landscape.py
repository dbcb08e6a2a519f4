"""Scoring batches of plans. Whatever a method tries here, the best of it reaches the search."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from iotplan.compiler.analysis import violation
from iotplan.compiler.evaluate.evaluator import Evaluator
from iotplan.compiler.ir import build
from iotplan.compiler.ir.arithmetic import NOISE
from iotplan.compiler.ir.nodes import Floats, Ints, Mask, Node
from iotplan.runtime.core.search import Search
from iotplan.runtime.solvers.population.misses import Misses
from iotplan.runtime.solvers.population.replay import Replay
from iotplan.runtime.solvers.population.space import Space

_SAMPLE = 24
_NUMBERS_IN_A_BATCH = 4_000_000
_WORST = 1e100
_LEAST_FINITE_GAP = 0.02
_ROUNDING = 1e-9
_NEARLY_EQUAL = 1e-6
_PROGRESS = 1e-4
"""A smaller share of improvement does not keep a stalled search going."""
_OFFER_SECONDS = 0.1


class Finished(Exception):
    """Raised by `Landscape.score` when the search is over, so no method need watch the clock."""


@dataclass
class Scores:
    """Each array has a row for each plan."""

    pieces: Floats
    """The objective, to minimize, is the largest of these."""
    gaps: Floats
    """For each condition, above 0 if it fails. That of an equation is signed."""
    holds: Mask
    excess: Floats
    """The gaps, without their signs, of the conditions that fail."""

    @cached_property
    def objective(self) -> Floats:
        return np.asarray(self.pieces.max(axis=1))

    @cached_property
    def fitness(self) -> Floats:
        """Two columns: the violation, then the objective with a minimax's ties broken."""
        tied = self.objective + 1e-3 * (self.pieces.mean(axis=1) - self.objective)
        return np.column_stack([self.excess.sum(axis=1), tied])


def ranking(fitness: Floats) -> Ints:
    """Best first, by Deb's rules: the less violation wins, and between plans the objective."""
    return np.lexsort((fitness[:, 1], fitness[:, 0]))


def no_worse(one: Floats, other: Floats) -> Mask:
    tied = one[..., 0] == other[..., 0]
    return np.where(tied, one[..., 1] <= other[..., 1], one[..., 0] < other[..., 0])


class Patience:
    """Says when a population has stopped improving, and had better start again."""

    def __init__(self, space: Space) -> None:
        self._allowed = 60 + 4 * space.size
        self._idle = 0
        self._record = np.full(2, np.inf)

    def lasts(self, fitness: Floats) -> bool:
        best = fitness[ranking(fitness)[0]]
        self._idle += 1
        if not no_worse(self._record, best + 1e-7 * np.abs(best)):
            self._record, self._idle = best.copy(), 0
        return self._idle < self._allowed


class Landscape:
    def __init__(self, search: Search, rng: Generator) -> None:
        self.search, self.rng = search, rng
        problem = search.problem
        self.space = Space(problem)
        self.evaluations = 0
        self.best: Floats | None = None
        self.misses = Misses(problem, self.space)
        self.on_batch: Callable[[], None] = lambda: None
        self._start = search.best or search.hint
        self._value = self._milestone = math.inf
        self._progress_at = 0
        self._offered_at = -math.inf
        self._unoffered = False
        self._passed: tuple[Floats | None, float] = None, math.inf
        widest = max([self.space.size, 1, *(node.size for node in problem.nodes)])
        self.most_plans = max(1, _NUMBERS_IN_A_BATCH // widest)
        self._chunk = 1
        self._pieces = build.concat(
            [violation.pieces(objective) for objective in problem.objectives]
            or [build.fill(0, 1, "real", problem.deployment.place)]
        )
        scales, self.spread = self._measure()
        """How much the objective differs between random plans."""
        parts = [
            violation.conditions(constraint.node, scales) for constraint in problem.constraints
        ]
        conditions = [condition for part in parts for condition in part]
        sizes = np.array([condition.gap.size for condition in conditions], dtype=np.int64)
        self.equation: Mask = np.repeat([c.equation for c in conditions], sizes).astype(np.bool_)
        self.smooth: Mask = np.repeat([c.gap.continuous for c in conditions], sizes).astype(
            np.bool_
        )
        self._ends = np.cumsum([0, *(sum(c.gap.size for c in part) for part in parts)])
        nothing = build.fill(0, 0, "real", self._pieces.place)
        gaps = build.concat([nothing, *(condition.gap for condition in conditions)])
        truths = build.concat([nothing, *(condition.truth for condition in conditions)])
        self._roots = [self._pieces, gaps, truths]
        self._evaluator = Replay(self._roots)

    def population(self, count: int) -> Floats:
        """Random plans; fewer if they are huge. The first population holds the starting plan."""
        plans = self.space.sample(self.rng, min(count, max(4, self.most_plans)))
        if not self.evaluations and (start := self._start):
            plans[:1] = self.space.settle(self.rng, self.space.filled(plans[0], start)[np.newaxis])
        return plans

    def score(self, plans: Floats) -> Scores:
        parts = [
            self._judge(chunk, *values)
            for chunk, values in self._evaluate(self._evaluator, self._roots, plans)
        ]
        self.on_batch()
        if self._stalled():
            raise Finished
        return Scores(*(parts[0] if len(parts) == 1 else map(np.vstack, zip(*parts, strict=True))))

    def offer(self) -> None:
        """Hand in the best plan, if that is still to do."""
        if self._unoffered and self.best is not None:
            self._unoffered, self._offered_at = False, time.monotonic()
            if self.search.offer(self.space.point(self.best)):
                self._passed = self.best, self._value
            self.best, self._value = self._passed

    def _evaluate(
        self, evaluator: Evaluator, roots: Sequence[Node], plans: Floats
    ) -> Iterator[tuple[Floats, list[Floats]]]:
        """In chunks that fit in memory, and that keep the time limit if a function is slow."""
        while len(plans):
            if self.search.done:
                raise Finished
            chunk, plans = plans[: self._chunk], plans[self._chunk :]
            began = time.monotonic()
            known = evaluator.numbers(self.space.point(chunk))
            affordable = min(max(0.1, self.search.remaining / 20), 0.4)
            fitting = len(chunk) * affordable / max(time.monotonic() - began, 1e-6)
            if len(chunk) == self._chunk or fitting < len(chunk):
                self._chunk = int(max(1, min(fitting, 32 * len(chunk), self.most_plans)))
            yield chunk, [np.broadcast_to(known[r][0], (len(chunk), r.size)) for r in roots]

    def _measure(self) -> tuple[dict[Node, Floats], float]:
        """The scale of each comparison, and of the objective, among random plans."""
        apart = violation.differences(c.node for c in self.search.problem.constraints)
        roots = [self._pieces, *apart.values()]
        plans = self.space.sample(self.rng, min(_SAMPLE, max(3, self.most_plans)))
        self.search.offer(self.space.point(plans[0]))
        chunks = [values for _, values in self._evaluate(Evaluator(roots), roots, plans)]
        pieces, *differences = map(np.vstack, zip(*chunks, strict=True))
        scales = {
            comparison: np.maximum(_spread(values), difference.whole)
            for (comparison, difference), values in zip(apart.items(), differences, strict=True)
        }
        return scales, float(_spread(pieces.max(axis=1, keepdims=True))[0])

    def _judge(
        self, plans: Floats, pieces: Floats, gaps: Floats, truths: Floats
    ) -> tuple[Floats, Floats, Mask, Floats]:
        # A move never lands on an equation. The search mends a plan that is this near to one.
        holds = (truths == 1) | (self.equation & (np.abs(gaps) <= _NEARLY_EQUAL))
        if not np.isfinite(gaps).all():
            gaps = np.clip(np.where(np.isnan(gaps), ~holds, gaps), -1e9, 1e9)
        least = np.where(self.smooth, 1e-12, _LEAST_FINITE_GAP)
        excess = np.maximum(np.abs(gaps), least) * ~holds
        gaps = np.where(self.smooth & (holds | self.equation), gaps, excess)
        if not (np.abs(pieces) < _WORST).all():
            pieces = np.clip(np.where(np.isnan(pieces), _WORST, pieces), -_WORST, _WORST)
        self.evaluations += len(plans)
        self._remember(plans, pieces.max(axis=1), gaps, excess)
        return pieces, gaps, holds, excess

    def _remember(self, plans: Floats, objective: Floats, gaps: Floats, excess: Floats) -> None:
        passes = ~excess.any(axis=1) & (objective < _WORST)
        if self.best is not None:
            # No gain is made from what the check forgives.
            passes &= ~((gaps > _ROUNDING) & ~self.equation).any(axis=1)
        values = np.where(passes, objective, math.inf)
        if (value := float(values.min())) < self._value:
            self.best, self._value, self._unoffered = plans[values.argmin()].copy(), value, True
            size = self.search.size(self.search.sign * value)
            if value + _PROGRESS * (size + _ROUNDING * self.spread) < self._milestone:
                self._milestone, self._progress_at = value, self.evaluations
        elif self.best is None and self.misses.see(plans, excess, self._ends):
            self._progress_at = self.evaluations
        if time.monotonic() > self._offered_at + _OFFER_SECONDS:
            self.offer()

    def _stalled(self) -> bool:
        """Patience grows with the square of the size, so only a small model ever uses it up."""
        size = int(self.space.free.sum())
        patience = (20_000 + 300 * size**2) * (1 if self.best is not None else 3)
        return self.evaluations > max(20 * self._progress_at, patience)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The matrices of a batch are small: more threads would only spin, on cores that are needed."""
    from threadpoolctl import ThreadpoolController

    blas = ThreadpoolController().select(user_api="blas")
    # Leaving alone what is at 1 already lets overlapping searches end in any order.
    several = [library["filepath"] for library in blas.info() if library["num_threads"] > 1]
    with blas.select(filepath=several).limit(limits=1):
        yield


def explore(search: Search, method: Callable[[Landscape], None], stream: int = 0) -> None:
    """Start a method again and again until the search is over. Each stream has its own numbers."""
    rng = search.random(stream)
    landscape = None
    with suppress(Finished), one_blas_thread(), np.errstate(all="ignore"):
        landscape = Landscape(search, rng)
        # With nothing to vary, measuring has offered the only plan.
        while landscape.space.rows:
            method(landscape)
    if landscape:
        landscape.offer()
        if search.best is None:
            landscape.misses.report(search)


def _spread(values: Floats) -> Floats:
    """Of each column: the median distance from its median, or else the first that is not 0."""
    values = np.nan_to_num(values, nan=0.0, posinf=0.0, neginf=0.0)
    middle = np.median(values, axis=0)
    apart = np.abs(values - middle)
    spread = np.ones(values.shape[1])
    for measure in (np.abs(middle), apart.mean(axis=0), np.median(apart, axis=0)):
        spread = np.where(measure > NOISE * np.abs(middle), measure, spread)
    return spread
