"""Sleep scheduling: the heuristics of `sleep.schedule`."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module

from iotplan.extension import Context, Heuristic


def _when_run(name: str) -> Callable[[Context], None]:
    return lambda context: getattr(import_module(f"{__name__}.heuristics"), name)(context)


HEURISTICS = [
    Heuristic(f"sleep.{name}", "sleep.schedule", purpose, _when_run(name))
    for name, purpose in {
        "greedy": "a schedule built slot by slot, and a bound from counting lives",
        "covers": "a linear program over covers: a better bound, rounded into a schedule",
        "thrifty": "the least energy for a given lifetime, by a linear program over covers",
    }.items()
]
