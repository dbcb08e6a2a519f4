"""For the report: the area in which the chosen gateways could serve a typical device.

The model's own `links.loss` is worked out for a device on every cell of a grid, so the area follows
whatever law an extension gives it, terrain included. Measured links say nothing of other places.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from iotplan.extension import Area, PlanView

_PATHS = 120_000
_FEWEST_CELLS, _MOST_CELLS = 2_500, 30_000


def illustrate(plan: PlanView) -> Iterator[Area]:
    if not plan.extends("lorawan.network"):
        return
    used, redundancy = np.flatnonzero(plan.values("gateways.used")), plan.rows("redundancy")[0]
    if len(used) < redundancy:
        return
    cells = int(np.clip(_PATHS / len(used), _FEWEST_CELLS, _MOST_CELLS))
    grid = plan.grid(["devices", "gateways"], cells)
    there = plan.elsewhere({"devices": grid.places, "gateways": used})
    node, gateway = there.rows("links.node"), there.rows("links.gateway")
    # The largest loss that a device can bear, at its best lawful setting and with the margin kept.
    bearable = np.where(
        there.values("devices.settings"), there.values("devices._bearable_loss", "dB"), -np.inf
    )
    loss = there.values("links.loss", "dB") - there.values("gateways.gain", "dBi")[gateway]
    spare = np.full((len(bearable), len(used)), -np.inf)
    np.maximum.at(spare, (node, gateway), bearable[node] - loss)
    # The filter of `devices` may have left some cells out.
    deciding = np.full(len(grid.places.rows), -np.inf)
    deciding[np.array(there.ids("devices"), dtype=int)] = np.sort(spare, axis=1)[:, -redundancy]
    served = "a chosen gateway serves" if redundancy == 1 else f"{redundancy} chosen gateways serve"
    note = (
        f"Where {served} a device with the median of each column, at its best setting. "
        "Collisions are left out, and so is any ground that the model lacks."
    )
    raster = grid.raster(np.where(deciding >= 0, deciding, np.nan), "dB")
    yield Area("covered area", raster, "signal beyond the margin", note)
