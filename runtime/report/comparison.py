"""The page of `iotplan diff`."""

from __future__ import annotations

from html import escape
from pathlib import Path

from iotplan.runtime.output.comparison import Comparison
from iotplan.runtime.output.files import write_atomically
from iotplan.runtime.output.what_if import changes_in_words
from iotplan.runtime.report.markup import Section, bullets, counted, paragraph, sections_html
from iotplan.runtime.report.payload import Payload
from iotplan.runtime.report.web import document
from iotplan.runtime.report.what_if import differences_html


def write_comparison(path: Path, title: str, found: Comparison) -> None:
    payload, changes = Payload(), changes_in_words(found.differences, "will")
    said = f"The plans differ in {counted(len(found.differences), 'value')}"
    summary = paragraph(f"{said}: {changes}." if changes else f"{said}.", "verdict")
    parts = [differences_html(found.differences, payload), bullets(found.notes)]
    sections = sections_html([Section("What changed", parts)])
    body = f"<main><header><h1>{escape(title)}</h1>{summary}</header>{sections}</main>"
    write_atomically(path, document(title, body, payload.packed()))
