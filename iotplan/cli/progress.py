"""Live progress of a long solve, on standard error."""

from __future__ import annotations

import math
import shutil
import sys
import time
from typing import Self

from iotplan.runtime.core.search import Search

_BAR_WIDTH = 20
_QUIET_SECONDS = 1.0
_LOG_SECONDS = 5.0
"""Between lines, where standard error is no terminal."""


class Progress:
    def __init__(self, began: float) -> None:
        self._began = began
        self._live = sys.stderr.isatty()
        self._next = began + (_QUIET_SECONDS if self._live else _LOG_SECONDS)
        self._last = ""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._live and self._last:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    def __call__(self, search: Search) -> None:
        now, state = time.monotonic(), _state(search)
        if now < self._next or (state == self._last and not self._live):
            return
        _write(f"{now - self._began:5.1f} s  {state}", self._live)
        self._next, self._last = now + (0.2 if self._live else _LOG_SECONDS), state


class Bar:
    """How far a slow function has come with its calls, while the model is grounded."""

    def __init__(self, began: float) -> None:
        self._began = began
        self._live = sys.stderr.isatty()
        self._next = began + (_QUIET_SECONDS if self._live else _LOG_SECONDS)
        self._shown = False

    def __call__(self, what: str, done: int, total: int) -> None:
        now = time.monotonic()
        if done == total and self._shown:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)
            self._shown = False
        if done == total or now < self._next:
            return
        bar = f"[{'#' * (_BAR_WIDTH * done // total):<{_BAR_WIDTH}}]"
        line = f"{now - self._began:5.1f} s  {bar} {what}: {done:,} of {total:,}"
        _write(line, self._live)
        self._next, self._shown = now + (0.2 if self._live else _LOG_SECONDS), self._live


def _write(line: str, live: bool) -> None:
    """On a terminal, each line replaces the last."""
    if live:
        line = f"\r{line[: shutil.get_terminal_size().columns - 1]}\x1b[K"
    print(line, end="" if live else "\n", file=sys.stderr, flush=True)


def _state(search: Search) -> str:
    parts = [search.solver or "preparing"]
    if search.best is None:
        parts.append("no plan yet")
    for objective in search.problem.objectives:
        if (objective.name or "").startswith("_"):
            continue  # Its value would mean nothing to the user.
        unit = objective.type.unit
        for label, value in (("best", search.value), ("bound", search.bound)):
            if math.isfinite(value):
                parts.append(f"{label} {unit.from_base(value):.7g} {unit.text}".rstrip())
    return "  ".join(parts)
