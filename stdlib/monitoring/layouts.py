"""What the paper's baselines share: a layout that grows a node at a time, and what it is worth."""

from __future__ import annotations

import math

import numpy as np

from iotplan.extension import Context, Floats, Mask
from iotplan.stdlib.monitoring import field
from iotplan.stdlib.monitoring.geometry import distances

_SAFELY = 1 - 1e-6
"""Of the range: a link of exactly that length may round either way."""


class Region:
    """The model's data. A place is two numbers: degrees on the globe, and else km."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.curved = bool(self._number("_curved"))
        self._axes = ("nodes.lat", "nodes.lon") if self.curved else ("nodes.x", "nodes.y")
        self._unit = 1.0 if self.curved else 1000.0
        self.count = context.size("nodes")
        lower, upper = np.stack([context.limits(axis) for axis in self._axes], axis=-1) / self._unit
        self.lower, self.upper = lower[-1], upper[-1]
        self.installed: Floats = lower[: context.size("installed")]
        self.sink = context.items("_sink")
        self.grid = context.items("_grid").reshape(-1, 2)
        self.candidates: Floats = np.clip(self.grid, self.lower, self.upper)
        self.range = _SAFELY * self._number("_range")
        self.may_stop = context.is_decision("nodes.used")
        """Whether the model lets a layout end with fewer nodes, once it has the quality."""
        self._constants = [
            context.items(name)[np.newaxis]
            for name in ("_grid", "_curved", "_kernel", "noise", "_whitened")
        ]
        self.needed = self._number("min_quality") * self._number("_entropy") / math.log(2)
        """Bits."""

    def apart(self, these: Floats, those: Floats) -> Floats:
        return distances(these, those, self.curved)

    def in_reach(self, places: Floats, layout: Floats) -> Mask:
        """Which places have a link to the layout or the sink."""
        return np.asarray(self.apart(places, self.with_sink(layout)).min(axis=1) <= self.range)

    def with_sink(self, layout: Floats) -> Floats:
        return np.vstack([self.sink, layout])

    def bits(self, layouts: Floats) -> Floats:
        """What each of a batch of layouts tells of the grid."""
        grid, curved, kernel, noise, whitened = self._constants
        flat, used = layouts.reshape(len(layouts), -1), np.ones((1, layouts.shape[1]))
        nats = field.information(flat, used, grid, curved[0], kernel, noise[0], whitened)
        return nats / math.log(2)

    def of_nodes(self, members: list[str], layouts: Floats) -> list[Floats]:
        """Members of the nodes of some layouts, which may be short of nodes."""
        values = self.context.evaluate([f"nodes.{m}" for m in members], self._values(layouts))
        return [value[:, : layouts.shape[1]] for value in values]

    def is_complete(self, layout: Floats) -> bool:
        if self.may_stop and len(layout) and self.bits(layout[np.newaxis])[0] >= self.needed:
            return True
        return len(layout) >= self.count

    def propose(self, layout: Floats) -> bool:
        return self.context.propose({k: v[0] for k, v in self._values(layout[np.newaxis]).items()})

    def give_up(self, name: str, layouts: list[Floats]) -> None:
        bits = max(
            (self.bits(layout[np.newaxis])[0] for layout in layouts if len(layout)), default=0
        )
        quality = bits * math.log(2) / self._number("_entropy")
        self.context.note(
            f"{name} found no layout that meets every constraint; "
            f"the best quality that it reached is {quality:.6g}"
        )

    def _values(self, layouts: Floats) -> dict[str, Floats]:
        """The nodes that a layout lacks wait at the sink, where they change no other's route."""
        placed = layouts.shape[1]
        waiting = np.clip(self.sink, self.lower, self.upper) if self.may_stop else self.sink
        whole = np.tile(waiting, (len(layouts), self.count, 1))
        whole[:, :placed] = layouts
        values = {axis: whole[..., n] * self._unit for n, axis in enumerate(self._axes)}
        if self.may_stop:
            values["nodes.used"] = np.tile(np.arange(self.count) < placed, (len(layouts), 1)) * 1.0
        return values

    def _number(self, name: str) -> float:
        return float(self.context.values(name)[0])


def with_each(layout: Floats, places: Floats) -> Floats:
    """A batch: the layout, with one of these places added."""
    kept = np.broadcast_to(layout, (len(places), *layout.shape))
    return np.concatenate([kept, places[:, np.newaxis]], axis=1)
