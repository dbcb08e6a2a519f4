"""The paper's event simulator: what a plan captures of events anywhere in the area."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from iotplan.extension import Error, Floats, great_circle
from iotplan.stdlib.parcels.areas import PathLike, scatter


class Solved(Protocol):
    """An `iotplan.Plan`."""

    def __getitem__(self, name: str) -> Any: ...

    def positions(self, name: str) -> Mapping[str, list[float]]: ...


@dataclass(frozen=True)
class Capture:
    """What became of one application's events."""

    events: int
    captured: int
    utility: float
    """The sum over the events, each counted as a demand with the application's weight."""


def simulate(
    plan: Solved, boundary: PathLike | None = None, *, events: int = 10_000, seed: int = 0
) -> dict[str, Capture]:
    """Draw events for each application, and see which the plan captures. The answer is by app.

    Events are uniform over the polygons of the GeoJSON file `boundary`, or else over the box around
    all sites and locations. One is captured if it is in range of all the sensors that serve some
    demand for its application, and is worth the most that any such set of sensors makes of it.
    """
    for name, number, least in (("events", events, 1), ("seed", seed, 0)):
        if not isinstance(number, int) or number < least:
            raise Error(f"`{name}` must be a whole number, {least} or more, not {number!r}")
    flows, random = _flows(plan), np.random.default_rng(seed)
    axes = ("lat", "lon") if all("lat" in plan.positions(t) for t in _PLACES) else ("x", "y")
    locations, sites = (np.column_stack([plan.positions(t)[a] for a in axes]) for t in _PLACES)
    geographic, everything = axes[0] == "lat", np.vstack([locations, sites])
    if boundary is not None and not geographic:
        raise Error(
            "a boundary is on the globe, but this plan has `x` and `y`", hint="leave it out"
        )
    if boundary is None and not len(everything):
        raise Error("this plan has no places, and so no area for events")
    where = dict(zip((row["id"] for row in plan["locations"]), locations, strict=True))
    ranges = {kind["id"]: (kind["range"], kind["decay_length"]) for kind in plan["kinds"]}
    captures = {}
    for app in plan["apps"]:
        if boundary is None:
            points = random.uniform(everything.min(axis=0), everything.max(axis=0), (events, 2))
        else:
            points = scatter(boundary, events, random)
        methods = {m["id"]: m for m in plan["methods"] if m["app"] == app["id"]}
        worth = np.zeros(events)
        for name, sensors in (flow for flow in flows if flow[0] in methods):
            reach, decay = ranges[methods[name]["sensor"]]
            gaps = np.array([_distances(points, where[each], geographic) for each in sensors])
            sensed = np.exp(-gaps / (decay or np.inf)).mean(axis=0) * (gaps <= reach).all(axis=0)
            worth = np.maximum(worth, methods[name]["quality"] * sensed)
        utility = app["weight"] * float(worth.sum())
        captures[app["id"]] = Capture(events, int(np.count_nonzero(worth)), utility)
    return captures


_PLACES = ("locations", "sites")


def _flows(plan: Solved) -> set[tuple[str, tuple[str, ...]]]:
    """Each method in use, with the locations of sensors that work together."""
    teams: dict[tuple[str, str], list[str]] = {}
    for reading in plan["readings"]:
        if reading["used"]:
            teams.setdefault((reading["demand"], reading["method"]), []).append(reading["location"])
    return {(method, tuple(sensors)) for (_, method), sensors in teams.items()}


def _distances(points: Floats, centre: Floats, geographic: bool) -> Floats:
    if not geographic:
        return np.asarray(np.hypot(*(points - centre).T))
    return great_circle(*points.T, *centre)
