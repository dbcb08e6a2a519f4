"""The heuristic `lorawan.cover`: bounds and gateways from a cover, and settings from a game.

Where collisions do not bind, the best cover is a plan, and meets its own bound. Where they do, a
local search moves the gateways. A small model is then left to the solvers, which can prove more; a
large one would take them too much memory, so the search goes on until the time is out.
"""

from __future__ import annotations

import time

import numpy as np

from iotplan.extension import Context, Floats, Mask
from iotplan.stdlib.lorawan.cover import Answer, Cover
from iotplan.stdlib.lorawan.radios import read_radios
from iotplan.stdlib.lorawan.siting import Siting, burdens, toggled
from iotplan.stdlib.lorawan.spreading import Assignment, Spreading

_RULES = (
    *(f"devices.{name}" for name in ("served", "served_by", "_sends", "_frames", "_busy")),
    *(f"links.{name}" for name in ("serves", "received", "success", "_audible")),
    *("gateways._frames", "gateways._busy"),
)
_LINKS_FOR_THE_SOLVERS = 20_000
_TRIES_BEFORE_THE_SOLVERS = 30
_TRIES_FOR_A_LIFE = 8
_NEARLY_FITS = 1.25
_PATIENCE = 20
_SECONDS_FOR_A_NEIGHBOURHOOD = 2.0
_LAST_SECONDS = 10.0
_MUST = 1e6
"""The worth of a device that the rules install, beside the most worthy of the others."""


def plan(context: Context) -> None:
    planner = _Planner(context)
    if context.pursues("shortest_life", "maximize") and planner.cover.installed is None:
        planner.lengthen_life()
    elif planner.cover.installed is None:
        planner.serve_all()
    else:
        planner.serve_most()


class _Planner:
    def __init__(self, context: Context) -> None:
        self.context, self.radios = context, read_radios(context)
        self.cover = Cover(context, self.radios)
        self.random = np.random.default_rng(context.seed)
        self.proves = context.relies_on(*_RULES)
        self.is_large = context.size("links") > _LINKS_FOR_THE_SOLVERS
        self.best: Floats | None = None
        """The cover's solution for the best plan that was proposed."""
        self.worth = np.ones(len(self.radios.rate))

    def serve_all(self) -> None:
        """For the least cost, or any other objective that the gateways decide."""
        allowed, cover = self.radios.allowed, self.cover
        siting = self._siting(allowed)
        siting.prices = cover.program.costs[cover.used]
        first = self._solve(allowed, 0.1)
        if first.bound == np.inf:
            return
        self._grow(siting, self._used(first) if first.solution is not None else self._forced())
        if self.best is None:
            self._tighten(siting)
        if not cover.relaxation.has_objective and self.best is not None:
            return
        answer, first_round = first, True
        while not self.context.done and (first_round or not answer.finished):
            if cover.has_helpers:
                self._recombine()
            else:
                self._shrink(siting, _TRIES_BEFORE_THE_SOLVERS)
            if not answer.finished:
                answer = self._solve(allowed, 0.6 if self.context.remaining > _LAST_SECONDS else 1)
                if self._cost(answer.solution) < self._cost(self.best):
                    self._grow(siting, self._used(answer))
            first_round = False
        if self.is_large and answer.bound < np.inf:
            self._shrink(siting, np.inf)

    def serve_most(self) -> None:
        """For `coverage`: the search and the cover take turns, and each starts from the other."""
        allowed, cover = self.radios.allowed, self.cover
        assert cover.installed is not None
        self.worth = np.maximum(-cover.program.costs[cover.installed], 0)
        self.worth = self.worth / self.worth.max() if self.worth.any() else self.worth + 1
        weights = self.worth.copy()
        must = self.context.implied_limits("devices.installed")[0] > 0.5
        self.worth[must], weights[must] = _MUST, 30
        siting = self._siting(allowed, weights)
        self._explore(siting, self._forced(), _TRIES_BEFORE_THE_SOLVERS)
        answer = self._solve(allowed, 0.7)
        if answer.solution is not None:
            self._try(self._used(answer), allowed)
        if self.is_large and answer.bound < np.inf and cover.relaxation.has_objective:
            self._explore(siting, self._forced(), np.inf)

    def lengthen_life(self) -> None:
        """Bisect over the lives that settings have: a cover with no solution proves a bound."""
        radios, context = self.radios, self.context
        if (best := context.best("devices._years")) is None:
            self.serve_all()
            if (best := context.best("devices._years")) is None:
                return
        proves = self.proves and context.relies_on("shortest_life")
        lives = np.unique(radios.life[radios.allowed])
        lives = lives[lives <= np.where(radios.allowed, radios.life, 0).max(axis=1).min()]
        reached = int(np.searchsorted(lives, best.min() * (1 + 1e-9), side="right")) - 1
        possible, tries = len(lives) - 1, _TRIES_FOR_A_LIFE
        while not context.done:
            hoped = possible
            if proves:
                context.prove_bound(lives[possible])
            while reached < hoped and not context.done:
                middle = (reached + hoped + 1) // 2
                allowed = radios.allowed & (radios.life >= lives[middle])
                answer = self.cover.solve(allowed, 0.25 * context.remaining)
                if answer.bound == np.inf:
                    possible = middle - 1
                    if proves:
                        context.prove_bound(lives[possible])
                if answer.bound < np.inf and self._find(allowed, answer, tries):
                    reached = middle
                else:
                    hoped = middle - 1
            if reached >= possible or not self.is_large:
                return
            tries *= 3

    def _find(self, allowed: Mask, answer: Answer, tries: int) -> bool:
        """Any plan with these settings, from the cover's gateways or those of the best plan."""
        if answer.solution is not None and self._try(self._used(answer), allowed, any_cost=True)[0]:
            return True
        siting, best = self._siting(allowed), self.context.best("gateways.used")
        assert best is not None
        used = best > 0.5 if answer.solution is None else self._used(answer)
        for _ in range(tries):
            passed, used = self._improve(siting, used, allowed, any_cost=True)
            if passed or self.context.done:
                return passed
        return False

    def _improve(
        self, siting: Siting, used: Mask, allowed: Mask, any_cost: bool
    ) -> tuple[bool, Mask]:
        """Descend by the score, and then by the true overload. Also gives where to start next."""
        used = siting.descend(used, self._done, self.random)
        passed, assignment = self._try(used, allowed, any_cost)
        patience = _PATIENCE if 1 < assignment.overload < _NEARLY_FITS else 0
        while patience and not passed and not self.context.done:
            other = siting.nudged(used, self.random)
            passed, theirs = self._try(other, allowed, any_cost)
            patience -= 1
            if theirs.overload < assignment.overload and siting.lacking(other) <= siting.lacking(
                used
            ):
                used, assignment, patience = other, theirs, _PATIENCE
        siting.stress(~assignment.served)
        return passed, siting.shaken(used, self.random)

    def _grow(self, siting: Siting, used: Mask) -> None:
        """Add the site that helps most for its price, until the devices can be served."""
        while not self.context.done:
            passed, assignment = self._try(used, self.radios.allowed)
            if passed or assignment.served.all():
                return
            siting.most = np.inf
            gains = siting.score(used) - siting.with_one_more(used)
            if gains.max() <= 0:
                return
            used = toggled(used, (gains / np.maximum(siting.prices, 1e-6)).argmax())
            if not siting.lacking(used):
                siting.most = float(siting.prices @ used)
                used = siting.descend(used, self._done, self.random)

    def _tighten(self, siting: Siting) -> None:
        """Ask the cover for ever nearer gateways. Unlike single moves, it can keep any rule."""
        lightest = np.sort(siting.burdens, axis=0)[: self.radios.redundancy][-1]
        for most in 0.6 ** np.arange(1, 12):
            usable = (siting.burdens <= np.maximum(most, lightest)).T
            answer = self.cover.solve(
                self.radios.allowed, 0.1 * self.context.remaining, usable=usable
            )
            if answer.solution is None or self._try(self._used(answer), self.radios.allowed)[0]:
                return

    def _shrink(self, siting: Siting, tries: float) -> None:
        """Look for gateways that cost less than the best so far. A success renews the tries."""
        left, known, used = tries, None, self._forced()
        deadline = time.monotonic() + (0.2 if tries < np.inf else 1) * self.context.remaining
        while left > 0 and not self.context.done and time.monotonic() < deadline:
            if self.best is not known and self.best is not None:
                left, known, used = tries, self.best, self.best[self.cover.used] > 0.5
                siting.most = float(siting.prices @ used) - 1e-6 if siting.prices.any() else np.inf
            while siting.prices @ used > siting.most:
                most, siting.most = siting.most, np.inf
                harms = siting.with_one_less(used) - siting.score(used)
                siting.most, harms[siting.prices <= 0] = most, np.inf
                if harms.min() == np.inf:
                    break
                used = toggled(used, (harms / np.maximum(siting.prices, 1e-6)).argmin())
            used, left = self._improve(siting, used, self.radios.allowed, False)[1], left - 1

    def _recombine(self) -> None:
        """Large-neighbourhood search: the cover, on the best plan's sites and a few others.

        Under a rule such as a connected backhaul, hardly any single swap leaves a plan.
        """
        deadline, share = time.monotonic() + 0.35 * self.context.remaining, 0.2
        while self.best is not None and share < 1 and not self.context.done:
            if (left := deadline - time.monotonic()) <= 0:
                return
            sites = (self.best[self.cover.used] > 0.5) | (
                self.random.random(len(self.cover.used)) < share
            )
            seconds = min(left, _SECONDS_FOR_A_NEIGHBOURHOOD)
            answer = self.cover.solve(self.radios.allowed, seconds, sites=sites, start=self.best)
            share *= 1.15 if answer.finished else 0.7
            if self._cost(answer.solution) < self._cost(self.best):
                self._try(self._used(answer), self.radios.allowed)

    def _explore(self, siting: Siting, used: Mask, tries: float) -> None:
        """Iterated local search, from the gateways of the best plan."""
        deadline = time.monotonic() + (0.15 if tries < np.inf else 1) * self.context.remaining
        while tries > 0 and not self.context.done and time.monotonic() < deadline:
            if self.best is not None:
                used = self.best[self.cover.used] > 0.5
                for _ in range(self.random.integers(1, 4)):
                    used = siting.shaken(used, self.random)
            self._try(siting.descend(used, self._done, self.random), self.radios.allowed)
            tries -= 1

    def _try(self, used: Mask, allowed: Mask, any_cost: bool = False) -> tuple[bool, Assignment]:
        """Give the devices their settings, and propose the plan if it is the best so far."""
        spreading = Spreading(self.radios, allowed, np.flatnonzero(used))
        if self.cover.installed is None:
            assignment = spreading.serve_all(self.random)
            if not assignment.served.all():
                return False, assignment
        else:
            assignment = spreading.install(self.worth, self.random)
        solution = self.cover.complete(used, assignment.served)
        if solution is None or not (
            any_cost or self._cost(solution) < self._cost(self.best) - 1e-9
        ):
            return False, assignment
        settings = {path: each[assignment.setting] for path, each in self.radios.settings.items()}
        passed = self.context.propose({**self.cover.relaxation.values(solution), **settings})
        self.best = solution if passed else self.best
        return passed, assignment

    def _solve(self, allowed: Mask, share: float) -> Answer:
        def prove(bound: float) -> None:
            if self.proves and bound == np.inf:
                self.context.prove_infeasible()
            elif self.proves and bound > -np.inf and self.cover.relaxation.has_objective:
                self.context.prove_bound(self.cover.relaxation.bound(bound))

        return self.cover.solve(
            allowed, share * self.context.remaining, start=self.best, on_bound=prove
        )

    def _siting(self, allowed: Mask, weights: Floats | None = None) -> Siting:
        weights = np.ones(len(allowed)) if weights is None else weights
        return Siting(
            burdens(self.radios, allowed), self.radios.redundancy, weights, self.cover.rules
        )

    def _forced(self) -> Mask:
        return np.asarray(self.context.values("gateways.built") > 0.5) | (
            self.context.implied_limits("gateways.used")[0] > 0.5
        )

    def _used(self, answer: Answer) -> Mask:
        assert answer.solution is not None
        return answer.solution[self.cover.used] > 0.5

    def _cost(self, solution: Floats | None) -> float:
        return np.inf if solution is None else float(self.cover.program.costs @ solution)

    def _done(self) -> bool:
        return self.context.done
