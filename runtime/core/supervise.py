"""Keeping the time limit and Ctrl-C whatever a solver does: it works in a thread of its own."""

from __future__ import annotations

import threading
from collections.abc import Callable

from iotplan.dsl.activity import out_of_time_in
from iotplan.runtime.core.search import Search

_TICK_SECONDS = 0.1
_GRACE_SECONDS = 0.7
"""How long a solver that should stop may take to hand in its last plan."""


def supervise(
    work: Callable[[Search], None], search: Search, on_tick: Callable[[Search], None] | None = None
) -> None:
    """Returns when the work does, or soon after it should have. Ctrl-C stops it and is raised."""
    finished = threading.Event()
    failures: list[BaseException] = []

    def guarded() -> None:
        try:
            work(search)
        except BaseException as failure:
            failures.append(failure)
        finally:
            finished.set()

    # No daemon: a solver that is cut off as Python shuts down would abort the process.
    worker = threading.Thread(target=guarded, name="iotplan solver")
    try:
        worker.start()
        while not finished.wait(min(_TICK_SECONDS, search.remaining)) and not search.done:
            if on_tick:
                on_tick(search)
        late = None if search.remaining else out_of_time_in(worker)
    finally:
        search.stop()
        finished.wait(_GRACE_SECONDS)
    if late and search.status == "unknown":
        search.note(late)
    if failures:
        raise failures.pop()
