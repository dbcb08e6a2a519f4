"""Building a schedule slot by slot, sparing the targets that have the least to spare."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from iotplan.extension import Floats, Ints, Mask
from iotplan.stdlib.sleep.network import Network, Schedule, most_awake

_WEIGHT_OF_WASTE = 4.0
_WEIGHT_OF_REACH = 0.05


def construct(
    network: Network, slots: int, random: np.random.Generator, stop: Callable[[], bool]
) -> Schedule:
    """A schedule that keeps every sensor's rules, though it may leave some targets unwatched.

    A target's slack is what its watchers can still give, less what the remaining slots need. Waking
    a sensor for a target that has its k already wastes that slack, so each target has a price that
    grows as its slack shrinks. Among sensors that waste little, the one with the most life left
    goes first: they run down together, and so can take turns to the end.
    """
    schedule = np.zeros((len(network.life), slots), dtype=bool)
    left, run = network.capacity(slots), np.zeros_like(network.life)
    for slot in range(slots):
        if stop():
            break
        most = most_awake(slots - slot, network.longest_run)
        to_give = np.minimum(left, most).astype(np.float32)
        slack = to_give @ network.incidence - network.k * (slots - slot)
        price = (1 + slack - min(0, slack.min())) ** -2
        urgency = left / most * random.uniform(1, 1.02, len(left))
        ready = (left > 0) & (run < network.longest_run) & network.allowed[:, slot]
        awake = schedule[:, slot] = _thrifty_cover(network, ready, price, urgency)
        left, run = left - awake, (run + 1) * awake
    return schedule


def _thrifty_cover(network: Network, ready: Mask, price: Floats, urgency: Floats) -> Mask:
    incidence = network.incidence
    need = np.full(len(price), network.k, dtype=np.float32)
    chosen: list[int] = []
    for target in np.argsort(-price).tolist():
        while need[target] > 0:
            able = network.watchers[target][ready[network.watchers[target]]]
            if not len(able):
                break
            seen, wanting = incidence[able], need > 0
            useful = seen @ (price * wanting)
            thrift = useful / (useful + seen @ (price * ~wanting))
            merit = thrift**_WEIGHT_OF_WASTE * useful**_WEIGHT_OF_REACH * urgency[able]
            sensor = able[merit.argmax()]
            chosen.append(sensor)
            ready[sensor] = False
            need -= incidence[sensor]
    return without_spares(network, np.array(chosen[::-1], dtype=np.int64))


def cheap_cover(network: Network, usable: Mask, weights: Floats) -> Mask | None:
    """Chvátal's greedy cover: always the sensor that meets the most need for its weight."""
    need = np.full(network.sees.shape[1], network.k, dtype=np.float32)
    worth = usable / (weights + 1e-9 * weights.max() + 1e-30)
    chosen = []
    while (wanting := need > 0).any():
        merit = (network.incidence @ wanting.astype(np.float32)) * worth
        sensor = merit.argmax()
        if not merit[sensor]:
            return None
        chosen.append(sensor)
        worth[sensor] = 0
        need -= network.incidence[sensor]
    return without_spares(network, dearest_first(np.array(chosen), weights))


def dearest_first(sensors: Ints, weights: Floats) -> Ints:
    return sensors[np.argsort(-weights[sensors], kind="stable")]


def without_spares(network: Network, sensors: Ints) -> Mask:
    """These sensors, less each in turn that no target needs."""
    awake = np.zeros(len(network.life), dtype=bool)
    awake[sensors] = True
    sees = network.sees[sensors]
    surplus = sees.sum(axis=0) - network.k
    for at in np.flatnonzero(~(sees & (surplus <= 0)).any(axis=1)):
        if (surplus[sees[at]] > 0).all():
            awake[sensors[at]] = False
            surplus -= sees[at]
    return awake
