"""Information-driven sensor querying, as the paper adapts it: grow greedily from the sink.

Each step adds the grid point in reach with the most `alpha * bits - (1 - alpha) * cost / 200`.
The paper's alpha is 0.6. If the nodes run out before the quality is reached, it is raised.
"""

from __future__ import annotations

import numpy as np

from iotplan.extension import Context, Floats
from iotplan.stdlib.monitoring.layouts import Region, with_each

_ALPHAS = (0.6, 0.8, 0.9, 0.97, 1.0)
_COST_OF_A_BIT = 200.0


def run(context: Context) -> None:
    region, tried = Region(context), []
    for alpha in _ALPHAS:
        tried.append(layout := grow(region, region.installed, alpha))
        if region.is_complete(layout) and region.propose(layout):
            return
    region.give_up("monitoring.idsq", tried)


def grow(region: Region, layout: Floats, alpha: float) -> Floats:
    """Stops short if no free grid point is in reach, or the time is out."""
    while not region.is_complete(layout) and not region.context.done:
        places = region.candidates[region.in_reach(region.candidates, layout)]
        places = places[~(places[:, np.newaxis] == layout).all(axis=2).any(axis=1)]
        if not len(places):
            break
        options = with_each(layout, places)
        gains = alpha * region.bits(options)
        if alpha < 1:
            gains -= (
                (1 - alpha) / _COST_OF_A_BIT * region.of_nodes(["cost"], options)[0].sum(axis=1)
            )
        layout = options[np.argmax(gains)]
    return layout
