"""The best value of the first objective as a function of one param, found by solving again."""

from __future__ import annotations

import json
import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from iotplan.compiler.ir import build
from iotplan.compiler.ir.nodes import Decision, Point
from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.passes.subgraph import fingerprint
from iotplan.compiler.passes.tabulate import is_nonlinear
from iotplan.dsl.errors import Error, Place
from iotplan.dsl.model import Member
from iotplan.runtime.advice.variation import Variation
from iotplan.runtime.core.check import check
from iotplan.runtime.core.result import INTERRUPTED, NEGLIGIBLE_GAP, Result
from iotplan.runtime.jobs.inputs import OutOfTime
from iotplan.runtime.jobs.job import Job
from iotplan.runtime.output.plan_json import json_chunks
from iotplan.runtime.output.stored import StoredPlan

_SHARE_FOR_A_SAMPLE = 0.5


@dataclass(frozen=True)
class Sample:
    """Costs are the first objective in base units, with the sign that makes less better."""

    at: float
    result: Result | None
    """None if the model does not take this value as input."""
    cost: float = math.nan
    """Of the best plan found. Infinite if there is none."""
    floor: float = math.nan
    """No plan costs less."""
    noise: float = 0.0
    """How far off a cost may be, by rounding and by what the check forgives."""

    @staticmethod
    def of(at: float, result: Result) -> Sample:
        objectives = result.problem.objectives
        if result.status in ("infeasible", "unbounded"):
            cost = math.inf if result.status == "infeasible" else -math.inf
            return Sample(at, result, cost, cost)
        floor = objectives[0].sign * result.bounds[0] if objectives and result.bounds else -math.inf
        if result.point is None:
            return Sample(at, result, math.inf, floor)
        if not objectives:
            return Sample(at, result, 0.0, 0.0)
        verdict = check(result.problem, result.point)
        cost = objectives[0].sign * verdict.objectives[0]
        share = 2 * NEGLIGIBLE_GAP if objectives[0].node.continuous else 1e-11
        noise = share * (abs(cost) + 1e-3 * verdict.magnitudes[0]) if math.isfinite(cost) else 0.0
        return Sample(at, result, cost, min(floor, cost), noise)

    @property
    def is_settled(self) -> bool:
        """Whether the cost is proven to be the least."""
        if self.result is None or self.cost == self.floor:
            return True
        return self.result.point is not None and self.result.is_proven(0)


class Curve:
    """Values of the param are in its own unit. `row` is None where the param changes as a whole."""

    def __init__(self, job: Job, base: Result, member: Member, row: int | None) -> None:
        self.job, self.member, self.row = job.exact(), member, row
        self.problem = base.problem
        self.variation = Variation(job, base.problem, [member])
        at = row or 0
        self.value, self.scale = float(self.variation.start[at]), float(self.variation.scale[at])
        self.least, self.most = float(self.variation.least[at]), float(self.variation.most[at])
        self.whole = member.type.kind != "real"
        self.is_rough = any(is_nonlinear(node) and node.continuous for node in self.problem.nodes)
        """Whether it takes a nonlinear solver, whose values are right to fewer digits."""
        self.base = Sample.of(self.value, base)
        self.samples = {self.value: self.base}
        self._solved = {fingerprint(base.problem.roots): base}

    def __call__(self, at: float) -> Sample:
        """Raises `OutOfTime` unless it is known how the cost there compares with the base's."""
        sample = self.guess(at)
        if not (sample.is_settled or self.differs(sample)):
            raise OutOfTime
        return sample

    def guess(self, at: float) -> Sample:
        """As much as the time allows."""
        if at not in self.samples:
            try:
                problem = self._ground(at)
            except Error:
                self.samples[at] = Sample(at, None)
            else:
                self.samples[at] = Sample.of(at, self._solve(problem))
        return self.samples[at]

    def differs(self, sample: Sample) -> bool:
        """Whether the least cost there is proven not to be the base's."""
        base, noise = self.base, max(sample.noise, self.base.noise)
        worse, better = sample.floor > base.cost + noise, sample.cost < base.floor - noise
        return sample.result is None or worse or better

    def moved(self, distance: float) -> float:
        """The param so far from its value, or as near to that as it may go."""
        distance = math.copysign(math.ceil(abs(distance)), distance) if self.whole else distance
        return min(max(self.value + distance, self.least), self.most)

    def as_decision(self, lower: float, upper: float) -> tuple[Problem, Decision] | None:
        """The model with the param as a continuous decision. None if the param shapes it."""
        member, variation = self.member, self.variation
        if variation.selects_rows or member.type.kind == "bool":
            return None
        ends = np.array([lower]), np.array([upper])
        decision = Decision(1, "real", member.place, f"{member.path} (varied)", *ends)
        unit, rows = member.type.unit, np.arange(len(variation.start))
        value = build.apply("add", build.apply("mul", decision, unit.scale), unit.offset)
        varied = build.constant((self.row is None) | (rows == self.row), "bool", member.place)
        others = build.constant(unit.to_base(variation.start), "real", member.place)
        stand_in = build.apply("if", varied, build.gather(value, 0 * rows), others)
        try:
            problem = variation.ground_with({member: stand_in})
        except Error:
            return None
        decisions = [*problem.decisions, decision]
        return replace(problem, decisions=decisions, objectives=problem.objectives[:1]), decision

    def _ground(self, at: float) -> Problem:
        if not self.job.remaining:
            raise OutOfTime
        if self.row is not None:
            values = self.variation.start.copy()
            values[self.row] = at
            return self.variation.ground(values)
        kind = self.member.type
        setting: object = {"bool": bool, "int": int}.get(kind.kind, float)(at)
        setting = f"{setting!r} {kind.unit.text}" if kind.unit.text else setting
        return replace(self.job, params={**self.job.params, self.member.path: setting}).ground()

    def _solve(self, problem: Problem) -> Result:
        """A param in a filter gives the same problem over a range of values: solve that once."""
        if (digest := fingerprint(problem.roots)) not in self._solved:
            job = self.job.within(_SHARE_FOR_A_SAMPLE * self.job.remaining)
            first = replace(problem, objectives=problem.objectives[:1])
            result = self._solved[digest] = job.search(first, self._start(problem))
            if INTERRUPTED in result.notes:
                raise KeyboardInterrupt
        return self._solved[digest]

    def _start(self, problem: Problem) -> Point | None:
        assert self.base.result
        if self.base.result.point is None:
            return None
        if [d.size for d in problem.decisions] == [d.size for d in self.problem.decisions]:
            return self.base.result.point
        return self._stored.point(problem)[0]

    @cached_property
    def _stored(self) -> StoredPlan:
        assert self.base.result
        plain = replace(self.base.result, worth=None, why_not=None)
        return StoredPlan(json.loads("".join(json_chunks(plain))), Place("the plan"))
