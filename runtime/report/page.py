"""The page of a result: the verdict first, then the advice, the plan, and what made it."""

from __future__ import annotations

from html import escape

from iotplan.runtime.core.result import Result
from iotplan.runtime.jobs.job import job_of
from iotplan.runtime.output.verdict import verdict
from iotplan.runtime.output.what_if import replan_in_words
from iotplan.runtime.output.wording import format_amount
from iotplan.runtime.report import advice, provenance, what_if
from iotplan.runtime.report.choices import Choice, choices_of, choices_section
from iotplan.runtime.report.markup import (
    Section,
    cards_html,
    counted,
    navigation,
    paragraph,
    sections_html,
)
from iotplan.runtime.report.payload import Payload
from iotplan.runtime.report.plan import PlanPage
from iotplan.runtime.report.tables import MOST_ROWS_IN_USE
from iotplan.runtime.report.web import document

_MOST_CARDS = 10


def result_page(result: Result) -> str:
    payload, choices = Payload(), choices_of(result)
    several = len(choices) > 1 or bool(result.front)
    before = [
        what_if.why_not_section(result),
        what_if.worth_section(result, payload),
        advice.conflict_section(result),
        advice.repair_section(result),
        choices_section(result, choices, payload),
    ]
    cards, plans = zip(*(_plan(choice, payload) for choice in choices), strict=True)
    after = [
        provenance.method_section(result),
        provenance.source_section(result.problem.deployment, job_of(result.problem)),
    ]
    name = result.problem.deployment.name
    header = [
        f'<h1>{escape(name)} <span class="status {result.status}">{result.status}</span></h1>',
        paragraph(_verdict(result, several), "verdict"),
        paragraph(replan_in_words(result), "verdict") if result.replan else "",
        provenance.overrides_html(job_of(result.problem)),
        "" if several else cards[0],
        navigation([*before, *plans[0], *after]),
    ]
    shown = [
        sections_html(
            [Section(choice.label, [own or paragraph("There is no plan.")] * several), *plan]
        )
        for choice, own, plan in zip(choices, cards, plans, strict=True)
    ]
    body = [
        f"<main><header>{''.join(header)}</header>",
        sections_html(before),
        f'<div id="plan">{shown[0]}</div>',
        f"{sections_html(after)}</main>",
        *(f'<template data-plan="{n}">{plan}</template>' for n, plan in enumerate(shown * several)),
    ]
    title = f"{name}: {result.status}"
    return document(title, "\n".join(body), payload.packed(), provenance.source_style())


def _plan(choice: Choice, payload: Payload) -> tuple[str, list[Section]]:
    """Its cards and its sections. What binds comes first if that was the question."""
    result, page = choice.result, PlanPage(choice.result, choice.differences)
    sections = page.sections(payload)
    if choice.differences is not None:
        intro = paragraph(f"Against {choice.reference}.", "note")
        table = what_if.differences_html(choice.differences, payload)
        sections.insert(1, Section("What changed", [intro, table]))
    sections.insert(0 if result.binding else len(sections), advice.binding_section(result))
    return cards_html(_cards(page)[:_MOST_CARDS]) if page.has_plan else "", sections


def _verdict(result: Result, several: bool) -> str:
    """Where the page has several plans, it says which one it speaks of."""
    if not result.front:
        said, which = verdict(result), "Plan 1" if result.ranking else "Without the condition"
        return f"{which}: {said[0].lower()}{said[1:]}" if several else said
    plans = counted(len(result.front), "plan")
    found = f"The front has {plans}, and each meets every constraint."
    if result.status == "optimal":
        return f"{found} It is proven that no plan beats one of them in every objective."
    return f"{found} It is not proven: it may lack plans, or hold some that another would beat."


def _cards(page: PlanPage) -> list[tuple[str, str, str]]:
    """The objectives, how many devices are in use, and the single values that the plan gives."""
    result = page.result
    cards = [
        ("objective", f"{o.sense} {o.name or ''}", format_amount(o.value, o.unit))
        for o in result.objectives
        if o.value is not None
    ]
    for sheet in page.sheets:
        rows, table = sheet.listing.rows, sheet.page
        counts = rows and rows.table.keyword == "device" and table.mattering.startswith("in use")
        if counts and table.used is not None and table.used.sum() < MOST_ROWS_IN_USE:
            cards.append(("", f"{table.name} in use", f"{table.used.sum():,} of {table.size:,}"))
    named = {objective.name for objective in result.objectives}
    return cards + [
        ("", name, format_amount(series.values[0], series.unit))
        for name, series in result.values.scalars.items()
        if series.role != "param" and name not in named and not series.layout
    ]
