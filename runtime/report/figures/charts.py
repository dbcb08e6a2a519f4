"""Drawing the charts of `chart_data.py` with Matplotlib."""

from __future__ import annotations

from datetime import datetime, timedelta
from typing import Any

import numpy as np
from matplotlib.collections import PolyCollection
from matplotlib.ticker import FuncFormatter, MaxNLocator, MultipleLocator

from iotplan.runtime.report.chart_data import Axis, Bars, Chart, Curve, Plot, Timeline
from iotplan.runtime.report.figures import canvas
from iotplan.runtime.report.figures.canvas import plain

_MOST_MARKERS = 48
_CLOCK_STEPS = (60, 300, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400)
_DAY = 86400


def draw_chart(chart: Chart) -> canvas.Chart:
    height = (
        3.6 if isinstance(chart, Plot) else float(np.clip(1.1 + 0.2 * len(chart.lanes), 1.8, 30))
    )
    drawn, axes = canvas.chart(chart.title, height)
    if isinstance(chart, Plot):
        for number, curve in enumerate(chart.curves):
            _curve(axes, curve, curve.colour or canvas.colour(number))
        _ticks(axes.yaxis, chart.up)
        axes.grid(color=canvas.FAINT)
    else:
        _bars(axes, chart) if isinstance(chart, Bars) else _timeline(axes, chart)
        canvas.name_ticks(axes.yaxis, chart.lanes)
        axes.set_ylim(max(len(chart.lanes), 1) - 0.5, -0.5)
        axes.grid(axis="x", color=canvas.FAINT)
    _ticks(axes.xaxis, chart.across)
    canvas.label_axes(axes, chart.across.label, chart.up.label if isinstance(chart, Plot) else "")
    axes.set_title(chart.note, loc="left", fontsize=9, color=canvas.INK)
    canvas.legend(axes)
    return drawn


def _curve(axes: Any, curve: Curve, colour: str) -> None:
    look = {"color": colour, "label": plain(curve.label) or None}
    if curve.style == "area":
        floor = np.nanmin(curve.y) if curve.low is None else curve.low
        axes.fill_between(curve.x, floor, curve.y, alpha=0.4, linewidth=0, **look)
    elif curve.style == "marks":
        on_the_axis = {"transform": axes.get_xaxis_transform(), "clip_on": False}
        axes.plot(curve.x, np.zeros(len(curve.x)), "x", **look, **on_the_axis)
    else:
        line = "o-" if len(curve.x) <= _MOST_MARKERS else "-"
        style = {"line": line, "stroke": "-", "dashed": "--", "steps": "-", "points": "o"}[
            curve.style
        ]
        joined = "steps-post" if curve.style == "steps" else "default"
        axes.plot(curve.x, curve.y, style, drawstyle=joined, markersize=4, **look)


def _bars(axes: Any, chart: Bars) -> None:
    values = np.nan_to_num(chart.values, posinf=0.0, neginf=0.0)
    axes.barh(np.arange(len(values)), values, 0.7, color=canvas.COLOURS[0])


def _timeline(axes: Any, chart: Timeline) -> None:
    across = np.column_stack([chart.start, chart.end, chart.end, chart.start])
    down = chart.lane[:, np.newaxis] + np.array([-0.38, -0.38, 0.38, 0.38])
    bars = PolyCollection(list(np.stack([across, down], axis=2)), linewidths=0)
    axes.add_collection(bars)
    axes.set_xlim(*chart.span)
    if chart.options is None:
        bars.set(array=chart.value, cmap="viridis_r")
        axes.figure.colorbar(bars, label=chart.unit)
        return
    bars.set_facecolor([canvas.colour(int(value)) for value in chart.value])
    for number, option in enumerate(
        chart.options if len(chart.options) <= len(canvas.COLOURS) else []
    ):
        axes.plot([], [], "s", color=canvas.colour(number), label=plain(option))


def _ticks(side: Any, axis: Axis) -> None:
    if axis.names:
        canvas.name_ticks(side, axis.names)
    elif axis.kind == "elapsed":
        least = np.ptp(side.get_view_interval()) / 10
        step = next((each for each in _CLOCK_STEPS if each >= least), _DAY * np.ceil(least / _DAY))
        side.set_major_locator(MultipleLocator(step))
        side.set_major_formatter(
            FuncFormatter(lambda s, _: f"{s // 3600:02.0f}:{s // 60 % 60:02.0f}")
        )
    elif axis.kind == "moment":
        epoch = datetime(1970, 1, 1)  # On Windows, `fromtimestamp` refuses what lies before it.
        side.set_major_formatter(
            FuncFormatter(lambda s, _: f"{epoch + timedelta(seconds=s):%Y-%m-%d\n%H:%M}")
        )
    elif axis.whole:
        side.set_major_locator(MaxNLocator(integer=True))
