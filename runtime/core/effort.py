"""When a local search should give up, and when its best plan is worth a check."""

from __future__ import annotations

import time
from collections.abc import Callable

from iotplan.runtime.core.search import Search

_REST = 5.0
"""After a check, the search gets this many times as long before the next."""


class Effort:
    """Counts steps, so that a search which stalls before its time is out ends alike in every run.

    It has stalled after `patience` steps without a gain, if that is twice as many as all before.
    Use it in a `with` block, at whose end the last plan is handed in.
    """

    def __init__(self, search: Search, patience: float) -> None:
        self._search, self._patience = search, patience
        self._steps = self._gained_at = 0
        self._hand_in: Callable[[], object] | None = None
        self._due = 0.0

    def __enter__(self) -> Effort:
        return self

    def __exit__(self, *_: object) -> None:
        self._check()

    def step(self) -> bool:
        """Whether to take another step."""
        self._steps += 1
        if self._hand_in and time.monotonic() >= self._due:
            self._check()
        idle = self._steps - self._gained_at
        return idle <= max(self._patience, 2 * self._gained_at) and not self._search.done

    def gained(self, hand_in: Callable[[], object]) -> None:
        """There is a better plan. `hand_in` offers it, and is not called if another comes soon."""
        self._gained_at, self._hand_in = self._steps, hand_in

    def _check(self) -> None:
        if hand_in := self._hand_in:
            self._hand_in, began = None, time.monotonic()
            hand_in()
            self._due = began + (1 + _REST) * (time.monotonic() - began)
