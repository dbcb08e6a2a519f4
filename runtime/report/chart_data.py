"""Charts as data. The page draws them with D3, and `plan.plot()` with Matplotlib."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

from iotplan.compiler.ir.nodes import Floats, Ints


@dataclass
class Axis:
    label: str
    kind: Literal["number", "elapsed", "moment"] = "number"
    """`elapsed` counts seconds and shows a clock. A `moment` counts them from 1970."""
    whole: bool = False
    names: Sequence[str] | None = None
    """If given, the values are positions in these."""


@dataclass
class Curve:
    x: Floats
    y: Floats
    label: str = ""
    style: Literal["line", "stroke", "dashed", "steps", "points", "area", "marks"] = "line"
    """A `stroke` is a line that never shows its points. `marks` stand on the axis."""
    low: Floats | None = None
    """The lower edge of an `area`, if that is not the axis."""
    colour: str | None = None
    names: Sequence[str] | None = None
    """Of each point."""
    opens: Sequence[int] | None = None
    """The plan that each point stands for."""


@dataclass
class Plot:
    title: str
    across: Axis
    up: Axis
    curves: list[Curve]
    note: str = ""
    kind: str = field(default="plot", init=False)


@dataclass
class Bars:
    title: str
    across: Axis
    lanes: Sequence[str]
    values: Floats
    table: str | None = None
    """The table whose ids the lanes are."""
    note: str = ""
    kind: str = field(default="bars", init=False)


@dataclass
class Timeline:
    """Bars that each lie in a lane from a start to an end. With `names`, it is a Gantt chart."""

    title: str
    across: Axis
    span: tuple[float, float]
    lanes: Sequence[str]
    lane: Ints
    start: Floats
    end: Floats
    value: Floats | Ints
    """What colours each bar: a position in `options`, or without those an amount in `unit`."""
    options: Sequence[str] | None = None
    unit: str = ""
    names: Sequence[str] | None = None
    counted: bool = False
    """Whether the axis counts steps, each of which is drawn around its number."""
    table: str | None = None
    note: str = ""
    kind: str = field(default="timeline", init=False)


Chart = Plot | Bars | Timeline
