"""Mesh networks: the heuristics of `mesh.routes` and `mesh.schedule`, and a frame's Gantt chart."""

from __future__ import annotations

from iotplan.extension import Context, Heuristic
from iotplan.stdlib.mesh.illustration import illustrate as illustrate


def _balance(context: Context) -> None:
    from iotplan.stdlib.mesh.routing import balance

    balance(context)


def _pack(context: Context) -> None:
    from iotplan.stdlib.mesh.scheduling import pack

    pack(context)


HEURISTICS = [
    Heuristic(
        "mesh.balance",
        "mesh.routes",
        "a tree that evens out the drain, by annealing, and a bound from flows of whole packets",
        _balance,
    ),
    Heuristic(
        "mesh.pack",
        "mesh.schedule",
        "a frame filled slot by slot, and a bound from senders that must take turns",
        _pack,
    ),
]
