"""A drain that no routing tree stays within, from a linear program over flows of packets.

A flow that may split is a weak bound by itself. But a tree that stays within a given drain sends
whole packets, and all on one link. That caps each link, and a node's flows, each as a share of its
cap, add up to 1 at most. Under a limit on the hops, the flow has a layer for each hop that is left.
"""

from __future__ import annotations

import time
from collections.abc import Callable

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array

from iotplan.extension import Floats, Ints
from iotplan.stdlib.mesh.traffic import Traffic

_MOST_LAYERED_LINKS = 100_000
_MARGIN = 1e-6
_PRECISION = 2e-3
_PROMISING = 2e-3


class DrainBound:
    def __init__(self, traffic: Traffic) -> None:
        self._traffic = traffic
        self._least_sending = self._least(traffic.tails, traffic.sending)
        self._least_receiving = self._least(traffic.heads, traffic.receiving)
        self.proven = float(
            ((traffic.idle + traffic.own * self._least_sending) / traffic.battery).max()
        )
        """No tree has a smaller largest drain."""
        self.promising: Ints = np.arange(len(traffic.tails))
        """The links that the tightest flow so far could take up at little cost."""
        self._possible = np.inf
        self._links, self._balance, self._supply = _layers(traffic)

    def raise_towards(self, drain: float, seconds: float, stop: Callable[[], bool]) -> None:
        """Tries the drain just below that of a tree, which may prove it best, and then bisects."""
        trial, deadline = drain * (1 - _MARGIN / 4), time.monotonic() + seconds
        while self.proven < trial and not stop() and (left := deadline - time.monotonic()) > 0:
            if trial < self._possible:
                if self._rules_out(trial, left):
                    self.proven = trial
                else:
                    self._possible = trial
            upper = min(self._possible, drain)
            if upper <= self.proven * (1 + _PRECISION):
                return
            trial = (self.proven + upper) / 2

    def _least(self, ends: Ints, powers: Floats) -> Floats:
        least = np.full(len(self._traffic.own), np.inf)
        np.minimum.at(least, ends, powers)
        return np.where(np.isinf(least), 0.0, least)

    def _caps(self, budgets: Floats) -> Floats:
        """The most packets on each link, if all other links of its two ends were their best."""
        traffic, (a, b) = self._traffic, (self._traffic.tails, self._traffic.heads)
        own, inward, onward = traffic.own, self._least_receiving, self._least_sending
        with np.errstate(divide="ignore", invalid="ignore"):
            by_tail = (budgets + own * inward)[a] / (traffic.sending + inward[a])
            by_head = (budgets - own * onward)[b] / (traffic.receiving + onward[b])
        caps = np.floor(np.fmin(np.fmin(by_tail, by_head), own.sum()) * (1 + 1e-10))
        return np.where(caps >= own[a], caps, 0.0)

    def _rules_out(self, drain: float, seconds: float) -> bool:
        """Minimizes the fullest share of any node's caps or power. Over 1, there is no tree."""
        traffic, size = self._traffic, len(self._traffic.own)
        budgets = drain * traffic.battery - traffic.idle
        caps = self._caps(budgets)
        kept = np.flatnonzero(caps[self._links] > 0)
        links, columns = self._links[kept], np.arange(len(kept))
        a, b = traffic.tails[links], traffic.heads[links]
        entries = [
            (1 / caps[links], a, columns),
            (traffic.sending[links] / budgets[a], size + a, columns),
            (traffic.receiving[links] / budgets[b], size + b, columns),
            (-np.ones(2 * size), np.arange(2 * size), np.full(2 * size, len(kept))),
        ]
        weights, rows, places = map(np.concatenate, zip(*entries, strict=True))
        result = linprog(
            np.append(np.zeros(len(kept)), 1.0),
            csr_array((weights, (rows, places)), shape=(2 * size, len(kept) + 1)),
            np.zeros(2 * size),
            self._balance[:, np.append(kept, len(self._links))],
            self._supply,
            options={"time_limit": seconds},
        )
        solved, infeasible = 0, 2
        if result.status == solved and result.fun <= 1 + _MARGIN:
            self.promising = np.unique(links[result.lower.marginals[:-1] <= _PROMISING])
            return False
        return result.status in (solved, infeasible)


def _layers(traffic: Traffic) -> tuple[Ints, csr_array, Floats]:
    """The link of each column, and the rows that keep packets, with one spare column at the end."""
    size, depth = len(traffic.own), traffic.max_hops
    links, leaves, arrives = np.arange(len(traffic.tails)), traffic.tails, traffic.heads
    if 0 < depth * len(links) <= _MOST_LAYERED_LINKS:
        hops = traffic.fewest_hops()[0]
        taken, links = np.nonzero(np.arange(depth)[:, None] + hops[traffic.heads] < depth)
        leaves, arrives = taken * size + leaves[links], (taken + 1) * size + arrives[links]
    inner = np.flatnonzero(~traffic.sinks[traffic.heads[links]])
    rows, columns = np.append(leaves, arrives[inner]), np.append(np.arange(len(links)), inner)
    signs = np.append(np.ones(len(links)), -np.ones(len(inner)))
    supply = np.pad(1.0 * traffic.own, (0, max(0, rows.max() + 1 - size)))
    return links, csr_array((signs, (rows, columns)), (len(supply), len(links) + 1)), supply
