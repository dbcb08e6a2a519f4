"""The sections that give advice: why there is no plan, what would give one, and what binds."""

from __future__ import annotations

import time
from contextlib import suppress
from dataclasses import replace

from iotplan.compiler.ir.problem import Problem
from iotplan.dsl.errors import Error
from iotplan.runtime.advice.binding import binding
from iotplan.runtime.advice.repair import repair
from iotplan.runtime.core.check import Violation
from iotplan.runtime.core.listing import is_shown
from iotplan.runtime.core.result import Change, Result
from iotplan.runtime.jobs.job import job_of
from iotplan.runtime.output.terminal import format_change
from iotplan.runtime.output.verdict import NOTHING_TO_SPARE, ROOM_TO_SPARE
from iotplan.runtime.output.wording import capitalised, format_amount, in_words
from iotplan.runtime.report.markup import Section, bullets, details, paragraph, plain_table
from iotplan.runtime.report.rules import rules_html

_INSTANCES_OF_A_CONFLICT = 50
_INSTANCES_THAT_BIND = 5
_CHANGES_NAMED = 12
_SECONDS_FOR_A_REMEDY = 5.0


def conflict_html(problem: Problem, conflict: list[Violation], minimal: bool | None) -> str:
    least = ", and none of them can be left out" if minimal else ""
    rules = rules_html(problem, conflict, _INSTANCES_OF_A_CONFLICT)
    return rules and paragraph(f"These cannot all hold{least}.") + rules


def conflict_section(result: Result) -> Section:
    remedy = _remedy(result) if result.status == "infeasible" else ""
    conflict = conflict_html(result.problem, result.conflict, result.minimal)
    return Section("Why there is no plan", [conflict, remedy])


def repair_section(result: Result) -> Section:
    repairs = _repairs(result)
    intro = "The model as it was given has no plan. The plan below is for "
    intro += "the first of these changes." if len(repairs) > 1 else "this change."
    return Section(
        "What had to change", [paragraph(intro), bullets(repairs, "ol")] if repairs else []
    )


def binding_section(result: Result) -> Section:
    """It is open if the user asked for an explanation, and else folded."""
    if result.point is None:
        return Section("What binds", [])
    tight = result.binding or binding(result.problem, result.point)
    shown = [each for each in tight if is_shown(each.name)]
    parts = [_without(result)]
    for heading, members in ((NOTHING_TO_SPARE, shown), (ROOM_TO_SPARE, result.limiting)):
        if members:
            names = in_words(list(dict.fromkeys(each.name for each in members)))
            rules = rules_html(result.problem, members, _INSTANCES_THAT_BIND)
            parts.append(details(heading, names, rules, opened=result.binding is not None))
    return Section("What binds", parts)


def _without(result: Result) -> str:
    if not result.without:
        return ""
    objective = result.objectives[0]
    rows = [[name, format_amount(value, objective.unit)] for name, value in result.without.items()]
    now = format_amount(objective.value, objective.unit)
    heading = f"{objective.name or 'the objective'}, now {now}, would reach"
    return plain_table(["without the constraint", heading], rows)


def _repairs(result: Result) -> list[str]:
    return [_spelled(changes) for changes in ([result.changes, *result.alternatives]) if changes]


def _spelled(changes: list[Change]) -> str:
    text = in_words([format_change(change) for change in changes], _CHANGES_NAMED)
    return f"{capitalised(text)}."


def _remedy(result: Result) -> str:
    """A short `repair`, unless the result comes from one, whose notes say why it found none."""
    found: list[str] = []
    # With a question such as `--why-not`, the job is about more than the model as it stands.
    is_plain = not (result.among or result.why_not or "repair" in result.seconds)
    if is_plain and (job := job_of(result.problem)):
        settings = replace(job.settings, deadline=time.monotonic() + _SECONDS_FOR_A_REMEDY)
        with suppress(Error):
            found = _repairs(repair(replace(job, settings=settings, on_tick=None), []))
    if found:
        parts = [
            paragraph("Each of these alone gives a plan:" if found[1:] else "This gives a plan:")
        ]
        parts += [bullets(found), paragraph("`iotplan repair` finds the plan that goes with it.")]
    else:
        parts = [
            paragraph(
                "Drop or loosen one of the rules above, or change the data that it reads. "
                "`iotplan repair --vary NAME` looks for the least change to a param."
            )
        ]
    return f'<div class="remedy"><h3>What would help</h3>{"".join(parts)}</div>'
