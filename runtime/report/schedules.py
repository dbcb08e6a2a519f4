"""What `no_overlap` and `peak` range over, as Gantt charts, and the load that `peak` measures."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from iotplan.compiler.ir.nodes import Floats
from iotplan.dsl.check.global_constraints import SIGNATURES
from iotplan.dsl.check.selections import origins
from iotplan.dsl.check.timing import is_during
from iotplan.dsl.errors import Error
from iotplan.dsl.model import Aggregate, Member, Operation, Read
from iotplan.dsl.units import heading_for
from iotplan.dsl.walk import walk
from iotplan.runtime.core.result import Result
from iotplan.runtime.report.calls import Call, calls_of
from iotplan.runtime.report.chart_data import Axis, Chart, Curve, Plot
from iotplan.runtime.report.gantt import gantt_chart
from iotplan.runtime.report.steps import measured_axis

_MOST_CALLS = 6
_OVER_TIME = [name for name, signature in SIGNATURES.items() if "during" in signature.takes]
_MOST_CURVES = 8


@dataclass
class Schedules:
    charts: list[Chart] = field(default_factory=list)
    shown: set[Member] = field(default_factory=set)
    """The starts and lengths that the charts show, which need no chart of their own."""

    @staticmethod
    def of(result: Result) -> Schedules:
        found, drawn = Schedules(), set[bytes]()
        for call in islice(calls_of(result, _OVER_TIME), _MOST_CALLS):
            assert isinstance(call.expr, Aggregate)
            stretches = [e for e in walk(origins(call.expr.items)) if is_during(e)]
            with suppress(Error):
                for stretch in (each for each in stretches[:1] if isinstance(each, Operation)):
                    found.charts += _charts(call, stretch, drawn)
                    found.shown |= {e.member for e in walk(stretch.args[:2]) if isinstance(e, Read)}
        return found


def _charts(call: Call, stretch: Operation, drawn: set[bytes]) -> Iterator[Chart]:
    """Several resources often serve the same jobs, whose bars are then drawn only once."""
    assert isinstance(call.expr, Aggregate)
    items = call.items(call.expr.items)
    lasting = (items.mark("length") > 0) & (items.values > 0)
    items.at, items.instance = items.at[lasting], items.instance[lasting]
    if not len(items.at):
        return
    starts, resources = items.mark("start"), call.instance_names()
    across, times = measured_axis(
        "time", stretch.args[0].type, np.append(starts, starts + items.mark("length"))
    )
    starts, ends, names = times[: len(starts)], times[len(starts) :], items.names()
    title = f"{call.owner}: what runs when"
    if len(resources) > 1 and call.expr.op == "no_overlap":
        lanes = [resources[instance] for instance in items.instance.tolist()]
        chart = gantt_chart(title, across, lanes, starts, ends, names, names)
    else:
        bars = sorted(set(zip(starts.tolist(), ends.tolist(), names, strict=True)))
        spans, blank = np.array([bar[:2] for bar in bars]), [""] * len(bars)
        lanes = [name for _, _, name in bars]
        chart = gantt_chart(title, across, lanes, spans[:, 0], spans[:, 1], blank, blank)
    if (
        content := repr(chart.lanes).encode() + chart.start.tobytes() + chart.end.tobytes()
    ) not in drawn:
        drawn.add(content)
        yield chart
    if call.expr.op == "peak":
        unit, curves = call.expr.type.unit, []
        busy = np.unique(items.instance)
        for instance in busy[:_MOST_CURVES].tolist():
            own = items.instance == instance
            moments, load = _load(starts[own], ends[own], items.values[own])
            curves.append(Curve(moments, unit.from_base(load), resources[instance], "steps"))
        note = f"The first {_MOST_CURVES} of {len(busy):,}." * (len(busy) > _MOST_CURVES)
        up = Axis(heading_for("load", unit.text), whole=call.expr.type.kind == "int")
        yield Plot(f"{call.owner}: the load over time", across, up, curves, note)


def _load(starts: Floats, ends: Floats, amounts: Floats) -> tuple[Floats, Floats]:
    """The sum of the amounts from each moment on. It starts from 0, and returns to it."""
    times = np.append(starts, ends)
    # An end that rounding has put just after a start must not make a spike.
    ticks = np.rint((times - times.min()) / np.ptp(times) * 1e9)
    _, first, which = np.unique(ticks, return_index=True, return_inverse=True)
    load = np.cumsum(np.bincount(which, np.append(amounts, -amounts)))
    load[np.abs(load) < 1e-12 * amounts.max()] = 0
    return np.append(times.min(), times[first]), np.append(0, load)
