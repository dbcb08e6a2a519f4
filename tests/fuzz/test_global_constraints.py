from collections import Counter

import pytest
from fuzz.global_constraints import SOLVERS, faults, generate


@pytest.mark.parametrize("first", range(0, 60, 10))
def test_the_built_ins_agree_with_brute_force(first):
    tally = Counter()
    assert [(s, fault) for s in range(first, first + 10) for fault in faults(s, tally)] == []
    assert set(tally) == set(SOLVERS)


def test_hops_by_ranks_agree_too(monkeypatch):
    """Only very long ways get that form otherwise."""
    monkeypatch.setattr("iotplan.compiler.constraints.networks.hops._MOST_LAYERS", -1)
    seeds = [seed for seed in range(60) if "hops(" in generate(seed)[0]]
    assert len(seeds) > 10
    assert [(s, fault) for s in seeds for fault in faults(s, Counter(), ["highs"])] == []
