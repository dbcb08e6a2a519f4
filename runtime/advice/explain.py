"""`explain`: why there is no plan, or what holds the best one back."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from iotplan.runtime.advice.binding import binding
from iotplan.runtime.advice.conflict import Conflict
from iotplan.runtime.advice.oracle import ask, until_interrupted
from iotplan.runtime.core.check import Violation, check
from iotplan.runtime.core.result import Result
from iotplan.runtime.jobs.job import Job

_SHARE_FOR_SOLVING = 0.6
_SHORT_SECONDS = (1.0, 5.0)
"""The least and the most time for the conflict of a `solve`; between them, as long as that took."""


def explain(job: Job) -> Result:
    result = job.within(_SHARE_FOR_SOLVING * job.remaining).solve()
    began = time.monotonic()
    result.binding = []
    if result.status == "infeasible":
        add_conflict(result, job)
        if not result.minimal:
            result.notes.append("the conflict is proven, but not that each member is needed")
    elif result.point is not None:
        result.binding = binding(result.problem, result.point)
        with until_interrupted(job, result.notes):
            _price_constraints(result, job)
    result.seconds["explain"] = time.monotonic() - began
    return result


def add_conflict(result: Result, job: Job) -> None:
    conflict = Conflict(job, result.problem)
    with until_interrupted(job, result.notes):
        conflict.shrink()
    result.conflict, result.minimal = conflict.members, conflict.minimal


def add_short_conflict(result: Result, job: Job) -> None:
    add_conflict(result, job.within(float(np.clip(result.seconds["solve"], *_SHORT_SECONDS))))
    if not result.minimal:
        result.notes.append("`iotplan explain` takes the time to narrow the conflict down")


def _price_constraints(result: Result, job: Job) -> None:
    """Solve without each constraint. With whole decisions, one may hold the plan back and yet
    leave a little to spare, as a budget does."""
    problem = result.problem
    assert result.point is not None and result.binding is not None
    if result.status != "optimal":
        return
    objective, value = problem.objectives[0], check(problem, result.point).objectives[0]
    written = [constraint for constraint in problem.constraints if not constraint.requirement]
    for done, constraint in enumerate(written):
        others = [other for other in problem.constraints if other is not constraint]
        looser = replace(problem, constraints=others, objectives=[objective])
        seconds = min(job.remaining / (len(written) - done), 1 + 2 * result.seconds["solve"])
        search = ask(job, looser, seconds)
        reach = -objective.sign * np.inf if search.status == "unbounded" else search.value
        if objective.sign * (value - reach) > 1e-5 * abs(value):
            result.without[constraint.name] = float(objective.type.unit.from_base(reach))
            if search.best is not None and all(
                b.constraint is not constraint for b in result.binding
            ):
                broken = check(problem, search.best).violations
                result.binding += [Violation.of(constraint, v.instances) for v in broken[:1]]
