"""The nearest value of a param, on one side, at which the best value of the objective changes.

Move the param further and further until the objective changes, and then halve the way back. Where
the param can be a decision, one solve suggests the place, and two more confirm it.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

from iotplan.compiler.analysis.trend import directions
from iotplan.runtime.advice.curve import Curve, Sample
from iotplan.runtime.advice.slopes import Parametric
from iotplan.runtime.core.answers import Step

REACH = 1000.0
"""How far a param is moved, in multiples of its value, if more of it never hurts or never helps."""
_RADII = (0.01, 0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 0.9, 1.0, 2.0, 4.0)
_RADII_IF_MONOTONE = (0.02, 0.2, 1.0, 10.0, REACH)
_WHOLE_VALUES_IN_TURN = 12


def helpful_direction(model: Parametric) -> int:
    """1 if more of the param never hurts, -1 if less never does, and 0 if that is not known."""
    problem = model.problem
    signs = [1] * len(problem.constraints) + [-o.sign for o in problem.objectives]
    moves = zip(signs, directions(problem.roots, model.param), strict=True)
    helping = {sign * move for sign, own in moves for move in own}
    return 0 if len(helping) > 1 else next(iter(helping), 1)


@dataclass
class Side:
    """The search on one side of the base. It keeps what it knows as it goes."""

    curve: Curve
    direction: int
    monotone: Parametric | None
    helps: bool
    """Whether this is the side on which a monotone param can only help."""
    far: Sample | None = None
    """The nearest value that is known to differ."""

    def __post_init__(self) -> None:
        self.near = self.curve.base
        """The furthest value before that which is known not to."""
        self._smooth = any(not decision.whole for decision in self.curve.problem.decisions)

    def search(self) -> Step | None:
        for at in self._trials():
            self._visit(at)
        while self.far and abs(self.far.at - self.near.at) > self._precision(self.far.at):
            middle = (self.near.at + self.far.at) / 2
            self._visit(float(math.floor(middle)) if self.curve.whole else middle)
        if self.far is None or self.far.result is None:
            return None
        if self.curve.whole:
            return step_to(self.far, self.far.at)
        # The check forgives a little, so the true place may lie just outside what is left.
        slack = 0.2 * self._precision(self.far.at)
        ends = sorted((self.near.at, self.far.at))
        at = shortest_between(ends[0] - slack, ends[1] + slack)
        if float(f"{at:.6g}") != at:
            # The place is no round number, so name one at which the change has happened.
            at = shortest_between(*sorted((self.far.at, self.far.at + 5 * slack * self.direction)))
        there = self.curve(at)
        if self.curve.differs(there) and there.result:
            return step_to(there, at)
        return step_to(self.far, at, beyond=True)

    @property
    def is_proven(self) -> bool:
        """Whether no nearer change can hide between the values that were tried."""
        if self.far and not self.far.is_settled:
            return False
        if self.monotone or self.near.at == self.curve.value:
            return True
        between = range(int(self.curve.value), int(self.near.at), self.direction)
        return self.curve.whole and all(at in self.curve.samples for at in between)

    def _trials(self) -> Iterator[float]:
        curve = self.curve
        if (guess := self._suggestion()) is not None:
            width = self._precision(guess)
            at = (
                round(guess)
                if curve.whole
                else shortest_between(guess - width / 3, guess + width / 3)
            )
            apart = width if curve.whole else 0.9 * width
            yield from (at, at - apart, at + apart)
        if curve.whole and not self.monotone:
            yield from (
                curve.moved(self.direction * n) for n in range(1, _WHOLE_VALUES_IN_TURN + 1)
            )
        for radius in _RADII_IF_MONOTONE if self.monotone else _RADII:
            yield curve.moved(self.direction * radius * curve.scale)

    def _suggestion(self) -> float | None:
        model, base = self.monotone, self.curve.base
        if model is None or not model.problem.objectives or not math.isfinite(base.cost):
            return None
        assert base.result
        seconds = min(1 + 10 * base.result.seconds["solve"], self.curve.job.remaining / 3)
        if not self.helps:
            return model.extreme(model.costing_at_most(base.cost), self.direction, seconds)
        margin = 1.0 if model.problem.objectives[0].node.whole else 1e-5 * (abs(base.cost) or 1.0)
        return model.extreme(model.costing_at_most(base.cost - margin), -self.direction, seconds)

    def _visit(self, at: float) -> None:
        """Values that lie outside what is still in doubt are passed over."""
        curve, way = self.curve, self.direction
        outside = way * (at - self.near.at) <= 0 or (self.far and way * (at - self.far.at) >= 0)
        if not outside and curve.least <= at <= curve.most:
            if curve.differs(sample := curve(at)):
                self.far = sample
            else:
                self.near = sample

    def _precision(self, at: float) -> float:
        if self.curve.whole:
            return 1.0
        return (1e-5 if self._smooth else 1e-7) * max(abs(at), 1e-3 * self.curve.scale)


def step_to(sample: Sample, at: float, beyond: bool = False) -> Step:
    assert sample.result
    objectives = sample.result.objectives
    return Step(at, objectives[0].value if objectives else None, sample.result.status, beyond)


def shortest_between(low: float, high: float) -> float:
    """The number in this range that has the fewest digits."""
    if low <= 0 <= high:
        return 0.0
    rounded = (float(f"{(low + high) / 2:.{digits}g}") for digits in range(1, 18))
    return next((number for number in rounded if low <= number <= high), low)
