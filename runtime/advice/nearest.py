"""Among the plans that are as good as one in hand, the one with the fewest changes.

Holding the objective at its best and minimising the changes is exact, but slow: the relaxation
knows little of the objective then. So first the objective is minimised with a small price on each
change, which is about as easy as the model itself. If that finds a plan as good, its bound proves
that no such plan has fewer changes.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

from iotplan.compiler.analysis.terms import Piece, terms
from iotplan.compiler.evaluate.evaluator import evaluate
from iotplan.compiler.evaluate.intervals import bounds
from iotplan.compiler.ir import build
from iotplan.compiler.ir.nodes import Node, Point
from iotplan.compiler.ir.problem import Objective, Problem
from iotplan.compiler.passes.tabulate import is_nonlinear
from iotplan.dsl.errors import Refusal
from iotplan.dsl.model import INT, REAL
from iotplan.runtime.advice.oracle import after
from iotplan.runtime.advice.search_tree import SearchTree
from iotplan.runtime.core.check import check
from iotplan.runtime.core.result import INTERRUPTED, NEGLIGIBLE_GAP, WITHDRAWN, Result
from iotplan.runtime.core.search import Solve
from iotplan.runtime.jobs.job import Job
from iotplan.runtime.solvers import SOLVERS
from iotplan.runtime.strategy.solve import no_worse_than

_PRICE = 1e-5
"""Of a change, as a share of the objective."""
_SHARE_FOR_PRICING = 0.6
_SHARE_FOR_CONTINUOUS = 0.1
"""Of the time that is left. Counting changes to continuous decisions is often beyond a proof."""


def count_of(changed: Node) -> Objective:
    total = build.total("sum", changed)
    return Objective("the number of changes", "minimize", total, INT, total.place)


def fewest_changes(
    job: Job, problem: Problem, count: Objective, start: Point | None, least: float = 0.0
) -> Result:
    """Whatever the objectives come to. No plan has fewer changes than `least`."""
    least = max(least, float(bounds(count.node).lower.min()))
    return _search(job.exact(), replace(problem, objectives=[count]), start, least)


def nearest(
    job: Job,
    best: Result,
    count: Objective,
    least: float = 0.0,
    earlier: Point | None = None,
    tree: SearchTree | None = None,
) -> tuple[Result, bool]:
    """A result as good as `best`, and whether none as good is proven to have fewer changes.

    `earlier` is a plan that may well be the answer, and `least` is known to be needed. `tree` is
    that of the search which gave `best`.
    """
    assert best.point is not None
    least = max(least, float(bounds(count.node).lower.min()))
    values = check(best.problem, best.point).objectives
    search = _Nearest(job.exact(), replace(best), count, values, least)
    if earlier is not None:
        search.consider(earlier)
    if count.node.continuous:
        patience = _SHARE_FOR_CONTINUOUS * job.remaining + 5 * best.seconds.get("solve", 0.0)
        search.job = search.job.within(patience)
    if not search.proven and best.is_best and _is_a_total(best.problem.objectives[-1]):
        search.by_price(tree if tree and tree.found_the_best else None)
    if not search.proven:
        search.directly()
    return search.result, search.proven


def absorb(result: Result, side: Result) -> None:
    """Take over what the user must be told of a solve that was made on the way."""
    result.out_of_time |= side.out_of_time
    told = [note for note in side.notes if note.startswith((INTERRUPTED, WITHDRAWN))]
    result.notes = list(dict.fromkeys([*result.notes, *told]))


@dataclass
class _Nearest:
    job: Job
    result: Result
    """It holds the nearest plan so far."""
    count: Objective
    values: list[float]
    least: float

    @property
    def proven(self) -> bool:
        return self._changes(self.result.point) <= self.least

    def consider(self, point: Point | None) -> None:
        """Values of a continuous objective are equal if a proof could not tell them apart."""
        if point is None or self._changes(point) >= self._changes(self.result.point):
            return
        problem = self.result.problem
        verdict = check(problem, point)
        as_good = (
            o.sign * value <= o.sign * best + self._slack(o, best)
            for o, value, best in zip(
                problem.objectives, verdict.objectives, self.values, strict=True
            )
        )
        if not verdict.violations and all(as_good):
            self.result = replace(self.result, point=point)

    def by_price(self, tree: SearchTree | None) -> None:
        last, value = self.result.problem.objectives[-1], self.values[-1]
        if not math.isfinite(value):
            return
        counted = self.count.node
        if counted.continuous and any(map(is_nonlinear, self.result.problem.nodes)):
            # A price on continuous changes would keep them from being eliminated row by row.
            counted, tree = _without_continuous(counted), None
        price = _PRICE * (abs(value) or 1.0)
        if last.node.whole:
            price = min(price, 0.5 / self._changes(self.result.point))
        cost = build.apply("mul", last.node, last.sign / price)
        total = build.apply("add", cost, counted)
        priced = Objective("_priced", "minimize", total, REAL, last.place)
        job, cost_now = (
            self.job.within(_SHARE_FOR_PRICING * self.job.remaining),
            last.sign * value / price,
        )
        gap = min(job.settings.gap, 0.7 / (abs(cost_now) + self._changes(self.result.point)))
        job = replace(job, settings=replace(job.settings, gap=gap))
        problem = replace(self._holding(-1), objectives=[priced])
        first = partial(tree.find_nearest, price) if tree else None
        found = _search(job, problem, self.result.point, first=first)
        self._take(replace(found, out_of_time=False))
        if found.bounds and math.isfinite(found.bounds[0]):
            self.least = max(self.least, math.ceil(found.bounds[0] - cost_now - 0.25))

    def directly(self) -> None:
        held = self._holding(len(self.values))
        found = fewest_changes(self.job, held, self.count, self.result.point, self.least)
        self._take(found)
        if found.status == "optimal":
            self.least = self._changes(found.point)

    def _take(self, found: Result) -> None:
        self.consider(found.point)
        absorb(self.result, found)
        self.job = after(self.job, found)

    def _holding(self, ranks: int) -> Problem:
        problem = self.result.problem
        pairs = list(zip(problem.objectives, self.values, strict=True))[:ranks]
        held = [no_worse_than(problem, *pair) for pair in pairs]
        return replace(problem, constraints=[*problem.constraints, *held])

    def _changes(self, point: Point | None) -> float:
        assert point is not None
        return float(evaluate(self.count.node, point)[0])

    def _slack(self, objective: Objective, value: float) -> float:
        if objective.node.whole or not math.isfinite(value):
            return 0.0
        return abs(value) * (NEGLIGIBLE_GAP / 1000 if objective.node.continuous else 1e-13)


def _search(
    job: Job,
    problem: Problem,
    start: Point | None,
    bound: float | None = None,
    first: Solve | None = None,
) -> Result:
    """The solver that the user chose is for the model's own objectives, and may not take this."""
    if job.solver in SOLVERS and SOLVERS[job.solver].proves:
        with suppress(Refusal):
            return job.search(problem, start, bound, first)
    return replace(job, solver="auto").search(problem, start, bound, first)


def _is_a_total(objective: Objective) -> bool:
    """Holding one decision at its best, such as a lifetime, costs a solver nothing."""
    decided = [piece for piece in terms(Piece.of(objective.node)) if piece.node.decisions]
    return sum(len(piece.instances) for piece in decided) > 1


def _without_continuous(count: Node) -> Node:
    pieces = [piece for piece in terms(Piece.of(count)) if not piece.node.continuous]
    parts = [build.gather(piece.node, piece.instances) for piece in pieces]
    return build.total("sum", build.concat([build.fill(0, 1, "int", count.place), *parts]))
