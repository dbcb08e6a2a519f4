"""Solving a program that has more rows than can be written out.

Its separators give the rows that a solution breaks. They are first asked about the linear
relaxation, where rounds are cheap, then on a dive from there to a plan, and then about each whole
solution, until one breaks none.
Every round solves a relaxation of the full program, so each bound holds for it.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from iotplan.compiler.analysis.common_steps import common_step
from iotplan.compiler.ir.nodes import Floats
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.program import Origin, Program, Rows
from iotplan.runtime.core.search import Search
from iotplan.runtime.solvers.linear_task import Outcome, Solve, Task

_SHARE_FOR_THE_ROOT = 0.4
_SHARE_TO_DIVE = 0.4
_SWITCHED_AT_ONCE = 0.04
_SHARE_FOR_A_REPAIR = 0.1
_FIRST_PATIENCE_SECONDS = 1.0
# The root is left once so many rounds have together raised its bound by less than this share.
_STALL_ROUNDS, _STALL = 20, 1e-3
_SLACK = 1e-4


class Relaxation(Protocol):
    """A linear relaxation that is solved again, from where it was, as rows are added."""

    def add(self, rows: Rows) -> None: ...

    def solve(self, search: Search) -> Outcome: ...


def with_cuts(solve: Solve, relax: Callable[[Program], Relaxation]) -> Solve:
    """A solver that also takes separators. The rows that it finds serve all its later tasks."""
    found: list[Rows] = []

    def solve_with_cuts(task: Task) -> Outcome:
        if not task.program.separators:
            return solve(task)
        return _Rounds(task, solve, found).run(relax)

    return solve_with_cuts


def cut_relaxation(
    program: Program, relaxation: Relaxation, search: Search
) -> tuple[Outcome, list[Rows]]:
    """The relaxation after rounds of cuts, and those of the cuts that hold it there."""
    cuts: list[Rows] = []
    bounds: list[float] = []
    last = Outcome("stopped")
    while not search.done:
        outcome = relaxation.solve(search)
        if outcome.status != "solved" or outcome.values is None:
            return last, cuts
        last = outcome
        bounds.append(outcome.bound)
        if len(bounds) >= _STALL_ROUNDS:
            progress = bounds[-1] - bounds[-_STALL_ROUNDS]
            if not progress > _STALL * abs(bounds[-1]):
                break
        if not (fresh := _broken(program, outcome.values, search)):
            break
        cuts += fresh
        for rows in fresh:
            relaxation.add(rows)
    values = last.values
    return last, cuts if values is None else [r.where(r.forms.at(values) > -_SLACK) for r in cuts]


def next_possible(program: Program, bound: float) -> float:
    """An objective over whole columns moves in steps, so a bound rounds up to one."""
    for form in program.objectives if math.isfinite(bound) else ():
        if (
            form.only(program.columns.integer)[0]
            and 0 < (step := common_step(form.weights)) < math.inf
        ):
            constant = float(form.constant[0])
            return max(bound, math.ceil((bound - constant) / step - _SLACK) * step + constant)
    return bound


def _broken(program: Program, values: Floats, search: Search) -> list[Rows]:
    found = (each.broken(values, lambda: search.done) for each in program.separators)
    return [rows for rows in found if rows is not None]


@dataclass(frozen=True, eq=False)
class _Watched(Task):
    """A task that remembers the solutions on the way, since each may break some rows."""

    seen: list[Floats] = field(default_factory=list)

    def offer(self, values: Floats) -> bool:
        passed = super().offer(values)
        if not passed:
            self.seen.append(values)
        return passed


class _Rounds:
    def __init__(self, task: Task, solve: Solve, cuts: list[Rows]) -> None:
        self._task, self._solve, self._cuts = task, solve, cuts
        self._search, self._bound = task.search, -math.inf

    def run(self, relax: Callable[[Program], Relaxation]) -> Outcome:
        search, patience = self._search, _FIRST_PATIENCE_SECONDS
        if not self._cuts:
            program, root = self._task.program, search.alias(_SHARE_FOR_THE_ROOT * search.remaining)
            search.needs_interpreter.set()
            try:
                outcome, cuts = cut_relaxation(program, relaxation := relax(program), root)
                self._cuts += filter(len, cuts)
                self._report(next_possible(program, outcome.bound))
                if outcome.values is not None and not self._task.offer(outcome.values):
                    self._dive(relaxation, outcome.values)
            finally:
                search.needs_interpreter.clear()
        while not search.done:
            began = time.monotonic()
            outcome, broke, given_up = self._round(patience)
            if not (broke or given_up):
                return replace(outcome, bound=max(outcome.bound, self._bound))
            if broke and outcome.values is not None:
                self._repair(outcome.values, max(time.monotonic() - began, patience))
            patience *= 2 if given_up else 1
        return Outcome("stopped", None, self._bound)

    def _dive(self, relaxation: Relaxation, values: Floats) -> None:
        """Switch on for good what the relaxation likes best, and cut again, until it is whole.

        The cuts on the way hold for the whole program, and are those that good plans run into.
        """
        program, own = (
            self._task.program,
            self._search.alias(_SHARE_TO_DIVE * self._search.remaining),
        )
        switches = np.concatenate([each.columns for each in program.separators])
        switches = switches[program.columns.binary[switches]]
        while not own.done:
            if fresh := self._separate(values):
                for rows in fresh:
                    relaxation.add(rows)
            split = switches[(values[switches] > _SLACK) & (values[switches] < 1 - _SLACK)]
            if not (fresh or len(split)):
                self._task.offer(values)
                return
            count = math.ceil(_SWITCHED_AT_ONCE * len(split))
            chosen = split[np.argsort(-values[split], kind="stable")[:count]]
            on = Affine.of_columns(chosen).complement()
            origin = Origin("dive", program.problem.deployment.place)
            relaxation.add(Rows(on, "<=", origin, np.arange(count)))
            if (found := relaxation.solve(own).values) is None:
                return
            values = found

    def _round(self, patience: float) -> tuple[Outcome, bool, bool]:
        """Says too whether its last solution broke rows, and whether it was ended early.

        A round whose solutions are no plans ends after `patience` seconds, to get their cuts.
        """
        own, began, ended = self._search.alias(), time.monotonic(), list[bool]()

        def report(bound: float) -> None:
            self._report(bound)
            if task.seen and time.monotonic() - began > patience:
                ended.append(True)
                own.stop()

        task = _Watched(self._program(), own, report, self._task.careful)
        outcome = self._solve(task)
        self._report(outcome.bound)
        last = [] if outcome.values is None else self._separate(outcome.values)
        for values in task.seen if last or ended else ():
            self._separate(values)
        return outcome, bool(last), bool(ended) and outcome.status == "stopped"

    def _repair(self, values: Floats, seconds: float) -> None:
        """Keep all that a solution has switched on, and add the least that its cuts ask for."""
        search, program = self._search, self._task.program
        if self._task.offer(values):
            return
        seconds = max(seconds, _SHARE_FOR_A_REPAIR * search.remaining * (search.best is None))
        own, lower = search.alias(seconds, gap=0.02), program.columns.lower.copy()
        switches = np.concatenate([each.columns for each in program.separators])
        while not own.done:
            lower[switches] = np.where(values[switches] > 1 - _SLACK, 1, lower[switches])
            kept = self._program().bounded(
                np.minimum(lower, program.columns.upper), program.columns.upper
            )
            found = self._solve(Task(kept, own)).values
            if found is None or self._task.offer(found) or not self._separate(found):
                return
            values = found

    def _program(self) -> Program:
        program = self._task.program
        return replace(program, rows=(*program.rows, *self._cuts))

    def _separate(self, values: Floats) -> list[Rows]:
        fresh = _broken(self._task.program, values, self._search)
        self._cuts += fresh
        return fresh

    def _report(self, bound: float) -> None:
        if self._task.program.objectives and bound > self._bound:
            self._bound = bound
            self._task.report_bound(bound)
