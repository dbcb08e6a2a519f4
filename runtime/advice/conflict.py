"""A minimal set of constraints and bounds that cannot all hold.

Start from everything, which is proven to conflict, and drop whatever is proven not to be needed:
first whole constraints, then their instances, then bounds. Each goes in runs that halve in length,
so k culprits among n cost about k log n solves. At every moment what is left is a conflict, so the
search can stop at any time. It is minimal if a plan was found without each member.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np

from iotplan.compiler.analysis.reach import reached
from iotplan.compiler.evaluate.intervals import Intervals
from iotplan.compiler.ir.nodes import Decision, Mask
from iotplan.compiler.ir.problem import Constraint, Problem
from iotplan.compiler.ir.rewrite import with_bounds
from iotplan.dsl.model import Range
from iotplan.runtime.advice.culprits import find_culprits
from iotplan.runtime.advice.oracle import has_plan, only_what_matters
from iotplan.runtime.core.check import Violation, contradictions
from iotplan.runtime.jobs.job import Job

Side = Literal["lower", "upper"]
Bound = tuple[Decision, Side]
Kept = dict[Constraint | Bound, Mask]

_SHARE_FOR_A_QUESTION = 0.2
_SECONDS_FOR_A_BOUND = 2.0
_TOO_LARGE_TO_ASK = 2_000_000
"""Instances of all the nodes."""
_PATIENCE = 10
"""A question about a bound may take those seconds, and so many times the slowest answer so far."""
_WIDENINGS = (1.0, 100.0, np.inf)
"""A solver finds a plan more easily within wider bounds than within none."""


class Conflict:
    """Of a problem that is proven infeasible."""

    def __init__(self, job: Job, problem: Problem) -> None:
        self._job = job
        self._problem = problem
        self._kept: Kept = {c: np.ones(c.node.size, dtype=np.bool_) for c in problem.constraints}
        self._slowest = 0.0
        self._culprits: dict[tuple[Constraint, int], list[str]] = {}
        self.minimal = False

    @property
    def members(self) -> list[Violation]:
        found = []
        for member, kept in self._kept.items():
            instances = np.flatnonzero(kept)
            if isinstance(member, Constraint):
                culprits = {n: said for (c, n), said in self._culprits.items() if c is member}
                found.append(replace(Violation.of(member, instances), culprits=culprits))
            else:
                (decision, side), index = member, self._problem.fields[member[0].name].index
                found.append(Violation(decision.name, decision.place, index, instances, side=side))
        return [member for member in found if len(member.instances)]

    def shrink(self) -> None:
        if failing := contradictions(self._problem):
            assert failing[0].constraint
            only = np.arange(failing[0].index.size) == failing[0].instances[0]
            self._kept, self.minimal = {failing[0].constraint: only}, True
            return
        if alone := _never_met(self._problem):
            self._kept = alone
            if sum(node.size for node in self._problem.nodes) >= _TOO_LARGE_TO_ASK:
                self.minimal = True
                return
        constraints = [member for member in self._kept if isinstance(member, Constraint)]
        for constraint in sorted(constraints, key=lambda c: bool(c.requirement)):
            trial = {**self._kept, constraint: np.zeros(constraint.node.size, dtype=np.bool_)}
            if self._has_plan(trial) is False:
                self._kept = trial
        needed = [self._thin(member, self._has_plan) for member in list(self._kept)]
        core = replace(self._problem, constraints=self._subset(self._kept), objectives=[])
        members = [
            (c, np.flatnonzero(m)) for c, m in self._kept.items() if isinstance(c, Constraint)
        ]
        self._culprits = find_culprits(core, members, self._ask)
        bounds = self._bounds_in_reach()
        self._kept |= bounds
        needed += [self._thin(member, self._has_plan_within) for member in bounds]
        self.minimal = all(needed)

    def _thin(self, member: Constraint | Bound, has_plan: Callable[[Kept], bool | None]) -> bool:
        """Says whether each instance that stays is proven to be needed."""
        runs, proven = [np.flatnonzero(self._kept[member])], True
        # A whole constraint has been tried already.
        known = isinstance(member, Constraint) and len(runs[0]) > 1
        while runs and len(run := runs.pop()):
            if not self._job.remaining:
                return False
            trial = {**self._kept, member: self._kept[member].copy()}
            trial[member][run] = False
            answer, known = known or has_plan(trial), False
            if answer is False:
                self._kept = trial
            elif answer is None and not isinstance(member, Constraint):
                return False  # What wider bounds make hard stays hard with fewer of them.
            elif len(run) > 1:
                runs += np.array_split(run, 2)
            else:
                proven &= answer is True
        return proven

    def _subset(self, kept: Kept) -> list[Constraint]:
        chosen = [(c, mask) for c, mask in kept.items() if isinstance(c, Constraint) and mask.any()]
        return [constraint.take(np.flatnonzero(mask)) for constraint, mask in chosen]

    def _has_plan(self, kept: Kept) -> bool | None:
        return self._ask(replace(self._problem, constraints=self._subset(kept)))

    def _ask(self, problem: Problem, most: float = np.inf) -> bool | None:
        if _never_met(problem):
            return False
        seconds, began = min(_SHARE_FOR_A_QUESTION * self._job.remaining, most), time.monotonic()
        answer = has_plan(self._job, only_what_matters(problem), seconds) if seconds else None
        if answer is not None:
            self._slowest = max(self._slowest, time.monotonic() - began)
        return answer

    def _bounds_in_reach(self) -> Kept:
        """Those written as a range. The options of a choice are not bounds."""
        bounds: Kept = {}
        for node, mask in reached(c.node for c in self._subset(self._kept)).items():
            field = self._problem.fields.get(node.name) if isinstance(node, Decision) else None
            if field and field.decision and isinstance(field.member.value, Range):
                bounds[field.decision, "lower"] = mask & np.isfinite(field.decision.lower)
                bounds[field.decision, "upper"] = mask & np.isfinite(field.decision.upper)
        return bounds

    def _has_plan_within(self, kept: Kept) -> bool | None:
        seconds = _SECONDS_FOR_A_BOUND + _PATIENCE * self._slowest
        for widening in _WIDENINGS:
            if (answer := self._ask(self._widened(kept, widening), seconds)) is not False:
                return answer
        return False

    def _widened(self, kept: Kept, widening: float) -> Problem:
        """With each bound that is not kept moved out by so many times the width of its range."""
        problem, wider = self._problem, {}
        constraints = self._subset(kept)
        read = reached(c.node for c in constraints)
        for old in (d for d in problem.decisions if (d, "lower") in kept):
            ends = [np.where(np.isfinite(end), end, 0.0) for end in (old.lower, old.upper)]
            width = np.maximum(np.abs(ends[1] - ends[0]), np.abs(ends).max(axis=0))
            move = np.where(read[old], widening * np.where(width > 0, width, 1.0), 0.0)
            lower = np.where(kept[old, "lower"], old.lower, old.lower - move)
            upper = np.where(kept[old, "upper"], old.upper, old.upper + move)
            wider[old] = lower, upper
        # What the old bounds kept defined must stay so.
        constraints += [
            r for r in problem.requirements if any(d in wider for d in r.node.decisions)
        ]
        return with_bounds(replace(problem, constraints=constraints, objectives=[]), wider)


def _never_met(problem: Problem) -> Kept:
    """One instance that no plan within the bounds can meet, if interval arithmetic shows one.

    That is the commonest conflict, a device out of reach, and it takes no solver.
    """
    known = Intervals([constraint.node for constraint in problem.constraints])()
    for constraint in problem.constraints:
        if len(never := np.flatnonzero(known[constraint.node].upper == 0)):
            return {constraint: np.arange(constraint.node.size) == never[0]}
    return {}
