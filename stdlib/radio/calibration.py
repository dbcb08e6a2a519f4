"""Least squares for `radio.calibration`: lines of one slope, with an intercept for each group."""

from __future__ import annotations

from statistics import NormalDist

import numpy as np

from iotplan.extension import Error, Floats, Ints


def slope(x: Floats, levels: Floats, groups: Ints) -> float:
    return _fit(x, levels, groups, "the measurements")[0]


def held_out_error(x: Floats, levels: Floats, groups: Ints, folds: Ints) -> float:
    """The root mean square error of predicting each fold from a fit to all the others."""
    if len(np.unique(folds)) < 2:
        hint = "measure at more places, or give the column `fold` two values or more"
        raise Error("the measurements are all in one fold, so none can be held out", hint=hint)
    errors = np.empty(len(x))
    for fold in np.unique(folds):
        out = folds == fold
        rise, intercepts = _fit(x[~out], levels[~out], groups[~out], f"those outside fold {fold}")
        intercepts = np.pad(
            intercepts, (0, groups.max() + 1 - len(intercepts)), constant_values=np.nan
        )
        intercepts[np.isnan(intercepts)] = np.nanmean(intercepts)
        errors[out] = levels[out] - intercepts[groups[out]] - rise * x[out]
    return float(np.sqrt(np.mean(errors**2)))


def numbered(*columns: Floats) -> Ints:
    """The distinct rows of the columns that are not empty, from 1 in order of appearance."""
    keys = np.column_stack([column for column in columns if len(column)])
    _, first, which = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[which.ravel()] + 1


def deviate(share: float) -> float:
    return NormalDist().inv_cdf(share)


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
