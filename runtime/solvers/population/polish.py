"""Polishing the continuous decisions of a plan by gradients, which come from one batch each.

SLSQP minimizes t subject to piece <= t for each piece of the objective, and to the conditions that
are near their limits. It meets curved equations and the corners of a minimax, where moves of one
row cannot go on. Every point that it tries is scored, so only a real gain is kept.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from iotplan.compiler.ir.nodes import Floats, Ints
from iotplan.runtime.solvers.population.landscape import Landscape

_MOST_DECISIONS = 200
_MOST_CONDITIONS = 600
_DIFFERENCE = 1e-8
_INSIDE = 1e-10
"""How far inside an inequality to aim, so that rounding does not break it."""


def polish(landscape: Landscape, plan: Floats, iterations: int, seconds: float) -> bool:
    """Says whether it found the best plan so far."""
    space = landscape.space
    columns = np.flatnonzero(space.free & ~space.whole)
    if not len(columns):
        return False
    from scipy.optimize import minimize

    if len(columns) > _MOST_DECISIONS:
        columns = np.sort(landscape.rng.choice(columns, _MOST_DECISIONS, replace=False))
    model = _LocalModel(landscape, plan, columns)
    bounds = [*zip(model.lowest, model.highest, strict=True), (None, None)]
    last = np.eye(len(columns) + 1)[-1]
    deadline, before = time.monotonic() + seconds, landscape.best

    def watch(_: Floats) -> None:
        if time.monotonic() > deadline:
            raise StopIteration

    with suppress(StopIteration):
        minimize(
            lambda z: (z[-1], last),
            np.zeros(len(last)),
            jac=True,
            method="SLSQP",
            bounds=bounds,
            callback=watch,
            constraints=model.constraints(),
            options={"maxiter": iterations, "ftol": 1e-12},
        )
    return landscape.best is not before


class _LocalModel:
    """Values and slopes around a plan, in steps z of each decision's reach. The last of z is t."""

    def __init__(self, landscape: Landscape, plan: Floats, columns: Ints) -> None:
        self._landscape, self._plan, self._columns = landscape, plan, columns
        space = landscape.space
        self._reach = space.reach(plan)[columns]
        self.lowest = np.maximum((space.lower - plan)[columns] / self._reach, -1e3)
        self.highest = np.minimum((space.upper - plan)[columns] / self._reach, 1e3)
        self._kept: dict[str, tuple[bytes, Floats]] = {}
        start = landscape.score(plan[np.newaxis])
        self._pieces = np.argsort(-start.pieces[0])[:_MOST_CONDITIONS]
        urgency = np.where(landscape.equation, np.inf, start.gaps[0])
        urgent = np.argsort(-urgency)
        self._conditions = urgent[landscape.smooth[urgent]][:_MOST_CONDITIONS]
        self._base, self._scale = float(start.objective[0]), 1.0
        slopes = self._slopes(np.zeros(len(columns) + 1))[:, :-1]
        self._scale = float(np.abs(slopes[: len(self._pieces)]).max()) or 1.0
        self._kept.clear()
        equation = np.pad(landscape.equation[self._conditions], (len(self._pieces), 0))
        self._inequalities = np.flatnonzero(~equation)
        self._equations = np.flatnonzero(equation)[_independent(slopes[equation])]

    def constraints(self) -> list[dict[str, Any]]:
        def rows(kind: str, at: Ints, margin: float) -> dict[str, Any]:
            return {
                "type": kind,
                "fun": lambda z: -self._cached("values", self._values, z)[at] - margin,
                "jac": lambda z: -self._cached("slopes", self._slopes, z)[at],
            }

        equations = [rows("eq", self._equations, 0.0)] if len(self._equations) else []
        return [rows("ineq", self._inequalities, _INSIDE), *equations]

    def _cached(self, name: str, compute: Callable[[Floats], Floats], z: Floats) -> Floats:
        if name not in self._kept or self._kept[name][0] != z.tobytes():
            self._kept[name] = z.tobytes(), compute(z)
        return self._kept[name][1]

    def _values(self, z: Floats) -> Floats:
        batch = np.nan_to_num(np.atleast_2d(z))
        plans = np.tile(self._plan, (len(batch), 1))
        plans[:, self._columns] += batch[:, :-1] * self._reach
        scores = self._landscape.score(self._landscape.space.clip(plans))
        above = (scores.pieces[:, self._pieces] - self._base) / self._scale - batch[:, -1:]
        values = np.hstack([above, scores.gaps[:, self._conditions]])
        return values if z.ndim == 2 else np.asarray(values[0])

    def _slopes(self, z: Floats) -> Floats:
        steps = np.where(z + _DIFFERENCE > np.append(self.highest, np.inf), -1, 1) * _DIFFERENCE
        values = self._values(np.vstack([z, z + np.diag(steps)]))
        return np.ascontiguousarray((values[1:] - values[0]).T / steps)


def _independent(slopes: Floats) -> Ints:
    """The rows that no others imply. SLSQP stops at a redundant equation."""
    if not slopes.any():
        return np.zeros(0, dtype=np.int64)
    from scipy.linalg import qr

    triangle, order = qr(slopes.T, mode="r", pivoting=True)
    sizes = np.abs(np.diag(triangle))
    return np.asarray(order[: np.count_nonzero(sizes > 1e-6 * sizes[0])], dtype=np.int64)
