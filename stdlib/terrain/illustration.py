"""For the report: the profile of each link, with the ray and its first Fresnel zone.

The ground is raised by the Earth's bulge, so that the ray is a straight line.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from iotplan.extension import Band, Floats, Ints, Places, PlanView, Profile, Profiles, Raster
from iotplan.stdlib.terrain import paths, voids
from iotplan.stdlib.terrain.kernels.diffraction import wavelength
from iotplan.stdlib.terrain.kernels.sight import RADIUS
from iotplan.stdlib.terrain.links import metres

_OVER_CLUTTER = ("cluttered_clearance", "cluttered_p1812")
_OVER_BARE_GROUND = ("clearance", "diffraction_loss", "p1812", "itm")
_POINTS_DRAWN = 90


def illustrate(plan: PlanView) -> Iterator[Profiles]:
    for function in (*_OVER_CLUTTER, *_OVER_BARE_GROUND):
        for calls in plan.calls(function):
            ground, *rest = calls.args
            clutter = rest.pop(0) if function in _OVER_CLUTTER else None
            yield Profiles(calls.table, partial(_profiles, ground, clutter, rest[:5]))


def _profiles(
    ground: Raster, clutter: Raster | None, link: list[Any], rows: Ints
) -> list[Profile | None]:
    a: Places = link[0].take(rows)
    a_height, b_height, frequency = (link[at][rows] for at in (1, 3, 4))
    ways = paths.between(ground, a, link[2].take(rows))
    tracks = [np.nan_to_num(ways.tracks(r), nan=np.inf) for r in (ground, clutter) if r]
    inside = np.isfinite(np.hstack(tracks)).all(axis=1)
    counts = np.zeros(len(rows), dtype=np.int64)
    counts[inside] = paths.point_counts([track[inside] for track in tracks])
    shares = np.concatenate([np.linspace(0, 1, count) for count in counts])
    heights = _along(voids.mended(ground), tracks[0], counts, shares)
    standing = np.fmax(_along(clutter, tracks[1], counts, shares), 0) if clutter else 0 * heights
    cuts = np.cumsum(counts)[:-1]
    pieces = zip(*(np.split(values, cuts) for values in (shares, heights, standing)), strict=True)
    return [
        _profile(share * ways.lengths[n], own, top, (a_height[n], b_height[n]), frequency[n])
        if len(own) and np.isfinite(own).all()
        else None
        for n, (share, own, top) in enumerate(pieces)
    ]


def _along(raster: Raster, tracks: Floats, counts: Ints, shares: Floats) -> Floats:
    """The raster at these shares of each track, which bends as a parabola."""
    track, share = np.repeat(tracks, counts, axis=0), shares[:, np.newaxis]
    at = track[:, :2] + share * track[:, 2:4] + 4 * share * (1 - share) * track[:, 4:]
    return np.asarray(metres(raster, raster.interpolate(at[:, 0], at[:, 1])))


def _profile(
    distances: Floats, ground: Floats, standing: Floats, masts: tuple[float, float], mhz: float
) -> Profile:
    length = distances[-1]
    product = distances * (length - distances)
    raised = ground + product / (2000 * RADIUS)
    ray = np.interp(distances, [0, length], ground[[0, -1]] + masts)
    zone = np.sqrt(wavelength(mhz / 1000) * product / length)
    clearance = (ray - raised - standing)[1:-1] / zone[1:-1]
    # Of each stretch, the point nearest to the ray is drawn, so that no ridge is lost.
    stretches = np.array_split(np.arange(len(clearance)), min(_POINTS_DRAWN, len(clearance)))
    at = [0, *(1 + own[clearance[own].argmin()] for own in stretches), -1]
    bands = [Band("clutter", "#5c9a57", (raised + standing)[at])] if standing.any() else []
    bands += [
        Band("ground", "#a68a64", raised[at]),
        Band("first Fresnel zone", "#0072b2", (ray + zone)[at], (ray - zone)[at]),
        Band("ray", "#1d2730", ray[at], ray[at]),
    ]
    worst, where = clearance.min(), distances[1 + clearance.argmin()]
    state = "The ray is blocked" if worst < 0 else "The ray is clear"
    note = (
        f"{state}: the least clearance is {100 * worst:.0f} % of the Fresnel radius, "
        f"{where:,.0f} m along. {mhz:g} MHz, antennas {masts[0]:g} m and {masts[1]:g} m high."
    )
    return Profile(distances[at], bands, note)
