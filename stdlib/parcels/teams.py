"""The mappings of methods whose several sensors meet at one server."""

from __future__ import annotations

from itertools import combinations

import numpy as np

from iotplan.extension import Floats, Ints, Mask
from iotplan.stdlib.parcels.district import District, Layout
from iotplan.stdlib.parcels.groups import least, matches, ranks
from iotplan.stdlib.parcels.mappings import Family, Pruning

# Sets of sensors grow beyond counting, so they are drawn from a demand's best: this many to spare.
_SPARE_SENSORS = 2


class Teams(Family):
    """A bundle is some sources and a server. Its sensors take the cheapest gateways, in turn.

    A *leg* is a source and a server, as one number.
    """

    def __init__(self, district: District, pruning: Pruning, needs: int) -> None:
        devices = len(district.cost)
        source = district.reading_source[district.member_reading]
        self._own = np.flatnonzero(district.source_needs[source] == needs)
        self._member_leg = source * devices + district.team_server[district.member_team]
        self._legs = _bundles(district, self._own, self._member_leg, needs)
        bundle, self._members = _services(district, self._member_leg, self._legs)
        super().__init__(district, len(self._legs), bundle, district.member_reading[self._members])
        self._prune(pruning.bundles)
        self._pruned = pruning.bundles > 0
        self._gateway = district.uplink_gateway[district.route_uplink]
        route_leg = district.uplink_source[district.route_uplink] * devices
        route_leg += district.backhaul_server[district.route_backhaul]
        self._route_leg = np.where(pruning.uplinks(district)[district.route_uplink], route_leg, -1)
        self._choices = [matches(self._route_leg, legs) for legs in self._legs.T]

    def count(self) -> float:
        member, _ = matches(self._route_leg, self._member_leg)
        routes = np.bincount(member, minlength=len(self._member_leg)).astype(np.float64)
        if self._pruned:
            return float(routes[self._members[self._offered]].prod(axis=1).sum())
        # For each team, the sum over all sets of members of the product of their routes.
        team, needs = self._district.member_team[self._own], self._legs.shape[1]
        turn = ranks(np.zeros(len(team)), team)
        sums = np.zeros((len(self._district.team_server), needs + 1))
        sums[:, 0] = 1
        for now in (turn == number for number in range(turn.max(initial=-1) + 1)):
            sums[team[now], 1:] += sums[team[now], :-1] * routes[self._own[now], None]
        return float(sums[:, needs].sum())

    def _route(self, layout: Layout, wanted: Mask) -> tuple[Ints, Ints, Floats, Floats]:
        district = self._district
        path = np.zeros(self._legs.shape, dtype=np.int64)
        for turn in range(len(self._choices)):
            bundle, route = self._cheapest_routes(layout, wanted, path, turn)
            path[bundle, turn] = route
            wanted = np.bincount(bundle, minlength=len(wanted)) > 0
        bundle = np.flatnonzero(wanted)
        path, (source, server) = path[bundle], np.divmod(self._legs[bundle], len(layout.cost))
        devices = np.sort(np.hstack([district.source_sensor[source], self._gateway[path], server]))
        distinct = np.diff(devices, prepend=-1) != 0
        cost, upkeep = ((e[devices] * distinct).sum(axis=1) for e in (layout.cost, layout.upkeep))
        load = district.backhaul_load[district.route_backhaul[path]] * ~layout.routed[path]
        fit = layout.affords(cost, upkeep) & (load.sum(axis=1) <= layout.spare[server[:, 0]])
        # The gateways of one server overlap, so the widest of them stands for all.
        coverage = layout.coverage[self._gateway[path[fit]]].max(axis=1)
        return bundle[fit], path[fit], (cost + upkeep)[fit], coverage

    def _cheapest_routes(
        self, layout: Layout, wanted: Mask, path: Ints, turn: int
    ) -> tuple[Ints, Ints]:
        """For one sensor of each wanted bundle, given the routes of the sensors before it."""
        bundle, route = (each[wanted[self._choices[turn][0]]] for each in self._choices[turn])
        gateway, earlier, new = self._gateway[route], path[bundle, :turn], ~layout.routed[route]
        shared = self._gateway[earlier] == gateway[:, None]
        streams = 1 + (shared & ~layout.routed[earlier]).sum(axis=1)
        rate = self._district.uplink_rate[self._district.route_uplink[route]]
        fit = ~new | (streams * rate <= layout.spare[gateway])
        # Among gateways of one price, the widest is the likeliest to take the next sensor too.
        price = layout.price[gateway] * ~shared.any(axis=1) - 1e-6 * self._district.reach[gateway]
        best = least(np.where(new, price, -np.inf)[fit], bundle[fit])
        return bundle[fit][best], route[fit][best]

    def _rows(self, layout: Layout, services: Ints, path: Ints) -> dict[str, Ints]:
        district, members, new = self._district, self._members[services], path[~layout.routed[path]]
        return {
            "_all_teams.used": district.member_team[members[:, 0]],
            "_members.used": members.ravel(),
            "_routes.used": new,
            "uplinks.streams": district.route_uplink[new],
            "backhauls.streams": district.route_backhaul[new],
        }


def _bundles(district: District, members: Ints, member_leg: Ints, needs: int) -> Ints:
    """The distinct sets of legs that the best members of each team can form."""
    team, width = district.member_team[members], needs + _SPARE_SENSORS
    rank = ranks(district.reading_worth[district.member_reading[members]], team)
    best = np.full((len(district.team_server), width), -1)
    best[team[rank < width], rank[rank < width]] = member_leg[members[rank < width]]
    sets = best[:, list(combinations(range(width), needs))].reshape(-1, needs)
    return np.unique(np.sort(sets[(sets >= 0).all(axis=1)]), axis=0)


def _services(district: District, member_leg: Ints, legs: Ints) -> tuple[Ints, Ints]:
    """Each bundle with each team that has all of its legs: the bundle, and the members."""
    bundle, first = matches(member_leg, legs[:, 0])
    members, span = first[:, None], member_leg.max(initial=0) + 1
    for column in legs.T[1:]:
        wanted = district.member_team[members[:, 0]] * span + column[bundle]
        kept, member = matches(district.member_team * span + member_leg, wanted)
        bundle, members = bundle[kept], np.column_stack([members[kept], member])
    return bundle, members
