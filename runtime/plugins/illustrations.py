"""What a module may add to a report: its `illustrate` reads a `PlanView` and yields these."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from iotplan.compiler.ir.nodes import Floats, Ints
from iotplan.compiler.ir.rasters import Raster


@dataclass(frozen=True)
class Band:
    """A part of a profile: filled between two heights, or a line if they are the same."""

    label: str
    colour: str
    high: Floats
    low: Floats | None = None
    """Without it, the band reaches the foot of the chart."""


@dataclass(frozen=True)
class Profile:
    """A section along one link. Distances and heights are in metres."""

    distances: Floats
    bands: Sequence[Band]
    note: str = ""


@dataclass(frozen=True)
class Profiles:
    """The page shows a row's profile when the row is picked."""

    table: str
    draw: Callable[[Ints], Sequence[Profile | None]]
    """Gives one for each of these rows, which are those that the page has room for."""


@dataclass(frozen=True)
class Area:
    """A raster to lay over the map, and to download. Its cells without a value stay clear."""

    name: str
    raster: Raster
    label: str
    """What its numbers are, such as `margin`. Their unit is the raster's."""
    note: str = ""


@dataclass(frozen=True)
class Clock:
    """Puts the steps of a table, or the last index of a member, on a clock."""

    path: str
    edges: Floats
    """When each step starts, and then when the last one ends, in seconds from a midnight."""


@dataclass(frozen=True)
class Schedule:
    """A Gantt chart. All but the first two have an entry for each bar."""

    title: str
    axis: str
    """What `starts` and `ends` measure. A bar from 2.5 to 3.5 is read as the whole step 3."""
    lanes: Sequence[str]
    starts: Floats
    ends: Floats
    names: Sequence[str]
    kinds: Sequence[str]
    """Bars of one kind have one colour."""


Illustration = Profiles | Area | Clock | Schedule
