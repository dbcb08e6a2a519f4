"""`abc`: Karaboga's artificial bee colony (2005).

A bee tries x + phi (x - another source) on one row of its source, and keeps it if it is no worse.
Every source has an employed bee; onlookers go to the better sources; and a source that fails too
often is given up for a scout's random one.
"""

from __future__ import annotations

import numpy as np

from iotplan.compiler.ir.nodes import Floats, Ints
from iotplan.compiler.ir.problem import Problem
from iotplan.runtime.core.search import Search
from iotplan.runtime.solvers.population.landscape import Landscape, explore, no_worse, ranking

_SOURCES = 24
_TRIALS_FOR_EACH_DECISION = 20
_SPREADING = 0.25
"""The share of bees that move further rows too, as constraints between rows may need."""


def run(program: Problem, search: Search) -> None:
    explore(search, _forage)


def _forage(landscape: Landscape) -> None:
    rng, space = landscape.rng, landscape.space
    sources = landscape.population(_SOURCES)
    fitness = landscape.score(sources).fitness
    count = len(sources)
    failures = np.zeros(count, dtype=np.int64)
    limit = _TRIALS_FOR_EACH_DECISION * max(space.size, 5)
    appeal = 1 / np.arange(1, count + 1)
    while True:
        order = ranking(fitness)
        # The employed bees and the onlookers fly together, to fill one batch.
        visited = np.append(np.arange(count), rng.choice(order, count, p=appeal / appeal.sum()))
        trials = _neighbours(landscape, sources, visited)
        scored = landscape.score(trials).fitness
        failures += np.bincount(visited)
        order_of_trials = ranking(scored)
        best = order_of_trials[np.unique(visited[order_of_trials], return_index=True)[1]]
        failures[~no_worse(fitness, scored[best])] = 0
        kept = no_worse(scored[best], fitness)
        sources[kept], fitness[kept] = trials[best[kept]], scored[best[kept]]
        failures[order[0]] = 0
        if len(spent := np.flatnonzero(failures > limit)):
            sources[spent], failures[spent] = space.sample(rng, len(spent)), 0
            fitness[spent] = landscape.score(sources[spent]).fitness


def _neighbours(landscape: Landscape, sources: Floats, visited: Ints) -> Floats:
    rng, space, bees = landscape.rng, landscape.space, len(visited)
    own = sources[visited]
    partners = sources[(visited + rng.integers(1, len(sources), size=bees)) % len(sources)]
    first = rng.choice(np.flatnonzero(space.free), size=(bees, 1))
    moved = (space.row_of == space.row_of[first]) & (rng.random(own.shape) < 0.5)
    moved |= np.arange(space.size) == first
    moved |= (rng.random((bees, 1)) < _SPREADING) & (rng.random(own.shape) < 2 / space.size)
    phi = rng.uniform(-1, 1, own.shape)
    steps = (
        phi
        * (own - partners)
        * np.where(rng.random((bees, 1)) < 0.5, 1, 10 ** rng.uniform(-2, 0, (bees, 1)))
    )
    steps = np.where(space.whole & (np.abs(steps) < 0.5), np.sign(phi), steps)
    return space.settle(rng, own + moved * steps, moved)
