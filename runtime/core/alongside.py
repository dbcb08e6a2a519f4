"""A second search on the same problem, in a thread, for as long as the first one runs."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from iotplan.runtime.core.search import Search, Solve

# Most models are settled by then, and never pay for a second search.
_HEAD_START_SECONDS = 1.0
_POLL_SECONDS = 0.1
_GRACE_SECONDS = 0.5


def alongside(search: Search, main: Solve, assist: Solve) -> None:
    """Each takes up the other's plans, and a proof by either ends both."""
    helper, finished = search.alias(threads=1), threading.Event()
    failures: list[Exception] = []

    def share(_: Search) -> None:
        best = search.best
        if best is not None and search.sign * search.value < search.sign * helper.value:
            helper.offer(best)

    def work() -> None:
        finished.wait(_HEAD_START_SECONDS)
        while search.needs_interpreter.is_set() and not finished.wait(_POLL_SECONDS):
            pass
        if finished.is_set():
            return
        search.listeners.append(share)
        share(search)
        try:
            assist(helper)
        except Exception as failure:
            failures.append(failure)

    thread = threading.Thread(target=work, name="iotplan solver")
    thread.start()
    try:
        main(search)
    finally:
        finished.set()
        helper.stop()
        thread.join(_GRACE_SECONDS)
    if failures:
        raise failures.pop()


@contextmanager
def after(seconds: float, act: Callable[[], None]) -> Iterator[None]:
    """Calls `act` in another thread, should the block last this long."""
    timer = threading.Timer(min(seconds, threading.TIMEOUT_MAX), act)
    timer.daemon = True
    timer.start()
    try:
        yield
    finally:
        timer.cancel()
