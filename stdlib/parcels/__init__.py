"""Sensors, networks and servers on street furniture, after SmartParcels.

`cells` cuts a community into sites, and `simulate` tries a plan on random events.
"""

from __future__ import annotations

from iotplan.extension import Heuristic
from iotplan.stdlib.parcels.areas import cells
from iotplan.stdlib.parcels.events import Capture, simulate
from iotplan.stdlib.parcels.greedy import run_batches, run_mr, run_mr_plus, run_mu, run_sel

__all__ = ["HEURISTICS", "Capture", "cells", "simulate"]

_PLAN = "parcels.plan"
_PRUNING = ("M", "N")
_WEIGHTS = ("efficiency", "coverage")

HEURISTICS = [
    Heuristic(
        "parcels.batches",
        _PLAN,
        "maximum reusability, many mappings at a time, for an early plan",
        run_batches,
        options=(*_WEIGHTS, *_PRUNING),
    ),
    Heuristic(
        "parcels.mr",
        _PLAN,
        "maximum reusability: utility for cost, and radio coverage",
        run_mr,
        options=(*_WEIGHTS, *_PRUNING),
    ),
    Heuristic(
        "parcels.mr_plus",
        _PLAN,
        "the best K mappings by search, then maximum reusability",
        run_mr_plus,
        options=("K", "search_seconds", *_WEIGHTS, *_PRUNING),
    ),
    Heuristic(
        "parcels.sel",
        _PLAN,
        "maximum reusability over the M best sensors and N best gateways",
        run_sel,
        options=(*_WEIGHTS, *_PRUNING),
    ),
    Heuristic("parcels.mu", _PLAN, "maximum utility, whatever the cost", run_mu, options=_PRUNING),
]
