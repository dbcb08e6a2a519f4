"""Grounding: a checked model and its data become a `Problem`."""

from __future__ import annotations

import traceback
from collections.abc import Iterator
from functools import partial

import numpy as np

from iotplan.compiler.evaluate.evaluator import evaluate
from iotplan.compiler.evaluate.intervals import Intervals
from iotplan.compiler.ground.doubts import doubts
from iotplan.compiler.ground.facts import facts
from iotplan.compiler.ground.frame import Owner
from iotplan.compiler.ground.grounder import Adjust, Grounder
from iotplan.compiler.ground.inputs import Inputs
from iotplan.compiler.ground.probe import Probe
from iotplan.compiler.ground.tables import still_kept
from iotplan.compiler.ground.values import as_node, published
from iotplan.compiler.ir.naming import Index
from iotplan.compiler.ir.nodes import Const
from iotplan.compiler.ir.problem import Constraint, Field, Objective, Problem
from iotplan.dsl import model
from iotplan.dsl.activity import doing
from iotplan.dsl.check.blame import blamed
from iotplan.dsl.errors import Error, Notice, raise_all

__all__ = ["Adjust", "ground"]

_MOST_ERRORS = 20
_ROWS_NAMED = 10


class _OutOfMemory(Error):
    """It ends the grounding, for each member that reads this one would fill the memory again."""


@doing("the model was being grounded")
def ground(deployment: model.Deployment, inputs: Inputs, adjust: Adjust | None = None) -> Problem:
    grounder = Grounder(inputs, adjust or (lambda _, value: value))
    members, rules = deployment.all_members, deployment.all_constraints
    notices = list(deployment.warnings)
    errors: dict[Error, model.Member | model.Table] = {}
    # The checks on inputs go first, for they say best what is wrong with a row.
    checks = [rule for rule in rules if rule.mark == "error"]
    for stage in (checks, [*deployment.order, *deployment.tables.values(), *members, *rules]):
        for thing in dict.fromkeys(stage):
            try:
                with doing(f"the model was being grounded, at `{thing.name}`"):
                    notices += _make(grounder, thing)
            except Error as error:
                errors.setdefault(error, grounder.source_of(error) or thing)
            if len(errors) == _MOST_ERRORS or any(isinstance(e, _OutOfMemory) for e in errors):
                break
        raise_all(
            [
                blamed(each, thing, deployment, lambda member: inputs.setting(member) is not None)
                for error, thing in errors.items()
                for each in error.errors
            ]
        )
        rules = [rule for rule in rules if rule not in checks]
    objectives = [_objective(grounder, objective) for objective in deployment.objectives]
    fields = {member.path: _field(grounder, member) for member in members}
    written = [_constraint(grounder, rule) for rule in [*rules, *checks] if rule.mark != "warning"]
    notices += [notice for rows in grounder.tables.values() for notice in doubts(rows)]
    warnings = [_constraint(grounder, rule) for rule in rules if rule.mark == "warning"]
    if adjust:
        grounder.requirements += [still_kept(grounder.rows(t)) for t in deployment.tables.values()]
    requirements = [requirement for owned in grounder.requirements for requirement in owned]
    return Problem(
        deployment,
        grounder.naming,
        [field.decision for field in fields.values() if field.decision and field.decision.size],
        [*filter(_can_fail, written), *_uncertain(requirements)],
        objectives,
        fields,
        {name: grounder.naming.rows[table] for name, table in deployment.tables.items()},
        notices,
        partial(facts, grounder),
        requirements,
        [] if adjust else [each for each in warnings if not isinstance(each.node, Const)],
        probe=Probe(grounder),
    )


def _make(grounder: Grounder, thing: model.Member | model.Table) -> list[Notice]:
    try:
        if isinstance(thing, model.Table):
            grounder.rows(thing)
        elif thing.role == "constraint" and thing.mark:
            return _check_input(grounder, thing)
        else:
            grounder.member(thing)
    except MemoryError as lack:
        traceback.clear_frames(lack.__traceback__)  # They hold what filled the memory.
        hint = "narrow a range, or filter on equal values or on distance"
        if isinstance(thing, model.Table) and isinstance(thing.source, model.FileSource):
            hint = "keep only the rows and columns that the model needs in its file"
        message = f"there is not enough memory for `{thing.name}`"
        raise _OutOfMemory(message, thing.place, hint) from None
    except RecursionError:
        hint = "split it into several `let`s"
        raise Error(f"`{thing.name}` is nested past the limit", thing.place, hint) from None
    return []


def _check_input(grounder: Grounder, rule: model.Member) -> list[Notice]:
    constraint = _constraint(grounder, rule)
    if not isinstance(constraint.node, Const):
        return []  # A param has been made a decision, so the check has become a constraint.
    failing = np.flatnonzero(constraint.node.values == 0).tolist()
    table = grounder.rows(rule.table) if rule.table else None

    def described(instance: int) -> str:
        label = ", ".join(f'"{key}"' for key in constraint.index.label(instance))
        row = f"{rule.table.name} {label}".strip() if rule.table else label
        data = ", ".join(facts(grounder, constraint, instance))
        return f"{row} ({data})" if row and data else row or data

    def said(details: str) -> str:
        return f"{rule.message}: {details}" if details else rule.message

    if rule.mark == "warning":
        more = [f"and {len(failing) - _ROWS_NAMED} more"] * (len(failing) > _ROWS_NAMED)
        details = "; ".join([*map(described, failing[:_ROWS_NAMED]), *more])
        return [Notice(said(details), rule.place)] if failing else []
    rows = constraint.index.keys[0] if table and not table.table.stands_for else None
    raise_all(
        [
            Error(
                said(described(instance)),
                table.place(int(rows[instance])) if table and rows is not None else rule.place,
            )
            for instance in failing[:_ROWS_NAMED]
        ]
    )
    return []


def _field(grounder: Grounder, member: model.Member) -> Field:
    defined = grounder.member(member)
    field = Field(member, defined.index, published(defined.value, member.place))
    if defined.variable:
        field.decision, field.encode = defined.variable.decision, defined.variable.encode
    return field


def _constraint(grounder: Grounder, rule: model.Member) -> Constraint:
    defined = grounder.member(rule)
    return Constraint(rule.path, rule.place, as_node(defined.value), defined.index, member=rule)


def _objective(grounder: Grounder, written: model.Objective) -> Objective:
    owner = Owner(written.name or "the objective", Index(grounder.naming, 1))
    grounder.requirements.append(owner.requirements)
    node = grounder.node(written.value, owner.frame())
    return Objective(written.name, written.sense, node, written.value.type, written.place)


def _can_fail(constraint: Constraint) -> bool:
    return not (isinstance(constraint.node, Const) and constraint.node.values.all())


def _uncertain(requirements: list[Constraint]) -> Iterator[Constraint]:
    """Those that the bounds of the decisions do not already meet."""
    known = Intervals([requirement.node for requirement in requirements])()
    for requirement in requirements:
        node = requirement.node
        if not node.decisions and not isinstance(node, Const):
            # A recurrence on data alone, which could not be judged row by row.
            if len(failing := np.flatnonzero(evaluate(node, {}) == 0)):
                name = requirement.index.spell(requirement.name, int(failing[0]))
                message = f"`{name}` is undefined: it needs that {requirement.requirement}"
                raise Error(message, requirement.place)
        elif len(uncertain := np.flatnonzero(known[node].lower == 0)):
            yield requirement.take(uncertain)
