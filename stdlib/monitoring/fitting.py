"""From measurements to inputs: a kernel from covariances, and a climate from a histogram."""

from __future__ import annotations

import math

import numpy as np

from iotplan.extension import Error, Floats, Ints
from iotplan.stdlib.monitoring.field import decay
from iotplan.stdlib.monitoring.geometry import distances, pairs

_LEAST_COMMON_TIMES = 3
_CURE = (
    "measure at more stations, further apart, or give `sill` and `length_scale` and no measurements"
)


def fit_covariances(
    stations: Floats, curved: bool, exponent: float, rows: Ints, columns: Ints, values: Floats
) -> Floats:
    """The sill and the length scale, by least squares over the pairs of different stations.

    For each scale the best sill has a closed form, so only the scale is searched, on ever finer
    grids. Pairs whose covariance is not above zero are left out.
    """
    places = pairs(stations)
    kept = (rows != columns) & (values > 0) & np.isfinite(values)
    apart, values = distances(places, places, curved)[rows - 1, columns - 1][kept], values[kept]
    if not len(apart) or np.ptp(apart) <= 1e-6 * apart.max():
        message = "fitting a kernel takes pairs of stations at two different distances at least"
        raise Error(message, hint=_CURE)

    def fitted(scale: float) -> tuple[float, float]:
        shape = decay(-apart / scale, exponent)
        sill = float(shape @ values / max(float(shape @ shape), 1e-300))
        return float(((sill * shape - values) ** 2).sum()), sill

    longest = 1e4 * apart.max()
    scales = np.geomspace(1e-3 * apart.max(), longest, 60)
    for _ in range(10):
        best = int(np.argmin([fitted(scale)[0] for scale in scales]))
        scale = float(scales[best])
        scales = np.geomspace(scales[max(best - 1, 0)], scales[min(best + 1, len(scales) - 1)], 11)
    if scale > longest / 2 or fitted(scale)[0] >= (1 - 1e-9) * fitted(longest)[0]:
        raise Error("no kernel fits: the covariance does not fall with distance", hint=_CURE)
    return np.array([fitted(scale)[1], scale])


def fit_readings(
    stations: Floats, curved: bool, exponent: float, rows: Ints, times: Floats, values: Floats
) -> Floats:
    """`fit_covariances`, with each pair's covariance over the times that both have."""
    kept = np.isfinite(values)
    distinct, when = np.unique(times[kept], return_inverse=True)
    shape = len(distinct), len(pairs(stations))
    cells = when * shape[1] + rows[kept] - 1
    counts = np.bincount(cells, minlength=math.prod(shape)).reshape(shape)
    centred = values[kept] - (values[kept].mean() if kept.any() else 0.0)
    series = np.bincount(cells, centred, math.prod(shape)).reshape(shape) / np.maximum(counts, 1)
    present = (counts > 0).astype(np.float64)
    common, sums = present.T @ present, series.T @ present
    a, b = np.nonzero(common >= _LEAST_COMMON_TIMES)
    products = (series.T @ series)[a, b] - sums[a, b] * sums[b, a] / common[a, b]
    return fit_covariances(stations, curved, exponent, a + 1, b + 1, products / (common[a, b] - 1))


def histogram_shape(
    lows: Floats, highs: Floats, counts: Floats, scores: Floats, chances: Floats
) -> Floats:
    """The mean, the deviation, and how many deviations each quadrature point lies from a normal's.

    A point stands at the quantile that its score has in a normal distribution, and the points are
    then shifted and stretched to the histogram's own mean and deviation. With no readings the mean
    is 0 and the deviation -1.
    """
    if not counts.sum() > 0:
        return np.concatenate([[0.0, -1.0], np.zeros(len(scores))])
    order = np.argsort(lows)
    order = order[counts[order] > 0]
    lows, highs, shares = lows[order], highs[order], counts[order] / counts.sum()
    middles = (lows + highs) / 2
    mean = shares @ middles
    deviation = math.sqrt(shares @ ((middles - mean) ** 2 + (highs - lows) ** 2 / 12))
    ranks = [(1 + math.erf(score / math.sqrt(2))) / 2 for score in scores]
    above = np.cumsum(shares)
    edges = np.column_stack([lows, highs]).ravel()
    points = np.interp(ranks, np.column_stack([above - shares, above]).ravel(), edges)
    points -= chances @ points
    spread = math.sqrt(chances @ points**2)
    departures = points / spread - scores if spread > 1e-9 else np.zeros(len(scores))
    return np.concatenate([[mean, deviation], departures])
