"""Keeping the time limit before any search has begun, whatever the command is busy with.

Grounding looks at the clock between its steps, but one step may be long: a vast array, a large
file, or a user's function. No plan exists yet, so nothing is lost by answering and ending the
process from another thread. From then on, `runtime.core.supervise` keeps the clock.
"""

from __future__ import annotations

import contextvars
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress

from iotplan.dsl.activity import out_of_time_in
from iotplan.dsl.errors import Error

NO_ANSWER = 3

_GRACE_SECONDS = 1.0


def _only_say(note: str) -> None:
    print(f"note: {note}", file=sys.stderr)


class Watchdog:
    """It is dismissed at the end of its `with`. One that may not exit never starts."""

    def __init__(self, may_exit: bool) -> None:
        self._may_exit = may_exit
        self.answer: Callable[[str], object] = _only_say
        """Shows a result that has no plan, given the note that says why."""
        self._watched = threading.current_thread()
        self._dismissed = threading.Event()
        self._lock = threading.RLock()

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        self.dismiss()

    def start(self, deadline: float) -> None:
        if not self._may_exit:
            return
        # The context knows the input files, which the answer must not replace.
        work = contextvars.copy_context().run
        threading.Thread(target=work, args=(self._watch, deadline), daemon=True).start()

    def dismiss(self) -> None:
        """Never returns if the watchdog is already answering, so there is only one answer."""
        with self._lock:
            self._dismissed.set()

    def _watch(self, deadline: float) -> None:
        left = max(0.0, deadline - time.monotonic())
        self._dismissed.wait(min(left + _GRACE_SECONDS, threading.TIMEOUT_MAX))
        with self._lock:
            if self._dismissed.is_set():
                return
            note = out_of_time_in(self._watched)
            try:
                self.answer(note or "the time ran out while the model was being read")
            except Error as error:
                print(error, file=sys.stderr)
            finally:
                with suppress(OSError):
                    sys.stdout.flush()
                os._exit(NO_ANSWER)
