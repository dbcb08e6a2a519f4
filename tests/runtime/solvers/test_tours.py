import itertools

import numpy as np
import pytest
from problems import problem_of, search_of

from iotplan.runtime.core.effort import Effort
from iotplan.runtime.solvers.tours import improved_tours


def tours_of(distances, steps):
    search = search_of(problem_of("deployment d { var x: bool }"))
    return list(improved_tours(distances, None, Effort(search, steps), np.random.default_rng(0)))


def length(distances, tour):
    return distances[tour, np.roll(tour, -1)].sum()


@pytest.mark.parametrize("symmetric", [True, False])
@pytest.mark.parametrize("count", [2, 3, 4, 5, 8])
def test_a_small_tour_is_the_shortest(count, symmetric):
    distances = np.random.default_rng(count).integers(1, 99, (count, count)).astype(float)
    distances += distances.T * symmetric
    orders = itertools.permutations(range(1, count))
    shortest = min(length(distances, np.array([0, *order])) for order in orders)
    assert length(distances, tours_of(distances, 200)[-1]) == shortest


@pytest.mark.parametrize("symmetric", [True, False])
def test_each_tour_visits_all_and_is_shorter_than_the_last(symmetric):
    distances = np.random.default_rng(1).random((60, 60))
    distances += distances.T * symmetric
    tours = tours_of(distances, 300)
    assert len(tours) > 2
    assert all(tour[0] == 0 and sorted(tour) == list(range(60)) for tour in tours)
    assert (np.diff([length(distances, tour) for tour in tours]) < 0).all()
