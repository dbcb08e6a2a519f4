"""Handing a routing problem to PyVRP's iterated local search.

PyVRP counts in whole numbers. It takes any number of loads, whose steps depend on the head of a leg
alone, and one resource with windows and waiting, which it calls time. Steps are rounded up and
limits down, so that what it finds also holds before rounding.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyvrp
from pyvrp.exceptions import PenaltyBoundWarning

from iotplan.compiler.guidance.routing import Resource, Rounds, Routing
from iotplan.compiler.ir.nodes import Floats, Ints
from iotplan.runtime.core.effort import Effort

# What a typical cost or step is scaled up to. PyVRP's penalties suit numbers of this size.
_TYPICAL = 1000.0
_NO_LIMIT = 2.0**40
# PyVRP starts with very high penalties, and by default takes seconds to bring them down.
_PLANS_BETWEEN_PENALTY_UPDATES = 50


class _Load(NamedTuple):
    demands: Ints
    capacity: int


def search_vehicles(
    routing: Routing, start: Rounds, effort: Effort, seed: int, offer: Callable[[Rounds], None]
) -> None:
    clients = np.delete(np.arange(len(routing.legs)), routing.depot)
    data = _problem_data(routing, clients)

    def found(solution: Any) -> None:
        if solution.is_feasible():
            visits = ([a.idx for a in route if a.is_client()] for route in solution.routes())
            effort.gained(partial(offer, [clients[each].tolist() for each in visits]))

    class Listener(pyvrp.IteratedLocalSearchCallbacks):  # type: ignore[misc]
        def on_start(self, ils: Any) -> None:
            found(ils.initial_solution)

        def on_best(self, best: Any) -> None:
            found(best)

    params = pyvrp.SolveParams(
        ils=pyvrp.IteratedLocalSearchParams(callbacks=Listener()),
        penalty=pyvrp.PenaltyParams(solutions_between_updates=_PLANS_BETWEEN_PENALTY_UPDATES),
    )
    visits = [np.searchsorted(clients, stops).tolist() for stops in start]
    first = pyvrp.Solution(data, visits) if 0 < len(visits) <= routing.most_rounds else None
    # A filter for this one warning is safe beside other threads, where `catch_warnings` is not.
    warnings.filterwarnings("ignore", category=PenaltyBoundWarning)
    pyvrp.solve(
        data, lambda _: not effort.step(), seed, False, params=params, initial_solution=first
    )


def _problem_data(routing: Routing, clients: Ints) -> Any:
    depot, stops = routing.depot, len(routing.legs)
    kinds = [(resource, _as_load(routing, resource, clients)) for resource in routing.resources]
    loads = [load for _, load in kinds if load]
    steps, early, late = _as_time(next((r for r, load in kinds if not load), None), routing)
    # With no cost but the prizes, the shorter of two rounds leaves room for more stops.
    costs = routing.costs
    scale = _scale(costs if costs.any() else routing.prizes / _TYPICAL)
    costs = np.rint(costs * scale) if costs.any() else np.rint(steps * _scale(steps) / _TYPICAL)
    prizes = np.rint(np.minimum(routing.prizes * scale, _NO_LIMIT)) * ~routing.required
    costs = np.where(routing.legs >= 0, costs, stops * costs.max() + prizes.sum() + 1)
    distances = np.minimum(costs, _NO_LIMIT).astype(np.int64)
    np.fill_diagonal(distances, 0)
    np.fill_diagonal(steps, 0)
    return pyvrp.ProblemData(
        [pyvrp.Location(0, 0)] * stops,
        [
            pyvrp.Client(
                stop,
                delivery=[int(load.demands[stop]) for load in loads],
                tw_early=int(early[stop]),
                tw_late=int(late[stop]),
                prize=int(prizes[stop]),
                required=bool(routing.required[stop]),
            )
            for stop in clients.tolist()
        ],
        [pyvrp.Depot(depot)],
        [
            pyvrp.VehicleType(
                routing.most_rounds,
                capacity=[load.capacity for load in loads],
                tw_late=int(late[depot]),
            )
        ],
        [distances],
        [steps.astype(np.int64)],
    )


def _as_load(routing: Routing, resource: Resource, clients: Ints) -> _Load | None:
    """If each stop adds the same whichever leg leads to it, and all stops have one limit."""
    depot, lower, upper = routing.depot, resource.lower, resource.upper
    legs = routing.legs[:, clients] >= 0
    steps = resource.steps[:, clients]
    between = legs & (np.arange(len(legs)) != depot)[:, np.newaxis]
    demands = np.zeros(len(legs))
    demands[clients] = (steps * between).max(axis=0)
    # The first stop's load may be set by its own lower limit, and not by the leg from the depot.
    first = np.maximum(lower[clients], lower[depot] + steps[depot])
    empty = (first - demands[clients]).max()
    limit = min(upper[clients].min(), upper[depot] - resource.steps[:, depot].max())
    even = (
        np.allclose(first - demands[clients], empty)
        and upper[clients].max() == upper[clients].min()
    )
    if not (
        even
        and (steps == demands[clients])[between].all()
        and np.ptp(resource.steps[clients, depot]) == 0
    ):
        return None
    scale = _scale(demands)
    return _Load(_up(demands * scale).astype(np.int64), max(int(_down((limit - empty) * scale)), 0))


def _as_time(resource: Resource | None, routing: Routing) -> tuple[Floats, Floats, Floats]:
    """The steps and the windows, counted from the start at the depot."""
    stops = len(routing.legs)
    if resource is None:
        return np.zeros((stops, stops)), np.zeros(stops), np.full(stops, _NO_LIMIT)
    scale, start = _scale(resource.steps), resource.lower[routing.depot]
    early = np.maximum(_up((resource.lower - start) * scale), 0)
    return (
        _up(resource.steps * scale),
        early,
        np.maximum(_down((resource.upper - start) * scale), early),
    )


def _scale(values: Floats) -> float:
    """A power of ten, so that decimals come out whole."""
    positive = values[values > 0]
    return float(10 ** np.ceil(np.log10(_TYPICAL / positive.mean()))) if len(positive) else 1.0


def _up(values: Any) -> Floats:
    return np.asarray(np.minimum(np.ceil(values - 1e-7), _NO_LIMIT))


def _down(values: Any) -> Floats:
    return np.asarray(np.minimum(np.floor(values + 1e-7), _NO_LIMIT))
