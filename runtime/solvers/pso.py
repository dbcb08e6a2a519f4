"""`pso`: a particle swarm with the constriction factor of Clerc and Kennedy (2002).

    v = chi (v + c r1 (own best - x) + c r2 (swarm's best - x)),    x = x + v

A particle flies in continuous space, and is scored at the plan nearest to it.
"""

from __future__ import annotations

import numpy as np

from iotplan.compiler.ir.problem import Problem
from iotplan.runtime.core.search import Search
from iotplan.runtime.solvers.population.landscape import (
    Landscape,
    Patience,
    explore,
    no_worse,
    ranking,
)

_PARTICLES = 64
_CONSTRICTION = 0.7298
_ACCELERATION = 2.05
_TOP_SPEED = 0.2
"""As a share of the range of a decision."""
_KICKS = 0.5
"""For each particle and step, at most. A decision on which all agree would never move again."""


def run(program: Problem, search: Search) -> None:
    explore(search, _fly)


def _fly(landscape: Landscape) -> None:
    rng, space = landscape.rng, landscape.space
    positions = landscape.population(_PARTICLES)
    velocities = np.zeros(positions.shape)
    bests, fitness = positions.copy(), landscape.score(positions).fitness
    patience = Patience(space)
    while patience.lasts(fitness):
        leader = bests[ranking(fitness)[0]]
        own, social = _ACCELERATION * rng.random((2, *positions.shape))
        velocities += own * (bests - positions) + social * (leader - positions)
        limit = np.where(space.bounded, _TOP_SPEED, 1) * space.reach(positions)
        limit = np.maximum(limit, space.whole)
        velocities = np.clip(_CONSTRICTION * velocities, -limit, limit)
        kicked = np.nonzero(rng.random(positions.shape) < _KICKS / max(space.size, 20))
        lengths = limit[kicked] * 10 ** rng.uniform(-3, 0, len(kicked[0]))
        lengths = np.maximum(lengths, space.whole[kicked[1]])
        velocities[kicked] += lengths * rng.choice([-1, 1], len(lengths))
        flown = positions + velocities
        plans = space.settle(rng, flown)
        # A particle loses its speed where a bound stops it, or an equation moves a whole decision.
        inside = space.clip(flown)
        moved = space.whole & (np.rint(inside) != plans)
        velocities[moved | (inside != flown)] = 0
        positions = np.where(space.whole & ~moved, inside, plans)
        scored = landscape.score(plans).fitness
        better = no_worse(scored, fitness)
        bests[better], fitness[better] = plans[better], scored[better]
