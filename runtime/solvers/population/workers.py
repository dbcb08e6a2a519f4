"""The same search on further cores, each with its own random numbers.

A batch is many short NumPy calls, between which threads would queue for the interpreter. So on
Linux a worker is a forked process, which needs nothing pickled but the plans that it sends back.
It is killed when the search ends, and it stops by itself if its parent dies. Elsewhere forking is
not safe, and a worker is a thread.
"""

from __future__ import annotations

import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any

from iotplan.runtime.core.search import Search

Work = Callable[[Search, int], None]
"""Takes a search and the worker's number, from 1."""

_CAN_FORK = sys.platform == "linux"
_HEAD_START = 0.05
"""Seconds by which a worker ends sooner, so that its last plan arrives in time."""


class Workers:
    def __init__(self, search: Search, work: Work) -> None:
        self._search, self._work = search, work
        self._processes: list[int] = []
        self._pipes: list[Connection[Any, Any]] = []
        self._threads: list[tuple[threading.Thread, Search]] = []

    def start(self, count: int) -> None:
        # With no room for another process, the search goes on with those that it has.
        with suppress(OSError):
            for number in range(1, count + 1):
                (self._fork if _CAN_FORK else self._spawn_thread)(number)

    def collect(self) -> None:
        """Offer the latest plan of each process."""
        for pipe in self._pipes:
            latest = None
            with suppress(EOFError, OSError):
                while pipe.poll():
                    latest = pipe.recv()
            if latest is not None:
                self._search.offer(latest)

    def close(self) -> None:
        for process in self._processes:
            # A program that embeds this one may reap children itself.
            with suppress(ProcessLookupError, ChildProcessError):
                if os.waitpid(process, os.WNOHANG) == (0, 0):
                    os.kill(process, signal.SIGKILL)
                    os.waitpid(process, 0)
        for thread, own in self._threads:
            own.stop()
            thread.join()
        self.collect()
        for pipe in self._pipes:
            pipe.close()

    def _fork(self, number: int) -> None:
        reader, writer = Pipe(duplex=False)
        parent = os.getpid()
        if process := os.fork():
            writer.close()
            self._processes.append(process)
            self._pipes.append(reader)
            return
        try:
            reader.close()
            settings = self._search.settings
            own = Search(
                self._search.problem, replace(settings, deadline=settings.deadline - _HEAD_START)
            )
            own.hint = self._search.best or self._search.hint
            own.listeners.append(lambda search: writer.send(search.best))
            threading.Thread(target=_exit_with, args=[parent], daemon=True).start()
            self._work(own, number)
        finally:
            os._exit(0)

    def _spawn_thread(self, number: int) -> None:
        own = self._search.aside(self._search.problem)
        own.hint, own.notes = self._search.best or self._search.hint, []
        own.listeners.append(self._pass_on)

        def work() -> None:
            # The main search evaluates the same model, and reports what is wrong with it.
            with suppress(Exception):
                self._work(own, number)

        thread = threading.Thread(target=work, daemon=True)
        thread.start()
        self._threads.append((thread, own))

    def _pass_on(self, own: Search) -> None:
        if own.best is not None:
            self._search.offer(own.best)


def _exit_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.1)
    os._exit(0)
