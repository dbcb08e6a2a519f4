"""Gaussian processes: temperatures between the stations, and what nodes tell of the grid.

With K the covariance, V the grid and A the nodes, the mutual information is

    H(V) - H(V | A) = (log det S - log det (S - K_AV K_VV^-1 K_VA)) / 2,    S = K_AA + noise I.

Both matrices have the size of A, and K_VV is factorised once, when the data is read.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from iotplan.extension import Error, Floats, batched
from iotplan.stdlib.monitoring.geometry import (
    Shared,
    along_surface,
    distances,
    factors,
    in_space,
    pairs,
    squared_chords,
)

_JITTER = 1e-6
"""The least noise, as a share of the variance: two places may coincide."""
_BAND = 48
"""Columns of a triangular matrix that are multiplied at once, leaving out the zeros below."""
_NUMBERS_AT_ONCE = 30_000
"""Blocks of this size stay in the processor's cache."""


class Kernel(NamedTuple):
    """sill * exp(-(distance / scale)^exponent / exponent): exponential for 1, and RBF for 2."""

    sill: float
    scale: float
    exponent: float
    nugget: float = 0.0

    def among(self, places: Floats, curved: bool) -> Floats:
        """Covariances, without the nugget."""
        covariances = decay(distances(places, places, curved, -self.scale), self.exponent)
        covariances *= self.sill
        _diagonal(covariances)[...] = self.sill
        return covariances


def decay(falls: Floats, exponent: float) -> Floats:
    """Correlations, in the place of the values of -distance / scale."""
    if exponent == 2:
        falls *= -0.5 * falls
    return np.exp(falls, out=falls)


def interpolation(
    stations: Floats, curved: bool, scale: float, smoothing: float, values: Floats
) -> Floats:
    """For each layer of the stations' values: a weight for each station, and last their average."""
    places = pairs(stations)
    layers = values.reshape(len(places), -1)
    average = layers.mean(axis=0)
    covariances = Kernel(1, scale, 1).among(places, curved)
    _diagonal(covariances)[...] += max(smoothing, _JITTER)
    return np.vstack([np.linalg.solve(covariances, layers - average), average]).ravel()


@batched
def interpolate(
    places: Floats, stations: Floats, curved: Floats, scale: Floats, weights: Floats
) -> Floats:
    """Every layer, for each node in turn."""
    _only_data(stations, scale, weights)
    known, shared = pairs(stations[0]), Shared.of(pairs(places))
    table = weights[0].reshape(len(known) + 1, -1)
    kernel = Kernel(1, float(scale[0]), 1)
    values = _projected(shared.places, known, bool(curved[0]), kernel, table[:-1]) + table[-1]
    return np.asarray(values[shared.index]).reshape(len(places), -1)


def whitening(grid: Floats, curved: bool, kernel: Floats) -> Floats:
    """A triangular W with W W' = sill² K_VV^-1, row by row, and last the grid's entropy in nats.

    A place that the grid repeats counts once.
    """
    field, places = Kernel(*kernel), pairs(grid)
    apart = distances(places, places, curved)
    kept = np.flatnonzero(~np.tril(apart <= 1e-7 * apart.max(), -1).any(axis=1))
    covariances = field.among(places[kept], curved)
    _diagonal(covariances)[...] += field.nugget
    try:
        factor = np.linalg.cholesky(covariances)
        entropy = np.log(np.diag(factor)).sum() + len(kept) / 2 * math.log(2 * math.pi * math.e)
    except np.linalg.LinAlgError:
        entropy = -math.inf
    if not entropy > 0:
        raise Error(
            "quality is a share of the grid's entropy, which this kernel makes zero or less",
            hint="use a coarser `grid`, a shorter `length_scale`, or a `nugget` of 0.06 or more",
        )
    matrix = np.zeros((len(places), len(kept)))
    matrix[kept] = field.sill * np.triu(np.linalg.inv(factor).T)
    return np.append(matrix, entropy)


@batched
def information(
    places: Floats,
    used: Floats,
    grid: Floats,
    curved: Floats,
    kernel: Floats,
    noise: Floats,
    whitened: Floats,
) -> Floats:
    """The mutual information between the grid and the used nodes of each layout, in nats."""
    _only_data(grid, kernel, whitened)
    field, targets, globe = Kernel(*kernel[0]), pairs(grid[0]), bool(curved[0])
    layouts = pairs(places)
    count = layouts.shape[1]
    shared = Shared.of(layouts)
    seen = _projected(
        shared.places, targets, globe, field, whitened[0, :-1].reshape(len(targets), -1)
    )
    if len(shared.places) ** 2 < len(layouts) * count**2:
        prior = field.among(shared.places, globe)
        cells = shared.index[:, :, np.newaxis] * len(prior) + shared.index[:, np.newaxis]
        both = [matrix.take(cells) for matrix in (prior, prior - seen @ seen.T)]
    else:
        # Taking rows would copy them, and unrelated layouts have them in order already.
        own = (
            seen.reshape(len(layouts), count, -1)
            if len(seen) == shared.index.size
            else seen[shared.index]
        )
        prior = field.among(layouts, globe)
        both = [prior, prior - own @ own.swapaxes(1, 2)]
    variance = np.maximum(noise + field.nugget, _JITTER * field.sill)
    before, after = (_half_log_det(matrices, used, variance) for matrices in both)
    return before - after


def prediction(
    places: Floats, readings: Floats, grid: Floats, curved: bool, kernel: Floats, noise: float
) -> Floats:
    """The mean of the field on the grid, given the readings at some places: K_VA S^-1 readings."""
    field, known = Kernel(*kernel), pairs(places)
    covariances = field.among(known, curved)
    _diagonal(covariances)[...] += max(noise + field.nugget, _JITTER * field.sill)
    across = field.sill * decay(distances(pairs(grid), known, curved, -field.scale), field.exponent)
    return np.asarray(across @ np.linalg.solve(covariances, readings))


def _projected(
    places: Floats, known: Floats, curved: bool, kernel: Kernel, matrix: Floats
) -> Floats:
    """The correlations with the known places, times a matrix that is narrow or triangular."""
    result = np.empty((len(places), matrix.shape[1]))
    rows = max(64, _NUMBERS_AT_ONCE // len(known))
    # No entry lies further below the diagonal than the matrix is taller than wide.
    spare, starts = len(matrix) - matrix.shape[1], range(0, matrix.shape[1], _BAND)
    bands = [(slice(start, start + _BAND), start + _BAND + spare) for start in starts]
    left, right = factors(in_space(places, curved), in_space(known, curved))
    for start in range(0, len(places), rows):
        block = slice(start, start + rows)
        falls = along_surface(squared_chords(left[block], right), curved, -kernel.scale)
        correlations = decay(falls, kernel.exponent)
        for columns, depth in bands:
            np.matmul(correlations[:, :depth], matrix[:depth, columns], out=result[block, columns])
    return result


def _half_log_det(covariances: Floats, used: Floats, variance: Floats) -> Floats:
    """Of the covariances of the used nodes plus their noise. An unused one adds its noise alone."""
    if len(covariances) < max(len(used), len(variance)):
        covariances = np.repeat(covariances, max(len(used), len(variance)), axis=0)
    if not used.all():
        covariances *= used[:, np.newaxis] * used[..., np.newaxis]
    _diagonal(covariances)[...] += variance[:, np.newaxis]
    try:
        return np.asarray(np.log(np.linalg.cholesky(covariances).diagonal(0, 1, 2)).sum(axis=1))
    except np.linalg.LinAlgError:
        return np.asarray(np.linalg.slogdet(covariances).logabsdet / 2)


def _diagonal(matrices: Floats) -> Floats:
    """A view that can be written to."""
    return np.asarray(np.einsum("...ii->...i", matrices))


def _only_data(*arguments: Floats) -> None:
    if any(len(argument) > 1 for argument in arguments):
        raise Error("the stations, the grid and the kernel cannot depend on decisions")
