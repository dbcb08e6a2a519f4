"""SIGTERM, which `timeout` and containers send, acts on the command as Ctrl-C does.

Only the command does this. A program that imports iotplan keeps its own handlers.
"""

from __future__ import annotations

import math
import os
import signal
import time

_ECHO_SECONDS = 2.0
"""`timeout` signals the command and then its whole group. The echo must not cut off the plan."""


class Termination:
    """Once made, it turns SIGTERM into `KeyboardInterrupt`, unless that signal is ignored."""

    def __init__(self) -> None:
        self._heard = -math.inf
        self._listens = signal.getsignal(signal.SIGTERM) == signal.SIG_DFL
        if self._listens:
            signal.signal(signal.SIGTERM, self._interrupt)
            if hasattr(os, "register_at_fork"):
                os.register_at_fork(
                    after_in_child=lambda: signal.signal(signal.SIGTERM, signal.SIG_DFL)
                )

    @property
    def happened(self) -> bool:
        return self._heard > -math.inf

    def finish(self) -> None:
        """Python drops its handlers as it shuts down, when an echo would change the exit code."""
        if self._listens:
            signal.signal(signal.SIGTERM, signal.SIG_IGN if self.happened else signal.SIG_DFL)

    def _interrupt(self, *_: object) -> None:
        if time.monotonic() > self._heard + _ECHO_SECONDS:
            self._heard = time.monotonic()
            raise KeyboardInterrupt
