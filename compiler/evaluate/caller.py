"""What a slow `extern` function may ask of, and tell, the run that calls it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from iotplan.compiler.ir import segments

Watcher = Callable[[str, int, int], None]
"""Is told what is being done, how much of it is done, and how much there is."""


class Stop(Exception):
    """The run must end. It passes through a function, and is no failure of that function."""


class Caller:
    def __init__(self, threads: int = 1, watcher: Watcher | None = None) -> None:
        self.threads = threads
        """How many the function may use."""
        self._watcher = watcher
        self._tallies: dict[str, dict[str, list[NDArray[Any]]]] = {}

    def progress(self, what: str, done: int, total: int) -> None:
        """Call it often, from the calling thread. It raises if the time limit has passed."""
        if self._watcher:
            self._watcher(what, done, total)

    def tally(self, note: str, cases: ArrayLike, reason: str = "") -> None:
        """Have the result say `NOTE: N (M REASON; ...)`, counting distinct cases over all calls."""
        if np.size(cases):
            self._tallies.setdefault(note, {}).setdefault(reason, []).append(np.ravel(cases))

    def notes(self) -> list[str]:
        notes = []
        for note, reasons in self._tallies.items():
            total = _distinct([cases for listed in reasons.values() for cases in listed])
            parts = [f"{_distinct(cases):,} {why}" for why, cases in reasons.items() if why]
            notes.append(f"{note}: {total:,}" + (f" ({'; '.join(parts)})" if parts else ""))
        return notes


def _distinct(cases: list[NDArray[Any]]) -> int:
    return len(segments.distinct(np.concatenate(cases)))


_current: ContextVar[Caller | None] = ContextVar("caller", default=None)


def caller() -> Caller:
    """The run that is grounding a model. During a search, nobody listens."""
    return _current.get() or Caller()


@contextmanager
def calling(run: Caller) -> Iterator[Caller]:
    token = _current.set(run)
    try:
        yield run
    finally:
        _current.reset(token)
