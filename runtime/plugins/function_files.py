"""`--functions FILE.py`: a model's `extern` functions, from files that the user names."""

from __future__ import annotations

import runpy
import sys
import traceback
from collections.abc import Callable, Iterable, Mapping
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from iotplan.dsl.errors import Error, Place, why_unreadable

_MODULE_NAME = "iotplan_functions"
"""No module keeps this name, so the functions are sent to other processes by value."""


class FileFunctions(dict[str, Callable[..., Any]]):
    """Functions by name. Of two with one name, that of the later file counts."""

    def __init__(self, paths: Iterable[Path] = ()) -> None:
        self.sources: list[str] = []
        """The text of each file, by which a sweep tells that they have changed."""
        for path in paths:
            text = _read(path)
            self.sources.append(text)
            self.update(_functions_in(_run(path, text), path))


def _read(path: Path) -> str:
    try:
        return path.read_text("utf-8", "replace")
    except OSError as error:
        message = f"the functions cannot be read: {why_unreadable(path, error)}"
        raise Error(message, Place(str(path)), "give --functions a Python file") from None


def _run(path: Path, text: str) -> dict[str, Any]:
    """As `python FILE` would: it may import the files beside it. What it prints is no result."""
    if (folder := str(path.resolve().parent)) not in sys.path:
        sys.path.append(folder)
    try:
        with redirect_stdout(sys.stderr):
            return runpy.run_path(str(path), run_name=_MODULE_NAME)
    except (Exception, SystemExit) as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno or 0 for frame in frames if frame.filename == str(path)]
        reason = str(error)
        if isinstance(error, SyntaxError) and error.filename == str(path):
            lines, reason = [error.lineno or 0], error.msg
        line = lines[-1] if lines else 0
        place = Place(str(path), line, source="".join(text.split("\n")[line - 1 : line]))
        hint = 'keep what it does as a script under `if __name__ == "__main__":`'
        raise Error(
            f"this file failed as it was loaded: {type(error).__name__}: {reason}",
            place,
            hint if isinstance(error, SystemExit) else None,
        ) from error


def _functions_in(names: dict[str, Any], path: Path) -> dict[str, Callable[..., Any]]:
    listed = names.get("FUNCTIONS")
    if listed is None:
        return {name: value for name, value in names.items() if callable(value)}
    if not isinstance(listed, Mapping) or not all(map(callable, listed.values())):
        raise Error("`FUNCTIONS` is not a dict of functions by name", Place(str(path)))
    return dict(listed)
