"""LoRaWAN: the heuristic and the packet simulator of `lorawan.network` and `lorawan.coverage`."""

from __future__ import annotations

from iotplan.extension import Analysis, Context, Heuristic
from iotplan.stdlib.lorawan.illustration import illustrate as illustrate
from iotplan.stdlib.lorawan.simulation import simulate


def _plan(context: Context) -> None:
    from iotplan.stdlib.lorawan.planner import plan

    plan(context)


HEURISTICS = [
    Heuristic(
        "lorawan.cover",
        "lorawan.network",
        "gateways and bounds from a covering program, and settings that even out the collisions",
        _plan,
    )
]

ANALYSES = [
    Analysis(
        "lorawan.simulate",
        "lorawan.network",
        "each device's delivered share, by a simulation of every frame",
        simulate,
        {
            "duration": (86_400, "s"),
            "capture": (True, "bool"),
            "capture_margin": (6, "dB"),
            "demodulators": (8, "int"),
            "coding": (5, "int"),
            "fading": (0, "dB"),
        },
    )
]
