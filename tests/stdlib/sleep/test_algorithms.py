import numpy as np
import pytest

from iotplan.stdlib.sleep.covers import Covers
from iotplan.stdlib.sleep.greedy import construct
from iotplan.stdlib.sleep.mending import mend
from iotplan.stdlib.sleep.network import Network, counting_bound, hardest_targets
from iotplan.stdlib.sleep.shaping import economised, in_turns, without_gaps

HORIZON = 40


def never():
    return False


def random_network(random):
    sees = random.random((14, 9)) < 0.45
    allowed = random.random((14, HORIZON)) < 0.97
    life, longest_run = random.integers(0, 12, 14), random.choice([1, 2, 3, 99], 14)
    return Network(sees, int(random.integers(1, 3)), life, longest_run, allowed)


def assert_sensors_keep_their_rules(network, schedule):
    assert (schedule.sum(axis=1) <= network.life).all()
    assert (schedule <= network.allowed[:, : schedule.shape[1]]).all()
    for row, limit in zip(schedule, network.longest_run, strict=True):
        assert b"\1" * (limit + 1) not in row.tobytes()


@pytest.mark.parametrize("seed", range(20))
def test_every_step_keeps_the_rules_and_no_schedule_passes_a_bound(seed):
    random = np.random.default_rng(seed)
    network = random_network(random)
    bound = counting_bound(network, HORIZON)
    rough = construct(network, min(bound + 2, HORIZON), random, never)
    mended = mend(network, rough, 60, random, never)
    whole = without_gaps(network, mended, 30, random, never)
    costs = random.random(14)
    cheap = economised(network, whole, costs, never)
    program = Covers(network, whole, None, random, lambda: 60.0)
    better = program.lifetime_bound(bound, 0, 0)
    rounded = in_turns(network, *program.rounded(better))
    for schedule in (rough, mended, whole, cheap, rounded):
        assert_sensors_keep_their_rules(network, schedule)
    assert (network.sees.T.astype(int) @ cheap >= network.k).all()
    assert cheap.shape == whole.shape
    assert whole.shape[1] <= better <= bound
    least = Covers(network, whole, costs, random, lambda: 60.0).cost_bound(whole.shape[1], 0)
    assert least <= (costs @ cheap).sum() <= (costs @ whole).sum()


def test_mending_moves_a_life_to_where_it_is_needed():
    network = Network(
        np.ones((2, 1), bool), 1, np.array([2, 2]), np.array([1, 1]), np.ones((2, 4), bool)
    )
    wasteful = np.array([[1, 0, 1, 0], [1, 0, 1, 0]], bool)
    mended = mend(network, wasteful, 100, np.random.default_rng(0), never)
    assert mended.sum(axis=0).tolist() == [1, 1, 1, 1]


def test_a_target_that_another_looks_after_is_left_out():
    sees = np.array([[1, 1, 1, 0], [0, 1, 0, 1], [0, 0, 0, 1]], bool)
    assert sorted(hardest_targets(sees).T.tolist()) == [[False, True, True], [True, False, False]]
