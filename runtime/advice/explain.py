"""`explain`: why there is no plan, or what holds the best one back."""

from __future__ import annotations

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from iotplan.compiler.ir.problem import Problem
from iotplan.dsl.load import WHY_NOT
from iotplan.runtime.advice.binding import binding
from iotplan.runtime.advice.conflict import Conflict
from iotplan.runtime.advice.oracle import after, ask, until_interrupted
from iotplan.runtime.advice.why_not import add_why_not, without_condition
from iotplan.runtime.advice.worth import add_worth, asked_params
from iotplan.runtime.core.check import check
from iotplan.runtime.core.result import INTERRUPTED, NEGLIGIBLE_GAP, Result
from iotplan.runtime.jobs.job import Job
from iotplan.runtime.output.stored import StoredPlan
from iotplan.runtime.output.wording import in_words

_SHARE_FOR_SOLVING = 0.6
_SHARE_BEFORE_QUESTIONS = 0.4
_SHORT_SECONDS = (3.0, 5.0)
"""The least and the most time for the conflict of a `solve`; between them, as long as that took."""


def explain(job: Job, worth: Sequence[str] = (), start: StoredPlan | None = None) -> Result:
    """If the job's deployment has a `--why-not`, or params are to be priced, it says just that."""
    asked, asks_why_not = asked_params(job.deployment, worth), WHY_NOT in job.deployment.constraints
    share = _SHARE_BEFORE_QUESTIONS if asked or asks_why_not else _SHARE_FOR_SOLVING
    # What a param is worth is a difference of optima, which a loose gap would drown.
    first = (job.exact() if asked else job).within(share * job.remaining)

    def work(demanding: Problem) -> Result:
        problem = without_condition(demanding) if asks_why_not else demanding
        result = first.search(problem, start.point(problem)[0] if start else None)
        began, rest = time.monotonic(), after(job, result)
        if result.status == "infeasible":
            result.binding = []
            add_conflict(result, rest.within(rest.remaining / (1 + bool(asked))))
            if not result.minimal:
                result.notes.append("the conflict is proven, but not that each member is needed")
        if asks_why_not:
            add_why_not(result, demanding, rest.within(rest.remaining / (1 + bool(asked))))
        if asked:
            add_worth(result, asked, after(_without_why_not(rest), result))
        if result.point is not None and not (asked or asks_why_not):
            result.binding = binding(problem, result.point)
            with until_interrupted(job, result.notes):
                if INTERRUPTED not in result.notes:
                    _price_constraints(result, job)
        result.seconds["explain"] = time.monotonic() - began
        return result

    result = job.attempt(work)
    if not (asked or asks_why_not) and result.binding is None:
        result.binding = []
    return result


def _without_why_not(job: Job) -> Job:
    constraints = {name: c for name, c in job.deployment.constraints.items() if name != WHY_NOT}
    order = [each for each in job.deployment.order if each.name != WHY_NOT]
    return replace(job, deployment=replace(job.deployment, constraints=constraints, order=order))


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
    if not problem.objectives:
        return
    if not result.bounds or not np.isfinite(result.bounds[0]):
        result.notes.append("nothing is proven of the objective, so no constraint was priced")
        return
    # Only a plan that beats the bound is known to owe its gain to the missing constraint.
    objective, bound = problem.objectives[0], result.bounds[0]
    written = [constraint for constraint in problem.constraints if not constraint.requirement]
    unsettled = []
    for done, constraint in enumerate(written):
        others = [other for other in problem.constraints if other is not constraint]
        looser = replace(problem, constraints=others, objectives=[objective])
        seconds = min(job.remaining / (len(written) - done), 1 + 2 * result.seconds["solve"])
        search = ask(job.exact(), looser, seconds, start=result.point)
        unsettled += [] if search.settled else [f"`{constraint.name}`"]
        if search.status == "unbounded":
            result.without[constraint.name] = -objective.sign * np.inf
        elif search.best is not None and objective.sign * (bound - search.value) > 0:
            verdict = check(problem, search.best)
            doubt = 2 * NEGLIGIBLE_GAP * search.size(bound) + search.rounding
            if not verdict.violations or abs(bound - search.value) <= doubt:
                continue
            result.without[constraint.name] = float(objective.type.unit.from_base(search.value))
            if all(tight.constraint is not constraint for tight in result.binding):
                result.limiting.append(verdict.violations[0])
    if unsettled:
        result.out_of_time = True
        result.notes.append(
            f"the time ran out while solving without {in_words(unsettled)}, "
            "so more may be gained there than is shown"
        )
