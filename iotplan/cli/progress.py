"""Live progress of a long solve, on standard error."""

from __future__ import annotations

import math
import shutil
import sys
import time
from typing import Self

from iotplan.runtime.core.search import Search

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
        line = f"{now - self._began:5.1f} s  {state}"
        if self._live:
            line = line[: shutil.get_terminal_size().columns - 1]
            print(f"\r{line}\x1b[K", end="", file=sys.stderr, flush=True)
        else:
            print(line, file=sys.stderr, flush=True)
        self._next, self._last = now + (0.2 if self._live else _LOG_SECONDS), state


def _state(search: Search) -> str:
    parts = [search.solver or "preparing"]
    if search.best is None:
        parts.append("no plan yet")
    for objective in search.problem.objectives:
        unit = objective.type.unit
        for label, value in (("best", search.value), ("bound", search.bound)):
            if math.isfinite(value):
                parts.append(f"{label} {unit.from_base(value):.7g} {unit.text}".rstrip())
    return "  ".join(parts)
