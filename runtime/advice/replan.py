"""`solve --from`: the best plan for a network that exists, with as few changes to it as can be."""

from __future__ import annotations

import re
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from numbers import Integral

import numpy as np

from iotplan.compiler.evaluate.evaluator import evaluate
from iotplan.compiler.evaluate.exactness import require_exact_plan
from iotplan.compiler.ir import build
from iotplan.compiler.ir.nodes import Point
from iotplan.compiler.ir.problem import Constraint, Objective, Problem
from iotplan.compiler.ir.rewrite import fix
from iotplan.dsl.errors import Error, Place, did_you_mean
from iotplan.dsl.model import Deployment
from iotplan.runtime.advice.changes import Baseline, Earlier
from iotplan.runtime.advice.nearest import absorb, count_of, fewest_changes, nearest
from iotplan.runtime.advice.oracle import after
from iotplan.runtime.advice.search_tree import SearchTree
from iotplan.runtime.core.answers import Replan
from iotplan.runtime.core.check import contradictions
from iotplan.runtime.core.mend import checked
from iotplan.runtime.core.restriction import open_part
from iotplan.runtime.core.result import ONLY_A_HINT, Result
from iotplan.runtime.jobs.job import Job
from iotplan.runtime.output.comparison import FlatPlan, is_same_model, renumbering_note
from iotplan.runtime.output.roles import members_in_role
from iotplan.runtime.output.stored import StoredPlan
from iotplan.runtime.output.wording import in_words
from iotplan.runtime.strategy.solve import no_worse_than

LEAST = "least"

_SHARE_OF_FIRST_RANK = 0.75

_Solve = Callable[[Problem, Objective, Point], tuple[Result, bool]]


def replan(
    job: Job,
    stored: StoredPlan,
    max_changes: int | str | None,
    changes_in: Sequence[str],
    keep: Sequence[str],
) -> Result:
    most, deployment = _most_changes(max_changes), job.deployment
    counted = _decisions(deployment, changes_in, "counted") or None
    kept = _decisions(deployment, keep, "kept")
    flat = FlatPlan(stored)
    notes = _check_model(deployment, flat)

    def work(problem: Problem) -> Result:
        began, baseline = time.monotonic(), Baseline.of_stored(problem, stored)
        notes.extend(_check_rows(baseline, flat))
        count = count_of(baseline.changed(counted))
        demands = [_keeping(baseline.vars[name]) for name in kept]
        if isinstance(most, int):
            demands.append(_within(problem, count, most))
        limited = replace(problem, constraints=[*problem.constraints, *demands])
        made = {name: baseline.vars[name].values for name in kept}
        start = _start(baseline, stored)
        solve = partial(_solve, job, most == LEAST, stored.content.get("solver"))
        result, fewest = _solve_rest(job, solve, limited, made, count, start)
        whole = {name: made[name] for name in kept if baseline.vars[name].decision.whole}
        if result.status == "infeasible" and len(whole) < len(made):
            # It may be only the last digits of the stored values that break a constraint.
            result, fewest = _solve_rest(job, solve, limited, whole, count, start)
        if result.point is not None:
            result.notes += [] if fewest else ["it is not proven that no plan has fewer changes"]
            result.differences = baseline.differences(result.point)
            result.replan = Replan(int(evaluate(count.node, result.point)[0]), fewest)
        result.among = _among(most, kept, result.status)
        result.notes, result.seconds = [*notes, *result.notes], {"solve": time.monotonic() - began}
        return result

    return job.attempt(work)


def _solve_rest(
    job: Job, solve: _Solve, problem: Problem, made: Point, count: Objective, start: Point
) -> tuple[Result, bool]:
    """With the kept decisions as data, which leaves a smaller model and often a simpler one."""
    if not made or "." in job.solver or contradictions(problem):
        return solve(problem, count, start)
    way = fix(replace(problem, objectives=[count, *problem.objectives]), made)
    count, *objectives = way.problem.objectives
    # The heuristics of a standard deployment know its decisions only whole.
    plain = replace(problem.deployment, bases=(), nested={})
    fields = {
        name: var for name, var in problem.fields.items() if var.decision and name not in made
    }
    rest = replace(way.problem, deployment=plain, objectives=objectives, fields=fields)
    result, fewest = solve(rest, count, open_part(start, made))
    point = None if result.point is None else way.restore(result.point)
    if point is not None:
        point, verdict = checked(problem, point)
        assert not verdict.violations, "a plan for the rest is one for the whole"
        require_exact_plan(problem, point)
    return replace(result, problem=problem, point=point, conflict=[]), fewest


def _solve(
    job: Job,
    changes_first: bool,
    earlier_solver: object,
    problem: Problem,
    count: Objective,
    start: Point,
) -> tuple[Result, bool]:
    """The result, and whether no plan as good is proven to have fewer changes."""
    first = job.within(_SHARE_OF_FIRST_RANK * job.remaining)
    if changes_first or not problem.objectives:
        closest = fewest_changes(first if problem.objectives else job, problem, count, start)
        fewest, start = closest.status == "optimal", closest.point or start
        result = replace(closest, problem=problem, bounds=[], gap=job.settings.gap)
        if closest.point is not None and problem.objectives:
            held = _within(problem, count, int(evaluate(count.node, start)[0]))
            within = replace(problem, constraints=[*problem.constraints, held])
            result = replace(after(job, closest).search(within, start), problem=problem)
            absorb(result, closest)
        if result.status == "optimal" and not (fewest and problem.objectives):
            result.status = "feasible"
    else:
        tree = SearchTree.of(problem, count, job.solver, earlier_solver)
        result, fewest = first.search(problem, start, first=tree.find_best if tree else None), False
        if result.point is not None:
            result, fewest = nearest(
                after(job, result), result, count, earlier=_whole(problem, start), tree=tree
            )
    result.notes = [note for note in result.notes if note != ONLY_A_HINT]
    return result, fewest


def _whole(problem: Problem, start: Point) -> Point | None:
    """The stored plan, mended if it is a hair off; None if it leaves something open."""
    if any(d.name not in start or np.isnan(start[d.name]).any() for d in problem.decisions):
        return None
    return checked(problem, start)[0]


def _start(baseline: Baseline, stored: StoredPlan) -> Point:
    """The stored plan, as far as it goes. Its hidden decisions are stored by position, so they are
    of use only if the whole plan still passes."""
    problem = baseline.problem
    shown = {name: each.values for name, each in baseline.vars.items() if each.decision.size}
    if len(shown) == len(problem.decisions):
        return shown
    whole = {**stored.point(problem)[0], **shown}
    return shown if checked(problem, whole)[1].violations else whole


def _keeping(earlier: Earlier) -> Constraint:
    name = earlier.var.member.path
    place = Place("--keep", 1, source=name)
    if not earlier.decision.size:
        return Constraint(name, place, build.fill(1, 0, "bool", place), earlier.var.index)
    same = build.apply("not", earlier.changed())
    return Constraint(name, place, same, earlier.var.index, "it keeps its stored value")


def _within(problem: Problem, count: Objective, most: int) -> Constraint:
    place = Place("--max-changes", 1, source=str(most))
    return replace(no_worse_than(problem, count, most), name="max-changes", place=place)


def _among(most: int | str | None, kept: list[str], status: str) -> str:
    clauses = [f"with {in_words(kept, 3)} kept"] if kept else []
    if isinstance(most, int):
        clauses.append(f"within {most} change{'s' * (most != 1)}")
    elif most and status != "infeasible":
        clauses.append("with the fewest changes")
    return " and ".join(clauses)


def _most_changes(given: int | str | None) -> int | str | None:
    if given is None or given == LEAST:
        return given
    if not isinstance(given, bool) and isinstance(given, Integral | str) and str(given).isdecimal():
        return min(int(given), 10**12)
    raise Error(f"the most changes cannot be {given}", hint=f"give 0 or more, or `{LEAST}`")


def _decisions(deployment: Deployment, names: Sequence[str], verb: str) -> list[str]:
    """The name of a table or of a nested deployment stands for all the decisions in it."""
    known, found = members_in_role(deployment, "var"), []
    for name in names:
        if not (own := [path for path in known if f"{path}.".startswith(f"{name}.")]):
            close = [path for path in known if path.endswith(f".{name}")]
            hint = (
                f"did you mean `{close[0]}`?"
                if close
                else did_you_mean(str(name), known, "decisions")
            )
            raise Error(f"there is no decision `{name}` to be {verb}", hint=hint)
        found += own
    return list(dict.fromkeys(found))


def _check_model(deployment: Deployment, plan: FlatPlan) -> list[str]:
    ours = members_in_role(deployment, "var")
    theirs = plan.listed("decisions")
    if theirs is None:
        theirs = [*plan.columns, *plan.tables]
    declared = re.compile(rf"\bdeployment\s+{re.escape(plan.name)}\b")
    related = not plan.name or any(map(declared.search, deployment.sources.values()))
    if not is_same_model(ours, theirs, related):
        lacking = in_words([f"`{name}`" for name in ours if name not in theirs], 3)
        message = (
            f"this plan is from another model, `{plan.name}`"
            + f": it has no {lacking}" * bool(lacking)
        )
        raise Error(
            message,
            plan.place,
            f"give a plan of `{deployment.name}`, or of a model that it extends",
        )
    return [] if related else [f"the stored plan is of `{plan.name}`, which has the same decisions"]


def _check_rows(baseline: Baseline, plan: FlatPlan) -> list[str]:
    # These have values on both sides, under ids or indices.
    both = [e for e in baseline.vars.values() if len(e.absent) and (e.gone or not e.absent.all())]
    strangers = [each.var.member.path for each in both if each.absent.all()]
    if strangers and len(strangers) == sum(bool(each.var.index.keys) for each in both):
        earlier = baseline.vars[strangers[0]]
        theirs, ours = ", ".join(next(iter(earlier.gone))), ", ".join(earlier.var.index.label(0))
        example = f'`{strangers[0]}` has "{theirs}" here, and "{ours}" there'
        message = f"no id in this plan matches the data: {example}"
        raise Error(message, plan.place, "rows are matched by id, so keep the ids in the data")
    notes = [
        f"warning: no row of `{name}` in the stored plan matches the data" for name in strangers
    ]
    for name, rows in baseline.problem.tables.items():
        if (
            rows.numbered()
            and (before := plan.count_rows(name)) is not None
            and before != rows.size
        ):
            notes.append(renumbering_note(name, before, rows.size))
    return notes
