from collections import Counter

from fuzz.nested import faults


def test_nested_models_equal_flat_ones_and_blocks_the_whole():
    tally = Counter()
    assert [(seed, fault) for seed in range(20) for fault in faults(seed, tally)] == []
    for method in ("Benders", "enumeration", "prices", "no decision", "and each", "many"):
        assert tally[f"{method} settled"] >= tally[method] / 2 > 0, method
