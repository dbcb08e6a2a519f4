"""The propagation methods: each one's kernel, what it can be given, and where it is valid."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from iotplan.extension import Error, Floats, Ints, caller
from iotplan.stdlib.terrain.kernels import doubts, itm, p1812, sight
from iotplan.stdlib.terrain.kernels.tracing import Kernel

Rule = tuple[Callable[[Any], Any], str]
"""A test of a setting without which the formulas give no number, and what it asks for."""

_SHARE: Rule = (lambda v: (v > 0) & (v < 100), "more than 0 % and less than 100 %")
_POSITIVE: Rule = (lambda v: v > 0, "more than 0")
_NOT_NEGATIVE: Rule = (lambda v: v >= 0, "0 or more")
_ANY: Rule = (np.isfinite, "a number")
_FREQUENCY: Rule = (lambda v: (v >= 1) & (v <= 1e6), "between 1 MHz and 1 THz")
_MODES = [kind + without for kind in range(4) for without in (0, 10, 20, 30)]


@dataclass(frozen=True, eq=False)
class Method:
    name: str
    kernel: Kernel
    rules: Mapping[str, Rule]
    """For the settings that a model gives, in their order."""
    limits: Mapping[int, str] = field(default_factory=dict)
    """What each doubt means."""

    def check(self, settings: list[Floats], describe: Callable[[int], str]) -> None:
        for (name, (test, wanted)), values in zip(self.rules.items(), settings, strict=True):
            sound = np.isfinite(values) & test(values)
            if not sound.all():
                call = int(sound.argmin())
                message = f"{name} must be {wanted} for {self.name}, and is {values[call]:g}"
                raise Error(message + describe(call))

    def note(self, paths: ArrayLike, found: Ints) -> None:
        """Count the paths that are outside the method's range, by their keys."""
        reasons = {why: found & doubt != 0 for doubt, why in self.limits.items()}
        note = f"paths outside the range of {self.name}, computed all the same"
        for why, which in reasons.items():
            caller().tally(note, np.asarray(paths)[which], why)


def _ends(height: Rule) -> dict[str, Rule]:
    return {
        "the height of the first antenna": height,
        "the height of the second antenna": height,
        "the frequency in MHz": _FREQUENCY,
    }


CLEARANCE = Method("the clearance", sight.clearance, _ends(_NOT_NEGATIVE))
BULLINGTON = Method("Bullington's loss", sight.bullington, _ends(_NOT_NEGATIVE))
P1812 = Method(
    "P.1812",
    p1812.loss,
    {
        **_ends(_POSITIVE),
        "the share of the time": _SHARE,
        "the share of locations": _SHARE,
        "the spread among locations": _NOT_NEGATIVE,
        "the lapse rate": (lambda v: v < 157, "less than 157"),
        "the refractivity": _POSITIVE,
        "the polarisation": _ANY,
    },
    {
        doubts.LENGTH: "not between 250 m and 3000 km long",
        doubts.FREQUENCY: "not between 30 MHz and 6 GHz",
        doubts.ANTENNA: "with an antenna not between 1 m and 3000 m high",
        doubts.PERCENTAGE: "not for 1 to 50 % of the time and 1 to 99 % of locations",
        doubts.LATITUDE: "beyond 80 degrees of latitude",
    },
)
LONGLEY_RICE = Method(
    "Longley-Rice",
    itm.loss,
    {
        **_ends(_POSITIVE),
        "the share of the time": _SHARE,
        "the share of locations": _SHARE,
        "the share of situations": _SHARE,
        "the climate": (lambda v: (v >= 1) & (v <= 7), "from 1 to 7"),
        "the refractivity": (lambda v: (v >= 150) & (v <= 500), "from 150 to 500"),
        "the permittivity": (lambda v: v >= 1, "1 or more"),
        "the conductivity": _POSITIVE,
        "the polarisation": _ANY,
        "the mode": (lambda v: np.isin(v, _MODES), "0 to 3, plus 10, 20 or both"),
    },
    {
        doubts.LENGTH: "under 1 km, over 1000 km or steeper than 1 in 5",
        doubts.FREQUENCY: "not between 40 MHz and 10 GHz",
        doubts.ANTENNA: "with an antenna not between 1 m and 1000 m high",
        doubts.HORIZON: "with a horizon that is very near, far or steep",
        doubts.ATMOSPHERE: "with a refractivity at their altitude not between 250 and 400",
        doubts.PERCENTAGE: "for a share not between 0.1 and 99.9 %",
        doubts.NO_ROUNDED_EARTH: "with the ground's admittance held at 1.6, or there is no value",
    },
)
