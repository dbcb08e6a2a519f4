from collections import Counter

import pytest
from fuzz.compare import PROVERS
from fuzz.mixed import FEATURES, MixedGenerator
from fuzz.whole_language import faults

SEEDS = range(1, 121)
# Each of these once showed a fault of a kind of its own.
KEPT = [308, 11223, 13003, 13027, 16463, 30725, 51552, 54908, 58920, 87795]


def test_no_false_claim_over_the_whole_language():
    tally = Counter()
    assert [(seed, fault) for seed in SEEDS for fault in faults(seed, tally)] == []
    assert all(tally[solver] for solver in ["auto", *PROVERS])
    assert {feature for seed in SEEDS for feature in MixedGenerator(seed).features} == set(FEATURES)


@pytest.mark.parametrize("seed", KEPT)
def test_kept_model(seed):
    assert faults(seed, Counter()) == []
