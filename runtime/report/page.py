"""The page: the verdict in plain words, figures, reasons, tables and the source."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from html import escape
from pathlib import Path

from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import TextLexer, get_lexer_by_name
from pygments.util import ClassNotFound

from iotplan.runtime.advice.binding import binding
from iotplan.runtime.core.check import Violation
from iotplan.runtime.core.listing import is_shown
from iotplan.runtime.core.result import Result
from iotplan.runtime.output.terminal import facts_of, format_change
from iotplan.runtime.output.verdict import NOTHING_TO_SPARE, ROOM_TO_SPARE, verdict
from iotplan.runtime.output.wording import format_amount
from iotplan.runtime.report.canvas import with_unit
from iotplan.runtime.report.charts import charts
from iotplan.runtime.report.tables import listing_html, table_html

_HERE = Path(__file__).parent
_MOST_INSTANCES = 50
_MOST_CARDS = 8
_MOST_HIGHLIGHTED = 200_000

# The page asks for nothing from anywhere, whatever a model's texts hold.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"


def document(title: str, parts: Iterable[str]) -> str:
    style, script = ((_HERE / name).read_text(encoding="utf-8") for name in ("page.css", "page.js"))
    body = "\n".join(filter(None, parts))
    return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<link rel="icon" href="data:,"><title>{escape(title)}</title>
<style>{style}{HtmlFormatter(style="friendly").get_style_defs(".source")}</style></head>
<body><main>{body}</main><script>{script}</script></body></html>
"""


def section(title: str, *parts: str) -> str:
    return f"<section><h2>{escape(title)}</h2>{''.join(parts)}</section>" if any(parts) else ""


def result_page(result: Result) -> str:
    name = result.problem.deployment.name
    badge = f'<span class="status {result.status}">{result.status}</span>'
    parts = [
        f"<header><h1>{escape(name)} {badge}</h1>",
        f'<p class="verdict">{escape(verdict(result))}</p>{_cards(result)}</header>',
        *_advice(result),
        section("The plan", *(chart.html() for chart in charts(result))),
        section("Tables", *_tables(result, live=True)),
        _binding(result),
        section("How it was solved", _method(result)),
        section("The model", *sources(result.problem.deployment.sources)),
    ]
    return document(f"{name}: {result.status}", parts)


def notebook_html(result: Result) -> str:
    """No script and no style of its own, so that it takes the notebook's look."""
    name = escape(result.problem.deployment.name)
    said = f"<p><b>{name}: {result.status}.</b> {escape(verdict(result))}</p>"
    conflict = _violations(result, result.conflict, live=False)
    return "".join([said, conflict, *_tables(result, live=False)])


def sources(files: dict[str, str]) -> Iterator[str]:
    """By bare name: the folders of the author's machine are no business of the reader."""
    try:
        lexer = get_lexer_by_name("iot")
    except ClassNotFound:
        lexer = TextLexer()
    for number, (name, text) in enumerate(files.items()):
        own = lexer if len(text) < _MOST_HIGHLIGHTED else TextLexer()
        code = highlight(text, own, HtmlFormatter(cssclass="source", linenos="inline"))
        yield _details(Path(name).name, "", code, opened=number == 0 and text.count("\n") < 120)


def _details(title: str, remark: str, body: str, opened: bool) -> str:
    summary = f"<summary><b>{escape(title)}</b> <span>{escape(remark)}</span></summary>"
    return f"<details{' open' * opened}>{summary}{body}</details>"


def _cards(result: Result) -> str:
    named = {objective.name for objective in result.objectives}
    cards = [
        ("objective", f"{o.sense} {o.name or ''}", format_amount(o.value, o.unit))
        for o in result.objectives
        if o.value is not None
    ]
    cards += [
        ("", name, format_amount(series.values[0], series.unit))
        for name, series in result.values.scalars.items()
        if series.role != "param" and name not in named and not series.layout
    ]
    shown = "".join(
        f'<div class="{kind}"><dt>{escape(name.replace("_", " "))}</dt>'
        f"<dd>{escape(value)}</dd></div>"
        for kind, name, value in cards[:_MOST_CARDS]
    )
    return f'<dl class="cards">{shown}</dl>' if shown else ""


def _advice(result: Result) -> Iterator[str]:
    if result.conflict:
        least = ", and none of them can be left out" if result.minimal else ""
        intro = f"<p>These cannot all hold{least}.</p>"
        yield section("Why there is no plan", intro, _violations(result, result.conflict))
    repairs = [result.changes, *result.alternatives] if result.changes else []
    items = [f"<li>{escape('; '.join(map(format_change, repair)))}</li>" for repair in repairs]
    if items:
        intro = "<p>The plan below is for the first of these.</p>" * (len(items) > 1)
        yield section("What had to change", intro, f"<ol>{''.join(items)}</ol>")


def _binding(result: Result) -> str:
    if result.point is None:
        return ""
    tight = result.binding or binding(result.problem, result.point)
    shown = [each for each in tight if is_shown(each.name)]
    parts = [
        f"<p>{heading}.</p>{_violations(result, members, most=5)}"
        for heading, members in ((NOTHING_TO_SPARE, shown), (ROOM_TO_SPARE, result.limiting))
        if members
    ]
    return section("What binds", *parts)


def _violations(
    result: Result, violations: Sequence[Violation], live: bool = True, most: int = _MOST_INSTANCES
) -> str:
    rows = []
    for violation in violations:
        name = f"{violation.name} ({violation.side} bound)" if violation.side else violation.name
        where = f"{Path(violation.place.file).name}:{violation.place.line}"
        instances = violation.instances.tolist()
        if len(instances) > most:
            labels = "; ".join(", ".join(violation.index.label(i)) for i in instances[:3])
            rows.append([name, f"{len(instances):,} rows, such as {labels}", "", where])
            continue
        for instance in instances:
            facts = [*facts_of(result.problem, violation, instance), violation.requirement]
            row = ", ".join(violation.index.label(instance))
            rows.append([name, row, ", ".join(filter(None, facts)), where])
    return table_html(["constraint", "row", "data", "line"], rows, live) if rows else ""


def _tables(result: Result, live: bool) -> Iterator[str]:
    if result.front:
        names = [with_unit(f"{o.sense} {o.name or ''}", o.unit) for o in result.objectives]
        points = [[o.value for o in plan.objectives] for plan in result.front]
        yield _details("The Pareto front", "", table_html(names, points, live), opened=True)
    listings = result.values.all_listings()
    decides = {id(each): any(s.role == "var" for s in each.columns.values()) for each in listings}
    for listing in sorted(listings, key=lambda each: not decides[id(each)]):
        if listing.size and len(listing.columns) > 1:
            yield _details(listing.name, *listing_html(listing, live), opened=decides[id(listing)])
    scalars = [[n, s.values[0], s.unit, s.role] for n, s in result.values.scalars.items()]
    if scalars:
        table = table_html(["name", "value", "unit", "kind"], scalars, live)
        yield _details("Single values", "", table, opened=not listings)


def _method(result: Result) -> str:
    seconds = sum(result.seconds.values())
    checked = " The plan was then checked against the model as written." * (
        result.point is not None
    )
    notes = "".join(f"<li>{escape(note)}</li>" for note in result.notes)
    text = f"iotplan took {seconds:.2f} s, with the solver <b>{escape(result.solver)}</b>."
    return f"<p>{text}{checked}</p>" + (f"<ul>{notes}</ul>" if notes else "")
