"""A drain that no routing tree stays within, found by bisection over a linear program."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from iotplan.extension import Floats, Ints
from iotplan.stdlib.mesh.load_program import LoadProgram
from iotplan.stdlib.mesh.traffic import Traffic

_MARGIN = 2.5e-7
_PRECISION = 2e-3


class DrainBound:
    def __init__(self, traffic: Traffic) -> None:
        # If every node makes its packets in tens, then every load is in tens.
        batch = int(np.gcd.reduce(traffic.own)) or 1
        self._traffic = traffic = replace(
            traffic,
            own=traffic.own // batch,
            sending=traffic.sending * batch,
            receiving=traffic.receiving * batch,
        )
        self._least_sending = self._least(traffic.tails, traffic.sending)
        self._least_receiving = self._least(traffic.heads, traffic.receiving)
        self.proven = float(
            ((traffic.idle + traffic.own * self._least_sending) / traffic.battery).max()
        )
        """No tree has a smaller largest drain."""
        self.promising: Ints = np.arange(len(traffic.tails))
        """Links for a search to draw from: all once, and those of the tightest flow many times."""
        self._used: Ints = traffic.fewest_hops()[1][~traffic.sinks]
        self._possible = {False: np.inf, True: np.inf}
        """The least drain that the coarse program allows, which is quick and so goes first, and
        the least that the fine one does."""

    def raise_towards(self, drain: float, seconds: float, stop: Callable[[], bool]) -> None:
        """Tries the drain just below that of a tree, which may prove it best, and then bisects."""
        deadline = time.monotonic() + seconds

        def seconds_left() -> float:
            return 0.0 if stop() else max(0.0, deadline - time.monotonic())

        for fine in self._possible:
            trial = drain * (1 - _MARGIN)
            while self.proven < trial and seconds_left():
                if trial < self._possible[fine]:
                    self._try(trial, fine, seconds_left)
                upper = min(self._possible[fine], drain)
                if upper <= self.proven * (1 + _PRECISION):
                    break
                trial = (self.proven + upper) / 2

    def _try(self, drain: float, fine: bool, seconds_left: Callable[[], float]) -> None:
        traffic = self._traffic
        budgets = drain * traffic.battery - traffic.idle
        program = LoadProgram(traffic, budgets, self._caps(budgets), fine)
        if program.rules_out_every_tree(self._used, seconds_left):
            self.proven = drain
        elif seconds_left():
            self._possible[fine], self._used = drain, program.used
            every = np.arange(len(traffic.tails))
            self.promising = np.append(every, np.resize(program.used, len(every)))

    def _least(self, ends: Ints, powers: Floats) -> Floats:
        least = np.full(len(self._traffic.own), np.inf)
        np.minimum.at(least, ends, powers)
        return np.where(np.isinf(least), 0.0, least)

    def _caps(self, budgets: Floats) -> Ints:
        """The most packets on each link, if all other links of its two ends were their best."""
        traffic, (a, b) = self._traffic, (self._traffic.tails, self._traffic.heads)
        own, inward, onward = traffic.own, self._least_receiving, self._least_sending
        with np.errstate(divide="ignore", invalid="ignore"):
            by_tail = (budgets + own * inward)[a] / (traffic.sending + inward[a])
            by_head = (budgets - own * onward)[b] / (traffic.receiving + onward[b])
        most = np.fmin(np.fmin(by_tail, by_head), own.sum())
        return np.asarray(np.floor(np.maximum(most, -1) * (1 + 1e-10)), dtype=np.int64)
