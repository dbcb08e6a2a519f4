"""`portfolio`: several solvers at once, each in a process of its own.

Each member reports its plans and proofs. The parent checks every plan again, hands the best to the
other members, and sets each proof against the plans of all.
"""

from __future__ import annotations

import math
import pickle
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from queue import Empty, SimpleQueue
from typing import Any

from iotplan.compiler.ir.nodes import Point
from iotplan.compiler.ir.problem import Problem
from iotplan.dsl.errors import Error, Refusal
from iotplan.runtime.core.search import Search, Settings, Solve, Status
from iotplan.runtime.parallel.processes import Child, Ended, Send
from iotplan.runtime.parallel.serialization import pack, pack_problem, unpack_problem
from iotplan.runtime.plugins import library
from iotplan.runtime.solvers import LOCAL_SEARCH, SOLVERS
from iotplan.runtime.strategy import auto, dispatch

Member = tuple[str, Solve]

_POLL_SECONDS = 0.02
_SECONDS_TO_HAND_IN = 0.4


@dataclass(frozen=True)
class _Report:
    solver: str
    point: Point | None
    """Its best plan, unless it has reported that before."""
    bound: float
    status: Status
    notes: list[str]
    faults: list[str]


def run_portfolio(search: Search) -> None:
    race(search, roster(search.problem), max(2, search.settings.threads))


def roster(problem: Problem) -> Iterator[Member]:
    """`auto`, then the solvers in the order that it would try them, then all others that can."""
    yield "auto", auto.run_auto
    preferred = [choice.prepared.solver for choice in auto.choices(problem)]
    # `auto` is at its first choice already, unless heuristics keep it busy.
    later = preferred[:1] if library.heuristics_for(problem.deployment) else []
    others = [s for s in [*SOLVERS.values(), LOCAL_SEARCH] if s not in preferred]
    exact, inexact = ([s for s in others if s.proves == proves] for proves in (True, False))
    for solver in chain(preferred[1:], later, exact, inexact):
        if not dispatch.refusal(solver, problem):
            yield solver.name, partial(dispatch.run_solver, solver)


def race(search: Search, members: Iterator[Member], places: int) -> None:
    """Runs `places` members at a time. The next starts when one gives up or crashes."""
    contest = _Race(search, places)
    try:
        contest.run(members)
    finally:
        for child in contest.running:
            child.kill()


class _Race:
    def __init__(self, search: Search, places: int) -> None:
        self.search = search
        self.places = places
        self.running: dict[Child, str] = {}
        self._inbox: SimpleQueue[tuple[Child, Any]] = SimpleQueue()
        self._problem = pack_problem(search.problem)
        self._started: list[str] = []
        self._claims: dict[str, _Report] = {}
        self._errors: list[Error] = []

    def run(self, members: Iterator[Member]) -> None:
        search, upcoming = self.search, _ahead(members, self.search)
        exhausted = False
        while not search.done and (self.running or not exhausted):
            if not exhausted and len(self.running) < self.places and not upcoming.empty():
                member = upcoming.get()
                exhausted = member is None
                if member:
                    self._start(*member)
            else:
                self._listen()
        for child in self.running:
            child.send(None)
        last_call = time.monotonic() + _SECONDS_TO_HAND_IN
        while not self._inbox.empty() or (self.running and not search.settled):
            if time.monotonic() > last_call:
                break
            self._listen()
        search.note(f"the portfolio ran {', '.join(self._started) or 'nothing'}")
        if self._errors and search.status == "unknown":
            raise self._errors[0]

    def _start(self, name: str, solve: Solve) -> None:
        search, child = self.search, Child(_compete, self._inbox)
        self.running[child] = name
        self._started.append(name)
        settings = replace(search.settings, threads=max(1, search.settings.threads // self.places))
        ends_at = time.time() + search.remaining
        child.send((self._problem, pack((solve, settings)), ends_at, search.best, search.hint))

    def _listen(self) -> None:
        try:
            child, message = self._inbox.get(timeout=_POLL_SECONDS)
        except Empty:
            return
        name = self.running[child]
        if isinstance(message, _Report):
            self._take(child, message)
        elif isinstance(message, Ended):
            del self.running[child]
            if message.code:
                self.search.note(f"{name} {message}; the portfolio went on without it")
        else:
            self.search.note(f"{name} gave up: {message.message}")
            self._errors += [] if isinstance(message, Refusal) else [message]

    def _take(self, child: Child, report: _Report) -> None:
        search = self.search
        name = report.solver or self.running[child]
        before, settled = search.best, search.settled
        for note in report.notes:
            search.note(note)
        search.faults += [fault for fault in report.faults if fault not in search.faults]
        known_faults = len(search.faults)
        if report.point is not None:
            search.offer(report.point)
        # A member repeats its claim in every report, and one that was refuted must stay so.
        earlier = self._claims.get(name)
        self._claims[name] = report
        if not earlier or (earlier.bound, earlier.status) != (report.bound, report.status):
            self._adopt_proof(report)
        if len(search.faults) > known_faults:
            claims = (f"{who}: {_claim(search, what)}" for who, what in self._claims.items())
            search.note(f"the solvers contradict each other ({'; '.join(claims)})")
        if search.best is not before or (search.settled and not settled):
            search.solver = name
        if search.best is not before:
            for other in self.running.keys() - {child}:
                other.send(search.best)

    def _adopt_proof(self, report: _Report) -> None:
        claims = self._claims.values()
        limited = any(c.status == "infeasible" or math.isfinite(c.bound) for c in claims)
        if limited and any(claim.status == "unbounded" for claim in claims):
            self.search.faults.append("one solver said that there is no limit, and one found one")
        elif report.status == "infeasible":
            self.search.prove_infeasible()
        elif report.status == "unbounded":
            self.search.prove_unbounded()
        else:
            self.search.prove_bound(report.bound)


def _ahead(members: Iterator[Member], search: Search) -> SimpleQueue[Member | None]:
    """Asking a solver whether it takes a large model is slow, and reports must not wait for it."""
    upcoming: SimpleQueue[Member | None] = SimpleQueue()

    def produce() -> None:
        try:
            for member in members:
                upcoming.put(member)
                while not upcoming.empty() and not search.done:
                    time.sleep(_POLL_SECONDS)
                if search.done:
                    break
        except Exception as failure:
            search.note(
                f"the portfolio could not look for more solvers: {_as_error(failure).message}"
            )
        finally:
            upcoming.put(None)

    threading.Thread(target=produce, name="iotplan solver", daemon=True).start()
    return upcoming


def _claim(search: Search, report: _Report) -> str:
    if not math.isfinite(report.bound) or not search.problem.objectives:
        return report.status
    unit = search.problem.objectives[0].type.unit
    return f"{report.status}, bound {unit.from_base(report.bound):.7g} {unit.text}".rstrip()


def _compete(messages: Iterator[Any], send: Send) -> None:
    """A member's process. After its task it is sent better plans, and None when it is to stop."""
    problem, task, ends_at, best, hint = next(messages)
    settings: Settings
    solve, settings = pickle.loads(task)
    deadline = time.monotonic() + ends_at - time.time()
    search = Search(unpack_problem(problem), replace(settings, deadline=deadline))
    search.hint = hint
    if best is not None:
        search.offer(best)
    shared, lock = [search.best], threading.RLock()

    def report(_: Search) -> None:
        with lock:
            best = search.best
            point, shared[0] = None if best is shared[0] else best, best
            notes = [note for note in search.notes if not note.startswith("auto ")]
            send(_Report(search.solver, point, search.bound, search.status, notes, search.faults))

    def follow() -> None:
        while (point := next(messages)) is not None:
            search.offer(point)
        search.stop()

    search.listeners.append(report)
    threading.Thread(target=follow, daemon=True).start()
    try:
        solve(search)
    except Exception as failure:
        send(_as_error(failure))
    report(search)


def _as_error(failure: Exception) -> Error:
    if isinstance(failure, Error):
        return failure
    return Refusal(f"a fault in iotplan or in the solver: {type(failure).__name__}: {failure}")
