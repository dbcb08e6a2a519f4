"""Deferred decisions: solve without the constraints that mention them, and fill them in afterwards.

Dropping constraints relaxes a problem, so what is proven of the relaxation holds for the model.
Its plans are completed, or else repaired, as they come. Where one cannot be, the constraints around
the failure are added back and the search starts again. Each round adds at least one, so the last
possible round is the whole model.
"""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

import numpy as np

from iotplan.compiler.analysis.dependence import readers, sources
from iotplan.compiler.evaluate.evaluator import evaluator_of
from iotplan.compiler.ir.nodes import Decision, Mask, Node, Point
from iotplan.compiler.ir.problem import Constraint, Problem
from iotplan.compiler.ir.rewrite import fix
from iotplan.runtime.core.restriction import Made, open_part, restricted
from iotplan.runtime.core.search import Search, Solve
from iotplan.runtime.core.supervise import supervise

Dropped = dict[Constraint, Mask]

_SHARE_FOR_A_COMPLETION = 0.3
# Completions rest for this many times as long as they work, and leave the cores to the search.
_REST = 5.0
# The least time for a completion, and that a best relaxed plan without one may stand.
_PATIENCE_SECONDS = 5.0
_LEAST_RESERVE_SECONDS = 0.5
_MOST_IN_RESERVE = 0.25
_RINGS_PER_ROUND = 2


def solve_deferred(search: Search, solve: Solve) -> None:
    problem = search.problem
    # An objective keeps its decisions in the search: left unconstrained, they would bound nothing.
    scored = {decision for objective in problem.objectives for decision in objective.node.decisions}
    deferred = [d for d in problem.decisions if d.deferred and d not in scored]
    dropped = _mentions(problem, {d: np.ones(d.size, dtype=np.bool_) for d in deferred})
    rings = 0
    while any(mask.any() for mask in dropped.values()):
        attempt = _Round(search, solve, deferred, dropped)
        failure = attempt.run()
        if attempt.relaxed.status == "unbounded":
            break
        if failure is None or search.done:
            return
        rings += _RINGS_PER_ROUND
        dropped = _without_needed(problem, deferred, dropped, failure, rings)
    solve(search)


@dataclass(frozen=True)
class _Failure:
    """A relaxed plan that could not be completed, and the best true plan that was found near it."""

    relaxed: Point
    repaired: Point | None
    since: float


class _Round:
    """One search of one relaxation. The solver has a thread, and this one completes its plans."""

    def __init__(
        self, search: Search, solve: Solve, deferred: list[Decision], dropped: Dropped
    ) -> None:
        self._search, self._solve, self._deferred = search, solve, deferred
        problem, origin = search.problem, search.problem.origin()
        read = sources((constraint.node, ~mask) for constraint, mask in dropped.items())
        self._unread = {
            d.name: np.where(read.get(d, False), np.nan, origin[d.name]) for d in deferred
        }
        kept = [c.take(np.flatnonzero(~mask)) for c, mask in dropped.items() if not mask.all()]
        self._way = fix(replace(problem, constraints=kept), self._unread)
        self.relaxed = search.aside(self._way.problem)
        self.relaxed.listeners.append(self._pass_on_proofs)
        self.relaxed.hint = open_part(search.hint, self._unread) if search.hint else None
        self._began = self._rested = time.monotonic()
        self._reserve = _LEAST_RESERVE_SECONDS
        """The time to keep for completing the last plan."""
        self._seen: Point | None = None
        self._failure: _Failure | None = None
        self._abandoned_for: _Failure | None = None

    def run(self) -> _Failure | None:
        """Returns the relaxed plan that calls for another round, if there is one."""
        self._share_best()
        try:
            supervise(self._solve, self.relaxed, self._tick)
        finally:
            self._pass_on_proofs(self.relaxed)
        self._complete_latest()
        return self._failure or self._abandoned_for

    def _pass_on_proofs(self, relaxed: Search) -> None:
        self._search.solver = relaxed.solver or self._search.solver
        if relaxed.status != "unbounded":
            self._search.adopt_proofs(relaxed)

    def _share_best(self) -> None:
        if (best := self._search.best) is not None:
            self.relaxed.offer(open_part(best, self._unread))

    def _tick(self, relaxed: Search) -> None:
        now, remaining = time.monotonic(), self._search.remaining
        reserve = min(self._reserve, _MOST_IN_RESERVE * (now - self._began))
        if remaining < reserve:
            relaxed.stop()
        if remaining < reserve or now >= self._rested:
            self._complete_latest()
        if (failure := self._failure) and relaxed.best is self._seen:
            patience = max(_PATIENCE_SECONDS, failure.since - self._began)
            if patience < now - failure.since < remaining:
                self._abandoned_for = failure
                relaxed.stop()

    def _complete_latest(self) -> None:
        best = self.relaxed.best
        if best is None or best is self._seen or self._search.done:
            return
        self._seen, began = best, time.monotonic()
        self._failure = self._complete(self._way.restore(best), self._value_of(best))
        self._share_best()
        spent = time.monotonic() - began
        self._reserve = max(self._reserve, _LEAST_RESERVE_SECONDS + 2 * spent)
        self._rested = time.monotonic() + _REST * spent

    def _value_of(self, point: Point) -> float:
        problem = self.relaxed.problem
        return (
            float(evaluator_of(problem)(point)[problem.objectives[0].node][0])
            if problem.objectives
            else 0
        )

    def _complete(self, point: Point, value: float) -> _Failure | None:
        """First keep all that the plan decides; then only what it leaves at rest."""
        search, origin = self._search, self._search.problem.origin()
        if self._matches(search, value) or search.offer(point):
            return None
        decided = {
            d.name: point[d.name] for d in search.problem.decisions if d not in self._deferred
        }
        if self._attempt(decided, value).best is not None:
            return None
        at_rest = {n: np.where(v == origin[n], v, np.nan) for n, v in decided.items()}
        repair = self._attempt(at_rest, value)
        if self._matches(search, value):
            return None
        repaired = fix(search.problem, at_rest).restore(repair.best) if repair.best else None
        return _Failure(point, repaired, time.monotonic())

    def _attempt(self, made: Made, value: float) -> Search:
        search = self._search
        seconds = max(_SHARE_FOR_A_COMPLETION * search.remaining, self._reserve, _PATIENCE_SECONDS)
        inner = restricted(search, made, seconds, threads=1)
        inner.listeners.append(lambda _: inner.stop() if self._matches(inner, value) else None)
        self._solve(inner)
        return inner

    def _matches(self, search: Search, value: float) -> bool:
        shortfall = search.sign * (search.value - value)
        return search.best is not None and shortfall <= 1e-12 * search.size(value) + search.rounding


def _mentions(problem: Problem, marked: dict[Node, Mask]) -> Dropped:
    found = readers((constraint.node for constraint in problem.constraints), marked)
    return {constraint: found[constraint.node] for constraint in problem.constraints}


def _without_needed(
    problem: Problem, deferred: list[Decision], dropped: Dropped, failure: _Failure, rings: int
) -> Dropped:
    """Add back what the plan breaks, and all within some rings of shared deferred decisions."""
    needed: Dropped = {}
    # With the deferred values of its repair, a plan breaks only what the repair had to change.
    routed = {d.name: (failure.repaired or failure.relaxed)[d.name] for d in deferred}
    for point in ({**failure.relaxed, **routed}, failure.relaxed):
        truth = evaluator_of(problem)(point)
        needed = {c: mask & (truth[c.node] != 1) for c, mask in dropped.items()}
        if any(mask.any() for mask in needed.values()):
            break
    else:
        return {}
    for _ in range(rings):
        read = sources((constraint.node, mask) for constraint, mask in needed.items())
        needed = _mentions(problem, {d: read[d] for d in deferred if d in read})
    return {constraint: mask & ~needed[constraint] for constraint, mask in dropped.items()}
