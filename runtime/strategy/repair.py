"""Making a plan out of a near miss, such as a heuristic's proposal that breaks an added rule.

Each step reopens a few of the decisions that are to blame, keeps the rest, and has a solver lessen
the shortfall without breaking anything else. Once there is a plan, neighbourhoods are searched
for the objective, which the steps have ignored.
"""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from iotplan.compiler.analysis.blame import blame
from iotplan.compiler.evaluate.evaluator import evaluate
from iotplan.compiler.ir import build
from iotplan.compiler.ir.nodes import Floats, Mask, Point
from iotplan.compiler.ir.problem import Problem, Reformulation
from iotplan.compiler.ir.rewrite import fix
from iotplan.compiler.passes.elastic import elastic
from iotplan.runtime.core.restriction import open_part
from iotplan.runtime.core.search import Search, Solve, settle_without_solver

Opened = dict[str, Mask]
_Step = tuple[Point | None, bool]
"""A better point, if one was found, and whether the solver finished."""

# With fewer, a solver does better to take the whole problem.
_FEWEST_DECISIONS = 60
# With more, the solvers may well find no plan of their own.
_LARGE = 1000
_FIRST_SIZE, _GROWTH = 16, 3
# After so many steps without gain it gives up; one that runs out of time counts as several.
_MOST_IDLE_STEPS, _IDLE_IF_LATE = 9, 3
# Shares of the time that is left.
_SHARE, _SHARE_WITHOUT_A_PLAN = 0.15, 0.4
_SHARE_OF_A_STEP, _SHARE_TO_IMPROVE = 0.25, 0.25
_STEP_GAP = 0.01


def repair_hint(
    search: Search, solve: Solve, refine: Callable[[Point], None] | None = None
) -> None:
    """Offers a plan near `search.hint`, if that promises more than the best plan.

    `refine` is given the plan. If it finds a better one, the neighbourhoods are not searched again.
    """
    size = sum(decision.size for decision in search.problem.decisions)
    if search.hint is None or size < _FEWEST_DECISIONS or search.done:
        return
    before = search.best
    share = _SHARE_WITHOUT_A_PLAN * (2 if size >= _LARGE else 1) if before is None else _SHARE
    own = search.quiet(share * search.remaining)
    if (near := _filled_in(own, search.hint, solve)) is None or not _promises(own, near):
        return
    repair = _Repair(own, solve)
    if (plan := repair.plan_near(near)) is None:
        return
    if (repaired := search.best) is not before:
        search.note("auto repaired a plan that broke some of the rules")
    if refine and not search.done:
        refine(plan)
    if search.best is repaired and search.problem.objectives:
        repair.improve(plan, search.quiet(_SHARE_TO_IMPROVE * search.remaining))


def _filled_in(search: Search, hint: Point, solve: Solve) -> Point | None:
    """What the hint lacks is chosen to suit the standard module's own rules, if there are any."""
    problem = search.problem
    given = {
        d.name: np.clip(np.rint(hint[d.name]) if d.whole else hint[d.name], d.lower, d.upper)
        for d in problem.decisions
        if d.name in hint and len(hint[d.name]) == d.size and np.isfinite(hint[d.name]).all()
    }
    if len(given) == len(problem.decisions):
        return given
    standard = [c for c in problem.constraints if c.member and c.member.origin]
    if not given or not standard:
        return None
    way = fix(replace(problem, constraints=standard, objectives=[]), given)
    rest = search.aside(way.problem, _SHARE_OF_A_STEP * search.remaining)
    if not settle_without_solver(rest):
        solve(rest)
    return None if rest.best is None else way.restore(rest.best)


def _promises(search: Search, near: Point) -> bool:
    if search.best is None:
        return True
    value = evaluate(search.problem.objectives[0].node, near)[0]
    return bool(search.sign * value < search.sign * search.value)


@dataclass
class _Kind:
    """Some instances of the decisions that are to blame, and what becomes of all other decisions.

    Those often just follow, as the traffic on a link follows from the choice of parents. It is then
    far quicker to settle them afterwards than together with the rest.
    """

    others: Literal["kept", "afterwards", "together"]
    size: int = _FIRST_SIZE


class _Repair:
    def __init__(self, search: Search, solve: Solve) -> None:
        self._search, self._solve = search, solve
        self._random = search.random()
        self._used: list[Opened] = []

    def plan_near(self, near: Point) -> Point | None:
        search, idle = self._search, 0
        kinds = deque([_Kind("kept"), _Kind("afterwards"), _Kind("together")])
        while not search.offer(near):
            eased = elastic(search.problem, near)
            if eased is None or search.done or idle >= _MOST_IDLE_STEPS:
                return None
            kind, ranks = kinds[0], blame(eased.objectives[0].node, near, self._random)
            blamed = sum(int(np.isfinite(own).sum()) for own in ranks.values())
            opened = self._first(ranks, kind.size if idle else min(kind.size, blamed))
            others = {name: np.full(len(v), True) for name, v in near.items() if name not in ranks}
            allowed, began = _SHARE_OF_A_STEP * search.remaining, time.monotonic()
            if kind.others == "afterwards" and others:
                nearer, finished = self._in_two_steps(eased, near, opened, others)
            else:
                opened |= others if kind.others == "together" else {}
                nearer, finished = self._step(eased, near, opened)
            if nearer is not None:
                near, idle = nearer, 0
                self._used.append(opened | (others if kind.others == "afterwards" else {}))
            elif finished and len(opened) == len(near) and all(map(np.all, opened.values())):
                return None
            else:
                idle += 1 if finished else _IDLE_IF_LATE
                kinds.rotate(-1 if finished else 0)
            if not finished:
                kind.size = max(kind.size // _GROWTH, 2)
            elif nearer is None or time.monotonic() - began < allowed / _GROWTH:
                kind.size = min(_GROWTH * kind.size, sum(map(len, near.values())))
        return near

    def _first(self, ranks: dict[str, Floats], size: int) -> Opened:
        """Once all that are to blame are open, their fellows follow at random, to make way."""
        every = np.concatenate([np.zeros(0), *ranks.values()])
        first = np.zeros(len(every), dtype=np.bool_)
        first[np.lexsort((self._random.random(len(every)), every))[:size]] = True
        ends = np.cumsum([len(own) for own in ranks.values()], dtype=np.int64)
        return dict(zip(ranks, np.split(first, ends[:-1]), strict=False))

    def _in_two_steps(self, eased: Problem, near: Point, opened: Opened, others: Opened) -> _Step:
        own = [c for c in eased.constraints if not {d.name for d in c.node.decisions} & {*others}]
        led, finished = self._step(replace(eased, constraints=own), near, opened)
        return led and self._step(eased, led, others, ties=True)[0], finished

    def _step(self, eased: Problem, near: Point, opened: Opened, *, ties: bool = False) -> _Step:
        search, made = self._search, _kept(near, opened)
        way = fix(eased, made)
        inner = search.aside(way.problem, _SHARE_OF_A_STEP * search.remaining, gap=_STEP_GAP)
        inner.prove_bound(0.0)
        return self._solved(inner, way, open_part(near, made), ties)

    def improve(self, plan: Point, search: Search) -> None:
        """The neighbourhoods of the repair, and then those that are to blame for the objective."""
        goal, size, idle = search.problem.objectives[0], _FIRST_SIZE, 0
        for number, opened in enumerate(self._used):
            plan = self._better(plan, opened, search, 1 / (len(self._used) - number + 1))[0] or plan
        cost, total = build.apply("mul", goal.node, goal.sign), sum(map(len, plan.values()))
        while not search.done and idle < _MOST_IDLE_STEPS and size < total:
            opened = self._first(blame(cost, plan, self._random), size)
            better, finished = self._better(plan, opened, search, _SHARE_OF_A_STEP)
            plan, idle = (better, 0) if better else (plan, idle + _IDLE_IF_LATE)
            size = max(size // 2, 2) if not finished else size if better else size * 3 // 2

    def _better(self, plan: Point, opened: Opened, search: Search, share: float) -> _Step:
        if search.done:
            return None, False
        way = fix(search.problem, made := _kept(plan, opened))
        inner = search.through(way, share * search.remaining, exact=False)
        return self._solved(inner, way, open_part(plan, made))

    def _solved(self, inner: Search, way: Reformulation, start: Point, ties: bool = False) -> _Step:
        inner.offer(start)
        before = None if ties else inner.best
        if not settle_without_solver(inner):
            self._solve(inner)
        found = None if inner.best is None or inner.best is before else way.restore(inner.best)
        return found, inner.settled


def _kept(point: Point, opened: Opened) -> Point:
    return {name: np.where(opened.get(name, False), np.nan, point[name]) for name in point}
