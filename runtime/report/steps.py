"""The axis along which a schedule runs: counted steps, or the clock where the model has one."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from iotplan.compiler.ir.nodes import Floats, Ints
from iotplan.dsl.model import Type
from iotplan.dsl.units import parse_unit
from iotplan.runtime.core.listing import Listing, Series
from iotplan.runtime.report.chart_data import Axis
from iotplan.runtime.report.markup import with_unit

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


def steps_of(listing: Listing, along: str, clock: Floats | None) -> Steps:
    """`clock` gives the edges in seconds from a midnight, if a module knows them."""
    series = listing.columns[along]
    numeric = series.type.kind in ("int", "real")
    values, of_row = np.unique(series.numbers + (not numeric), return_inverse=True)
    if clock is not None and len(clock) == len(values) + 1:
        return Steps(Axis("time [hours:minutes]", "elapsed"), clock, of_row, False)
    if series.type.kind != "real":
        label = f"row of {listing.name}" if along == "id" else along
        if values[-1] - values[0] == len(values) - 1:
            edges = np.append(values, values[-1] + 1) - 0.5
            return Steps(Axis(label, whole=True), edges, of_row, True)
    edges = np.append(values, values[-1] + (values[-1] - values[-2] if len(values) > 1 else 1))
    axis, edges = measured_axis(along, series.type, edges)
    return Steps(axis, edges, of_row, False)


def measured_axis(name: str, kind: Type, values: Floats) -> tuple[Axis, Floats]:
    """An axis for values in base units, and them as it counts. Hours and days read as a clock."""
    is_time = kind.unit.dimension == parse_unit("s").dimension
    if is_time and values.min() >= 0 and _HOUR <= values.max() <= _LONGEST_ON_A_CLOCK:
        return Axis(f"{name} [hours:minutes]", "elapsed"), values
    axis = Axis(with_unit(name, kind.unit.text), whole=kind.kind == "int")
    return axis, np.asarray(kind.unit.from_base(values))


def numbers_of(series: Series) -> Floats:
    return np.asarray(series.type.unit.from_base(series.numbers))
