"""The answers to what-if questions and to `diff`, as text for a terminal."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import groupby

from iotplan.runtime.core.answers import Difference
from iotplan.runtime.core.result import Result
from iotplan.runtime.output import what_if
from iotplan.runtime.output.wording import format_cell, format_table

_DIFFERENCES_SHOWN = 40
_TITLES = {"objective": "Objectives", "decision": "Decisions", "param": "Params", "value": "Values"}


def what_if_blocks(result: Result) -> Iterator[list[str]]:
    """Paragraphs, each as its lines."""
    if result.replan:
        yield [what_if.replan_in_words(result), *_difference_table(result.differences or [])]
    for worth in result.worth or ():
        first, *facts = what_if.worth_in_words(result, worth)
        yield [first, *(f"  {fact}" for fact in facts)]
    if result.ranking:
        names = [what_if.objective_heading(objective) for objective in result.objectives]
        rows = [
            [
                str(rank),
                *(format_cell(objective.value) for objective in plan.objectives),
                what_if.changes_in_words(plan.differences or []),
            ]
            for rank, plan in enumerate(result.ranking, 1)
        ]
        headings = ["plan", *names, "compared with plan 1"]
        lines = format_table([headings, *rows], [*[True] * (1 + len(names)), False])
        yield ["The plans in order; --json gives them whole:", *(f"  {line}" for line in lines)]
    if result.why_not:
        yield [what_if.why_not_in_words(result), *_difference_table(result.why_not.differences)]


def format_comparison(differences: Sequence[Difference]) -> str:
    blocks = [
        "\n".join([f"{_TITLES[kind]}:", *_difference_table(list(own))])
        for kind, own in groupby(differences, lambda difference: difference.kind)
    ]
    return ("\n\n".join(blocks) or "The plans do not differ.") + "\n"


def _difference_table(differences: Sequence[Difference]) -> list[str]:
    rows = [what_if.difference_row(each) for each in differences[:_DIFFERENCES_SHOWN]]
    lines = format_table([what_if.DIFFERENCE_HEADINGS, *rows]) if rows else []
    if len(differences) > len(rows):
        lines.append(f"... {len(differences) - len(rows):,} more; --json gives them all")
    return [f"  {line}" for line in lines]
