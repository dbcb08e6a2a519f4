"""One number for a plan that may break constraints: its objective, plus weighted gaps.

A weight rises while its condition fails and falls while all hold, so a chain hovers about the edge
of the feasible set, where the best plans are. The kink of max(gap, 0) is rounded off over the
width of a few moves. Within that width the penalty acts as a Lagrange multiplier, and a row can
trade objective against slack without waiting for another row to do the opposite.
"""

from __future__ import annotations

import numpy as np

from iotplan.compiler.ir.nodes import Floats
from iotplan.runtime.solvers.population.landscape import Landscape, Scores

_MOVES_WIDE = 4.0
_HEAVIEST = 1e9
"""In temperatures."""


class Penalty:
    def __init__(self, landscape: Landscape) -> None:
        self._equation = landscape.equation
        self._rounded = landscape.smooth & ~landscape.equation
        self._weights = np.full(len(self._equation), landscape.spread)
        self._widths = np.zeros(len(self._equation))
        self._was_feasible, self._streak = False, 0

    def merit(self, scores: Scores, temperature: float) -> Floats:
        objective = scores.objective
        if scores.pieces.shape[1] > 1:
            # A soft maximum, in which every piece near the top counts.
            softness = 3 * temperature
            below = (scores.pieces - objective[:, np.newaxis]) / softness
            objective = objective + softness * np.log(np.exp(below).sum(axis=1))
        return np.asarray(objective + self._charges(scores) @ self._weights)

    def adapt(self, scores: Scores, temperature: float, rate: float, leak: float) -> None:
        """To the first plan of these scores, where the chain stands.

        With a `leak`, the weight of a condition that holds falls even while others fail.
        """
        failing = ~scores.holds[0]
        # A chain never meets a continuous equation exactly; it is near enough within the noise.
        failing &= ~self._equation | (self._weights * scores.excess[0] > 3 * temperature)
        feasible = not failing.any()
        self._streak = self._streak + 1 if feasible == self._was_feasible else 0
        self._was_feasible = feasible
        factor = 1 + min(rate * (1 + self._streak / 20), 0.5)
        # The heaviest creep, or a condition that cannot hold would crowd out those that can.
        rises = np.where(self._weights > 0.1 * _HEAVIEST * temperature, 0.03, 1.0)
        # Falling is the slower: a weight that is too low can lose the plan altogether.
        self._weights *= factor ** (-0.5 if feasible else np.where(failing, rises, -leak))
        self._weights /= max(1.0, self._weights.max(initial=0) / (_HEAVIEST * temperature))
        np.maximum(self._weights, temperature, out=self._weights)

    def observe(self, changes: Floats) -> None:
        """How some accepted moves changed the gaps."""
        typical = _MOVES_WIDE * np.minimum(np.abs(changes), 1).mean(axis=0)
        self._widths += 0.1 * (typical * self._rounded - self._widths)

    def _charges(self, scores: Scores) -> Floats:
        if not self._rounded.any():
            return scores.excess
        widths = np.maximum(self._widths, 1e-300)
        inside = np.clip(scores.gaps + widths, 0, 2 * widths)
        rounded = inside * (inside / (4 * widths)) + np.maximum(scores.gaps - widths, 0)
        return np.where(self._rounded, rounded, scores.excess)
