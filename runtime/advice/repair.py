"""`repair`: the least change to some params or columns that gives a plan, and that plan."""

from __future__ import annotations

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from iotplan.compiler.ir.nodes import Floats
from iotplan.dsl.model import Member
from iotplan.runtime.advice.bisection import smaller_changes
from iotplan.runtime.advice.elastic import Attempt, least_change
from iotplan.runtime.advice.explain import add_conflict
from iotplan.runtime.advice.oracle import after, until_interrupted
from iotplan.runtime.advice.variation import Variation, can_vary, number_param
from iotplan.runtime.core.result import INTERRUPTED, Result
from iotplan.runtime.jobs.inputs import OutOfTime, members_by_path
from iotplan.runtime.jobs.job import Job
from iotplan.runtime.jobs.reads import all_read

_SHARE_FOR_FIRST_SOLVE = 0.3
_SHARE_FOR_SEARCH = 0.75
_SHARE_FOR_PROOF = 0.3
"""Of the search; bisection has the rest."""


@dataclass
class _Repair:
    variation: Variation
    attempt: Attempt
    finished: bool = False
    """Whether the search tried all that it meant to, and each trial had an answer."""

    @property
    def cost(self) -> float:
        assert self.attempt.values is not None
        return self.variation.cost(self.attempt.values)


def repair(job: Job, names: Sequence[str]) -> Result:
    members = [number_param(job.deployment, name, "varied") for name in dict.fromkeys(names)]
    began = time.monotonic()
    result = job.within(_SHARE_FOR_FIRST_SOLVE * job.remaining).solve()
    if result.point is not None or result.status == "unbounded":
        result.changes = []
        result.notes.append("the model has a plan as it stands, so nothing needs to change")
    if result.changes is not None or not result.problem.fields or INTERRUPTED in result.notes:
        return result
    repairs: list[_Repair] = []
    finished, doubtful = False, result.status != "infeasible"
    with until_interrupted(job, result.notes):
        groups = [members] if members else [[member] for member in _suspects(result, job)]
        searching = job.within(_SHARE_FOR_SEARCH * job.remaining)
        for done, group in enumerate(groups):
            own = searching.within(searching.remaining / (len(groups) - done))
            repairs.append(_Repair(Variation(own, result.problem, group), Attempt()))
            _search(repairs[-1], job)
        finished = all(each.finished for each in repairs)
    job = after(job, result)
    found = sorted((r for r in repairs if r.attempt.values is not None), key=lambda r: r.cost)
    if found:
        result = _repaired(result, found, job, alone=bool(members))
    else:
        result = _unrepaired(result, repairs, job, finished)
    if found and doubtful and not result.minimal:
        result.notes.append("it is not proven that the model has no plan as it stands")
    if not finished and INTERRUPTED not in result.notes:
        result.out_of_time = True
        result.notes.append("the time ran out before the search for a change was complete")
    result.seconds["repair"] = time.monotonic() - began - sum(result.seconds.values())
    return result


def _search(repair: _Repair, job: Job) -> None:
    """Keeps its best in `repair` as it goes."""
    variation, best = repair.variation, None
    if not len(variation.start):
        repair.finished = True
        return
    # Checking the rounded values is not to be cut short by this search's share of the time.
    unhurried = replace(variation, job=job)
    with suppress(OutOfTime):
        attempt = least_change(variation.within(_SHARE_FOR_PROOF * variation.job.remaining))
        if variation.selects_rows:
            attempt = Attempt(attempt.values)
        repair.attempt.hopeless = attempt.hopeless
        if (
            attempt.values is not None
            and (best := unhurried.presentable(attempt.values)) is not None
        ):
            repair.attempt = Attempt(best, attempt.least)
    if repair.attempt.least or repair.attempt.hopeless:
        repair.finished = True
        return
    with suppress(OutOfTime):
        for values in smaller_changes(variation):
            if repair.attempt.values is None or variation.cost(values) < repair.cost:
                repair.attempt = Attempt(values)
        repair.finished = not variation.was_hurried
    if repair.attempt.values is not None and repair.attempt.values is not best:
        with suppress(OutOfTime):
            tidy = unhurried.presentable(repair.attempt.values)
            repair.attempt = repair.attempt if tidy is None else Attempt(tidy)


def _repaired(before: Result, found: list[_Repair], job: Job, alone: bool) -> Result:
    values: list[Floats] = [r.attempt.values for r in found if r.attempt.values is not None]
    changes = [r.variation.changes(own) for r, own in zip(found, values, strict=True)]
    try:
        result = job.solve(problem=replace(found[0].variation, job=job).ground(values[0]))
    except OutOfTime:
        result = Result(before.problem, "unknown", before.solver, out_of_time=True)
    result.notes += [note for note in before.notes if note == INTERRUPTED]
    result.changes, result.alternatives = changes[0], changes[1:]
    result.minimal = alone and found[0].attempt.least
    if alone and not result.minimal:
        result.notes.append("this is the least change that was found; a smaller one may exist")
    return result


def _unrepaired(result: Result, repairs: list[_Repair], job: Job, finished: bool) -> Result:
    names = ", ".join(f"`{m.path}`" for repair in repairs for m in repair.variation.members)
    hopeless = [repair.attempt.hopeless for repair in repairs]
    if not finished:
        result.notes.append("no change has been found yet, but one may exist")
    elif not repairs:
        result.notes.append("no param that is a number takes part in the conflict")
    elif all(hopeless):
        result.notes.append(f"no change to {names} helps, up to a million times the value")
        result.notes.append("an amount was not allowed to change its sign")
    else:
        result.notes.append(f"no change to {names} was found that helps")
    if result.status == "infeasible":
        if len(hopeless) == 1 and hopeless[0]:
            result.problem = replace(hopeless[0], objectives=result.problem.objectives)
        add_conflict(result, job)
    return result


def _suspects(result: Result, job: Job) -> list[Member]:
    """The params that the conflict reads, single values before columns."""
    problem, own = result.problem, members_by_path(job.deployment)
    roots = [c.member for c in problem.constraints]
    if result.status == "infeasible":
        add_conflict(result, job.within(0.2 * job.remaining))
        roots = [(v.constraint and v.constraint.member) or own.get(v.name) for v in result.conflict]
    read = all_read([root for root in roots if root])
    suspects = [member for member in own.values() if member in read and can_vary(member)]
    return sorted(suspects, key=lambda member: member.table is not None)
