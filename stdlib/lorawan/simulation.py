"""The analysis `lorawan.simulate`: a plan's inputs and decisions, played frame by frame."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from iotplan.extension import Error, Findings, Floats, Ints, Mask, PlanView
from iotplan.stdlib.lorawan import air

MOST_FRAMES = 20_000_000

_HEADER_BYTES = 13
_FALSE_ALARMS = 0.001
"""How often a run may fail although every device's share is as promised."""


def simulate(
    plan: PlanView,
    *,
    seed: int,
    duration: float,
    capture: float,
    capture_margin: float,
    demodulators: float,
    coding: float,
    fading: float,
) -> Findings:
    for holds, rule in (
        (0 < duration < np.inf, "`duration` must be more than zero"),
        (capture_margin > 0, "`capture_margin` must be more than 0 dB"),
        (demodulators >= 1, "a gateway has one demodulator or more"),
        (5 <= coding <= 8, "`coding` is 5 to 8, for the coding rates 4/5 to 4/8"),
        (0 <= fading < np.inf, "`fading` is a standard deviation, so 0 dB or more"),
    ):
        if not holds:
            raise Error(rule)
    sending = np.flatnonzero(plan.values("devices._sends"))
    sf, period = plan.rows("devices.sf")[sending], plan.values("devices.period", "s")[sending]
    if not np.isin(sf, range(7, 13)).all():
        raise Error("the simulator knows the spreading factors 7 to 12 alone")
    if (frames := (duration / period).sum()) > MOST_FRAMES:
        message = f"this would be {frames:,.0f} frames, and the limit is {MOST_FRAMES:,}"
        raise Error(message, hint="give a shorter `duration`")
    size = plan.values("devices.payload", "B")[sending] + _HEADER_BYTES
    network = air.Network(
        sf,
        air.time_on_air(size, sf, int(coding)),
        period,
        _levels(plan)[:, sending],
        int(plan.values("channels")[0]),
        float(plan.values("noise_figure", "dB")[0]),
        int(demodulators),
        capture_margin if capture else np.inf,
        fading,
    )
    sent, delivered = air.simulate(network, duration, seed)
    ids = np.array(plan.ids("devices"))[sending]
    return _findings(ids, sent, delivered, float(plan.values("delivery", "%")[0]))


def _levels(plan: PlanView) -> Floats:
    """In dBm, for each used gateway and each device."""
    used = plan.values("gateways.used") > 0.5
    node, gateway = plan.rows("links.node"), plan.rows("links.gateway")
    live = used[gateway]
    levels = np.full((used.sum(), len(plan.ids("devices"))), -np.inf)
    at = (np.cumsum(used) - 1)[gateway[live]], node[live]
    np.maximum.at(levels, at, plan.values("links.received", "dBm")[live])
    return levels


def _findings(ids: NDArray[np.str_], sent: Ints, delivered: Ints, promised: float) -> Findings:
    short = _fall_short(sent, delivered, promised / 100)
    # A device that happened to send nothing has lost nothing.
    shares = 100 * np.where(sent > 0, delivered / np.maximum(sent, 1), 1)
    summary = {
        "devices": len(ids),
        "frames": int(sent.sum()),
        "delivered": float(100 * delivered.sum() / sent.sum()) if sent.any() else 100.0,
        "promised": promised,
        "devices_short": int(short.sum()),
    }
    order = np.lexsort([shares, ~short])
    columns = {"id": ids, "sent": sent, "arrived": delivered, "delivered": shares, "short": short}
    rows = {name: column[order].tolist() for name, column in columns.items()}
    return Findings(summary, rows, {"delivered": "%", "promised": "%"}, not short.any())


def _fall_short(sent: Ints, delivered: Ints, promised: float) -> Mask:
    """By more than chance explains: a binomial test, with Bonferroni's correction."""
    from scipy.special import bdtr

    return np.asarray(bdtr(delivered, sent, promised) < _FALSE_ALARMS / max(len(sent), 1))
