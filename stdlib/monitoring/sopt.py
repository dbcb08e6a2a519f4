"""sOPT: one node at a time, each at the optimum of a smooth relaxation, by IPOPT.

    minimize    P(x) + b |x - parent|^3.5
    subject to  |x - parent| <= range,    F(x) >= the least gain
    F(x) = sum over the grid of exp(-d / s) / (its largest) - sum over the nodes of exp(-d / s)

P is a polynomial fitted to the cost of the climate, b is fitted to the cost of a link, and s is
the spacing of the nodes if they were spread evenly. F is the paper's simplified sensing model. The
least gain is a share of the most that F can be in reach, raised until the plan has the quality.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from iotplan.extension import Context, Floats
from iotplan.stdlib.monitoring.geometry import EARTH_KM, distances
from iotplan.stdlib.monitoring.layouts import Region

_SHARES = (0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.99)
_POWERS = np.array([(i, j) for i in range(9) for j in range(9 - i)])
_SAMPLES = 40
_LINK_EXPONENT = 3.5
_SHORT_OF_RANGE = 0.99
"""The relaxation works on a flat map, which is not exact."""


def run(context: Context) -> None:
    region, tried = Region(context), []
    relaxation = _Relaxation(region) if len(region.installed) < region.count else None
    for share in _SHARES:
        layout = region.installed
        while relaxation and not region.is_complete(layout) and not context.done:
            layout = np.vstack([layout, relaxation.next_place(layout, share)])
        tried.append(layout)
        if region.is_complete(layout) and region.propose(layout):
            return
    region.give_up("monitoring.sopt", tried)


class _Relaxation:
    """Works on a flat map whose unit is the node spacing, about the middle of the region."""

    def __init__(self, region: Region) -> None:
        self._region = region
        self._middle = (region.lower + region.upper) / 2
        degree = np.radians(EARTH_KM) * np.array([1, np.cos(np.radians(self._middle[0]))])
        km = degree if region.curved else np.ones(2)
        sides = np.maximum((region.upper - region.lower) * km, 1e-6)
        spacing = max(float(np.sqrt(sides.prod() / region.count)), sides.max() / region.count)
        self._stretch, self._half = km / spacing, sides / spacing / 2
        self._range = _SHORT_OF_RANGE * region.range / spacing
        self._grid = self._flat(region.grid)
        axis = np.linspace(-1, 1, _SAMPLES)
        self._samples = self._half * np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
        self._coverage = np.exp(-_apart(self._samples, self._grid)).sum(axis=1)
        self._most_coverage = max(float(self._coverage.max()), 1e-300)
        terms = ((self._samples / self._half)[:, np.newaxis] ** _POWERS).prod(axis=2)
        climate, self._link_price = self._fitted_costs()
        polynomial = np.linalg.lstsq(terms, climate, rcond=None)[0]
        self._climate = terms @ polynomial
        self._solver = self._program(polynomial)

    def next_place(self, layout: Floats, share: float) -> Floats:
        """IPOPT starts from the best sample, and that stands if IPOPT fails."""
        others = self._flat(self._region.with_sink(layout))
        apart = _apart(self._samples, others)
        links = apart.min(axis=1)
        gains = self._coverage / self._most_coverage - np.exp(-apart[:, 1:]).sum(axis=1)
        reachable = links <= max(self._range, links.min())
        least = share * gains[reachable].max() + (1 - share) * gains[reachable].min() - 1e-9
        costs = self._climate + self._link_price * links**_LINK_EXPONENT
        start = int(np.where(reachable & (gains >= least), costs, np.inf).argmin())
        # The nodes still to come stand far off, where they count for nothing.
        nodes = np.full((self._region.count, 2), 1e6)
        nodes[: len(layout)] = others[1:]
        found = self._solver(
            x0=self._samples[start],
            p=np.append(others[apart[start].argmin()], nodes),
            lbx=-self._half,
            ubx=self._half,
            lbg=[0, least],
            ubg=[self._range**2, np.inf],
        )
        solved = self._solver.stats()["success"]
        return self._on_map(found["x"].full().ravel() if solved else self._samples[start])

    def _fitted_costs(self) -> tuple[Floats, float]:
        """What the climate adds to the cost of a lone node at each sample, and what a link does."""
        layouts = self._on_map(self._samples)[:, np.newaxis]
        members = ["cost", "temp_mean", "temp_sd"]
        cost, mean, deviation = (v[:, 0] for v in self._region.of_nodes(members, layouts))
        links = _apart(self._samples, self._flat(self._region.sink[np.newaxis]))[:, 0]
        near = links <= max(self._range, np.sort(links)[_SAMPLES])
        causes = np.column_stack([np.ones(len(cost)), mean, deviation, links**_LINK_EXPONENT])
        weights = np.linalg.lstsq(causes[near], cost[near], rcond=1e-10)[0]
        return causes[:, 1:3] @ weights[1:3], max(float(weights[3]), 0.0)

    def _program(self, polynomial: Floats) -> Any:
        import casadi

        x, parent = casadi.SX.sym("x", 2), casadi.SX.sym("parent", 2)
        nodes = casadi.SX.sym("nodes", 2, self._region.count)

        def nearness(places: Any) -> Any:
            squares = casadi.sum1((places - casadi.repmat(x, 1, places.shape[1])) ** 2)
            return casadi.sum2(casadi.exp(-casadi.sqrt(squares + 1e-6)))

        u, v = x[0] / self._half[0], x[1] / self._half[1]
        terms = zip(polynomial.tolist(), _POWERS.tolist(), strict=True)
        link = casadi.sumsqr(x - parent)
        cost = sum(weight * u**i * v**j for weight, (i, j) in terms)
        gain = nearness(casadi.DM(self._grid.T)) / self._most_coverage - nearness(nodes)
        program = {
            "x": x,
            "p": casadi.vertcat(parent, casadi.vec(nodes)),
            "f": cost + self._link_price * (link + 1e-9) ** (_LINK_EXPONENT / 2),
            "g": casadi.vertcat(link, gain),
        }
        quiet = {"print_level": 0, "sb": "yes", "max_iter": 100}
        options = {"ipopt": quiet, "print_time": False, "show_eval_warnings": False}
        return casadi.nlpsol("sopt", "ipopt", program, options)

    def _flat(self, places: Floats) -> Floats:
        return np.asarray((places - self._middle) * self._stretch)

    def _on_map(self, flat: Floats) -> Floats:
        places = self._middle + flat / self._stretch
        return np.asarray(np.clip(places, self._region.lower, self._region.upper))


def _apart(these: Floats, those: Floats) -> Floats:
    return distances(these, those, curved=False)
