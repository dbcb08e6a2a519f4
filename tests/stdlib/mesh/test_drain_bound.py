"""The bound on a routing tree's drain, against every tree of a small network."""

import itertools

import numpy as np
import pytest

from iotplan.stdlib.mesh import load_program
from iotplan.stdlib.mesh.drain_bound import DrainBound
from iotplan.stdlib.mesh.traffic import Traffic


def network(links, own, quality=1.0, battery=1.0, max_hops=0):
    """Node 0 is the sink."""
    (tails, heads), size = np.array(links).T, len(own)
    tries, batteries = np.ones(len(links)) / quality, np.ones(size) * battery
    batteries[0] = np.inf
    limits = np.full(size, size), max_hops
    return Traffic(tails, heads, 0.4 * tries, 0.45 * tries, np.array(own), batteries, 0.1, *limits)


def random_network(seed, size=7):
    random = np.random.default_rng(seed)
    links = {(n, int(random.integers(max(0, n - 3), n))) for n in range(1, size)}
    links |= {pair for pair in itertools.permutations(range(1, size), 2) if random.random() < 0.3}
    links |= {(1, 0), (2, 0)}
    own = np.append(0, random.choice([0, 1, 1, 1, 2], size - 1)) * (1 + seed % 2 * 9)
    quality, battery = random.choice([0.6, 0.9, 1], len(links)), random.uniform(1, 1.5, size)
    traffic = network(sorted(links), own, quality, battery)
    max_hops = int(traffic.fewest_hops()[0].max()) * (seed % 3 == 0)
    return network(sorted(links), own, quality, battery, max_hops)


def least_drain(traffic):
    size, drains = len(traffic.own), []
    options = [np.flatnonzero(traffic.tails == node) for node in range(1, size)]
    for links in itertools.product(*options):
        tree = np.array([-1, *links])
        parents, reached = traffic.parents(tree), np.arange(size)
        for _ in range(traffic.max_hops or size):
            reached = parents[reached]
        if not reached.any():
            drains.append(traffic.drains(tree).max())
    return min(drains)


def bound_of(traffic, drain):
    bound = DrainBound(traffic)
    bound.raise_towards(drain, 1e6, lambda: False)
    return bound.proven


@pytest.mark.parametrize("limit", [None, "_MOST_COLUMNS", "_COLUMNS_AT_ONCE"])
def test_no_tree_beats_the_bound_and_most_best_trees_meet_it(limit, monkeypatch):
    if limit:
        monkeypatch.setattr(load_program, limit, 0)
    networks = [random_network(seed) for seed in range(12)]
    bests = np.array([least_drain(traffic) for traffic in networks])
    bounds = [bound_of(*pair) for pair in zip(networks, 1.3 * bests, strict=True)]
    assert (bounds <= bests * (1 + 1e-9)).all()
    assert (bounds >= bests * 0.997).sum() >= 9


def test_three_pairs_of_packets_cannot_be_shared_evenly_by_two_parents(monkeypatch):
    links = [(1, 0), (2, 0), *itertools.product((3, 4, 5), (1, 2))]
    traffic = network(links, [0, 1, 1, 2, 2, 2])
    with_four, with_five = 0.1 + 0.4 * 4 + 0.45 * 3, 0.1 + 0.4 * 5 + 0.45 * 4
    assert bound_of(traffic, with_five) == pytest.approx(with_five)
    monkeypatch.setattr(load_program, "_MOST_LOAD_TO_ROUND", 0)
    assert bound_of(traffic, with_five) <= with_four
