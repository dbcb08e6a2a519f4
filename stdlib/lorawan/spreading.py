"""Given the gateways: a setting for each device, such that collisions leave it served.

On each spreading factor a device takes the least power that reaches enough gateways, for that is
heard by the fewest others. What remains is a congestion game. A *cell* is one spreading factor at
one gateway, and its price grows exponentially with its load. Devices move to their cheapest factor
for as long as that lowers the sum of the prices, which evens out the fullest cells.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from iotplan.extension import Floats, Ints, Mask
from iotplan.stdlib.lorawan.radios import FACTORS, Radios

_STEEPNESS = (6.0, 20.0, 60.0, 200.0)
_ROUNDS = 25
_MOST_MOVES = 400


@dataclass(frozen=True)
class Assignment:
    setting: Ints
    served: Mask
    """Whether enough links serve each device. With `install`, only these send."""
    overload: float
    """The load of the fullest cell, as a share of what it can carry."""


class Spreading:
    def __init__(self, radios: Radios, allowed: Mask, sites: Ints) -> None:
        self._radios, self._gain = radios, radios.gain[:, sites]
        self._all = np.arange(len(allowed))
        padded = np.pad(self._gain, ((0, 0), (radios.redundancy, 0)), constant_values=-np.inf)
        weakest = np.sort(padded, axis=1)[:, -radios.redundancy]
        enough = allowed & (radios.budget + weakest[:, np.newaxis] >= radios.margin)
        budgets = [
            np.where(enough & (radios.factor == s), radios.budget, np.inf)
            for s in range(len(FACTORS))
        ]
        self._setting = np.column_stack([budget.argmin(axis=1) for budget in budgets])
        self._open = np.column_stack([budget.min(axis=1) < np.inf for budget in budgets])
        self._idle = allowed.argmax(axis=1)
        self._budget = np.take_along_axis(radios.budget, self._setting, axis=1)
        self._airtime = np.take_along_axis(radios.airtime, self._setting, axis=1)
        heard = self._gain >= -self._budget.T[:, :, np.newaxis]
        # The longest frame of a factor stands for all, so that a cell has one load.
        longest = np.where(self._open, self._airtime, 0).max(axis=0)
        weight = (self._airtime + longest) * radios.rate[:, np.newaxis] * self._open
        self._loads = heard * (weight.T / max(radios.capacity, 1e-12)).astype(np.float32)[..., None]
        """What each device would add to each cell: by factor, device and gateway."""

    def serve_all(self, random: np.random.Generator) -> Assignment:
        """Every device in range sends, whether it is served or not."""
        sending = np.asarray(self._open.any(axis=1))
        factor = self._balanced(sending, random)
        return self._result(factor, sending)

    def install(self, worth: Floats, random: np.random.Generator) -> Assignment:
        """As much worth as will fit, where a device that is not served stays silent."""
        sending = self._open.any(axis=1) & (worth > 0)
        factor = self._balanced(sending, random)
        result = self._result(factor, sending)
        if (result.served == sending).all():
            return result
        prices = np.minimum(self._cell_loads(factor, sending), 2) ** 2 + 1e-3
        costs = self._costs(prices)
        room, sending = np.ones_like(prices), np.zeros_like(sending)
        order = np.argsort(costs.min(axis=1) / np.maximum(worth, 1e-300), kind="stable")
        for device in order[(self._open.any(axis=1) & (worth > 0))[order]]:
            fits = self._open[device] & (self._loads[:, device] <= room - 1e-5).all(axis=1)
            if fits.any():
                factor[device] = best = np.where(fits, costs[device], np.inf).argmin()
                room[best] -= self._loads[best, device]
                sending[device] = True
        return Assignment(self._chosen(factor), self._served(factor, sending), result.overload)

    def _result(self, factor: Ints, sending: Mask) -> Assignment:
        overload = float(self._cell_loads(factor, sending).max(initial=0))
        return Assignment(self._chosen(factor), self._served(factor, sending), overload)

    def _chosen(self, factor: Ints) -> Ints:
        return np.where(self._open.any(axis=1), self._setting[self._all, factor], self._idle)

    def _balanced(self, sending: Mask, random: np.random.Generator) -> Ints:
        factor: Ints = self._open.argmax(axis=1)
        loads = self._cell_loads(factor, sending)
        for steepness in _STEEPNESS:
            for _ in range(_ROUNDS):
                if loads.max(initial=0) < 1 or not self._move(
                    factor, sending, loads, steepness, random
                ):
                    break
            # Steeper prices gain less than this, so the rest would be in vain.
            if loads.max(initial=0) > 1 + 4 / steepness:
                break
        return factor

    def _move(
        self,
        factor: Ints,
        sending: Mask,
        loads: Floats,
        steepness: float,
        random: np.random.Generator,
    ) -> bool:
        """Of the devices that would gain by moving, move as many as lowers the prices most."""
        top = loads.max()
        prices = np.exp(steepness * (loads / top - 1))
        costs = self._costs(prices)
        wanted = costs.argmin(axis=1)
        with np.errstate(invalid="ignore"):
            gains = costs[self._all, factor] - costs[self._all, wanted]
        movers = np.flatnonzero(sending & (gains > 0))
        if not len(movers):
            return False
        keen = gains[movers] * random.uniform(0.3, 1, len(movers))
        movers = movers[np.argsort(-keen)[:_MOST_MOVES]]
        steps, each = np.zeros((len(movers), *loads.shape)), np.arange(len(movers))
        steps[each, factor[movers]] = -self._loads[factor[movers], movers]
        steps[each, wanted[movers]] = self._loads[wanted[movers], movers]
        after = loads + steps.cumsum(axis=0)
        totals = np.exp(np.minimum(steepness * (after / top - 1), 50)).sum(axis=(1, 2))
        if totals[last := totals.argmin()] >= prices.sum() * (1 - 1e-4):
            return False
        factor[movers[: last + 1]], loads[:] = wanted[movers[: last + 1]], after[last]
        return True

    def _costs(self, prices: Floats) -> Floats:
        costs = (self._loads @ prices.astype(np.float32)[:, :, np.newaxis])[:, :, 0].T
        return np.where(self._open, costs, np.inf)

    def _cell_loads(self, factor: Ints, sending: Mask) -> Floats:
        on = (factor == np.arange(len(FACTORS))[:, np.newaxis]) & sending
        return np.asarray((on.astype(np.float32)[:, np.newaxis] @ self._loads)[:, 0], np.float64)

    def _served(self, factor: Ints, sending: Mask) -> Mask:
        """By the model's own formula, in which each link has the airtime of its own device."""
        radios, airtime = self._radios, self._airtime[self._all, factor]
        spare = self._gain + self._budget[self._all, factor][:, np.newaxis]
        on = (factor == np.arange(len(FACTORS))[:, np.newaxis]) * sending * radios.rate
        frames, busy = on @ (spare >= 0), (on * airtime) @ (spare >= 0)
        clear = airtime[:, np.newaxis] * frames[factor] + busy[factor] <= radios.capacity
        return np.asarray(
            sending & (((spare >= radios.margin) & clear).sum(axis=1) >= radios.redundancy)
        )
