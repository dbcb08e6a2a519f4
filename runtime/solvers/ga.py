"""`ga`: a genetic algorithm with tournaments and crossover by rows, in which the best survive."""

from __future__ import annotations

import numpy as np

from iotplan.compiler.ir.nodes import Floats
from iotplan.compiler.ir.problem import Problem
from iotplan.runtime.core.search import Search
from iotplan.runtime.solvers.population.landscape import (
    Landscape,
    Patience,
    explore,
    no_worse,
    ranking,
)
from iotplan.runtime.solvers.population.moves import Moves

_POPULATION = 64
_CROSSOVER = 0.7
_MUTATION = 0.7


def run(program: Problem, search: Search) -> None:
    explore(search, _evolve)


def _evolve(landscape: Landscape) -> None:
    rng, space = landscape.rng, landscape.space
    moves, patience = Moves(space, rng), Patience(space)
    plans = landscape.population(_POPULATION)
    fitness = landscape.score(plans).fitness
    count = len(plans)
    while patience.lasts(fitness):
        order = _survivors(plans, fitness, count)
        plans, fitness = plans[order], fitness[order]
        # The plans are in order, so of two the earlier wins a tournament.
        mothers, fathers = rng.integers(count, size=(2, 2, count)).min(axis=0)
        children = _cross(landscape, plans[mothers], plans[fathers])
        mutated = (rng.random(count) < _MUTATION) | (children == plans[mothers]).all(axis=1)
        trials = moves.propose(children[mutated])
        children[mutated] = trials.plans
        scored = landscape.score(children).fitness
        moves.learn(trials, 1.0 * ~no_worse(fitness[mothers], scored)[mutated])
        plans, fitness = np.vstack([children, plans]), np.vstack([scored, fitness])


def _cross(landscape: Landscape, mothers: Floats, fathers: Floats) -> Floats:
    """Each row comes whole from one parent, or continuous decisions from the line through both."""
    rng, space, count = landscape.rng, landscape.space, len(mothers)
    shares = (rng.random((count, space.rows)) < 0.5)[:, space.row_of]
    blended = (rng.random((count, 1)) < 0.3) & ~space.whole
    shares = np.where(blended, rng.uniform(-0.5, 1.5, (count, 1)), shares)
    shares *= rng.random((count, 1)) < _CROSSOVER
    return space.settle(rng, mothers + shares * (fathers - mothers))


def _survivors(plans: Floats, fitness: Floats, count: int) -> list[int]:
    """The best, in order, with copies last."""
    order = ranking(fitness).tolist()
    distinct = {plans[n].tobytes(): n for n in order}
    return [*distinct.values(), *order][:count]
