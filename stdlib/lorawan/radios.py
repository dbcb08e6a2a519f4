"""The network as arrays, read from the model so that whatever a user has replaced counts."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from iotplan.extension import Context, Floats, Ints, Mask, Refusal

SETTING = ("devices.sf", "devices.level")
FACTORS = np.arange(7, 13)

_MOST_PAIRS = 30_000_000


@dataclass(frozen=True)
class Radios:
    """A *setting* is a spreading factor with a level. Their tables have a row for each device."""

    settings: dict[str, Ints]
    """The value of each decided var in each setting."""
    allowed: Mask
    """By every rule that a device's own setting decides, be it the module's or a user's."""
    factor: Ints
    """Its position in `FACTORS`."""
    budget: Floats
    """In dB: the power less the sensitivity."""
    airtime: Floats
    """In s."""
    life: Floats
    """In years."""
    rate: Floats
    """The frames that each device sends in a second."""
    gain: Floats
    """In dB, for each device and gateway: both antennas less the loss. -inf where no link is."""
    margin: float
    redundancy: int
    capacity: float
    """What `sum((own airtime + airtime) * rate)` may reach among those that one gateway hears on
    one spreading factor, before a link's success falls below `delivery`."""

    def reaches(self, allowed: Mask, slack: float = 0.0) -> Mask:
        """For each device and gateway, whether some setting leaves the margin to spare."""
        best = np.where(allowed, self.budget, -np.inf).max(axis=1)
        return np.asarray(self.gain >= (self.margin - slack - best)[:, np.newaxis])


def read_radios(context: Context) -> Radios:
    devices, sites = context.size("devices"), context.size("gateways")
    if not sites or devices * sites > _MOST_PAIRS:
        raise Refusal(f"this heuristic takes 1 to {_MOST_PAIRS:,} pairs of a device and a site")
    values = dict(zip(SETTING, (FACTORS, np.arange(context.size("levels"))), strict=True))
    decided = [path for path in SETTING if context.is_decision(path)]
    if not decided:
        raise Refusal("this heuristic needs `sf` or `level` to be a var")
    for path in ("links.loss", "devices.gain", "gateways.gain"):
        context.values(path)  # It refuses if a decision, such as the height of a mast, moves them.
    if not is_optional(context) and not context.values("devices._sends").all():
        raise Refusal("this heuristic needs `installed` to be a var, or true for all")
    grid = np.meshgrid(*(values[path] for path in decided), indexing="ij")
    settings = {path: each.ravel() for path, each in zip(decided, grid, strict=True)}

    def table(name: str) -> Floats:
        return context.tabulate(f"devices.{name}", settings)

    sending = {"devices.installed": np.ones(grid[0].size)} if is_optional(context) else {}
    power, airtime, rate = table("_power"), table("_airtime"), 1 / context.values("devices._period")
    delivery, channels = context.values("_delivery")[0], context.values("channels")[0]
    capacity = -math.log(delivery) * channels if delivery > 0 else math.inf
    allowed = context.allowed({**settings, **sending})
    # The model counts a device's own frames among those that it may collide with.
    allowed &= 2 * airtime * rate[:, np.newaxis] <= capacity * (1 + 1e-6)

    some = allowed.argmax(axis=1)
    (received,) = context.evaluate(["links.received"], {p: v[some] for p, v in settings.items()})
    node, gateway = context.rows("links.node"), context.rows("links.gateway")
    gain = np.full((devices, sites), -np.inf)
    gain[node, gateway] = received - power[np.arange(devices), some][node]
    if np.count_nonzero(gain > -np.inf) < np.count_nonzero(received > -np.inf):
        raise Refusal("this heuristic needs one link at most between a device and a gateway")
    return Radios(
        settings,
        allowed,
        np.clip(np.nan_to_num(table("sf")) - FACTORS[0], 0, len(FACTORS) - 1).astype(np.int64),
        power - table("_threshold"),
        airtime,
        table("_years"),
        rate,
        gain,
        float(context.values("_margin")[0]),
        int(context.values("redundancy")[0]),
        capacity,
    )


def is_optional(context: Context) -> bool:
    """Whether the plan decides which devices are installed."""
    try:
        return context.is_decision("devices.installed")
    except Refusal:
        return False
