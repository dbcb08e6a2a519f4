"""A result as text for a terminal: what was decided, with units, and long tables cut short."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from iotplan.compiler.evaluate.evaluator import evaluate
from iotplan.compiler.ir.nodes import Ints, Node
from iotplan.compiler.ir.problem import Problem
from iotplan.dsl.units import heading_for
from iotplan.runtime.core.check import Violation
from iotplan.runtime.core.listing import Listing, Series
from iotplan.runtime.core.result import Change, ObjectiveValue, Result
from iotplan.runtime.output.plan_json import conflict_of
from iotplan.runtime.output.terminal_advice import what_if_blocks
from iotplan.runtime.output.verdict import NOTHING_TO_SPARE, ROOM_TO_SPARE, gap_of, meaning
from iotplan.runtime.output.what_if import objective_heading
from iotplan.runtime.output.wording import (
    format_cell,
    format_table,
    printable,
    with_index,
    with_unit,
)

_ROWS_SHOWN = 24
_INSTANCES_SHOWN = 5


def format_result(result: Result, with_values: bool = True) -> str:
    seconds = sum(result.seconds.values())
    name, status = result.problem.deployment.name, result.status
    lines = [f"{name}: {status} ({result.solver}, {seconds:.2f} s): {meaning(result)}"]
    lines += filter(None, (format_objective(o, status) for o in result.objectives))
    blocks = ["\n".join(lines), *("\n".join(block) for block in _advice(result))]
    if not with_values or result.front:
        return "\n\n".join(filter(None, blocks)) + "\n"
    named = {objective.name for objective in result.objectives}
    scalars = [
        [name, with_unit(series.values[0], series.unit)]
        for name, series in result.values.scalars.items()
        if series.role != "param" and name not in named
    ]
    blocks.append("\n".join(format_table(scalars)))
    blocks += ["\n".join(_listing(listing)) for listing in result.values.all_listings()]
    return "\n\n".join(filter(None, blocks)) + "\n"


def format_objective(objective: ObjectiveValue, status: str) -> str:
    def amount(value: float) -> str:
        return with_unit(value, objective.unit)

    value, bound = objective.value, objective.bound
    label = f"{objective.sense} {objective.name}" if objective.name else objective.sense
    if value is None:
        return "" if bound is None or status != "unknown" else f"{label}: bound {amount(bound)}"
    text = f"{label} = {amount(value)}"
    if status == "optimal" and (bound is None or format_cell(bound) == format_cell(value)):
        return text
    if bound is None:
        return f"{text} (a better plan may exist)"
    gap = f", gap {percent}" if (percent := gap_of(objective)) else ""
    return f"{text} (bound {amount(bound)}{gap})"


def format_change(change: Change) -> str:
    name = with_index(change.name, change.index)
    verb = "raise" if change.after > change.before else "lower"
    before, after = (with_unit(v, change.unit) for v in (change.before, change.after))
    return printable(f"{verb} {name} from {before} to {after} ({100 * change.relative:.3g} %)")


def format_violations(
    problem: Problem, violations: Sequence[Violation], shown: int = _INSTANCES_SHOWN
) -> Iterator[str]:
    for violation in violations:
        needs = f" needs that {violation.requirement}" if violation.requirement else ""
        bound = f"the {violation.side} bound of " if violation.side else ""
        yield f"{violation.place}: {bound}`{violation.name}`{needs}"
        if source := violation.place.source.strip():
            yield f"  {source}"
        for instance in violation.instances[:shown].tolist():
            facts = facts_of(problem, violation, instance)
            row = violation.index.spell(violation.name, instance) if violation.index.keys else ""
            if row or facts:
                yield "    " + printable(": ".join(filter(None, [row, ", ".join(facts)])))
        if len(violation.instances) > shown:
            yield f"    and {len(violation.instances) - shown:,} more"


def facts_of(problem: Problem, violation: Violation, instance: int) -> list[str]:
    """The data that an instance of a constraint reads, or the value of a bound."""
    if violation.constraint:
        return violation.culprits.get(instance, []) + problem.facts(violation.constraint, instance)
    field = problem.fields.get(violation.name)
    if not (violation.side and field and field.decision and isinstance(field.value, Node)):
        return []
    ends = evaluate(field.value, {field.decision.name: getattr(field.decision, violation.side)})
    said = problem.naming.say(float(ends[instance]), field.member.type)
    return [f"{'at least' if violation.side == 'lower' else 'at most'} {said}"]


def _advice(result: Result) -> Iterator[list[str]]:
    problem = result.problem
    yield from what_if_blocks(result)
    if conflict := conflict_of(result):
        minimal = result.why_not.minimal if result.why_not else result.minimal
        least = ", and none can be left out" if minimal else ""
        shown = _INSTANCES_SHOWN if result.binding is None and not result.why_not else _ROWS_SHOWN
        yield [
            f"These cannot all hold{least}:",
            *format_violations(problem, conflict, shown),
        ]
    elif result.binding:
        yield [f"{NOTHING_TO_SPARE}:", *format_violations(problem, result.binding)]
    if result.limiting:
        yield [f"{ROOM_TO_SPARE}:", *format_violations(problem, result.limiting)]
    if result.without:
        unit = result.objectives[0].unit
        rows = [[f"  {n}", with_unit(v, unit)] for n, v in result.without.items()]
        yield ["Without one of these constraints, the objective would reach:", *format_table(rows)]
    if result.changes:
        title = "The least change that gives a plan:" if result.minimal else "This gives a plan:"
        yield [title, *(f"  {format_change(change)}" for change in result.changes)]
    if result.alternatives:
        lines = ["; ".join(map(format_change, changes)) for changes in result.alternatives]
        yield ["So does each of these:", *(f"  {line}" for line in lines)]
    if result.front:
        names = [objective_heading(objective) for objective in result.objectives]
        rows = [[format_cell(o.value) for o in point.objectives] for point in result.front]
        lines = format_table([names, *rows], [True] * len(names))
        size = "one plan" if len(rows) == 1 else f"{len(rows)} plans; --json gives them whole"
        yield [f"The front has {size}:", *lines]


def _listing(listing: Listing) -> list[str]:
    columns = listing.columns
    if not any(series.role in ("var", "let") for series in columns.values()):
        return []
    if listing.rows:
        ids = [*list(columns)[: listing.context], "id"]
        columns = {n: s for n, s in columns.items() if n in ids or s.role in ("var", "let")}
    rows, title = telling_rows(listing), f"{listing.name} ({listing.size:,} rows"
    title += ")" if len(rows) == listing.size else f", of which {len(rows):,} are not false or 0)"
    if not len(rows):
        return [title]
    cells = [
        [heading_for(name, s.unit), *map(format_cell, s.at(rows[:_ROWS_SHOWN]))]
        for name, s in columns.items()
    ]
    numeric = [series.type.kind in ("int", "real") for series in columns.values()]
    lines = format_table(list(zip(*cells, strict=True)), numeric)
    if len(rows) > _ROWS_SHOWN:
        lines.append(f"... {len(rows) - _ROWS_SHOWN:,} more; --json and --out give them all")
    return [title, *(f"  {line}" for line in lines)]


def telling_rows(listing: Listing) -> Ints:
    """In a long table, the rows in which something was chosen."""
    decisions = [series for series in listing.columns.values() if series.role == "var"]
    if listing.size <= _ROWS_SHOWN or not decisions or not all(map(_can_be_idle, decisions)):
        return np.arange(listing.size)
    return np.flatnonzero(np.any([series.numbers != 0 for series in decisions], axis=0))


def _can_be_idle(series: Series) -> bool:
    return series.type.kind in ("bool", "int", "real") and not series.type.unit.absolute
