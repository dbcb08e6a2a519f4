import numpy as np
import pytest

from iotplan.compiler.ground import nearness
from iotplan.compiler.ir import segments


@pytest.mark.parametrize("room", [0, 10**7], ids=["tree", "cells"])
@pytest.mark.parametrize("of_items", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_no_pair_within_the_radius_is_missed(monkeypatch, room, of_items, seed):
    monkeypatch.setattr(nearness, "_MOST_PAIRS_IN_CELLS", room)
    chance = np.random.default_rng(seed)
    axes, scale, offset = 2 + seed % 2, 10.0 ** (seed - 3), chance.choice([0, -6e6])
    # Whole coordinates put many pairs right at the radius, and at the edge of a cell.
    queries, items = (offset + scale * chance.integers(0, 30, (n, axes)) for n in (70, 90))
    radius = scale * chance.choice([0, 1, 5, 13, np.inf], 90 if of_items else 70)
    found, offsets = nearness.near(queries, items, radius, of_items=of_items)
    listed = np.zeros((70, 90), dtype=int)
    np.add.at(listed, (segments.owners(offsets), found), 1)
    apart = np.linalg.norm(queries[:, np.newaxis] - items, axis=2)
    limit = radius if of_items else radius[:, np.newaxis]
    assert set(listed[apart <= limit]) == {1}
    assert not listed[apart > 1.5 * limit + 1e-5].any()
