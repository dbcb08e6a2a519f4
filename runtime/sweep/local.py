"""Running a sweep on this machine, in a process for each core."""

from __future__ import annotations

import tempfile
import threading
import time
from collections.abc import Generator, Iterator
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import Any

from iotplan.runtime.parallel.processes import Child, Ended, Send
from iotplan.runtime.sweep.runs import Outcome, Run, execute

_ATTEMPTS = 2
_SECONDS_OVER_THE_LIMIT = 30.0
_POLL_SECONDS = 0.5


@dataclass
class _Attempt:
    run: Run
    number: int
    deadline: float


def run_locally(
    study: bytes, runs: Iterator[Run], workers: int, seconds: float
) -> Generator[Outcome, None, None]:
    """A run whose process dies is tried again in a new one, for the cause may lie outside it."""
    inbox: SimpleQueue[tuple[Child, Any]] = SimpleQueue()
    busy: dict[Child, _Attempt] = {}
    # A process that is killed cannot clear away its own files.
    scratch = tempfile.TemporaryDirectory(prefix="iotplan-", ignore_cleanup_errors=True)

    def assign(run: Run | None, child: Child | None = None, attempt: int = 1) -> None:
        if run is None:
            if child:
                child.kill()
            return
        if child is None:
            child = Child(_serve, inbox)
            child.send((study, scratch.name))
        busy[child] = _Attempt(run, attempt, time.monotonic() + seconds + _SECONDS_OVER_THE_LIMIT)
        child.send(run)

    try:
        for _ in range(workers):
            assign(next(runs, None))
        while busy:
            try:
                child, message = inbox.get(timeout=_POLL_SECONDS)
            except Empty:
                child, message = min(busy, key=lambda each: busy[each].deadline), None
            if child not in busy or (message is None and time.monotonic() < busy[child].deadline):
                continue
            attempt = busy[child]
            if isinstance(message, Ended) and attempt.number < _ATTEMPTS:
                assign(busy.pop(child).run, attempt=attempt.number + 1)
                continue
            if isinstance(message, tuple):
                outcome, reusable = message
            else:
                why = f"its process {message}" if message else "it ran far past its time limit"
                outcome, reusable = Outcome(attempt.run.number, reason=why), False
            if not reusable:
                child.kill()
            yield outcome
            following = next(runs, None)
            del busy[child]
            assign(following, child if reusable else None)
    finally:
        for child in busy:
            child.kill()
        scratch.cleanup()


def _serve(messages: Iterator[Any], send: Send) -> None:
    study, tempfile.tempdir = next(messages)
    for run in messages:
        outcome = execute(study, run)
        # A solver that ignored the clock would take the core from every later run.
        solvers = [thread for thread in threading.enumerate() if thread.name == "iotplan solver"]
        for thread in solvers:
            thread.join(_POLL_SECONDS)
        send((outcome, not any(thread.is_alive() for thread in solvers)))
