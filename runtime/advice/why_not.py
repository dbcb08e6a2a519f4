"""`explain --why-not`: what a condition would cost and change, or what rules it out."""

from __future__ import annotations

from dataclasses import replace

from iotplan.compiler.ir.problem import Problem
from iotplan.dsl.load import WHY_NOT
from iotplan.runtime.advice.changes import Baseline
from iotplan.runtime.advice.conflict import Conflict
from iotplan.runtime.advice.nearest import absorb, count_of, nearest
from iotplan.runtime.advice.oracle import after, until_interrupted
from iotplan.runtime.advice.search_tree import SearchTree
from iotplan.runtime.core.answers import WhyNot
from iotplan.runtime.core.check import check
from iotplan.runtime.core.result import Result
from iotplan.runtime.jobs.job import Job

_SHARE_FOR_THE_PRICE = 0.75
_SHARE_FOR_THE_NEAREST = 0.3


def without_condition(problem: Problem) -> Problem:
    """The model is grounded once, with the condition among its constraints."""
    return replace(
        problem,
        constraints=[each for each in problem.constraints if each.name != WHY_NOT],
        requirements=[each for each in problem.requirements if each.name != WHY_NOT],
    )


def add_why_not(result: Result, demanding: Problem, job: Job) -> None:
    """`result` is of the problem without the condition, and `demanding` has it."""
    answer = result.why_not = WhyNot(job.deployment.sources[f"--{WHY_NOT}"].strip(), "unknown")
    if result.status == "infeasible":
        answer.status, answer.proven = "infeasible", True
        answer.conflict, answer.minimal = result.conflict, bool(result.minimal)
        return
    if result.point is not None and not check(demanding, result.point).violations:
        answer.status, answer.other = result.status, replace(result, why_not=None)
        answer.holds_already = answer.proven = answer.nearest = True
        return
    # A condition makes no plan better, so the bound in hand still holds.
    bound = result.bounds[0] if result.bounds and demanding.objectives else None
    baseline = tree = None
    if result.point is not None:
        baseline = Baseline.of_point(result.problem, result.point)
        tree = SearchTree.of(demanding, count_of(baseline.changed()), job.solver, result.solver)
    pricing = job.within(_SHARE_FOR_THE_PRICE * job.remaining)
    other = pricing.search(demanding, result.point, bound, tree.find_best if tree else None)
    absorb(result, other)
    answer.status, job = other.status, after(job, other)
    if other.status == "infeasible":
        conflict = Conflict(job, demanding)
        with until_interrupted(job, result.notes):
            conflict.shrink()
        answer.conflict, answer.minimal, answer.proven = conflict.members, conflict.minimal, True
    elif other.point is not None:
        answer.other = other
        settled = result.is_best or result.status == "unbounded"
        answer.proven = not demanding.objectives or (settled and other.is_best)
        if baseline:
            _draw_near(answer, result, job, baseline, tree)


def _draw_near(
    answer: WhyNot, result: Result, job: Job, baseline: Baseline, tree: SearchTree | None
) -> None:
    assert answer.other is not None
    # The plan in hand fails the condition, so something must change, if only what is hidden.
    least = float(len(baseline.vars) == len(result.problem.decisions))
    job = job.within(_SHARE_FOR_THE_NEAREST * job.remaining + 5 * answer.other.seconds["solve"])
    other, answer.nearest = nearest(
        job, answer.other, count_of(baseline.changed()), least, tree=tree
    )
    assert other.point is not None
    absorb(result, other)
    answer.other, answer.differences = other, baseline.differences(other.point)
