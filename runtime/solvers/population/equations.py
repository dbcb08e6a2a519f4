"""Keeping the linear equations A x = b of a model, which a random step would almost never meet.

A plan is projected onto them, x += D A' (A D A')^-1 (b - A x), where the diagonal D says how
willing each decision is to move and is 0 once it meets a bound. Whole decisions are then rounded,
and what that leaves over is worked off in whole steps, and by the continuous decisions.
"""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from iotplan.compiler.analysis.conjunctions import conditions
from iotplan.compiler.analysis.terms import Piece, linear_forms
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.arithmetic import ROUNDING
from iotplan.compiler.ir.nodes import Apply, Floats, Mask
from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.linear.affine import Affine

_ROUNDS = 12
_CONJUGATE_STEPS = 40
_RELUCTANCE = 1e-4


class Equations:
    def __init__(self, forms: Affine, lower: Floats, upper: Floats, whole: Mask) -> None:
        from scipy.sparse import csr_array

        self._forms, self._owners = forms, forms.owners
        self._lower, self._upper, self._whole = lower, upper, whole
        shape = len(forms), len(lower)
        self._matrix = csr_array((forms.weights, forms.columns, forms.offsets), shape=shape)
        self._transposed = self._matrix.T.tocsr()
        self._squares, self._sizes = self._matrix.power(2), abs(self._matrix)
        # Equal terms move equally, whatever the units of their decisions.
        heaviest = self._sizes.max(axis=0).toarray().ravel()
        self._ease = (lower < upper) * (heaviest > 0) / np.where(heaviest > 0, heaviest, 1) ** 2
        self._all_whole = forms.only(whole | (lower == upper))

    def restore(self, rng: Generator, plans: Floats, moved: Mask | None) -> Floats:
        broken = np.flatnonzero(self._shortfall(plans).any(axis=1))
        if not len(broken):
            return plans
        mended = plans[broken]
        will = np.ones(mended.shape)
        if moved is not None:
            # Very uneven, so that one partner makes up for a move, and not all a little.
            will = np.where(moved[broken], _RELUCTANCE, rng.random(mended.shape) ** -2)
        mended = self._project(mended, will * self._ease)
        if (self._whole & (self._ease > 0)).any():
            rounded = np.floor(mended + (rng.random(mended.shape) if moved is None else 0.5))
            mended = self._step(rng, np.where(self._whole, rounded, mended), will)
            mended = self._project(mended, will * self._ease * ~self._whole)
        plans[broken] = mended
        return plans

    def _shortfall(self, plans: Floats) -> Floats:
        short = -self._forms.constant - (self._matrix @ plans.T).T
        noise = ROUNDING / 2 * (self._sizes @ np.abs(plans).T).T
        return np.where(np.abs(short) > noise, short, 0.0)

    def _project(self, plans: Floats, ease: Floats) -> Floats:
        for _ in range(_ROUNDS):
            diagonal = (self._squares @ ease.T).T
            short = np.where(diagonal > 0, self._shortfall(plans), 0.0)
            if not short.any():
                break
            wanted = plans + self._least_change(short, ease, np.where(diagonal > 0, diagonal, 1))
            plans = np.clip(wanted, self._lower, self._upper)
            ease = ease * (plans == wanted)
        return plans

    def _least_change(self, short: Floats, ease: Floats, diagonal: Floats) -> Floats:
        """Preconditioned conjugate gradients, for all plans. Disjoint sums take one step."""
        change, best = np.zeros(ease.shape), np.zeros(ease.shape)
        direction = short / diagonal
        left = least = first = (short * direction).sum(axis=1, keepdims=True)
        for _ in range(_CONJUGATE_STEPS):
            step = ease * (self._transposed @ direction.T).T
            effect = (self._matrix @ step.T).T
            length = _ratio(left, (direction * effect).sum(axis=1, keepdims=True))
            change, short = change + length * step, short - length * effect
            before, left = left, (short**2 / diagonal).sum(axis=1, keepdims=True)
            # Bounds can make the equations conflict, and then the iteration diverges.
            best, least = np.where(left < least, change, best), np.fmin(left, least)
            if (least <= 1e-26 * first).all():
                break
            direction = short / diagonal + _ratio(left, before) * direction
        return best

    def _step(self, rng: Generator, plans: Floats, will: Floats) -> Floats:
        """In each broken equation of whole decisions, one that can help takes a step."""
        forms, owners = self._forms, self._owners
        columns = forms.columns
        for _ in range(_ROUNDS):
            short = self._shortfall(plans) * self._all_whole
            if not len(at := np.flatnonzero(short.any(axis=1))):
                break
            values = plans[at][:, columns]
            needed = short[at][:, owners] / forms.weights
            steps = np.clip(np.rint(needed), -1, 1)
            steps = np.clip(values + steps, self._lower[columns], self._upper[columns]) - values
            keys = (steps != 0) * rng.random(steps.shape) * np.minimum(will[at][:, columns], 1)
            best = segments.fold(np.maximum, keys, forms.offsets, 0.0)
            plan, term = np.nonzero((keys > 0) & (keys == best[:, owners]))
            plans[at[plan], columns[term]] = (values + steps)[plan, term]
            will[at[plan], columns[term]] *= _RELUCTANCE
        return plans


def linear_equations(
    problem: Problem, lower: Floats, upper: Floats, whole: Mask
) -> Equations | None:
    """Those that must always hold, over the decisions laid end to end."""
    sides = [
        linear_forms(Piece.of(build.apply("sub", *node.args), at), problem.decisions)
        for node, at, wanted in conditions(problem)
        if isinstance(node, Apply) and node.op == "eq" and wanted
    ]
    found = Affine.stack([Affine.of_terms(forms) for forms in sides]).merged()
    usable = np.isfinite(found.constant) & (found.counts > 0)
    kept = found.take(np.flatnonzero(usable))
    return Equations(kept, lower, upper, whole) if len(kept) else None


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.asarray(np.divide(above, below, out=np.zeros(above.shape), where=below > 1e-300))
