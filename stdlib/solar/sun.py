"""A day's sunshine, shared among its hours by the cosine of the sun's zenith angle."""

from __future__ import annotations

import numpy as np

from iotplan.extension import Error, Floats, Ints, batched

_MONTH_LENGTHS = np.array([31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_DAYS_BEFORE = np.array([0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334])
_AXIAL_TILT = np.radians(23.45)


@batched
def sunshine(latitude: Floats, month: Ints, day: Ints, daily: Floats, hour: Ints) -> Floats:
    """W/m^2, from degrees and Wh/m^2.

    cos(zenith) = sin(latitude) sin(declination) + cos(latitude) cos(declination) cos(hour angle).
    It is integrated exactly over the part of the hour between sunrise and sunset, so the shares of
    the hours add up to 1 however short the day.
    """
    _require(np.abs(latitude) <= 90, "a latitude runs from -90 deg to 90 deg")
    _require((month >= 1) & (month <= 12), "a month runs from 1 to 12")
    _require((day >= 1) & (day <= _MONTH_LENGTHS[month - 1]), "this month has no such day")
    _require((hour >= 0) & (hour <= 23), "an hour runs from 0 to 23")
    _require((daily >= 0) & (daily < np.inf), "a daily total must be finite, and 0 or more")
    # Cooper's formula.
    declination = _AXIAL_TILT * np.sin(2 * np.pi * (284 + _DAYS_BEFORE[month - 1] + day) / 365)
    steady = np.sin(np.radians(latitude)) * np.sin(declination)
    swing = np.cos(np.radians(latitude)) * np.cos(declination)
    sunset = np.arccos(np.clip(-steady / swing, -1, 1))

    def since_noon(clock: Ints | int) -> Floats:
        angle = np.clip((clock - 12) * np.pi / 12, -sunset, sunset)
        return np.asarray(steady * angle + swing * np.sin(angle))

    whole_day = 2 * since_noon(24)
    _require((whole_day > 0) | (daily == 0), "the sun does not rise there on that day")
    within = np.maximum(since_noon(hour + 1) - since_noon(hour), 0)
    return daily * within / np.where(whole_day > 0, whole_day, 1)


def _require(holds: np.typing.NDArray[np.bool_], rule: str) -> None:
    if not holds.all():
        raise Error(f"`solar.sunshine` cannot take these arguments: {rule}")
