"""Distances between places, in km, on a plane or on the globe, for batches of layouts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from iotplan.extension import EARTH_RADIUS, Floats, Ints, on_sphere

EARTH_KM = EARTH_RADIUS / 1000
_RADIUS = 0.5 * (1 - 1e-14)
"""Of the globe in `in_space`: short enough that rounding makes no chord longer than 1."""


def pairs(flat: Floats) -> Floats:
    """From the last axis of an `extern` list to two axes: places, and their two coordinates."""
    return flat.reshape(*flat.shape[:-1], flat.shape[-1] // 2, 2)


def in_space(places: Floats, curved: bool) -> Floats:
    """Cartesian points. On the globe, a chord between them is the sine of half their angle."""
    return _RADIUS * on_sphere(places[..., 0], places[..., 1]) if curved else places


def factors(these: Floats, those: Floats) -> tuple[Floats, Floats]:
    """Two thin matrices whose product has the squared chord from each point to each other."""
    centre = those[..., :1, :]
    these, those = these - centre, those - centre
    own, theirs = (np.einsum("...i,...i", p, p)[..., np.newaxis] for p in (these, those))
    left = np.concatenate([these, own, np.ones(own.shape)], axis=-1)
    right = np.concatenate([-2 * those, np.ones(theirs.shape), theirs], axis=-1)
    return left, right.swapaxes(-1, -2).copy()


def squared_chords(left: Floats, right: Floats) -> Floats:
    """From `factors`. Near 0 the result is off by about a mm²."""
    squares = left @ right
    return np.abs(squares, out=squares)


def along_surface(squares: Floats, curved: bool, unit: float = 1.0) -> Floats:
    """Distances from squared chords, in their place, as multiples of `unit` km."""
    chords = np.sqrt(squares, out=squares)
    if curved:
        np.arcsin(chords, out=chords)
    chords *= (2 * EARTH_KM if curved else 1.0) / unit
    return chords


def distances(these: Floats, those: Floats, curved: bool, unit: float = 1.0) -> Floats:
    """From each place to each other."""
    squares = squared_chords(*factors(in_space(these, curved), in_space(those, curved)))
    return along_surface(squares, curved, unit)


@dataclass
class Shared:
    """A batch of layouts as their distinct places. A search moves few nodes of the first layout."""

    places: Floats
    index: Ints
    """Of each node of each layout, in `places`."""

    @staticmethod
    def of(layouts: Floats) -> Shared:
        own = (layouts[..., 0] != layouts[:1, :, 0]) | (layouts[..., 1] != layouts[:1, :, 1])
        own[0] = True
        index = np.where(own, np.cumsum(own).reshape(own.shape) - 1, np.arange(own.shape[1]))
        return Shared(layouts[own], index)
