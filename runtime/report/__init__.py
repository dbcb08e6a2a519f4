"""A result as a page and as figures, drawn from the structure of any model."""

from __future__ import annotations

from pathlib import Path

from iotplan.runtime.core.result import Result
from iotplan.runtime.output.files import write_atomically
from iotplan.runtime.report.page import result_page


def write_report(path: Path, result: Result) -> None:
    write_atomically(path, result_page(result))
