from collections import Counter

from fuzz.near_misses import faults


def test_no_false_claim_on_what_almost_has_a_structure():
    tally = Counter()
    assert [(seed, fault) for seed in range(1, 80) for fault in faults(seed, tally)] == []
    assert all(tally[kind] > 5 for kind in ("with a structure", "narrowed", "recognised"))
