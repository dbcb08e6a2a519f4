import numpy as np
from problems import problem_of

from iotplan.runtime.solvers.population.moves import Kind, Moves
from iotplan.runtime.solvers.population.space import Space

ORDER = """deployment d {
  var job[k in 1..9]: int in 1..9
  constraint once: all_different(job[k] for k in 1..9)
}"""


def moved(kind):
    space, rng = Space(problem_of(ORDER)), np.random.default_rng(0)
    parents = space.sample(rng, 200)
    return parents, Moves(space, rng).propose(parents, kind).plans


def test_samples_and_moves_keep_a_permutation():
    for kind in (Kind.NUDGE, Kind.REDRAW, Kind.JOIN, Kind.SWAP, Kind.REVERSE, Kind.INSERT):
        parents, plans = moved(kind)
        assert (np.sort(np.vstack([parents, plans])) == np.arange(1, 10)).all()
        assert (plans != parents).any(axis=1).mean() > 0.7


def test_an_insertion_keeps_the_order_of_all_but_one():
    for parent, plan in zip(*moved(Kind.INSERT), strict=True):
        assert any((parent[parent != job] == plan[plan != job]).all() for job in parent)
