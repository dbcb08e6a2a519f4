"""One search for one objective: the best checked plan, the best proven bound, and the clock.

A solver never names a status. It offers points, which are checked here, and it reports what it has
proven. The status follows from those.
"""

from __future__ import annotations

import math
import os
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from iotplan.compiler.ir import arithmetic
from iotplan.compiler.ir.arithmetic import CONTINUOUS_TOLERANCE, FAR, ROUNDING
from iotplan.compiler.ir.nodes import Apply, Point
from iotplan.compiler.ir.problem import Problem, Reformulation
from iotplan.compiler.linear.narrow import simple_bound
from iotplan.dsl.activity import doing
from iotplan.runtime.core.check import contradictions
from iotplan.runtime.core.mend import checked

Status = Literal["optimal", "feasible", "infeasible", "unbounded", "unknown"]

_POLL_SECONDS = 0.02
# Where a curve only touches its limit, a tolerance lets a plan move by about its square root.
_AT_A_TANGENT = 3 * math.sqrt(arithmetic.CURVE_TOLERANCE)
# A large objective that is within this share of its simple bound has a far origin.
_NEAR_ITS_BOUND = 1e-3


def available_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Settings:
    deadline: float
    """On the clock of `time.monotonic`."""
    gap: float = 1e-6
    threads: int = field(default_factory=available_cores)
    seed: int = 0
    """From 0 to 2^31 - 1, which every solver takes as it is."""
    options: Mapping[str, Any] = field(default_factory=dict)
    """The knobs of a heuristic, as text or as Python values."""
    scheduler: str | None = None
    """The address of a Dask scheduler, whose workers solve the blocks of a problem."""


class Search:
    """Safe to use from several threads. Values and bounds are in base units."""

    def __init__(self, problem: Problem, settings: Settings, parent: Search | None = None) -> None:
        assert len(problem.objectives) <= 1
        self.problem = problem
        self.settings = settings
        self.sign = problem.objectives[0].sign if problem.objectives else 1
        self.best: Point | None = None
        self.value = self.sign * math.inf
        self.bound = -self.sign * math.inf
        self.hint: Point | None = None
        """Where to start if there is no `best`. It may be infeasible, or lack some decisions."""
        self.solver = ""
        """Who is at work, and in the end who gets the credit."""
        self.notes: list[str] = parent.notes if parent else []
        self.faults: list[str] = parent.faults if parent else []
        """Proofs that a checked plan contradicted. They are withdrawn."""
        self.listeners: list[Callable[[Search], None]] = []
        """Called after each better plan or proof."""
        self.wants_proof: bool = parent.wants_proof if parent else True
        """If not, only its plans are used, and no time need go into confirming a proof."""
        self.needs_interpreter: threading.Event = (
            parent.needs_interpreter if parent else threading.Event()
        )
        """Set while a solver works in Python, which a second thread would slow many times over."""
        self._parent = parent
        self._magnitude = 0.0
        self._proof: Literal["infeasible", "unbounded"] | None = None
        self._stopped = False
        self._lock = threading.RLock()

    @property
    def remaining(self) -> float:
        return max(0.0, self.settings.deadline - time.monotonic())

    @property
    def settled(self) -> bool:
        """Whether there is nothing left to find."""
        if not self.problem.objectives and self.best is not None:
            return True
        return self.status in ("optimal", "infeasible", "unbounded")

    @property
    def done(self) -> bool:
        """Whether to stop: settled, out of time or interrupted. Solvers ask often."""
        above = self._parent is not None and self._parent.done
        return self._stopped or above or not self.remaining or self.settled

    @property
    def status(self) -> Status:
        if self._proof:
            return self._proof
        if self.best is None:
            return "unknown"
        gap = 0.0 if self.value == self.bound else self.sign * (self.value - self.bound)
        if not self.problem.objectives or not math.isfinite(self.value):
            return "feasible"
        rounding = self.rounding
        # The size takes work to find, and is never more than the value.
        if rounding < gap <= self.settings.gap * abs(self.value) + rounding:
            # A size of nothing is a plan at its simple bound, which is a proof by itself.
            gap = min(gap - self.tolerance(self.value), self.size(self.value))
        return "optimal" if gap <= rounding else "feasible"

    @property
    def rounding(self) -> float:
        """How much of the best plan's value the language leaves in doubt."""
        return 4 * ROUNDING * self._magnitude if self._magnitude < math.inf else 0.0

    def size(self, value: float) -> float:
        """What the gap is a share of: the value, unless it is measured from a far origin.

        A millionth of a Unix time is half an hour. Such a value counts from the bound that the
        decisions' own ranges put on it, as it would if the origin were there.
        """
        if not (self.problem.objectives and FAR < abs(value) < math.inf):
            return abs(value)
        beyond = abs(value - self.problem.derive(simple_bound))
        return beyond if beyond < _NEAR_ITS_BOUND * abs(value) else abs(value)

    def tolerance(self, value: float) -> float:
        """How far from a bound a plan of this value may be, and still be optimal."""
        return self.settings.gap * self.size(value)

    @doing("a plan was being checked")
    def offer(self, point: Point) -> bool:
        """Check a plan, mended if it is a hair off, and keep the best. Says whether it passed."""
        point = {d.name: np.array(point[d.name], dtype=np.float64) for d in self.problem.decisions}
        point, verdict = checked(self.problem, point)
        if verdict.violations:
            return False
        value, magnitude = (*verdict.objectives, 0.0)[0], (*verdict.magnitudes, 0.0)[0]
        self._keep(point, value, magnitude)
        return True

    def prove_bound(self, bound: float) -> None:
        """No plan of the model as written is better than this."""
        with self._lock:
            if not self.sign * bound > self.sign * self.bound:
                return
            self.bound = bound
        self._changed()

    def prove_infeasible(self) -> None:
        self._proof = "infeasible"
        self._changed()

    def prove_unbounded(self) -> None:
        """Plans exist, and the objective has no limit."""
        self._proof = "unbounded"
        self._changed()

    def random(self, stream: int = 0) -> np.random.Generator:
        """Random numbers that follow from the seed. Each stream has numbers of its own."""
        return np.random.default_rng([self.settings.seed, stream])

    def note(self, text: str) -> None:
        """Tell the user something, in the result."""
        if text not in self.notes:
            self.notes.append(text)

    def stop(self) -> None:
        """End this search and all that were started from it."""
        self._stopped = True

    def aside(self, problem: Problem, seconds: float = math.inf, **changes: Any) -> Search:
        """A search of its own, such as of a relaxation, that ends when this one does or sooner."""
        deadline = min(self.settings.deadline, time.monotonic() + seconds)
        return Search(problem, replace(self.settings, deadline=deadline, **changes), self)

    def through(
        self, way: Reformulation, seconds: float = math.inf, *, exact: bool = True, **changes: Any
    ) -> Search:
        """A search whose plans count here, and whose proofs do if the reformulation is `exact`."""
        inner = self.aside(way.problem, seconds, **changes)
        inner.solver = self.solver
        passed_on: list[Point | None] = [None]

        def forward(search: Search) -> None:
            with search._lock:
                best, value, magnitude = search.best, search.value, search._magnitude
            if best is not None and way.problem is self.problem:
                self._keep(best, value, magnitude)
            elif best is not None and best is not passed_on[0]:
                passed_on[0] = best
                self.offer(way.restore(best))
            if exact:
                self.adopt_proofs(search)

        inner.listeners.append(forward)
        return inner

    def alias(self, seconds: float = math.inf, **changes: Any) -> Search:
        """This search as it stands, with a clock and a switch of its own."""
        inner = self.through(Reformulation.identity(self.problem), seconds, **changes)
        with self._lock:
            inner.value, inner._magnitude, inner.best = self.value, self._magnitude, self.best
            inner.bound, inner.hint = self.bound, self.hint
        return inner

    def quiet(self, seconds: float, **changes: Any) -> Search:
        """An `alias` on one thread whose plans count here, and whose proofs and notes do not."""
        inner = self.alias(seconds, exact=False, threads=1, **changes)
        inner.notes, inner.faults, inner.wants_proof = [], [], False
        return inner

    def adopt_proofs(self, other: Search) -> None:
        """Take over what was proven of a problem with the same optimum."""
        if other.status == "infeasible":
            self.prove_infeasible()
        elif other.status == "unbounded":
            self.prove_unbounded()
        else:
            self.prove_bound(other.bound)

    @contextmanager
    def interrupting(self, interrupt: Callable[[], object]) -> Iterator[None]:
        """Around a blocking call: once `done`, a thread calls `interrupt` until it returns."""
        returned = threading.Event()

        def watch() -> None:
            while not returned.wait(_POLL_SECONDS):
                if self.done:
                    interrupt()

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            returned.set()
            watcher.join()

    def _keep(self, checked: Point, value: float, magnitude: float) -> None:
        with self._lock:
            if self.best is not None and self.sign * value >= self.sign * self.value:
                return
            self.value, self._magnitude, self.best = value, magnitude, checked
        self._changed()

    def _changed(self) -> None:
        with self._lock:
            self._withdraw_false_proofs()
        for listener in self.listeners:
            listener(self)

    def _withdraw_false_proofs(self) -> None:
        if self.best is None:
            return
        if self._proof == "infeasible":
            self._proof = None
            self.faults.append("a solver said that there is no plan, but one passed the check")
        excess = self.sign * (self.bound - self.value)
        if self.problem.objectives and excess > 0:
            # A plan may lean on what the check forgives, and so pass a true bound by a little.
            leaning = 10 * CONTINUOUS_TOLERANCE * self.size(self.value)
            if excess > leaning + 25 * self.rounding > 0:
                if excess <= _AT_A_TANGENT * self.size(self.value) and _has_curves(self.problem):
                    self.note("a plan that leans on a curve's tolerance has overtaken the bound")
                else:
                    self.faults.append("a plan passed the check and beats the bound of a solver")
                self.bound = -self.sign * math.inf
            else:
                self.bound = self.value


Solve = Callable[[Search], None]


def _has_curves(problem: Problem) -> bool:
    applied = (node for node in problem.nodes if isinstance(node, Apply))
    return any(arithmetic.tolerance(n.op, n.args) == arithmetic.CURVE_TOLERANCE for n in applied)


def settle_without_solver(search: Search) -> bool:
    """Where data alone fails a constraint, or nothing is left to decide."""
    problem = search.problem
    if contradictions(problem):
        search.prove_infeasible()
    elif not any(root.decisions for root in problem.roots):
        if search.offer(problem.origin()):
            search.prove_bound(search.value)
        else:
            search.prove_infeasible()
    return search.settled
