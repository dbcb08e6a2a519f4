"""Sleep scheduling: the heuristics of `sleep.schedule`."""

from __future__ import annotations

from collections.abc import Callable
from importlib import import_module

from iotplan.extension import Context, Heuristic
from iotplan.stdlib.sleep.illustration import illustrate as illustrate


def _when_run(name: str) -> Callable[[Context], None]:
    return lambda context: getattr(import_module(f"{__name__}.heuristics"), name)(context)


def _heuristic(name: str, purpose: str, automatic: bool | Callable[[Context], bool]) -> Heuristic:
    return Heuristic(f"sleep.{name}", "sleep.schedule", purpose, _when_run(name), automatic)


HEURISTICS = [
    _heuristic("greedy", "a schedule built slot by slot, and a bound from counting lives", True),
    _heuristic(
        "covers",
        "a linear program over covers: a better bound, rounded into a schedule",
        lambda context: context.costs("awake") is None,
    ),
    _heuristic(
        "thrifty",
        "the least energy for a given lifetime, by a linear program over covers",
        lambda context: not context.pursues("lifetime", "maximize"),
    ),
]
