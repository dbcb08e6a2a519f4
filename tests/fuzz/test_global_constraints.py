import pytest
from fuzz import global_constraints


@pytest.mark.parametrize("first", range(0, 60, 10))
def test_the_built_ins_agree_with_brute_force(first):
    results = [global_constraints.faults(seed) for seed in range(first, first + 10)]
    assert [fault for _, wrong in results for fault in wrong] == []
    assert {solver for took, _ in results for solver in took} == set(global_constraints.SOLVERS)


def test_hops_by_ranks_agree_too(monkeypatch):
    """Only very long ways get that form otherwise."""
    monkeypatch.setattr("iotplan.compiler.constraints.networks.hops._MOST_LAYERS", -1)
    seeds = [seed for seed in range(60) if "hops(" in global_constraints.generate(seed)[0]]
    assert len(seeds) > 10
    assert [f for s in seeds for f in global_constraints.faults(s, ["highs"])[1]] == []
