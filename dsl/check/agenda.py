"""Checks each declaration once, when its type is first needed.

A model may chain thousands of declarations. So the checks under way are kept on a list, and when
Python's own stack grows deep it is unwound and the newest check starts again from the top.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from iotplan.dsl.errors import Error, Place

_DEEPEST_START = 30
_MOST_ERRORS = 50


class Spoilt(Exception):
    """What is needed has an error of its own, which has been reported."""


class _Unwind(Exception):
    pass


@dataclass(eq=False)
class Task:
    name: str
    place: Place
    run: Callable[[], None]
    state: Literal["waiting", "running", "done", "failed"] = "waiting"
    suspect: tuple[str, Place] | None = None


def cycle_error(names: Sequence[str], place: Place) -> Error:
    names = list(dict.fromkeys(names))
    shown = names if len(names) <= 8 else [*names[:4], "...", *names[-3:]]
    route = f": {' -> '.join([*shown, names[0]])}" if len(names) > 1 else ""
    hint = "only `previous(VALUE, START)` lets a `let` use its own value, from the row before"
    return Error(f"`{names[0]}` depends on itself, in a cycle{route}", place, hint)


class Agenda:
    def __init__(self) -> None:
        self.tasks: list[Task] = []
        self.errors: list[Error] = []
        self.depth = 0
        """How many expressions and checks are open on Python's stack."""
        self._running: list[Task] = []

    def add(self, name: str, place: Place, run: Callable[[], None]) -> Task:
        self.tasks.append(Task(name, place, run))
        return self.tasks[-1]

    def run_all(self) -> None:
        """Run every task, or until there are errors enough, forgetting any earlier run."""
        self.errors = []
        for task in self.tasks:
            task.state = "waiting"
        for task in self.tasks:
            if task.state == "waiting" and len(self.errors) < _MOST_ERRORS:
                task.state = "running"
                self._running.append(task)
            while self._running:
                self.depth = 0
                try:
                    self._run_newest()
                except _Unwind:
                    continue

    def need(self, task: Task) -> None:
        if task.state == "running":
            loop = self._running[self._running.index(task) :]
            raise cycle_error([step.name for step in loop], task.place)
        if task.state == "waiting":
            task.state = "running"
            self._running.append(task)
            if self.depth > _DEEPEST_START:
                raise _Unwind
            self._run_newest()
        if task.state != "done":
            raise Spoilt

    def suspect(self, name: str, place: Place) -> None:
        """A standard module is sound, so its fault lies with the replacement that it read last."""
        self._running[-1].suspect = (name, place)

    def _run_newest(self) -> None:
        task, depth = self._running[-1], self.depth
        self.depth += 2
        try:
            task.run()
            task.state = "done"
        except Error as error:
            is_echo = False
            if task.suspect and error.place and error.place.file == task.place.file:
                name, place = task.suspect
                message = (
                    f"this `{name}` does not suit `{task.name}` ({error.place}): {error.message}"
                )
                error = Error(message, place, "give it the type that it has in the base")
                is_echo = any(earlier.place == place for earlier in self.errors)
            self.errors += [] if is_echo else [error]
            task.state = "failed"
        except Spoilt:
            task.state = "failed"
        self.depth = depth
        self._running.pop()
