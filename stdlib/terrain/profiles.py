"""The methods on a bare profile, such as a survey's or the official test vectors."""

from __future__ import annotations

import numpy as np

from iotplan.extension import Error, Floats, Ints
from iotplan.stdlib.terrain.methods import BULLINGTON, CLEARANCE, LONGLEY_RICE, P1812, Method

SEA, COAST, INLAND = 1, 3, 4
"""The radio-climatic zones, as ITU-R Study Group 3 numbers them."""


def clearance(distances: Floats, heights: Floats, *given: float) -> float:
    return _run(CLEARANCE, distances, heights, heights, given)


def diffraction_loss(distances: Floats, heights: Floats, *given: float) -> float:
    return _run(BULLINGTON, distances, heights, heights, given)


def p1812(distances: Floats, heights: Floats, clutter: Floats, zones: Ints, *given: float) -> float:
    """The last of `given` is the latitude."""
    _check_profile(distances, heights, clutter, zones)
    if not np.isin(zones, (SEA, COAST, INLAND)).all():
        hint = f"write {SEA} for sea, {COAST} for coastal land and {INLAND} for inland"
        raise Error("this profile has a zone that P.1812 does not know", hint=hint)
    more = (given[-1], *_zone_lengths((distances - distances[0]) / 1000, zones))
    return _run(P1812, distances, heights, heights + clutter, given[:-1], more)


def itm(spacing: float, heights: Floats, *given: float) -> float:
    distances = np.linspace(0, spacing * (len(heights) - 1), len(heights))
    return _run(LONGLEY_RICE, distances, heights, heights, given)


def _run(
    method: Method,
    distances: Floats,
    heights: Floats,
    tops: Floats,
    given: tuple[float, ...],
    more: tuple[float, ...] = (),
) -> float:
    _check_profile(distances, heights, tops)
    row = np.array([*given, *more], dtype=np.float64)
    method.check(list(row[: len(given), np.newaxis]), lambda _: "")
    value, found = method.kernel(distances - distances[0], heights, tops, row)
    key = hash((distances.tobytes(), tops.tobytes(), row.tobytes())) % 2**64
    method.note(np.array([key], dtype=np.uint64), np.array([found]))
    return value


def _check_profile(distances: Floats, *others: Floats | Ints) -> None:
    if any(len(other) != len(distances) for other in others):
        raise Error("the lists of a profile must be of one length", hint="give each point all")
    if len(distances) < 3:
        raise Error("a profile needs three points or more", hint="add one between its ends")
    if not (np.isfinite([distances, *others]).all() and (np.diff(distances) > 0).all()):
        hint = "list the points from the first antenna to the second, each once"
        raise Error("the distances of a profile must rise, and its heights be finite", hint=hint)


def _zone_lengths(distances: Floats, zones: Ints) -> tuple[float, ...]:
    """The last five of `kernels.p1812.Settings`. A zone ends halfway to the next point."""
    length = distances[-1]
    borders = np.concatenate([[0.0], (distances[1:] + distances[:-1]) / 2, [length]])

    def stretches(*kinds: int) -> Floats:
        """A row for each run of these zones: where it starts and ends."""
        changes = np.diff(np.isin(zones, kinds), prepend=False, append=False)
        return borders[changes].reshape(-1, 2)

    sea, land, inland = stretches(SEA), stretches(COAST, INLAND), stretches(INLAND)
    return (
        np.diff(sea).sum() / length,
        np.diff(land).max(initial=0.0),
        np.diff(inland).max(initial=0.0),
        sea.min(initial=length),
        length - sea.max(initial=0.0),
    )
