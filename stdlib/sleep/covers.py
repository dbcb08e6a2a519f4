"""The linear program over covers, by column generation.

A cover is a set of sensors that watches every target. Let cover C be awake for x[C] slots, in any
order, with every sensor s within its capacity:  the sum of x[C] over the C that hold s <= cap[s].

The bounds do not rest on solving this program to the end. Take any prices y >= 0 on the sensors,
and let w(y) be the price of the cheapest cover. T slots cost at least T w(y), and the sensors have
y . cap to give. The program only serves to find prices for which that says much.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

import highspy
import numpy as np

from iotplan.extension import Floats, Ints, Mask
from iotplan.stdlib.sleep.greedy import cheap_cover, dearest_first, without_spares
from iotplan.stdlib.sleep.network import Network, Schedule, longest_allowed

_TOLERANCE = 1e-6
_RESOLUTION = 1e7
_GREEDY_TRIES = 8
_SECONDS_FOR_ONE_PROGRAM = 3.0


class Covers:
    """Without `costs` it maximizes the slots, up to a number; with them, it fills that number."""

    def __init__(
        self,
        network: Network,
        start: Schedule,
        costs: Floats | None,
        random: np.random.Generator,
        seconds_left: Callable[[], float],
    ) -> None:
        self._network = network
        self._costs = costs
        self._random = random
        self._seconds_left = seconds_left
        self._usable = network.capacity(network.allowed.shape[1]) > 0
        self._covers: dict[bytes, Mask] = {}
        self._capacity = network.life
        self._shares = np.zeros(0)
        self._master = _quiet_solver()
        rows = len(network.life) + 1
        self._master.addRows(rows, np.zeros(rows), np.zeros(rows), 0, [], [], [])
        self._pricer = _covering_program(network, self._usable)
        self._add(start.T)

    def lifetime_bound(self, bound: int, reached: int, kept_back: float) -> int:
        """Lowers a bound until the program or a plan of `reached` slots meets it.

        With `kept_back` seconds left, it settles for what the prices at hand prove.
        """
        while bound > reached and (duals := self._solve(bound)):
            prices = duals[0]
            if self._shares.sum() > bound - _TOLERANCE:
                break
            late = self._seconds_left() < kept_back
            if not late and self._add_greedily(prices, 1):
                continue
            found, least = self._add_cheapest(prices, 1)
            before, bound = bound, _affordable(self._network, prices, least, bound)
            if late or (not found and bound == before):
                break
        return bound

    def cost_bound(self, slots: int, kept_back: float) -> float:
        """No schedule of this many slots or more costs less:  T w(costs + y) - y . cap."""
        assert self._costs is not None
        bound = 0.0
        while duals := self._solve(slots):
            prices, worth_of_slot = duals
            weights = self._costs + prices
            late = self._seconds_left() < kept_back
            if not late and self._add_greedily(weights, worth_of_slot):
                continue
            found, least = self._add_cheapest(weights, worth_of_slot)
            bound = max(bound, slots * least - float(prices @ self._capacity))
            if late or not found:
                break
        return bound

    def rounded(self, most: int) -> tuple[Mask, Ints]:
        """Covers by sensors, and whole slots for each: `most` in all, or fewer. The last call."""
        slots = self._dive(most) if self._costs is None else self._branch(most)
        kept = np.flatnonzero(slots)
        covers = np.array(list(self._covers.values()), dtype=bool).reshape(-1, len(self._usable))
        return covers[kept], slots[kept].astype(np.int64)

    def _dive(self, most: int) -> Floats:
        """Rounds up the largest fraction, finds covers for what is left, and repeats.

        The capacities are whole, so a cover with a fraction of a slot has room for all of it.
        """
        fixed = np.zeros(0)
        while self._covers and (duals := self._solve(most)):
            if self._shares.sum() < most - _TOLERANCE and self._add_greedily(duals[0], 1):
                self._solve(most)
            fixed = np.floor(self._shares + _TOLERANCE)
            fractions = self._shares - fixed
            if fractions.max() < _TOLERANCE:
                break
            fixed[fractions.argmax()] += 1
            count = len(fixed)
            self._master.changeColsBounds(count, np.arange(count), fixed, np.full(count, np.inf))
        return fixed

    def _branch(self, slots: int) -> Floats:
        if not (self._covers and self._solve(slots)):
            return np.zeros(0)
        count = len(self._covers)
        self._master.changeColsIntegrality(count, np.arange(count), np.ones(count, np.uint8))
        self._master.setOptionValue("mip_max_nodes", 200)
        whole = self._run_mip(self._master)
        return np.floor(self._shares + _TOLERANCE) if whole is None else np.rint(whole)

    def _solve(self, slots: int) -> tuple[Floats, float] | None:
        """The prices of the sensors, and the worth of a slot."""
        if not self._seconds_left():
            return None
        self._capacity = self._network.capacity(slots)
        if not self._covers:
            return np.zeros(len(self._capacity)), 0.0
        upper = np.append(self._capacity, slots).astype(np.float64)
        lower = np.full(len(upper), -np.inf)
        lower[-1] = 0 if self._costs is None else slots
        self._master.changeRowsBounds(len(upper), np.arange(len(upper)), lower, upper)
        # The limit of a linear program counts all of the solver's runs.
        self._master.setOptionValue("time_limit", self._master.getRunTime() + self._seconds_left())
        self._master.run()
        if self._master.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        solution = self._master.getSolution()
        self._shares, duals = np.array(solution.col_value), np.array(solution.row_dual)
        return np.maximum(-duals[:-1], 0), float(duals[-1])

    def _add_greedily(self, weights: Floats, below: float) -> bool:
        """Each try shuns the sensors of those before, so that the new covers can share the work."""
        found, nudged = [], weights + 1e-4 * weights.mean() * self._random.random(len(weights))
        for _ in range(_GREEDY_TRIES):
            if (cover := cheap_cover(self._network, self._usable, nudged)) is None:
                break
            found += [cover] if weights @ cover < below * (1 - _TOLERANCE) else []
            nudged = nudged + cover * (0.1 * nudged + 0.1 * weights.mean())
        return self._add(found)

    def _add_cheapest(self, weights: Floats, below: float) -> tuple[bool, float]:
        """Whether it added a cover, and a weight that no cover is below.

        The weights are rounded down to large whole numbers, beside which the solver's tolerances
        are small.
        """
        scale = _RESOLUTION / (weights.max() or 1)
        self._pricer.changeColsCost(
            len(weights), np.arange(len(weights)), np.floor(weights * scale)
        )
        chosen = self._run_mip(self._pricer)
        if chosen is None:
            return False, 0.0
        least = max(0.0, self._pricer.getInfo().mip_dual_bound - 1) / scale
        cover = without_spares(self._network, dearest_first(np.flatnonzero(chosen > 0.5), weights))
        return bool(weights @ cover < below * (1 - _TOLERANCE)) and self._add([cover]), least

    def _run_mip(self, solver: highspy.Highs) -> Floats | None:
        solver.setOptionValue("time_limit", min(self._seconds_left(), _SECONDS_FOR_ONE_PROGRAM))
        solver.run()
        solution = solver.getSolution()
        return np.array(solution.col_value) if solution.value_valid else None

    def _add(self, covers: Iterable[Mask]) -> bool:
        before = len(self._covers)
        for cover in covers:
            if (key := np.packbits(cover).tobytes()) not in self._covers:
                self._covers[key] = cover
                rows = np.append(np.flatnonzero(cover), len(cover))
                cost = -1.0 if self._costs is None else self._costs @ cover
                self._master.addCol(cost, 0, math.inf, len(rows), rows, np.ones(len(rows)))
        return len(self._covers) > before


def _affordable(network: Network, prices: Floats, price_of_slot: float, most: int) -> int:
    return longest_allowed(lambda n: n * price_of_slot <= float(prices @ network.capacity(n)), most)


def _covering_program(network: Network, usable: Mask) -> highspy.Highs:
    solver = _quiet_solver()
    sensors, targets = network.sees.shape
    solver.addVars(sensors, np.zeros(sensors), usable.astype(np.float64))
    solver.changeColsIntegrality(sensors, np.arange(sensors), np.ones(sensors, np.uint8))
    columns = np.concatenate(network.watchers)
    starts = np.cumsum([0, *map(len, network.watchers[:-1])])
    least, most = np.full(targets, float(network.k)), np.full(targets, np.inf)
    solver.addRows(targets, least, most, len(columns), starts, columns, np.ones(len(columns)))
    return solver


def _quiet_solver() -> highspy.Highs:
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("mip_rel_gap", 0.0)
    solver.setOptionValue("mip_heuristic_run_feasibility_jump", False)
    return solver
