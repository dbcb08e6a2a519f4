"""The answers of `runtime/core/answers.py` as sentences and rows, for the terminal and the page."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby

from iotplan.dsl.units import heading_for
from iotplan.runtime.core.answers import Difference, Step, WhyNot, Worth
from iotplan.runtime.core.result import ObjectiveValue, Result
from iotplan.runtime.output.verdict import objective_name
from iotplan.runtime.output.wording import capitalised, in_words, printable, with_index, with_unit

DIFFERENCE_HEADINGS = ("what", "row", "from", "to")


def difference_row(difference: Difference) -> list[str]:
    """The cells under `DIFFERENCE_HEADINGS`."""
    sides = [(difference.before, "(new)"), (difference.after, "(gone)")]
    cells = [lack if value is None else with_unit(value, difference.unit) for value, lack in sides]
    return [difference.name, printable(", ".join(difference.index)), *cells]


def changes_in_words(differences: Sequence[Difference], verb: str = "would") -> str:
    """Such as `in poles.used, p3 and p7 would replace p4`. Empty if no decision changes."""
    decided = (each for each in differences if each.kind == "decision" and not _is_idle(each))
    groups = [list(own) for _, own in groupby(decided, lambda d: d.name)]
    if len(groups) > 3:
        # Only two are told, and what is added or dropped says more than a setting does.
        groups.sort(key=lambda own: not _is_switch(own[0]))
    clauses = [_clause(own[0].name, own, verb) for own in groups]
    if len(clauses) > 3:
        clauses[2:] = [f"{len(clauses) - 2} other decisions {verb} change"]
    return printable("; ".join(clauses))


def why_not_in_words(result: Result) -> str:
    """What the condition would cost and change, or why it cannot be; and how sure that is."""
    answer = result.why_not
    assert answer is not None
    condition = f"`{printable(answer.condition)}`"
    if answer.holds_already:
        return f"This plan already meets {condition}."
    if answer.status == "infeasible":
        anyway = ", nor any without it" if result.status == "infeasible" else ""
        return f"It is proven that there is no plan with {condition}{anyway}."
    if answer.status == "unbounded":
        return f"With {condition}, the objective can still be improved without end."
    if answer.other is None:
        why = "The time ran out before it was" if result.out_of_time else "It is not"
        return f"{why} known whether there is a plan with {condition}."
    changes = changes_in_words(answer.differences)
    price = f"With {condition}, {_price(result, answer.other)}{f': {changes}' if changes else ''}."
    return f"{price} {_certainty(result, answer)}"


def worth_in_words(result: Result, worth: Worth) -> list[str]:
    """A sentence on the param as it is, and then one for each thing that is known."""
    name = printable(with_index(worth.name, worth.index))
    lines = [f"`{name}` is {with_unit(worth.value, worth.unit)}."]
    if worth.slope is not None:
        reach = ""
        if worth.holds:
            low, high = (with_unit(end, worth.unit) for end in worth.holds)
            distant = worth.holds[1] - worth.value > 100 * abs(worth.value)
            reach = f", from {low} to {'at least ' * distant}{high}"
        near = "Near this value, " if not worth.holds else ""
        lines.append(capitalised(f"{near}{_rate(result, worth, worth.slope, 'more')}{reach}."))
    if worth.slope_below is not None:
        lines.append(f"Just below it, {_rate(result, worth, -worth.slope_below, 'less')}.")
    ends = worth.searched or (worth.value, worth.value)
    for step, side, end in ((worth.above, "above", ends[1]), (worth.below, "below", ends[0])):
        if step:
            lines.append(_step(result, worth, step, side))
        elif worth.slope is None and worth.slope_below is None and end != worth.value:
            way = "Up" if side == "above" else "Down"
            found = "the outcome is the same" if worth.proven else "no change was found"
            lines.append(f"{way} to {with_unit(end, worth.unit)}, {found}.")
    if worth.out_of_time:
        lines.append("The time ran out, so this is incomplete and not proven.")
    elif worth.proven:
        lines.append("This is proven.")
    else:
        lines.append("This comes from solving at trial values, and is not proven between them.")
    return lines


def replan_in_words(result: Result) -> str:
    replan = result.replan
    assert replan is not None
    count = f"{replan.changes or 'no'} change{'s' * (replan.changes != 1)}"
    changes = changes_in_words(result.differences or [], "will") if replan.changes else ""
    sure = "No plan as good has fewer." if replan.fewest else "A plan as good may have fewer."
    made = f"This makes {count} to the stored plan{f': {changes}' if changes else ''}."
    return f"{made} {sure}" if replan.changes else made


def objective_heading(objective: ObjectiveValue) -> str:
    return heading_for(f"{objective.sense} {objective.name or ''}".strip(), objective.unit)


def _clause(name: str, own: list[Difference], verb: str) -> str:
    if own[0].index and all(True in (d.before, d.after) and _is_switch(d) for d in own):
        added, dropped = (
            in_words([_row(d) for d in own if bool(d.after) is wanted]) for wanted in (True, False)
        )
        if added and dropped:
            return f"in {name}, {added} {verb} replace {dropped}"
        return f"in {name}, {added or dropped} {verb} be {'added' if added else 'dropped'}"
    if len(own) > 1 or None in (own[0].before, own[0].after):
        return f"{name} {verb} change for {in_words([*map(_row, own)], 4) or 'the plan'}"
    (only,) = own
    spelt = with_index(name, only.index)
    before, after = (with_unit(value, only.unit) for value in (only.before, only.after))
    return f"{spelt} {verb} go from {before} to {after}"


def _is_idle(difference: Difference) -> bool:
    """A row that came or went, and in which nothing is chosen."""
    sides = (difference.before, difference.after)
    return None in sides and not any(sides)


def _is_switch(difference: Difference) -> bool:
    return isinstance(difference.before, bool) or isinstance(difference.after, bool)


def _row(difference: Difference) -> str:
    index = ", ".join(difference.index)
    return f"({index})" if "," in index else index


def _price(result: Result, other: Result) -> str:
    """By the first objective that the condition changes."""
    if not result.objectives:
        return "there is a plan"
    if result.point is None:
        first = other.objectives[0]
        return f"{objective_name(first, 0)} would be {with_unit(first.value, first.unit)}"
    for rank, (old, new) in enumerate(zip(result.objectives, other.objectives, strict=True)):
        values = [with_unit("infinite" if o.value is None else o.value, o.unit) for o in (new, old)]
        if values[0] == values[1]:
            continue
        name, instead = objective_name(old, rank), " instead of ".join(values)
        absolute = result.problem.objectives[rank].type.unit.absolute
        if old.value is None or new.value is None or absolute:
            return f"{name} would be {instead}"
        more = "more" if new.value > old.value else "less"
        return (
            f"{name} would be {with_unit(abs(new.value - old.value), old.unit)} {more} ({instead})"
        )
    return "the plan would be just as good"


def _certainty(result: Result, answer: WhyNot) -> str:
    why = "The time ran out, so it" if result.out_of_time else "It"
    if not answer.proven:
        return f"{why} is not proven that these two plans are the best."
    if result.point is None:
        return "This is proven."
    if not answer.nearest:
        return "That price is proven, but a plan as good with fewer changes may exist."
    return "This is proven, and no plan as good has fewer changes."


def _subject(result: Result) -> tuple[str, str]:
    """The name and the unit of the first objective."""
    if not result.objectives:
        return "the objective", ""
    return objective_name(result.objectives[0], 0), result.objectives[0].unit


def _rate(result: Result, worth: Worth, slope: float, way: str) -> str:
    name, unit = _subject(result)
    each = f"each {worth.unit or 'unit'} {way}"
    if not slope:
        return f"{each} leaves {name} as it is"
    return f"{each} {'raises' if slope > 0 else 'lowers'} {name} by {with_unit(abs(slope), unit)}"


def _step(result: Result, worth: Worth, step: Step, side: str) -> str:
    name, unit = _subject(result)
    where = f"{side.capitalize() if step.beyond else 'At'} {with_unit(step.at, worth.unit)}"
    if step.status == "infeasible":
        return f"{where}, there is no plan."
    if step.status == "unbounded":
        return f"{where}, {name} has no limit."
    if step.gradual:
        return f"{where}, {name} starts to change."
    if step.objective is None:
        return (
            f"{where}, there is a plan." if step.status != "unknown" else f"{where}, it is worse."
        )
    now = result.objectives[0].value
    instead = "" if now is None else f" instead of {with_unit(now, unit)}"
    return f"{where}, {name} would be {with_unit(step.objective, unit)}{instead}."
