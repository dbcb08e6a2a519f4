"""Schedules as timelines, chains as curves, allocations as bars, and fronts as points."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap, ListedColormap
from matplotlib.ticker import MaxNLocator

from iotplan.compiler.ground.keys import distinct_rows
from iotplan.compiler.ir.nodes import Floats, Ints
from iotplan.dsl.model import Deployment, Member, Read
from iotplan.dsl.walk import walk
from iotplan.runtime.core.listing import Listing, Series
from iotplan.runtime.core.result import Result
from iotplan.runtime.report import canvas
from iotplan.runtime.report.canvas import Chart, plain, with_unit
from iotplan.runtime.report.maps import draw_map

_MOST_CHARTS = 8
_MOST_BARS = 60
_MOST_CURVES = 8
_MOST_CELLS = 20_000_000
_COORDINATES = ("x", "y", "lat", "lon")


def charts(result: Result) -> list[Chart]:
    if result.point is None:
        return []
    found = [*_front(result), *draw_map(result)]
    listings = [listing for listing in result.values.all_listings() if listing.size > 1]
    own = (chart for listing in listings for chart in _Layout(result, listing).charts())
    return [*found, *islice(own, _MOST_CHARTS)]


class _Layout:
    """A listing as lanes of steps: the last index runs along, and the others name the lane."""

    def __init__(self, result: Result, listing: Listing) -> None:
        self.listing = listing
        self.table = listing.rows.table if listing.rows else None
        fields = result.problem.fields
        self.members = {
            name: fields[f"{listing.name}.{name}" if self.table else listing.name]
            for name, series in listing.columns.items()
            if series.role in ("var", "let") and not series.layout and name != "id"
        }
        indices = {n: s for n, s in listing.columns.items() if s.role == "index"}
        if self.table and len(indices) > 1:
            del indices["id"]
        *outer, self.along = indices
        self.outer = [indices[name] for name in outer]
        last = indices[self.along]
        self.counted = last.type.kind in ("int", "real")
        self.steps = _numbers(last) if self.counted else last.numbers + 1
        self.first, self.lane = distinct_rows([s.numbers for s in self.outer], listing.size)
        self.pursued = _read_by_objectives(result.problem.deployment)
        self.chained = any(field.member.cycle is not None for field in self.members.values())

    def charts(self) -> Iterator[Chart]:
        columns = self.listing.columns
        for name, field in self.members.items():
            series, numeric = columns[name], columns[name].type.kind in ("int", "real")
            if field.member.cycle is not None and numeric:
                yield self._curves(name)
            elif series.role != "var" or name in _COORDINATES:
                continue
            elif self.chained or (self.counted and (self.outer or not self.table)):
                yield from self._timeline(name)
            elif numeric and self.table and self.table.hops:
                # Bars that are all alike add nothing to the arrows of a flow.
                yield from [self._bars(name)] if len(np.unique(series.numbers)) > 2 else []
            elif numeric:
                yield self._bars(name)
            elif series.type.kind != "bool":
                yield self._tally(name)
        if self.table and self.table.keyword == "device" and not (self.outer or self.chained):
            for name, field in self.members.items():
                if field.member in self.pursued and columns[name].type.kind == "real":
                    yield self._bars(name)

    def _title(self, name: str) -> str:
        return f"{self.listing.name}: {name}" if self.table else self.listing.name

    def _axis(self, name: str) -> str:
        return with_unit(name if self.table else self.listing.name, self.listing.columns[name].unit)

    def _along(self) -> str:
        if self.along == "id":
            return f"row of {self.listing.name}"
        return with_unit(self.along, self.listing.columns[self.along].unit)

    def _lanes(self) -> list[str]:
        labels = [series.at(self.first) for series in self.outer]
        return [", ".join(map(str, parts)) for parts in zip(*labels, strict=True)]

    def _curves(self, name: str) -> Chart:
        chart, axes = canvas.chart(self._title(name))
        values, lanes = _numbers(self.listing.columns[name]), self._lanes()
        for lane in range(min(len(self.first), _MOST_CURVES)):
            own, label = self.lane == lane, plain(lanes[lane]) if lanes else None
            marker = "o" if np.count_nonzero(own) <= 48 else None
            look = {"color": canvas.colour(lane), "marker": marker, "markersize": 3.5}
            axes.plot(self.steps[own], values[own], label=label, **look)
        if len(lanes) > _MOST_CURVES:
            chart.title += f" (the first {_MOST_CURVES} of {len(lanes):,})"
        _finish(axes, self._along(), self._axis(name))
        return chart

    def _timeline(self, name: str) -> Iterator[Chart]:
        series = self.listing.columns[name]
        steps, column = np.unique(self.steps, return_inverse=True)
        lanes, row, values = self._lanes(), self.lane, _numbers(series)
        if series.type.kind in ("int", "real") and not lanes:
            yield self._curves(name) if len(steps) > _MOST_BARS else self._bars(name)
            return
        options, which = _options(series)
        if series.type.kind in ("row", "text") and not lanes:
            lanes, row, values, options = options, which, np.ones(len(which)), []
        if max(1, len(lanes)) * len(steps) > _MOST_CELLS:
            return
        grid = np.full((max(1, len(lanes)), len(steps)), np.nan, dtype=np.float32)
        grid[row, column] = which if options else values
        chart, axes = canvas.chart(
            self._title(name), float(np.clip(0.9 + 0.26 * len(grid), 1.5, 7))
        )
        half = (steps[-1] - steps[0]) / max(1, len(steps) - 1) / 2 or 0.5
        extent = (steps[0] - half, steps[-1] + half, len(grid) - 0.5, -0.5)
        self._paint(axes, grid, extent, options, name)
        canvas.name_ticks(axes.yaxis, lanes or [""])
        if len(grid) <= _MOST_BARS:
            axes.hlines(np.arange(len(grid)) + 0.5, *extent[:2], color="white", linewidth=2.5)
        axes.spines["left"].set_visible(False)
        axes.tick_params(axis="y", length=0)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        canvas.label_axes(axes, self._along(), "")
        canvas.legend(axes)
        yield chart

    def _paint(self, axes: Any, grid: Any, extent: Any, options: list[str], name: str) -> None:
        shades: Any = LinearSegmentedColormap.from_list("", [canvas.FAINT, canvas.COLOURS[0]])
        amounts = self.listing.columns[name].type.kind in ("int", "real")
        limits = {} if amounts else {"vmin": 0, "vmax": 1}
        if options:
            shades = ListedColormap([canvas.colour(n) for n in range(len(options))])
            limits = {"vmin": -0.5, "vmax": len(options) - 0.5}  # type: ignore[dict-item]
            for number, option in enumerate(options[: len(canvas.COLOURS)]):
                axes.plot([], [], "s", color=canvas.colour(number), label=plain(option))
        shades = shades.with_extremes(bad=canvas.FAINT)
        smoothing = "nearest" if grid.size < 200_000 else "auto"
        image = axes.imshow(
            grid, shades, aspect="auto", interpolation=smoothing, extent=extent, **limits
        )
        if amounts:
            axes.figure.colorbar(image, label=self._axis(name))

    def _bars(self, name: str) -> Chart:
        series, rows = self.listing.columns[name], np.arange(self.listing.size)
        chart, axes = canvas.chart(self._title(name), 2.8)
        values = np.nan_to_num(_numbers(series), posinf=0.0, neginf=0.0)
        if len(rows) > _MOST_BARS:
            rows = np.flatnonzero(values)
            chart.title += f" (the {len(rows):,} that are not 0)" * (len(rows) < len(values))
        if len(rows) > _MOST_BARS:
            axes.stairs(np.sort(values[rows])[::-1], fill=True, color=canvas.COLOURS[0])
            _finish(axes, f"{self.listing.name}, the largest first", self._axis(name))
            return chart
        labels = self.listing.columns["id"].at(rows) if self.table else self._index_labels(rows)
        across = self.listing.name if self.table else self._along()
        _labelled_bars(axes, labels, values[rows], across, self._axis(name))
        return chart

    def _tally(self, name: str) -> Chart:
        options, which = _options(self.listing.columns[name])
        chart, axes = canvas.chart(f"{self._title(name)}, how often each is chosen", 2.8)
        counts = np.bincount(which)
        most = np.sort(np.argsort(-counts, kind="stable")[:_MOST_BARS])
        _labelled_bars(axes, [options[n] for n in most], counts[most].astype(np.float64), name, "")
        return chart

    def _index_labels(self, rows: Ints) -> list[str]:
        columns = [series.at(rows) for series in (*self.outer, self.listing.columns[self.along])]
        return [", ".join(map(str, parts)) for parts in zip(*columns, strict=True)]


def _read_by_objectives(deployment: Deployment) -> set[Member]:
    """The `let`s in tables that an objective adds up, or takes the worst of."""
    found: set[Member] = set()
    waiting = [objective.value for objective in deployment.objectives]
    while waiting:
        read = {expr.member for expr in walk([waiting.pop()]) if isinstance(expr, Read)} - found
        found |= read
        waiting += [m.value for m in read if m.role == "let" and m.value and not m.table]
    return {member for member in found if member.role == "let"}


def _numbers(series: Series) -> Floats:
    return np.asarray(series.type.unit.from_base(series.numbers))


def _options(series: Series) -> tuple[list[str], Ints]:
    """Of a choice: the options that were taken, and which each row took."""
    if series.type.kind not in ("row", "text"):
        return [], np.zeros(0, dtype=np.int64)
    taken, which = np.unique(series.numbers, return_inverse=True)
    return series.naming.labels(taken, series.type), which


def _labelled_bars(axes: Any, labels: list[Any], values: Floats, items: str, amount: str) -> None:
    """They lie on their side where the labels would not fit under them."""
    lying = len(labels) * max((len(str(label)) + 1 for label in labels), default=0) > 130
    named, measured = (axes.yaxis, axes.xaxis) if lying else (axes.xaxis, axes.yaxis)
    draw = axes.barh if lying else axes.bar
    draw(np.arange(len(values)), values, 0.7, color=canvas.COLOURS[0])
    if lying:
        axes.invert_yaxis()
        axes.figure.set_figheight(min(0.9 + 0.24 * len(labels), 7.5))
    if labels:
        canvas.name_ticks(named, labels)
    if (values == np.rint(values)).all():
        measured.set_major_locator(MaxNLocator(integer=True))
    measured.grid(color=canvas.FAINT)
    canvas.label_axes(axes, *((amount, items) if lying else (items, amount)))


def _finish(axes: Any, across: str, up: str) -> None:
    axes.grid(axis="y", color=canvas.FAINT)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    canvas.label_axes(axes, across, up)
    canvas.legend(axes)


def _front(result: Result) -> Iterator[Chart]:
    if not result.front:
        return
    values = np.array([[o.value for o in plan.objectives] for plan in result.front], dtype=float)
    names = [with_unit(f"{o.sense} {o.name or ''}".strip(), o.unit) for o in result.objectives]
    chart, axes = canvas.chart("The Pareto front", 4.2)
    if len(names) == 2:
        axes.plot(*values.T, "o:", color=canvas.COLOURS[0])
    else:
        axes.figure.colorbar(axes.scatter(*values.T[:2], c=values[:, 2]), label=names[2])
    axes.grid(color=canvas.FAINT)
    canvas.label_axes(axes, *names[:2])
    yield chart
