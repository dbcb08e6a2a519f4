"""Local search for a routing problem: our own for a plain tour, and PyVRP for anything more."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np

from iotplan.compiler.assignment.successors import Successors
from iotplan.compiler.guidance.routing import Rounds, Routing
from iotplan.compiler.ir.nodes import Point
from iotplan.runtime.core.effort import Effort
from iotplan.runtime.core.search import Search
from iotplan.runtime.solvers.tours import improved_tours

_IDLE_KICKS, _IDLE_ITERATIONS = 3, 10
"""For each stop."""


def search_routes(
    routing: Routing, search: Search, patience: float, complete: Callable[[Point], object]
) -> None:
    """`complete` offers a plan, once it has found any decisions that the rounds leave open."""
    stops, seed = len(routing.legs), (search.settings.seed + (patience > 1)) % 2**31
    start = routing.rounds(search.best) if search.best else []

    def offer(rounds: Rounds) -> None:
        rounds = _at_least_the_fewest(routing, rounds)
        if routing.drives_only_legs(rounds):
            complete(routing.point(rounds))

    if _is_plain_tour(routing):
        with Effort(search, patience * _IDLE_KICKS * stops) as effort:
            places = np.roll(np.arange(stops), -routing.depot)
            costs = np.where(routing.legs >= 0, routing.costs, stops * routing.costs.max() + 1)
            first = (np.append(routing.depot, start[0]) - routing.depot) % stops if start else None
            rng = np.random.default_rng(seed)
            for tour in improved_tours(costs[places][:, places], first, effort, rng):
                effort.gained(partial(offer, [places[tour[1:]].tolist()]))
    else:
        from iotplan.runtime.solvers.routes.vehicles import search_vehicles

        with Effort(search, patience * _IDLE_ITERATIONS * stops) as effort:
            search_vehicles(routing, start, effort, seed, offer)


def search_successors(
    successors: Successors, search: Search, patience: float, complete: Callable[[Point], object]
) -> None:
    rng = search.random(patience > 1)
    with Effort(search, patience * _IDLE_KICKS * len(successors.slots)) as effort:
        for tour in improved_tours(successors.distances, None, effort, rng):
            if point := successors.point(tour):
                effort.gained(partial(complete, point))


def _is_plain_tour(routing: Routing) -> bool:
    """A resource that no round can use up, such as the rank of a stop, is no limit."""
    everyone = bool(np.delete(routing.required, routing.depot).all())
    ample = all(
        each.lower.max() == each.lower.min()
        and each.lower[0] + each.steps.max(axis=0).sum() <= each.upper.min()
        for each in routing.resources
    )
    return everyone and ample and routing.most_rounds == 1


def _at_least_the_fewest(routing: Routing, rounds: Rounds) -> Rounds:
    """PyVRP may leave vehicles idle. Where all must drive, rounds are cut where it costs least."""
    rounds, depot = list(rounds), routing.depot
    costs = (
        np.where(routing.legs >= 0, routing.costs, np.inf) if routing.fewest_rounds > 1 else None
    )
    while costs is not None and len(rounds) < routing.fewest_rounds:
        cuts = [
            (costs[a, depot] + costs[depot, b] - routing.costs[a, b], n, at + 1)
            for n, stops in enumerate(rounds)
            for at, (a, b) in enumerate(pairwise(stops))
        ]
        if not cuts:
            break
        _, n, at = min(cuts)
        rounds[n : n + 1] = rounds[n][:at], rounds[n][at:]
    return rounds
