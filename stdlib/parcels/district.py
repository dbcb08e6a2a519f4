"""The rows of `parcels.plan` as arrays, and a plan that grows one mapping at a time.

A *mapping* is the paper's mapped infrastructure flow: the sensors of one method, a gateway for
each, and their server.
"""

from __future__ import annotations

import copy
from dataclasses import dataclass

import numpy as np

from iotplan.extension import Context, Floats, Ints, Mask

# Less than the check's tolerance.
_SLACK = 1 + 1e-10
_COUNTED = (
    "readings.used",
    "_all_teams.used",
    "_members.used",
    "uplinks.streams",
    "backhauls.streams",
    "_routes.used",
)


class District:
    """What the heuristics read of a model. Each array has an entry for each row of its table."""

    def __init__(self, context: Context) -> None:
        rows, values = context.rows, context.values
        self.budget = float(values("budget")[0]) * _SLACK
        self.upkeep_budget = float(values("upkeep_budget")[0]) * _SLACK
        self.demands, self.locations = context.size("demands"), context.size("locations")
        self.sizes = {path: context.size(path.partition(".")[0]) for path in _COUNTED}

        self.kind = kind = rows("devices.kind")
        self.kinds, self.tally = context.size("kinds"), int(rows("_tally")[0])
        self.exists = values("devices._exists") != 0
        self.cost, self.upkeep = values("devices.cost"), values("kinds.upkeep")[kind]
        self.capacity = values("kinds.capacity")[kind] * _SLACK

        self.source_method, self.source_sensor = rows("_sources.method"), rows("_sources.sensor")
        self.source_needs = rows("methods.needs")[self.source_method]
        self.reading_demand, self.reading_source = rows("readings.demand"), rows("readings._source")
        self.reading_worth = values("readings.worth")

        self.uplink_source, self.uplink_gateway = rows("uplinks.source"), rows("uplinks.gateway")
        self.uplink_relay = rows("uplinks._relay")
        self.uplink_rate = values("methods.rate")[self.source_method[self.uplink_source]]
        self.backhaul_relay = rows("backhauls.relay")
        self.backhaul_server = rows("backhauls.server")
        self.backhaul_load = values("methods.load")[rows("_relays.method")[self.backhaul_relay]]

        self.team_server, self.member_team = rows("_all_teams.server"), rows("_members.team")
        self.member_reading = rows("_members.reading")
        self.route_uplink, self.route_backhaul = rows("_routes.uplink"), rows("_routes.backhaul")

        self.spot_gateway = rows("_spots.gateway")
        self.hop_here, self.hop_there = rows("_hops.here"), rows("_hops.there")
        self.hop_gateway = self.spot_gateway[self.hop_here]
        self.hop_location = rows("_spots.location")[self.hop_there]
        self.reach = np.bincount(self.hop_gateway, minlength=len(kind)).astype(np.float64)
        """How many locations a gateway covers."""


@dataclass(frozen=True)
class Step:
    """One mapping, with the demands that it is the first to serve."""

    utility: float
    rows: dict[str, Ints]
    """For each var, the rows that count one more."""


class Layout:
    """A plan so far. A device that stands costs nothing more."""

    def __init__(self, district: District) -> None:
        self.district = district
        self.steps: list[Step] = []
        self.utility = 0.0
        self.budget, self.upkeep_budget = district.budget, district.upkeep_budget
        self.cost = np.where(district.exists, 0.0, district.cost)
        self.upkeep = np.where(district.exists, 0.0, district.upkeep)
        self.spare = district.capacity.copy()
        self.coverage = district.reach.copy()
        """How many more locations each gateway would cover."""
        self.waiting: Mask = np.ones(district.demands, dtype=np.bool_)
        self.routed: Mask = np.zeros(len(district.route_uplink), dtype=np.bool_)
        self._covered: Mask = np.zeros(district.locations, dtype=np.bool_)

    @property
    def price(self) -> Floats:
        """The paper weighs a device by its cost and one day's upkeep."""
        return self.cost + self.upkeep

    def affords(self, cost: Floats, upkeep: Floats) -> Mask:
        return (cost <= self.budget) & (upkeep <= self.upkeep_budget)

    def has_room_for(self, step: Step) -> bool:
        """Whether a mapping chosen some steps ago still fits the budgets and capacities."""
        district = self.district
        uplinks, backhauls = step.rows["uplinks.streams"], step.rows["backhauls.streams"]
        hosts = np.append(district.uplink_gateway[uplinks], district.backhaul_server[backhauls])
        needs = np.append(district.uplink_rate[uplinks], district.backhaul_load[backhauls])
        devices = np.unique(_devices(district, uplinks, backhauls))
        affordable = self.affords(self.cost[devices].sum(), self.upkeep[devices].sum())
        return bool(affordable and ((hosts[:, None] == hosts) @ needs <= self.spare[hosts]).all())

    def branch(self) -> Layout:
        twin = copy.copy(self)
        own = {n: v.copy() for n, v in vars(self).items() if isinstance(v, np.ndarray | list)}
        vars(twin).update(own)
        return twin

    def fuse(self, step: Step) -> None:
        district = self.district
        uplinks, backhauls = step.rows["uplinks.streams"], step.rows["backhauls.streams"]
        devices = np.unique(_devices(district, uplinks, backhauls))
        self.budget -= self.cost[devices].sum()
        self.upkeep_budget -= self.upkeep[devices].sum()
        self.cost[devices] = self.upkeep[devices] = 0
        gateways, servers = district.uplink_gateway[uplinks], district.backhaul_server[backhauls]
        np.subtract.at(self.spare, gateways, district.uplink_rate[uplinks])
        np.subtract.at(self.spare, servers, district.backhaul_load[backhauls])
        self.waiting[district.reading_demand[step.rows["readings.used"]]] = False
        if "_routes.used" in step.rows:
            self.routed[step.rows["_routes.used"]] = True
        if self.coverage[gateways].any():
            self._covered[district.hop_location[np.isin(district.hop_gateway, gateways)]] = True
            uncovered = ~self._covered[district.hop_location]
            self.coverage[:] = np.bincount(district.hop_gateway, uncovered, len(self.cost))
        self.utility += step.utility
        self.steps.append(step)


def decisions(district: District, steps: list[Step]) -> dict[str, Ints | Mask]:
    """Every var of `parcels.plan`, for the plan that these steps make."""
    counts = {}
    for path, size in district.sizes.items():
        rows = [step.rows[path] for step in steps if path in step.rows]
        counts[path] = np.bincount(np.concatenate([np.zeros(0, np.int64), *rows]), minlength=size)
    uplinks, backhauls = (np.flatnonzero(counts[f"{f}.streams"]) for f in ("uplinks", "backhauls"))
    in_use = np.zeros_like(district.exists)
    in_use[_devices(district, uplinks, backhauls)] = True
    linked = in_use[district.spot_gateway]
    online = np.bincount(district.hop_here, linked[district.hop_there], len(linked)) > 0
    numbers = np.bincount(district.kind[in_use & ~district.exists], minlength=district.kinds)
    return {
        **counts,
        "devices.installed": in_use | district.exists,
        "_stocks.reached": (numbers[:, None] > np.arange(district.tally)).ravel(),
        "_stocks.beyond": np.maximum(numbers - district.tally, 0),
        "_spots.linked": linked,
        "_spots.online": online,
    }


def _devices(district: District, uplinks: Ints, backhauls: Ints) -> Ints:
    sensors = district.source_sensor[district.uplink_source[uplinks]]
    return np.hstack(
        [sensors, district.uplink_gateway[uplinks], district.backhaul_server[backhauls]]
    )
