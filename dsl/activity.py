"""What each thread is doing, so that a run that is out of time can say where the time went."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import contextmanager

_activities: dict[int, str] = {}


@contextmanager
def doing(activity: str) -> Iterator[None]:
    """`activity` completes "the time ran out while". This also serves as a decorator."""
    thread = threading.get_ident()
    outer = _activities.get(thread)
    _activities[thread] = activity
    try:
        yield
    finally:
        if outer is None:
            del _activities[thread]
        else:
            _activities[thread] = outer


def out_of_time_in(thread: threading.Thread) -> str | None:
    """The note that says what this thread is doing now, if that is known."""
    activity = _activities.get(thread.ident or 0)
    return activity and f"the time ran out while {activity}"
