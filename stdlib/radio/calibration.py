"""Least squares for `radio.calibration`: lines of one slope, with an intercept for each group."""

from __future__ import annotations

from statistics import NormalDist

import numpy as np

from iotplan.extension import Error, Floats, Ints


def slope(x: Floats, levels: Floats, groups: Floats) -> float:
    return _fit(x, levels, _numbered(groups), "the measurements")[0]


def held_out_error(x: Floats, levels: Floats, groups: Floats, folds: Ints) -> float:
    """The root mean square error of predicting each fold from a fit to all the others."""
    if len(np.unique(folds)) < 2:
        hint = "measure at more places, or give the column `fold` two values or more"
        raise Error("the measurements are all in one fold, so none can be held out", hint=hint)
    numbers, errors = _numbered(groups), np.empty(len(x))
    for fold in np.unique(folds):
        out = folds == fold
        rise, intercepts = _fit(x[~out], levels[~out], numbers[~out], f"those outside fold {fold}")
        intercepts = np.pad(intercepts, (0, len(x) - len(intercepts)), constant_values=np.nan)
        intercepts[np.isnan(intercepts)] = np.nanmean(intercepts)
        errors[out] = levels[out] - intercepts[numbers[out]] - rise * x[out]
    return float(np.sqrt(np.mean(errors**2)))


def place_numbers(places: Floats, named: Floats, gateways: Floats, distances: Floats) -> Ints:
    """From 0, in order of appearance. Without a name, a gateway and a distance make a place."""
    keys = np.column_stack([places, np.where(named, 0, gateways), np.where(named, 0, distances)])
    _, first, which = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[which.ravel()]


def deviate(share: float) -> float:
    return NormalDist().inv_cdf(share)


def _numbered(groups: Floats) -> Ints:
    return np.unique(groups, return_inverse=True)[1]


def _fit(x: Floats, levels: Floats, groups: Ints, which: str) -> tuple[float, Floats]:
    """The slope and each group's intercept, which is NaN for a group with no measurement."""
    counts = np.bincount(groups)
    with np.errstate(invalid="ignore"):
        mean_x, mean_level = np.bincount(groups, x) / counts, np.bincount(groups, levels) / counts
    centred = x - mean_x[groups]
    if centred @ centred < 1e-12:
        hint = "measure at several distances; with `offsets`, from one and the same gateway"
        raise Error(f"no law can be fitted, for {which} are all at one distance", hint=hint)
    rise = float(centred @ levels / (centred @ centred))
    return rise, mean_level - rise * mean_x
