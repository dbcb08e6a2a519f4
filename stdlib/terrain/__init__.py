"""Radio paths over the real ground: the `extern` functions that `terrain.iot` declares."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from iotplan.extension import Floats, Raster, batched
from iotplan.stdlib.terrain import clutter, ground, profiles
from iotplan.stdlib.terrain.illustration import illustrate as illustrate
from iotplan.stdlib.terrain.links import over_ground
from iotplan.stdlib.terrain.methods import BULLINGTON, CLEARANCE, LONGLEY_RICE, P1812, Method


def _over_clutter(method: Method) -> Callable[..., Floats]:
    @batched
    def function(heights: Raster, cover: Raster | None, *link: Any) -> Floats:
        a, a_height, b, b_height, *others = link
        return over_ground(method, heights, cover, a, b, a_height, b_height, *others)

    return function


def _over_bare_ground(method: Method) -> Callable[..., Floats]:
    return batched(lambda heights, *link: _over_clutter(method)(heights, None, *link))


FUNCTIONS = {
    "elevation": batched(ground.elevation),
    "profile": lambda *path: ground.profile(*path)[1],
    "clearance": _over_bare_ground(CLEARANCE),
    "diffraction_loss": _over_bare_ground(BULLINGTON),
    "p1812": _over_bare_ground(P1812),
    "itm": _over_bare_ground(LONGLEY_RICE),
    "cluttered_clearance": _over_clutter(CLEARANCE),
    "cluttered_p1812": _over_clutter(P1812),
    "buildings": clutter.buildings,
    "land_cover": clutter.land_cover,
    "profile_clearance": profiles.clearance,
    "profile_diffraction_loss": profiles.diffraction_loss,
    "profile_p1812": profiles.p1812,
    "profile_itm": profiles.itm,
}
