"""Threads that last as long as the process, for a library that counts every thread that calls it.

SCIP differentiates with CppAD, which has room for 64 threads and never frees the slot of one that
has ended. Each search runs in a new thread, so the 65th would crash the process.
"""

from __future__ import annotations

import contextvars
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any, TypeVar

T = TypeVar("T")

_MOST_THREADS = 48


class _Pool:
    """Unlike a `ThreadPoolExecutor`, it still takes work once the main thread has ended."""

    def __init__(self) -> None:
        self.tasks: SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = SimpleQueue()
        self.lock = threading.Lock()
        self.threads = self.callers = 0

    def serve(self) -> None:
        while True:
            _perform(*self.tasks.get())


def _perform(work: Callable[[], T], outcome: Future[T]) -> None:
    try:
        outcome.set_result(work())
    except BaseException as failure:
        outcome.set_exception(failure)


# By process, because a fork inherits the pool but none of its threads.
_pools: dict[int, _Pool] = {}


def in_lasting_thread(work: Callable[[], T]) -> T:
    """Waits for the result. A thread is added only when all that exist are busy."""
    pool, context = _pools.setdefault(os.getpid(), _Pool()), contextvars.copy_context()
    outcome: Future[T] = Future()
    with pool.lock:
        pool.callers += 1
        if pool.threads < min(pool.callers, _MOST_THREADS):
            pool.threads += 1
            threading.Thread(target=pool.serve, name="scip", daemon=True).start()
    try:
        pool.tasks.put((lambda: context.run(work), outcome))
        return outcome.result()
    finally:
        with pool.lock:
            pool.callers -= 1
