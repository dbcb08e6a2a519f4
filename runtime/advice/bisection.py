"""A small change, by grounding and solving at trial values. This also handles what shapes a model.

Move whole params in every combination of directions, further and further, until there is a plan.
Then put back the values that need not move, and halve the way back for the rest. A column is also
tried value by value, where the time allows. Nothing here proves that no smaller change exists.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice, product

import numpy as np

from iotplan.compiler.ir.nodes import Floats
from iotplan.runtime.advice.variation import Variation

_RADII = (0.02, 0.1, 0.25, 0.5, 0.75, 0.9, 0.99, 1.0, 2.0, 4.0, 10.0, 30.0, 100.0, 1000.0)
_MOST_DIRECTIONS = 26
_MOST_SINGLE_VALUES = 200
_PRECISION = 2e-7


def smaller_changes(variation: Variation) -> Iterator[Floats]:
    """Values that give a plan, each a smaller change than the last."""
    best, useful = np.inf, np.zeros(len(variation.start))
    signs = sorted(product((0, 1, -1), repeat=min(len(variation.members), 8)), key=np.count_nonzero)
    directions = [np.resize(sign, len(variation.members))[variation.owner] for sign in signs[1:]]
    for radius in _RADII:
        if radius > 4 * best:
            break
        for direction in list(islice(directions, _MOST_DIRECTIONS)):
            if variation.solves(values := _moved(variation, direction, radius)):
                directions = [other for other in directions if other is not direction]
                useful = np.where(useful == 0, direction, useful)
                for closer in _drawn_back(variation, values):
                    if variation.cost(closer) < best:
                        best = variation.cost(closer)
                        yield closer
    for at in np.flatnonzero(useful)[:_MOST_SINGLE_VALUES].tolist() if len(useful) > 1 else ():
        direction = useful * (np.arange(len(useful)) == at)
        values = _moved(variation, direction, min(best, 1e9) * (1 - 1e-4))
        working = next(filter(variation.solves, (values, _short_of_zero(variation, values))), None)
        if (
            working is not None
            and variation.cost(closer := _bisected(variation, working, at)) < best
        ):
            best = variation.cost(closer)
            yield closer


def _moved(variation: Variation, direction: Floats, radius: float) -> Floats:
    step = radius * variation.scale
    values = variation.start + direction * np.where(variation.whole, np.ceil(step), step)
    return np.asarray(np.clip(values, variation.least, variation.most))


def _short_of_zero(variation: Variation, values: Floats) -> Floats:
    """Zero is often bad input where a little more is not."""
    return np.where((values == 0) & ~variation.whole, 0.01 * variation.start, values)


def _drawn_back(variation: Variation, values: Floats) -> Iterator[Floats]:
    yield values
    runs = [np.flatnonzero(values != variation.start)]
    while runs:
        trial, run = values.copy(), runs.pop()
        trial[run] = variation.start[run]
        if (trial != variation.start).any() and variation.solves(trial):
            yield (values := trial)
        elif len(run) > 1:
            runs += np.array_split(run, 2)
    for at in np.flatnonzero(values != variation.start):
        yield (values := _bisected(variation, values, int(at)))


def _bisected(variation: Variation, values: Floats, at: int) -> Floats:
    """One value, as near to where it started as still gives a plan."""
    values, bad, good = values.copy(), variation.start[at], values[at]
    finest = 1.0 if variation.whole[at] else 1e-3 * _PRECISION * variation.scale[at]
    while abs(good - bad) > max(finest, 0.0 if variation.whole[at] else _PRECISION * abs(good)):
        values[at] = (good + bad) // 2 if variation.whole[at] else (good + bad) / 2
        good, bad = (values[at], bad) if variation.solves(values) else (good, values[at])
    values[at] = good
    return values
