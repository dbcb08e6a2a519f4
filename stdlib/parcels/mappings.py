"""The mappings that a plan could take next, found without listing them all.

A mapping's utility depends on its sensors alone, which are here called a *bundle*. So the bundles
are listed once, and the rest of each mapping is chosen afresh at every step, by what it then costs.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from iotplan.extension import Floats, Ints, Mask
from iotplan.stdlib.parcels.district import District, Layout, Step
from iotplan.stdlib.parcels.groups import least, ranks


@dataclass(frozen=True)
class Pruning:
    """The paper's SEL. Zero keeps all, as its ENUM does."""

    bundles: int = 0
    """M: for each demand and method, those of the most utility."""
    gateways: int = 0
    """N: for each sensor, those that cover the most locations."""

    def uplinks(self, district: District) -> Mask:
        rank = ranks(district.reach[district.uplink_gateway], district.uplink_source)
        return rank < (self.gateways or np.inf)


@dataclass(frozen=True)
class Options:
    """Mappings that fit the budgets and the capacities, in the order of their bundles."""

    family: Family
    bundle: Ints
    path: Ints
    """A row for each, which only its family understands."""
    gain: Floats
    """The utility of all waiting demands that it would serve."""
    price: Floats
    coverage: Floats

    def cheapest(self) -> Ints:
        """One for each bundle."""
        return least(self.price, self.bundle)

    def step(self, layout: Layout, option: int) -> Step:
        return self.family.step(layout, int(self.bundle[option]), self.path[option])


class Family(ABC):
    """The bundles of all methods that need the same number of sensors.

    A *service* is a bundle with a demand that it can serve.
    """

    def __init__(self, district: District, bundles: int, bundle: Ints, readings: Ints) -> None:
        self._district, self._bundles = district, bundles
        self._bundle, self._readings = bundle, readings
        self._demand = district.reading_demand[readings[:, 0]]
        self._worth = district.reading_worth[readings].sum(axis=1)
        self._offered = self._worth > 0

    def options(self, layout: Layout) -> Options:
        waiting = layout.waiting[self._demand]
        gains = np.bincount(self._bundle, np.maximum(self._worth, 0) * waiting, self._bundles)
        wanted = np.zeros(self._bundles, dtype=np.bool_)
        wanted[self._bundle[waiting & self._offered]] = True
        bundle, path, price, coverage = self._route(layout, wanted)
        return Options(self, bundle, path, gains[bundle].astype(np.float64), price, coverage)

    def best_services(self, layout: Layout) -> Floats:
        """For each bundle, the most that it is worth to one waiting demand."""
        best = np.zeros(self._bundles)
        np.maximum.at(
            best, self._bundle, self._worth * (layout.waiting[self._demand] & self._offered)
        )
        return best

    def step(self, layout: Layout, bundle: int, path: Ints) -> Step:
        own = np.flatnonzero(self._bundle == bundle)
        services = own[layout.waiting[self._demand[own]] & (self._worth[own] > 0)]
        rows = {"readings.used": self._readings[services].ravel()}
        return Step(float(self._worth[services].sum()), rows | self._rows(layout, services, path))

    def _prune(self, most: int) -> None:
        """Services by the same sensors, through different servers, are one choice of sensors."""
        if most and len(self._readings):
            _, once, which = np.unique(self._readings, True, True, axis=0)
            method = self._district.source_method[
                self._district.reading_source[self._readings[:, 0]]
            ]
            rank = ranks(self._worth[once], (method * self._district.demands + self._demand)[once])
            self._offered &= rank[which.ravel()] < most

    @abstractmethod
    def count(self) -> float:
        """How many mappings the paper's enumeration would list, after pruning."""

    @abstractmethod
    def _route(self, layout: Layout, wanted: Mask) -> tuple[Ints, Ints, Floats, Floats]:
        """The bundle, path, price and coverage of the options of the wanted bundles."""

    @abstractmethod
    def _rows(self, layout: Layout, services: Ints, path: Ints) -> dict[str, Ints]: ...


class Singles(Family):
    """A bundle is one source. It has an option for each uplink, on to the cheapest server."""

    def __init__(self, district: District, pruning: Pruning) -> None:
        single = district.source_needs == 1
        readings = np.flatnonzero(single[district.reading_source])
        super().__init__(
            district, len(single), district.reading_source[readings], readings[:, None]
        )
        self._prune(pruning.bundles)
        self._allowed = pruning.uplinks(district)

    def count(self) -> float:
        district = self._district
        onward = np.bincount(district.backhaul_relay)[district.uplink_relay] * self._allowed
        paths = np.bincount(district.uplink_source, onward, self._bundles)
        return float(paths[self._bundle[self._offered]].sum())

    def _route(self, layout: Layout, wanted: Mask) -> tuple[Ints, Ints, Floats, Floats]:
        district, servers = self._district, self._district.backhaul_server
        cost, upkeep = layout.cost, layout.upkeep
        price = np.where(layout.affords(cost, upkeep), layout.price, np.inf)
        onward = np.where(layout.spare[servers] >= district.backhaul_load, price[servers], np.inf)
        best = least(onward, district.backhaul_relay)
        uplink = np.flatnonzero(wanted[district.uplink_source] & self._allowed)
        source, gateway = district.uplink_source[uplink], district.uplink_gateway[uplink]
        backhaul = best[district.uplink_relay[uplink]]
        sensor, server = district.source_sensor[source], servers[backhaul]
        costs, upkeeps = (each[sensor] + each[gateway] + each[server] for each in (cost, upkeep))
        room = (layout.spare[gateway] >= district.uplink_rate[uplink]) & (onward[backhaul] < np.inf)
        fit = np.flatnonzero(room & layout.affords(costs, upkeeps))
        path = np.column_stack([uplink[fit], backhaul[fit]])
        return source[fit], path, (costs + upkeeps)[fit], layout.coverage[gateway[fit]]

    def _rows(self, layout: Layout, services: Ints, path: Ints) -> dict[str, Ints]:
        return {"uplinks.streams": path[:1], "backhauls.streams": path[1:]}
