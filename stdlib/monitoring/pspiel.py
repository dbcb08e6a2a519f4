"""pSPIEL (Krause, Guestrin, Gupta and Kleinberg, 2006) on the grid points.

A trial cuts the grid into random clusters and drops the points near their borders, so that the
clusters are nearly independent. Within each, points are ordered greedily by information, which
makes their gains add up. A tree then collects the quota of information at a low communication
cost: it takes the prefix of a cluster with the most gain for its cost, with the relays on the way.
A link costs its length in km plus 1. Of the trials that pass, the cheapest to connect is kept.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from iotplan.extension import Context, Floats, Ints
from iotplan.stdlib.monitoring.idsq import grow
from iotplan.stdlib.monitoring.layouts import Region, with_each

_TRIALS = 40
_SECONDS_TO_PROPOSE = 1.0
_PADDING = 0.25
"""The width of a cluster's dropped border, as a share of its radius, at most."""


@dataclass
class _Network:
    """The sink, the installed nodes and the grid points, with the cheapest ways between them."""

    places: Floats
    apart: Floats
    costs: Floats
    before: Ints
    standing: int


def run(context: Context) -> None:
    region = Region(context)
    rng = np.random.default_rng(context.seed)
    network = _network(region)
    trials: list[tuple[float, Floats]] = []
    for _ in range(context.option("trials", _TRIALS)):
        chains = [_chain(region, network, cluster) for cluster in _clusters(region, network, rng)]
        cost, layout = _collect(region, network, chains)
        trials.append((cost, grow(region, layout, alpha=1.0)))
        if context.remaining < _SECONDS_TO_PROPOSE or context.done:
            break
    for _, layout in sorted(trials, key=lambda trial: trial[0]):
        if region.is_complete(layout) and region.propose(layout):
            return
    region.give_up("monitoring.pspiel", [layout for _, layout in trials])


def _network(region: Region) -> _Network:
    from scipy.sparse.csgraph import shortest_path

    places = np.vstack([region.with_sink(region.installed), region.candidates])
    apart = region.apart(places, places)
    links = np.where(apart <= region.range, apart + 1, 0.0)
    costs, before = shortest_path(links, directed=False, return_predecessors=True)
    return _Network(places, apart, costs, before, 1 + len(region.installed))


def _clusters(region: Region, network: _Network, rng: Generator) -> list[Ints]:
    """A padded decomposition: balls around centres in a random order, without their borders."""
    points = np.arange(network.standing, len(network.places))
    apart = network.apart[np.ix_(points, points)]
    radius = apart.max() / np.sqrt(region.count) * 2 ** rng.uniform(-1.5, 0.5) + 1e-3
    centres = rng.permutation(len(points))
    owner = centres[(apart[:, centres] <= radius).argmax(axis=1)]
    foreign = (apart < rng.uniform(0, _PADDING) * radius) & (owner[:, np.newaxis] != owner)
    padded = ~foreign.any(axis=1)
    return [points[padded & (owner == centre)] for centre in np.unique(owner[padded])]


def _chain(region: Region, network: _Network, cluster: Ints) -> tuple[Ints, Floats]:
    """The points of a cluster in greedy order, and the bits that each adds."""
    order: list[int] = []
    totals, left = [0.0], cluster.tolist()
    while left and len(order) < region.count:
        bits = region.bits(with_each(network.places[order], network.places[left]))
        order.append(left.pop(int(bits.argmax())))
        totals.append(float(bits.max()))
    return np.array(order), np.diff(totals)


def _collect(
    region: Region, network: _Network, chains: list[tuple[Ints, Floats]]
) -> tuple[float, Floats]:
    """The communication cost and the layout of a tree that meets the quota, or has all nodes."""
    tree, spent = list(range(network.standing)), 0.0
    while len(tree) <= region.count and (chains := [chain for chain in chains if len(chain[0])]):
        if len(tree) > 1 and region.bits(network.places[np.newaxis, tree[1:]])[0] >= region.needed:
            break
        nearest = network.costs[tree].min(axis=0)
        yields = []
        for points, gains in chains:
            hops = np.minimum(
                nearest[points], np.append(np.inf, network.costs[points[:-1], points[1:]])
            )
            yields.append(np.cumsum(gains) / np.maximum(np.cumsum(hops), 1e-9))
        chosen = int(np.argmax([ratio.max() for ratio in yields]))
        if not yields[chosen].max() > 0:
            break
        (points, gains), length = chains[chosen], int(yields[chosen].argmax()) + 1
        chains[chosen] = points[length:], gains[length:]
        for point in points[:length]:
            spent += float(network.costs[tree, point].min())
            tree += _way(network, tree, int(point))
    return spent, network.places[tree[1 : region.count + 1]]


def _way(network: _Network, tree: list[int], point: int) -> list[int]:
    """The relays from the tree to a point, and the point."""
    start, way = tree[int(network.costs[tree, point].argmin())], []
    while point not in tree:
        way.append(point)
        point = int(network.before[start, point])
    return way[::-1]
