"""The Pareto front: the plans that no other beats in every objective.

Finite objectives: find the best plan by rank, demand that the next beat it in some objective, and
repeat until there is none. That is complete. Continuous ones: hold all objectives but the first to
evenly spaced levels between their best and their worst, and find the best plan at each.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from dataclasses import replace
from functools import reduce
from itertools import product

import numpy as np

from iotplan.compiler.ir import build
from iotplan.compiler.ir.arithmetic import CONTINUOUS_TOLERANCE
from iotplan.compiler.ir.nodes import Floats
from iotplan.compiler.ir.problem import Constraint, Objective, Problem
from iotplan.dsl.errors import Error
from iotplan.runtime.advice.oracle import until_interrupted
from iotplan.runtime.core.check import check
from iotplan.runtime.core.result import INTERRUPTED, Result
from iotplan.runtime.jobs.job import Job
from iotplan.runtime.strategy.solve import no_worse_than, solve

_SAMPLES = 21
_SHARE_FOR_A_POINT = 0.25


def pareto(job: Job) -> Result:
    if len(job.deployment.objectives) < 2:
        hint = "add another `minimize` or `maximize`"
        raise Error("a front needs two objectives or more", job.deployment.place, hint)
    job = replace(job, settings=replace(job.settings, gap=min(job.settings.gap, 1e-7)))
    best = job.within(_SHARE_FOR_A_POINT * job.remaining).solve()
    if best.point is None or INTERRUPTED in best.notes:
        return best
    began, front = time.monotonic(), _Front(job, best)
    with until_interrupted(job, best.notes):
        front.explore()
    plans = front.undominated()
    result = replace(best, front=plans, seconds={**best.seconds, "front": time.monotonic() - began})
    if not front.proven:
        result.status = "feasible"
        result.notes.append(
            "the front is not proven: it may lack plans, or hold some that are beaten"
        )
    elif front.sampled:
        result.notes.append("the objectives are continuous, so the front is evenly sampled")
    return result


class _Front:
    def __init__(self, job: Job, best: Result) -> None:
        self.job = job
        self.problem: Problem = best.problem
        self.objectives = best.problem.objectives
        self.plans = [replace(best, notes=[])]
        self.sampled = sum(objective.node.continuous for objective in self.objectives) > 1
        self.proven = False
        self._all_optimal = best.status == "optimal"

    def explore(self) -> None:
        for _ in self._sample() if self.sampled else self._enumerate():
            if not self.job.remaining:
                return
        self.proven = self._all_optimal

    def undominated(self) -> list[Result]:
        costs = np.array([self._costs(plan) for plan in self.plans])
        # A front that spans minutes of Unix time is not all one point.
        sizes = np.minimum(np.abs(costs).max(axis=0), 1000 * np.ptp(costs, axis=0))
        slack = 10 * CONTINUOUS_TOLERANCE * sizes * self.sampled
        kept: list[int] = []
        for number in np.lexsort(costs.T[::-1]).tolist():
            if not any((costs[other] <= costs[number] + slack).all() for other in kept):
                kept.append(number)
        return [self.plans[number] for number in kept]

    def _enumerate(self) -> Iterator[None]:
        # A continuous objective ranks first, where it never has to be strictly beaten.
        ranked = sorted(self.objectives, key=lambda objective: not objective.node.continuous)
        latest = self.plans[0] if ranked == self.objectives else self._best(ranked, [])
        demands: list[Constraint] = []
        while latest is not None:
            yield None
            values = dict(zip(self.objectives, self._values(latest), strict=True))
            # No later plan can beat it in the first objective alone.
            options = [self._better_than(objective, values[objective]) for objective in ranked[1:]]
            either = reduce(lambda a, b: build.apply("or", a, b), [o.node for o in options])
            demands = [*(demands if len(ranked) > 2 else []), replace(options[0], node=either)]
            latest = self._best(ranked, demands)

    def _sample(self) -> Iterator[None]:
        objectives = self.objectives
        for objective in objectives[1:]:
            self._best([objective, *(o for o in objectives if o is not objective)], [])
            yield None
        corners = np.array([self._values(plan) for plan in self.plans])[:, 1:]
        count = max(3, round(_SAMPLES ** (1 / (len(objectives) - 1))))
        axes = [np.linspace(axis.min(), axis.max(), count) for axis in corners.T]
        grid = list(product(*(axis[1:-1] if len(axes) == 1 else axis for axis in axes)))
        for done, levels in enumerate(grid):
            held = zip(objectives[1:], levels, strict=True)
            demands = [no_worse_than(self.problem, objective, level) for objective, level in held]
            self._best(objectives, demands, min(1.0, 2 / (len(grid) - done)))
            yield None

    def _best(
        self, ranked: list[Objective], demands: list[Constraint], share: float = _SHARE_FOR_A_POINT
    ) -> Result | None:
        constraints = [*self.problem.constraints, *demands]
        problem = replace(self.problem, constraints=constraints, objectives=ranked)
        job = self.job.within(share * self.job.remaining)
        found = solve(problem, job.solver, job.settings, on_tick=job.on_tick)
        self._all_optimal &= found.status in ("optimal", "infeasible")
        if found.point is None:
            return None
        self.plans.append(replace(found, problem=self.problem, bounds=[], notes=[]))
        return self.plans[-1]

    def _better_than(self, objective: Objective, value: float) -> Constraint:
        opposite = replace(objective, sense="maximize" if objective.sign > 0 else "minimize")
        no_better = no_worse_than(self.problem, opposite, value)
        return replace(no_better, node=build.apply("not", no_better.node))

    def _values(self, plan: Result) -> Floats:
        assert plan.point is not None
        return np.array(check(self.problem, plan.point).objectives)

    def _costs(self, plan: Result) -> Floats:
        return self._values(plan) * [objective.sign for objective in self.objectives]
