"""`solve --alternatives`: the best plans that differ in their discrete decisions.

Find the best plan, demand that the next differ from it in some instance, and repeat. No plan is
better than the one before it, which gives each search a bound to start from.
"""

from __future__ import annotations

import time
from dataclasses import replace
from numbers import Integral

from iotplan.compiler.ir import build
from iotplan.compiler.ir.naming import Index
from iotplan.compiler.ir.problem import Constraint
from iotplan.dsl.errors import Error
from iotplan.runtime.advice.changes import Baseline
from iotplan.runtime.advice.nearest import absorb
from iotplan.runtime.core.check import check
from iotplan.runtime.core.result import INTERRUPTED, Result
from iotplan.runtime.jobs.job import Job
from iotplan.runtime.output.stored import StoredPlan


def alternatives(job: Job, wanted: int, start: StoredPlan | None = None) -> Result:
    if isinstance(wanted, bool) or not isinstance(wanted, Integral) or wanted < 1:
        raise Error(f"there cannot be {wanted} alternatives", hint="give 1 or more")
    best = _share(job, wanted).solve(start)
    if best.point is None:
        return replace(best, ranking=[])
    began, problem = time.monotonic(), best.problem
    result, plans, demands = replace(best), [best], list[Constraint]()
    proven, latest = _is_settled(best), best
    while len(plans) < wanted and job.remaining and INTERRUPTED not in result.notes:
        demands.append(_unlike(latest))
        rest = replace(problem, constraints=[*problem.constraints, *demands])
        bound = latest.bounds[0] if latest.bounds and problem.objectives else None
        found = _share(job, wanted - len(plans)).search(rest, latest.point, bound)
        absorb(result, found)
        proven &= _is_settled(found)
        if found.point is None:
            exhausted = found.status == "infeasible"
            break
        plans.append(latest := replace(found, problem=problem, notes=[]))
    else:
        exhausted, proven = False, proven and len(plans) == wanted
        result.out_of_time |= len(plans) < wanted and not job.remaining
    ranking = _ranked(plans)
    result = replace(result, point=ranking[0].point, ranking=ranking)
    result.seconds = {**best.seconds, "alternatives": time.monotonic() - began}
    if exhausted:
        result.notes.append("there is no further plan that differs in its discrete decisions")
    if not proven:
        result.status = "feasible"
        why = "the time ran out, so " if result.out_of_time else ""
        result.notes.append(f"{why}it is not proven that these are the {wanted} best plans")
    return result


def _share(job: Job, searches: int) -> Job:
    """Twice an equal share, since most searches end early."""
    return job.within(job.remaining * min(1.0, 2 / (searches + 1)))


def _is_settled(result: Result) -> bool:
    any_will_do = result.point is not None and not result.problem.objectives
    return any_will_do or result.status in ("optimal", "infeasible")


def _unlike(plan: Result) -> Constraint:
    assert plan.point is not None
    baseline = Baseline.of_point(plan.problem, plan.point)
    discrete = [name for name, each in baseline.vars.items() if each.decision.whole]
    differs = build.total("any", baseline.changed(discrete))
    return Constraint("another plan", differs.place, differs, Index(plan.problem.naming, 1))


def _ranked(plans: list[Result]) -> list[Result]:
    """A search that was cut short may be beaten by a later one."""

    def costs(plan: Result) -> list[float]:
        assert plan.point is not None
        values = check(plan.problem, plan.point).objectives
        return [o.sign * value for o, value in zip(plan.problem.objectives, values, strict=True)]

    first, *others = sorted(plans, key=costs)
    assert first.point is not None
    baseline = Baseline.of_point(first.problem, first.point)
    among = "apart from those before it"
    return [
        replace(first, differences=[], notes=[]),
        *(replace(p, differences=baseline.differences(p.point or {}), among=among) for p in others),
    ]
