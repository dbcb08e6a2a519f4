"""The prices of several stores at once: the dual solution of their joint linear relaxation.

Pricing one store at a time is quick, but stalls where the options trade one store against another:
either alone then seems to be worth nothing. Here each stage may mix its options, and one linear
program holds all the stores. Any prices give a true bound, so no proof rests on its solver.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from iotplan.compiler.dp.stores import Store
from iotplan.compiler.ir.nodes import Floats, Mask

_MOST_OPTIONS = 150_000
_MOST_SECONDS = 5.0


def joint_prices(
    gain: Floats, allowed: Mask, stores: Sequence[Store], windows: Sequence[tuple[Floats, Floats]]
) -> list[Floats] | None:
    """For each store, a price in each of its stages. None if the program is not solved."""
    stages, options = np.nonzero(allowed)
    gains = gain[stages, options]
    if len(stages) > _MOST_OPTIONS or not np.isfinite(gains).all():
        return None
    gains = gains - gain.max(axis=1, where=allowed, initial=-np.inf)[stages]
    from scipy import sparse
    from scipy.optimize import linprog

    # The columns are the share of each option, then each store's levels and what it spills.
    shares = sparse.csr_array((np.ones(len(stages)), (stages, np.arange(len(stages)))))
    blocks = [[shares] + [None] * len(stores)]
    bounds = [np.tile([0.0, np.inf], (len(stages), 1))]
    units = [float(np.abs(store.change).max()) or 1.0 for store in stores]
    for number, (store, window, unit) in enumerate(zip(stores, windows, units, strict=True)):
        size, change = len(store.change), np.zeros(gain.shape)
        change[store.stages] = store.change / unit
        moved = sparse.csr_array(shares.multiply(-change[stages, options]))[store.stages]
        carried = sparse.eye_array(size) - sparse.diags_array(store.retention[1:], offsets=-1)
        blocks.append([moved] + [None] * len(stores))
        blocks[-1][1 + number] = sparse.hstack([carried, sparse.eye_array(size)])
        spill = np.tile([0.0, np.inf if store.spills else 0.0], (size, 1))
        bounds += [np.column_stack(window) / unit, spill]
    matrix, worth = sparse.block_array(blocks, format="csr"), float(-gains.min()) or 1.0
    found = linprog(
        np.append(-gains / worth, np.zeros(matrix.shape[1] - len(gains))),
        A_eq=matrix,
        b_eq=np.arange(matrix.shape[0]) < len(gain),
        bounds=np.vstack(bounds),
        options={"time_limit": _MOST_SECONDS},
    )
    if found.status:
        return None
    ends = np.cumsum([len(gain), *(len(store.change) for store in stores)])
    duals = np.split(-found.eqlin.marginals * worth, ends)[1:-1]
    return [
        np.maximum(own / unit, 0 if store.spills else -np.inf)
        for store, own, unit in zip(stores, duals, units, strict=True)
    ]
