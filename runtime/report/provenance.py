"""What made a page: the data, the settings, the version of iotplan, and the model's source.

Files go by their bare names, for the folders of the author's machine are no business of the reader.
"""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping
from datetime import datetime
from html import escape
from pathlib import Path

from pygments import highlight
from pygments.formatters import HtmlFormatter

import iotplan
from iotplan.compiler.ir.problem import Problem
from iotplan.dsl.model import Deployment, FileSource
from iotplan.runtime.core.result import Result
from iotplan.runtime.data.opening import paths_in
from iotplan.runtime.jobs.inputs import raster_params
from iotplan.runtime.jobs.job import Job, job_of
from iotplan.runtime.output.wording import in_words
from iotplan.runtime.report.markup import Section, bullets, counted, details

_LONGEST_HIGHLIGHTED = 200_000
_LONGEST_OPENED = 120
_LONGEST_SETTING = 200
_FORMAT = {"cssclass": "source", "linenos": "inline", "style": "xcode"}


def source_style() -> str:
    return "\n".join(HtmlFormatter(**_FORMAT).get_token_style_defs(".source"))


def overrides(job: Job | None) -> list[str]:
    """What was given in place of the source or on top of it, such as `range = 200m`."""
    if job is None:
        return []
    params = [f"{name} = {str(value)[:_LONGEST_SETTING]}" for name, value in job.params.items()]
    data = [f"{name} from {_origin(rows)}" for name, rows in job.data.items()]
    sources = job.deployment.sources.items()
    return (
        params
        + data
        + [f"require {text}" for name, text in sources if name.startswith("--require")]
    )


def overrides_html(job: Job | None) -> str:
    given = " ".join(f"<code>{escape(text)}</code>" for text in overrides(job))
    return f'<p class="given">Given apart from the model: {given}</p>' if given else ""


def method_section(result: Result) -> Section:
    seconds = sum(result.seconds.values())
    solved = f"{result.solver}, in {seconds:.2f} s."
    solved += " The plan was checked against the model as written." * (result.point is not None)
    facts = {
        "Model": _model_name(result.problem.deployment),
        "Data": "; ".join(_data(result.problem, job_of(result.problem))),
        **job_facts(job_of(result.problem)),
        "Solver": solved,
        **maker_facts(),
    }
    return Section("How this was made", [facts_html(facts), bullets(result.notes)])


def job_facts(job: Job | None) -> dict[str, str]:
    if job is None:
        return {}
    settings = job.settings
    parts = [f"solver {job.solver}", f"gap {100 * settings.gap:g} %"]
    parts += [counted(settings.threads, "thread"), f"seed {settings.seed}"]
    parts += [f"{name} = {value}" for name, value in settings.options.items()]
    return {"Given": "; ".join(overrides(job)), "Settings": ", ".join(parts)}


def maker_facts() -> dict[str, str]:
    now = datetime.now().astimezone()
    return {"Written": f"{now:%Y-%m-%d %H:%M %Z}, by iotplan {iotplan.__version__}"}


def facts_html(facts: Mapping[str, str]) -> str:
    pairs = (
        f"<dt>{escape(name)}</dt><dd>{escape(text)}</dd>" for name, text in facts.items() if text
    )
    return f'<dl class="facts">{"".join(pairs)}</dl>'


def source_section(deployment: Deployment, job: Job | None) -> Section:
    """Other files than the model's own are folded, even in print, until the reader opens them."""
    parts = [overrides_html(job)]
    for name, text in deployment.sources.items():
        if name.startswith("--"):
            continue  # A condition from the command line, which the page shows where it matters.
        code = highlight(text, _lexer(text), HtmlFormatter(**_FORMAT))
        own, lines = name == deployment.place.file, len(text.splitlines())
        opened = own and lines < _LONGEST_OPENED
        parts.append(details(Path(name).name, counted(lines, "line"), code, opened, printed=own))
    return Section("The model", parts)


def _lexer(text: str) -> object:
    from pygments.lexers import TextLexer, get_lexer_by_name
    from pygments.util import ClassNotFound

    try:
        return get_lexer_by_name("iot") if len(text) < _LONGEST_HIGHLIGHTED else TextLexer()
    except ClassNotFound:
        return TextLexer()


def _model_name(deployment: Deployment) -> str:
    bases = f", which extends {deployment.bases[0]}" if deployment.bases else ""
    return f"{deployment.name} in {Path(deployment.place.file).name}{bases}"


def _data(problem: Problem, job: Job | None) -> Iterator[str]:
    given = job.data if job else {}
    for name, rows in problem.tables.items():
        source = rows.table.source
        origin = given.get(name, source.paths if isinstance(source, FileSource) else None)
        if origin is not None:
            yield f"{name} from {_origin(origin)} ({counted(rows.size, 'row')}{_dated(origin)})"
    for name, member in raster_params(problem.deployment).items():
        if (origin := given.get(name, member.file and member.file.path)) is not None:
            yield f"{name} from {_origin(origin)} (a raster{_dated(origin)})"


def _origin(rows: object) -> str:
    if paths := paths_in(rows):
        return in_words([path.name for path in paths])
    return f"a {type(rows).__name__} in Python"


def _dated(origin: object) -> str:
    files = [path for path in paths_in(origin) if os.path.isfile(path)]
    if not files:
        return ""
    return (
        f", last changed {datetime.fromtimestamp(max(map(os.path.getmtime, files))):%Y-%m-%d %H:%M}"
    )
