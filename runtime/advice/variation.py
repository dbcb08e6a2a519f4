"""The values that a repair may change, as one vector, and the model at other such values."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from iotplan.compiler.ground.values import Grounded, kind_of
from iotplan.compiler.ir import build
from iotplan.compiler.ir.nodes import Const, Floats, Mask, Node
from iotplan.compiler.ir.problem import Problem
from iotplan.dsl.errors import Error
from iotplan.dsl.model import Deployment, Member
from iotplan.runtime.advice.oracle import has_plan
from iotplan.runtime.core.result import Change
from iotplan.runtime.jobs.inputs import OutOfTime, find_param, members_by_path
from iotplan.runtime.jobs.job import Job
from iotplan.runtime.jobs.reads import all_read
from iotplan.runtime.strategy.auto import run_auto

_SHARE_FOR_A_TRIAL = 0.15


@dataclass
class Variation:
    """Values here are in the unit of their param, which is what "relative" is relative to."""

    job: Job
    problem: Problem
    members: list[Member]
    _tried: dict[bytes, bool | None] = field(default_factory=dict)
    """Whether there is a plan at some values; None if the time did not do to tell."""

    def __post_init__(self) -> None:
        own = [self._current(member) for member in self.members]
        self.start: Floats = np.concatenate(own)
        self.owner = np.repeat(np.arange(len(own)), [len(values) for values in own])
        kinds = np.array([member.type.kind for member in self.members])[self.owner]
        signed = np.array([member.type.unit.absolute for member in self.members])[self.owner]
        self.whole: Mask = kinds != "real"
        fixed = np.isinf(self.start)
        self.scale: Floats = np.where((self.start == 0) | fixed, 1.0, np.abs(self.start))
        # An amount keeps its sign; a level or a temperature has no such thing.
        least = np.where((self.start >= 0) & ~signed, 0.0, -np.inf)
        most = np.where(kinds == "bool", 1.0, np.where((self.start < 0) & ~signed, 0.0, np.inf))
        self.least: Floats = np.where(fixed, self.start, least)
        self.most: Floats = np.where(fixed, self.start, most)

    @property
    def selects_rows(self) -> bool:
        """Whether a column is read by its own table's filter. Only the rows that pass are varied,
        so nothing is proven about changes that would add or drop a row."""
        return any(member.table and member in all_read([member.table]) for member in self.members)

    @property
    def was_hurried(self) -> bool:
        """Whether a trial ended with neither a plan nor a proof that there is none."""
        return None in self._tried.values()

    def relative(self, values: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.where(values == self.start, 0.0, np.abs(values - self.start) / self.scale)

    def cost(self, values: Floats) -> float:
        return float(self.relative(values).sum())

    def of(self, member: Member) -> Mask:
        return np.asarray(self.owner == self.members.index(member))

    def ground_with(self, stand_ins: dict[Member, Node]) -> Problem:
        def adjust(member: Member, value: Grounded) -> Grounded:
            if member in stand_ins and stand_ins[member].size != value.size:
                raise Error(f"`{member.path}` has other rows after this change", member.place)
            return stand_ins.get(member, value)

        return self.job.ground(adjust)

    def ground(self, values: Floats) -> Problem:
        stand_ins: dict[Member, Node] = {}
        for member in self.members:
            given = member.type.unit.to_base(values[self.of(member)])
            stand_ins[member] = build.constant(given, kind_of(member.type), member.place)
        return self.ground_with(stand_ins)

    def solves(self, values: Floats) -> bool:
        """Whether a plan is found at these values. Values that are bad input have none."""
        if not self.job.remaining:
            raise OutOfTime
        if (key := values.tobytes()) not in self._tried:
            seconds = _SHARE_FOR_A_TRIAL * self.job.remaining
            try:
                self._tried[key] = has_plan(self.job, self.ground(values), seconds, run_auto)
            except Error:
                self._tried[key] = False
        return bool(self._tried[key])

    def presentable(self, values: Floats) -> Floats | None:
        """The shortest numbers near these that give a plan when the user types them in."""
        changed = self.relative(values) > 1e-9
        away = changed * np.where(values > self.start, 1.0, -1.0)
        size = np.where(changed & (values != 0), np.abs(values), 1.0)
        tick = np.where(self.whole, 1.0, 10.0 ** (np.floor(np.log10(size)) - 5))
        inside = np.where(changed, values, 0.0) / tick
        further = away * np.ceil(away * inside)
        for ticks in (np.rint(inside), further, inside, further + away, further + 100 * away):
            tidy = np.array([float(f"{number:.15g}") for number in ticks * tick])
            tidy = np.clip(np.where(self.whole, np.rint(values), tidy), self.least, self.most)
            if self.solves(candidate := np.where(changed, tidy, self.start)):
                return candidate
        return None

    def changes(self, values: Floats) -> list[Change]:
        found, relative = [], self.relative(values)
        for member in self.members:
            own, index = np.flatnonzero(self.of(member)), self.problem.fields[member.path].index
            plain = {"bool": bool, "int": int}.get(member.type.kind, float)
            for instance in np.flatnonzero(relative[own]).tolist():
                at, unit = own[instance], member.type.unit.text
                before, after = plain(self.start[at]), plain(values[at])
                label = index.label(instance)
                found.append(Change(member.path, label, before, after, unit, float(relative[at])))
        return found

    def within(self, seconds: float) -> Variation:
        return replace(self, job=self.job.within(seconds))

    def _current(self, member: Member) -> Floats:
        node = self.problem.fields[member.path].value
        assert isinstance(node, Const)
        return np.array(self.problem.naming.show(node.values, member.type), dtype=np.float64)


def number_param(deployment: Deployment, name: str, verb: str) -> Member:
    """A param or a column of numbers; the error says what may be varied, or whatever `verb` is."""
    member = find_param(deployment, name, verb)
    if not can_vary(member):
        known = [path for path, m in members_by_path(deployment).items() if can_vary(m)]
        hint = f"what may be {verb}: {', '.join(known)}" if known else None
        raise Error(f"`{name}` is not a number, so it cannot be {verb}", hint=hint)
    return member


def can_vary(member: Member) -> bool:
    is_data = member.role == "param" and not member.follows
    return is_data and member.type.kind in ("bool", "int", "real")
