"""Constraints for a reader: the rule as it is written, and the rows and data that it is about."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from html import escape
from itertools import takewhile
from pathlib import Path

from iotplan.compiler.ir.problem import Problem
from iotplan.dsl.errors import Place
from iotplan.runtime.core.check import Violation
from iotplan.runtime.output.terminal import facts_of
from iotplan.runtime.report.markup import counted

_MOST_LINES = 30


def rules_html(problem: Problem, violations: Sequence[Violation], most: int) -> str:
    """`most` limits the instances that are listed for each rule."""
    return "".join(_rule(problem, violation, most) for violation in violations)


def rule_text(problem: Problem, place: Place) -> str:
    """The line of a place, and those that continue it, which are indented further."""
    lines = problem.deployment.sources.get(place.file, "").split("\n")[place.line - 1 :]
    if not place.line or not lines:
        return place.source.strip()

    def indent(line: str) -> int:
        return len(line) - len(line.lstrip())

    rest = takewhile(lambda line: line.strip() and indent(line) > indent(lines[0]), lines[1:])
    return textwrap.dedent("\n".join([lines[0], *rest][:_MOST_LINES]))


def _rule(problem: Problem, violation: Violation, most: int) -> str:
    name = violation.name
    name = f"The {violation.side} bound of {name}" if violation.side else name
    needs = f" needs that {violation.requirement}" if violation.requirement else ""
    where = f"{Path(violation.place.file).name}, line {violation.place.line}"
    lines = []
    for instance in violation.instances[:most].tolist():
        row, facts = violation.index.label(instance), facts_of(problem, violation, instance)
        label = f"For <b>{escape(', '.join(row))}</b>" if row else ""
        lines.append(": ".join(filter(None, [label, escape(", ".join(facts))])))
    if len(violation.instances) > most:
        lines.append(f"and {counted(len(violation.instances) - most, 'more row')}")
    items = "".join(f"<li>{line}</li>" for line in lines if line)
    return (
        f'<div class="rule"><h3>{escape(name + needs)} <small>{escape(where)}</small></h3>'
        f"<pre>{escape(rule_text(problem, violation.place))}</pre>"
        f"{f'<ul>{items}</ul>' if items else ''}</div>"
    )
