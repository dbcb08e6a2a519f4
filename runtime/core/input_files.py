"""The one check that no output replaces an input.

While a request runs inside `InputFiles.guarding`, every file that Python opens for reading is
recorded, whoever opens it, and `write_atomically` refuses to replace any of them. So a new reader
or writer needs no code of its own here. Only a file that native code alone opens has to be
announced, with `note_input`.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

from iotplan.dsl.errors import Error

_current: ContextVar[InputFiles | None] = ContextVar("input_files", default=None)


class InputFiles:
    """The files that one request has read, or has been told to read."""

    def __init__(self, paths: Iterable[str] = ()) -> None:
        self.paths = set(paths)

    @contextmanager
    def guarding(self) -> Iterator[None]:
        """Record what this thread reads, and keep it from writing over anything recorded."""
        _listen()
        with _in_force(self):
            yield


def note_input(path: str | bytes | os.PathLike[Any]) -> None:
    """Count a file as an input of the request that is running, if one is."""
    if files := _current.get():
        with suppress(OSError, ValueError):
            files.paths.add(os.path.abspath(os.fsdecode(path)))


def refuse_if_input(output: Path) -> None:
    """Files are compared by identity, so neither a link nor another spelling gets past."""
    files = _current.get()
    if files is None or not os.path.isfile(output):
        return
    target = os.stat(output)
    for path in sorted(files.paths):
        with suppress(OSError, ValueError):
            if os.path.samestat(target, os.stat(path)):
                named = "an input" if path == os.path.abspath(output) else f"the input {path}"
                message = f"{output} exists, and writing to it would replace {named}"
                raise Error(message, hint="write somewhere else")


@contextmanager
def unguarded() -> Iterator[None]:
    """For a writer that reads its own output, as a sweep does to resume."""
    with _in_force(None):
        yield


@contextmanager
def _in_force(files: InputFiles | None) -> Iterator[None]:
    token = _current.set(files)
    try:
        yield
    finally:
        _current.reset(token)


@cache
def _listen() -> None:
    """Python cannot remove an audit hook, so there is one, which does nothing between requests."""

    def on_event(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and _current.get():
            path, _, flags = arguments
            if not isinstance(path, int) and not flags & (os.O_WRONLY | os.O_CREAT):
                note_input(path)
                # An import that finds a compiled module never opens its source.
                if isinstance(path, str) and path.endswith(".pyc"):
                    with suppress(ValueError):
                        note_input(source_from_cache(path))

    sys.addaudithook(on_event)
