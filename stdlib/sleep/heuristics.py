"""The three heuristics. A schedule that meets a bound is a proof, and then no solver runs."""

from __future__ import annotations

import math

import numpy as np

from iotplan.extension import Context, Floats, Refusal
from iotplan.stdlib.sleep.greedy import construct
from iotplan.stdlib.sleep.mending import mend
from iotplan.stdlib.sleep.network import Schedule
from iotplan.stdlib.sleep.planner import Planner
from iotplan.stdlib.sleep.shaping import economised, in_turns, lengthened, without_gaps

_SHORT_PATIENCE = 200
_LONG_PATIENCE = 3000
_SHARE_FOR_BOUND = 0.5


def greedy(context: Context) -> None:
    """Under another objective than the lifetime, it gives the solvers a first plan."""
    longest = context.pursues("lifetime", "maximize")
    if not longest and context.best("lifetime") is not None:
        return
    planner = Planner(context)
    planner.prove_lifetime(planner.bound)
    slots = planner.bound if longest else min(planner.bound, planner.shortest or planner.bound)
    planner.propose(_built(planner, slots))


def covers(context: Context) -> None:
    from iotplan.stdlib.sleep.covers import Covers

    if not context.pursues("lifetime", "maximize"):
        raise Refusal("this heuristic is for `maximize lifetime`")
    planner = Planner(context)
    if not planner.has_standard_rules:
        raise Refusal("this heuristic needs the standard `coverage` and `battery`")
    network, random, stop = planner.network, planner.random, planner.stop
    best = planner.best()
    if best is None:
        planner.propose(best := _built(planner, planner.bound))
    program = Covers(network, best, None, random, planner.seconds_left)
    kept_back = (1 - _SHARE_FOR_BOUND) * planner.seconds_left()
    planner.prove_lifetime(program.lifetime_bound(planner.bound, best.shape[1], kept_back))
    if stop():
        return
    rounded = in_turns(network, *program.rounded(planner.bound))
    schedule = lengthened(network, rounded, planner.bound, random, stop)
    schedule = without_gaps(network, schedule, _SHORT_PATIENCE, random, stop)
    if schedule.shape[1] > best.shape[1]:
        planner.propose(best := schedule)
    while best.shape[1] < planner.bound and not (stop() or planner.rejected):
        schedule = lengthened(network, best, best.shape[1] + 1, random, stop)
        schedule = mend(network, schedule, _LONG_PATIENCE, random, stop)
        if network.covered(schedule).all():
            planner.propose(best := schedule)
        elif not planner.persistent:
            return


def thrifty(context: Context) -> None:
    """For an objective that charges each sensor by the slot, once the lifetime is settled."""
    refusal = Refusal("this heuristic minimizes a cost for each slot that a sensor is awake")
    objective = context.costs("awake")
    if objective is None:
        raise refusal
    from iotplan.stdlib.sleep.covers import Covers

    planner = Planner(context)
    network, random, stop = planner.network, planner.random, planner.stop
    weights, constant = objective[0].reshape(network.allowed.shape), objective[1]
    costs, slots = weights[:, 0], planner.shortest
    if not planner.has_standard_rules:
        raise Refusal("this heuristic needs the standard `coverage` and `battery`")
    if (weights != costs[:, None]).any() or costs.min() < 0:
        raise refusal
    best = planner.best()
    best = _built(planner, min(slots, planner.bound)) if best is None else best[:, :slots]
    if best.shape[1] < slots:
        return
    planner.propose(best := economised(network, best, costs, stop))
    unit = costs.max() or 1.0
    program = Covers(network, best, costs / unit, random, planner.seconds_left)
    bound = unit * program.cost_bound(slots, (1 - _SHARE_FOR_BOUND) * planner.seconds_left())
    context.prove_bound(constant + _next_possible(bound, costs))
    if stop():
        return
    rounded = in_turns(network, *program.rounded(slots))
    while not stop():
        schedule = lengthened(network, rounded, slots, random, stop)
        schedule = mend(network, schedule, _LONG_PATIENCE, random, stop)
        if network.covered(schedule).all():
            planner.propose(economised(network, schedule, costs, stop))
            return
        if not planner.persistent:
            return


def _built(planner: Planner, slots: int) -> Schedule:
    network, random = planner.network, planner.random
    # A first plan is worth more than the time that it takes from the solvers.
    schedule = construct(network, slots, random, lambda: planner.context.done)
    return without_gaps(network, schedule, _SHORT_PATIENCE, random, planner.stop)


def _next_possible(bound: float, costs: Floats) -> float:
    """If all costs are whole multiples of one amount, so is their sum."""
    distinct = np.unique(costs[costs > 0])
    if not len(distinct):
        return bound
    multiples = np.arange(1, 2001)[:, None] * (distinct / distinct[0])
    whole = (np.abs(multiples - np.rint(multiples)) <= 1e-13 * multiples).all(axis=1)
    if not whole.any():
        return bound
    amount = float(distinct[0] / (whole.argmax() + 1))
    return amount * math.ceil(bound / amount * (1 - 1e-9))
