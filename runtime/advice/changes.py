"""What counts as a change to an earlier plan: as an expression to minimise, and as a list.

A change is one instance of a decision whose value differs from the earlier plan's. An instance that
the earlier plan lacks counts as stored with `false` or 0 where its domain has that value, and is no
change otherwise. Hidden decisions do not count, nor those of a deployment that is switched off.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from iotplan.compiler.evaluate.evaluator import evaluate
from iotplan.compiler.ir import build
from iotplan.compiler.ir.arithmetic import CONTINUOUS_TOLERANCE
from iotplan.compiler.ir.nodes import Decision, Floats, Ints, Mask, Node, Point
from iotplan.compiler.ir.problem import Field, Problem
from iotplan.runtime.core.answers import Difference
from iotplan.runtime.core.listing import is_shown
from iotplan.runtime.data.tabular.plans import Key
from iotplan.runtime.output.comparison import in_unit
from iotplan.runtime.output.stored import StoredPlan, keys_of

_STORED_ROUNDING = 1e-12
"""The share of a continuous value that storing it in another unit may change."""


@dataclass
class Earlier:
    """What the earlier plan says of one `var`."""

    var: Field
    guard: Node | None
    """In which instances the nested deployments around it are on, if decisions say so."""
    values: Floats
    """As its decision counts them. NaN where there is none, or the domain no longer has it."""
    absent: Mask
    shown: Callable[[Ints], list[Any]]
    """The values of some instances as the user saw them."""
    gone: dict[Key, Any] = field(default_factory=dict)
    """The values in rows that no longer exist."""
    rounding: float = _STORED_ROUNDING
    """The share by which a continuous value may move without being a change."""

    def __post_init__(self) -> None:
        assert self.var.decision and self.var.encode
        self.decision: Decision = self.var.decision
        kind = self.var.member.type
        if self.absent.any() and kind.kind in ("bool", "int", "real"):
            nothing = self.var.encode(np.full(len(self.values), kind.unit.to_base(0.0)))
            self.values = np.where(self.absent, nothing, self.values)
        elif self.absent.any():
            self.values = np.where(self.absent, np.nan, self.values)
        inside = np.clip(self.values, self.decision.lower, self.decision.upper)
        inside = np.rint(inside) if self.decision.whole else inside
        near = np.isclose(
            inside, self.values, rtol=0 if self.decision.whole else self.rounding, atol=0
        )
        self.values = np.where(near, inside, np.nan)

    @property
    def lost(self) -> Mask:
        """The instances that must change, since their stored values are no longer allowed."""
        return np.asarray(np.isnan(self.values) & ~self.absent)

    def changed(self) -> Node:
        """For each instance, whether it is a change."""
        decision, place = self.decision, self.decision.place
        known, unknown = (np.flatnonzero(np.isnan(self.values) == side) for side in (False, True))
        now = build.gather(decision, known)
        before = build.constant(self.values[known], decision.kind, place)
        if decision.kind == "bool":
            moved = build.apply("if", before, build.apply("not", now), now)
        elif decision.whole:
            moved = build.apply("not", build.apply("eq", now, before))
        else:
            room = self.rounding * np.abs(before.values)
            low, high = (build.constant(before.values + d, "real", place) for d in (-room, room))
            same = build.apply("and", build.apply("le", low, now), build.apply("le", now, high))
            moved = build.apply("not", same)
        certain = build.constant(self.lost[unknown], "bool", place)
        moved = build.merge([(known, moved), (unknown, certain)], place)
        return moved if self.guard is None else build.apply("and", self.guard, moved)

    def differences(self, problem: Problem, point: Point) -> Iterable[Difference]:
        """The changes; what a new row gets; and what a lost row had, unless that is nothing."""
        member = self.var.member
        difference = partial(Difference, member.path, kind="decision", unit=member.type.unit.text)
        if self.decision.size:
            on = _is_on(self.var, self.guard, point)
            moved = (evaluate(self.changed(), point) == 1) | np.isnan(self.values)
            at = np.flatnonzero(np.where(on, moved, ~self.absent))
            keys = keys_of(problem, replace(self.var, index=self.var.index.take(at)))
            sides = self.shown(at), _shown(problem, self.var, point, at), on[at].tolist()
            for key, before, after, is_on in zip(keys, *sides, strict=True):
                if is_on or before:
                    yield difference(list(key), before=before, after=after if is_on else None)
        for key, before in self.gone.items():
            if before:
                yield difference(list(key), before=before, after=None)


@dataclass
class Baseline:
    """An earlier plan, laid over the decisions of a problem."""

    problem: Problem
    vars: dict[str, Earlier]

    @staticmethod
    def of_point(problem: Problem, point: Point) -> Baseline:
        """From a plan of the same problem."""

        def earlier(var: Field) -> Earlier:
            guard = _guard(problem, var)
            absent = ~_is_on(var, guard, point)

            def shown(at: Ints) -> list[Any]:
                values = zip(_shown(problem, var, point, at), absent[at].tolist(), strict=True)
                return [None if lacking else value for value, lacking in values]

            return Earlier(var, guard, point[var.member.path], absent, shown)

        decided = [var for var in shown_vars(problem) if var.index.size]
        return Baseline(problem, {var.member.path: earlier(var) for var in decided})

    @staticmethod
    def of_stored(problem: Problem, plan: StoredPlan) -> Baseline:
        """From a plan of other data, whose rows are matched by id."""

        def earlier(var: Field) -> Earlier:
            match = plan.match(problem, var)
            convert = partial(in_unit, unit=match.unit, wanted=var.member.type.unit.text)

            def shown(at: Ints) -> list[Any]:
                return [convert(match.given[instance]) for instance in at.tolist()]

            gone = {key: convert(value) for key, value in match.unmatched.items()}
            rounding = 4 * CONTINUOUS_TOLERANCE if plan.is_rough else _STORED_ROUNDING
            guard = _guard(problem, var)
            return Earlier(var, guard, match.values, match.absent, shown, gone, rounding)

        return Baseline(problem, {var.member.path: earlier(var) for var in shown_vars(problem)})

    def changed(self, names: Iterable[str] | None = None) -> Node:
        """For each instance of these decisions, or of all, whether it is a change."""
        chosen = self.vars.values() if names is None else [self.vars[name] for name in names]
        place = self.problem.deployment.place
        parts = [each.changed() for each in chosen if each.decision.size]
        return build.concat([build.fill(0, 0, "bool", place), *parts], place)

    def differences(self, point: Point) -> list[Difference]:
        return [d for each in self.vars.values() for d in each.differences(self.problem, point)]


def shown_vars(problem: Problem) -> list[Field]:
    return [var for path, var in problem.fields.items() if var.decision and is_shown(path)]


def _guard(problem: Problem, var: Field) -> Node | None:
    table = var.member.table
    guard = problem.naming.rows[table].guard() if table else None
    return None if guard is None else build.gather(guard, var.index.keys[0].astype(np.int64))


def _is_on(var: Field, guard: Node | None, point: Point) -> Mask:
    return np.ones(var.index.size, np.bool_) if guard is None else evaluate(guard, point) == 1


def _shown(problem: Problem, var: Field, point: Point, at: Ints) -> list[Any]:
    assert isinstance(var.value, Node) and var.decision
    values = problem.naming.show(evaluate(var.value, point)[at], var.member.type)
    in_steps = var.decision.whole and var.member.type.kind == "real"
    return [float(f"{value:.15g}") for value in values] if in_steps else values
