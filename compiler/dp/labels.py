"""The label-setting search, as for a shortest path with resource constraints.

A label is a state that some choices reach, with the value gained on the way. Each stage extends all
labels by all of its options at once, and drops those that break a limit, cannot reach the value
sought, or are dominated. This file needs NumPy alone, since `--to python` copies it into a kernel.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

BANDS = 48


class Step(NamedTuple):
    """One stage. A label is a state that some choices reach, with the value gained on the way."""

    advance: Callable[[int, Array, Mapping[str, Array]], tuple[Any, Any, dict[str, Any]]]
    """From `position`, the options and the state, to: is it allowed, the gain, the next state."""
    position: int
    """Among the stages that share `advance`."""
    options: Array
    better: Mapping[str, int]
    """For each part of the next state: 1 if more is never worse, -1 if less is, 0 if neither."""
    windows: Sequence[tuple[str, float, float]] = ()
    """Outside these, no plan can be completed."""
    prices: Sequence[tuple[str, float]] = ()
    rest: float = np.inf
    """The later stages gain at most this, plus the next state at its prices."""
    future: Callable[[Mapping[str, Any]], Any] | None = None
    """Another bound on what the later stages gain from a next state; NaN if it leads nowhere."""


class Outcome(NamedTuple):
    options: list[int] | None
    """The option of each stage in the best plan found."""
    value: float = -np.inf
    dropped: float = -np.inf
    """The most that a label could have come to, among those given up for want of room or time."""


def search_labels(
    steps: Iterable[Step],
    combine: np.ufunc = np.add,
    start: float = 0.0,
    whole: Container[str] = (),
    floor: float = -np.inf,
    width: float = np.inf,
    stop: Callable[[], bool] = bool,
    exact: bool = False,
) -> Outcome:
    """The plan of the greatest value, among those that reach `floor`.

    Of more than `width` labels it keeps the most promising, or if it must be `exact` gives up.
    """
    values = np.array([start])
    state: dict[str, Array] = {}
    history = []
    dropped = -np.inf
    with np.errstate(all="ignore"):
        for step in steps:
            if stop():
                return Outcome(None, dropped=np.inf)
            before = {name: column[:, np.newaxis] for name, column in state.items()}
            allowed, gain, after = step.advance(step.position, step.options, before)
            zeros = np.zeros((len(values), len(step.options)))
            promise = reached = combine(values[:, np.newaxis], gain) + zeros
            for name, price in step.prices:
                promise = promise + price * after[name]
            rest = step.rest
            if step.future:
                promise, rest = np.minimum(promise + rest, combine(reached, step.future(after))), 0
            allowed = allowed & (promise >= floor - rest)
            for name, low, high in step.windows:
                allowed &= (after[name] >= low) & (after[name] <= high)
            kept = np.flatnonzero(allowed)
            if not len(kept):
                return Outcome(None, dropped=dropped)
            state = {name: (column + zeros).take(kept) for name, column in after.items()}
            keys = {n: c if n in whole else without_noise(c) for n, c in state.items()}
            best = undominated(without_noise(reached.take(kept)), keys, step.better)
            if len(best) > width:
                if exact:
                    return Outcome(None, dropped=np.inf)
                promises = promise.take(kept[best])
                order = np.argpartition(-promises, int(width))
                dropped = max(dropped, promises[order[int(width)]] + rest)
                best = best[order[: int(width)]]
            kept = kept[best]
            values = reached.take(kept)
            state = {name: column[best] for name, column in state.items()}
            history.append((kept.astype(np.int32), step.options))
    label, chosen = int(values.argmax()), []
    for origins, options in reversed(history):
        label, option = divmod(int(origins[label]), len(options))
        chosen.append(int(options[option]))
    return Outcome(chosen[::-1], float(values.max()), float(dropped))


def without_noise(numbers: Array) -> Array:
    """Rounded to 13 digits or so, so that sums of the same terms in another order are equal."""
    return ((numbers.view(np.int64) + 256) & -512).view(np.float64)


def undominated(values: Array, state: Mapping[str, Array], better: Mapping[str, int]) -> Array:
    """The labels to keep. One is dropped only for another with as good a value and state."""
    if len(values) == 1 or not state:
        return np.array([values.argmax()])
    ranked = [name for name in state if better[name]]
    if len(ranked) > 2:
        ranked = sorted(ranked, key=lambda name: -len(np.unique(state[name][:500])))[:2]
    goods = [state[name] * better[name] for name in ranked]
    exact = [column for name, column in state.items() if name not in ranked]
    kept = _front(values, goods[:1], [*goods[1:], *exact])
    if len(goods) == 2 and len(kept) > 1:
        first, second, *others = (column[kept] for column in (*goods, *exact))
        kept = kept[_across(values[kept], first, second, others)]
    return kept


def _front(values: Array, good: list[Array], exact: list[Array]) -> Array:
    """Among labels that agree in `exact`, those with more value than all with as much `good`."""
    order = np.lexsort([-values, *(-column for column in good), *exact])
    score = values[order]
    if exact:
        classes = _classes([column[order] for column in exact])
        score = classes * len(order) + _ranks(score) if good else classes
    keep = np.ones(len(order), dtype=bool)
    keep[1:] = score[1:] > np.maximum.accumulate(score)[:-1]
    return order[keep]


def _across(values: Array, first: Array, second: Array, exact: list[Array]) -> Array:
    """Drop labels that one in a higher band of `second` beats in value and in `first`."""
    order = np.lexsort([-second, -first, -values, *exact])
    score, rank = _ranks(first[order]), _ranks(second[order])
    if exact:
        score += _classes([column[order] for column in exact]) * len(order)
    band = rank * min(BANDS, rank.max() + 1) // (rank.max() + 1)
    keep = np.ones(len(order), dtype=bool)
    for own in range(band.max()):
        rivals = np.maximum.accumulate(np.where(band > own, score, -1))
        keep &= (band != own) | (score > rivals)
    return order[keep]


def _ranks(numbers: Array) -> Array:
    return np.unique(numbers, return_inverse=True)[1]


def _classes(columns: list[Array]) -> Array:
    """Numbers the runs of labels that agree in all these columns."""
    changes = np.zeros(len(columns[0]), dtype=bool)
    for column in columns:
        changes[1:] |= column[1:] != column[:-1]
    return changes.cumsum()
