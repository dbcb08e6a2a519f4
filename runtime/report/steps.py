"""The axis along which a schedule runs: counted steps, or the clock where the model has one."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from iotplan.compiler.ir.nodes import Floats, Ints
from iotplan.dsl import moments
from iotplan.dsl.model import Type
from iotplan.dsl.units import heading_for, parse_unit
from iotplan.runtime.core.listing import Listing, Series, Values
from iotplan.runtime.report.chart_data import Axis

_HOUR = 3600.0
_LONGEST_ON_A_CLOCK = 60 * 24 * _HOUR


@dataclass
class Steps:
    axis: Axis
    edges: Floats
    """Where each step starts, and then where the last one ends."""
    of_row: Ints
    """The step of each row of the listing."""
    counted: bool

    @property
    def middles(self) -> Floats:
        return (self.edges[:-1] + self.edges[1:]) / 2

    @property
    def after(self) -> Floats:
        """Where to draw the state that each step leaves."""
        return self.middles if self.counted else self.edges[1:]


def steps_of(values: Values, listing: Listing, along: str, clock: Floats | None) -> Steps:
    """`clock` gives the edges in seconds from a midnight, if a module knows them."""
    series = listing.columns[along]
    numeric = series.type.kind in ("int", "real")
    steps, first, of_row = np.unique(series.numbers + (not numeric), True, True)
    if clock is not None and len(clock) == len(steps) + 1:
        return Steps(Axis("time [hours:minutes]", "elapsed"), clock, of_row, False)
    for name, packed in _moments(values, listing, series):
        since = packed[first] // moments.ZONES
        if (np.diff(since) > 0).all() and (packed[first][of_row] == packed).all():
            # All are shown on the clock of the first, or summer time would make the axis jump.
            seconds = (since - since[0] + moments.on_own_clock(packed[first[0]])) / 1000
            return Steps(Axis(name, "moment"), _with_end(seconds), of_row, False)
    if series.type.kind != "real" and steps[-1] - steps[0] == len(steps) - 1:
        label = f"row of {listing.name}" if along == "id" else along
        return Steps(Axis(label, whole=True), _with_end(steps) - 0.5, of_row, True)
    axis, edges = measured_axis(along, series.type, _with_end(steps))
    return Steps(axis, edges, of_row, False)


def is_in_order(values: Values, listing: Listing, along: Series) -> bool:
    """Whether an index is something to run along: a number, a moment, or a row that has one."""
    if along.type.table and not listing.rows:
        return any(True for _ in _moments(values, listing, along))
    return along.type.kind in ("int", "real", "time")


def _moments(values: Values, listing: Listing, along: Series) -> Iterator[tuple[str, Floats]]:
    """The columns of moments of a listing, and of the table whose rows it runs along."""
    for name, series in listing.columns.items():
        if series.type.kind == "time":
            yield name, series.numbers
    other = values.listings.get(along.type.table.name) if along.type.table else None
    for name, series in other.columns.items() if other else ():
        if series.type.kind == "time":
            yield name, series.numbers[along.numbers.astype(np.int64)]


def _with_end(starts: Floats) -> Floats:
    """The last step is taken to be as long as the one before it."""
    return np.append(starts, starts[-1] + (starts[-1] - starts[-2] if len(starts) > 1 else 1))


def measured_axis(name: str, kind: Type, values: Floats) -> tuple[Axis, Floats]:
    """An axis for values in base units, and them as it counts. Hours and days read as a clock."""
    is_time = kind.unit.dimension == parse_unit("s").dimension
    if is_time and values.min() >= 0 and _HOUR <= values.max() <= _LONGEST_ON_A_CLOCK:
        return Axis(f"{name} [hours:minutes]", "elapsed"), values
    axis = Axis(heading_for(name, kind.unit.text), whole=kind.kind == "int")
    return axis, np.asarray(kind.unit.from_base(values))


def numbers_of(series: Series) -> Floats:
    return np.asarray(series.type.unit.from_base(series.numbers))
