"""Which charts a plan gets: schedules as timelines, chains as curves and allocations as bars."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from itertools import islice

import numpy as np

from iotplan.compiler.ground.keys import distinct_rows
from iotplan.compiler.ir.nodes import Floats, Ints
from iotplan.dsl.model import Deployment, Member, Read
from iotplan.dsl.units import heading_for
from iotplan.dsl.walk import walk
from iotplan.runtime.core.listing import Listing, Series
from iotplan.runtime.core.result import Result
from iotplan.runtime.output.usage import Usage
from iotplan.runtime.output.wording import format_amount
from iotplan.runtime.report.chart_data import Axis, Bars, Chart, Curve, Plot, Timeline
from iotplan.runtime.report.steps import Steps, is_in_order, numbers_of, steps_of
from iotplan.runtime.report.tables import key_names

_MOST_CHARTS = 8
_MOST_BARS = 60
_MOST_RANKED_BARS = 25
_MOST_SETTINGS = 12
_MOST_CURVES = 8
_MOST_LANES = 500
_MOST_RUNS = 100_000
_COORDINATES = ("x", "y", "lat", "lon")


def charts(result: Result, clocks: Mapping[str, Floats], shown: Collection[Member]) -> list[Chart]:
    """`clocks` has the edges of the steps of some listings, by name, in seconds.

    The members in `shown` are in other charts already.
    """
    listings = [listing for listing in result.values.all_listings() if listing.size > 1]
    listings.sort(key=lambda listing: listing.context > 0 and not listing.is_deployment)
    layouts = (_Layout(result, listing, clocks.get(listing.name)) for listing in listings)
    drawn = (chart for layout in layouts for chart in layout.charts(shown))
    return list(islice(drawn, _MOST_CHARTS))


class _Layout:
    """A listing as lanes of steps: the last index runs along, and the others name the lane."""

    def __init__(self, result: Result, listing: Listing, clock: Floats | None) -> None:
        self.values, self.listing = result.values, listing
        self.table = listing.rows.table if listing.rows else None
        fields = result.problem.fields
        self.members = {
            name: fields[f"{listing.name}.{name}" if self.table else listing.name]
            for name, series in listing.columns.items()
            if series.role in ("var", "let") and not series.layout and name != "id"
        }
        indices = {n: s for n, s in listing.columns.items() if s.role == "index"}
        if self.table and len(indices) > listing.context + 1:
            del indices["id"]
        *outer, self.along = indices
        self.outer = [indices[name] for name in outer]
        self.counted = is_in_order(result.values, listing, indices[self.along])
        self.laned = len(outer) > listing.context
        self.clock = clock
        used = Usage(result).used(self.table) if self.table and not listing.is_deployment else None
        self.rows = np.arange(listing.size)
        if used is not None:
            self.rows = self.rows[used[listing.columns["id"].numbers.astype(np.int64)]]
        self.first, self.lane = distinct_rows([s.numbers for s in self.outer], listing.size)
        self.pursued = read_by_objectives(result.problem.deployment)
        self.chained = any(field.member.cycle is not None for field in self.members.values())

    def charts(self, shown: Collection[Member]) -> Iterator[Chart]:
        columns = self.listing.columns
        yield from self._spreads()
        if self.listing.is_deployment:
            return
        for name, field in self.members.items():
            series, numeric = columns[name], columns[name].type.kind in ("int", "real")
            if field.member.cycle is not None and numeric:
                yield self._curves(name)
            elif series.role != "var" or name in _COORDINATES or field.member in shown:
                continue
            elif self.chained or (self.counted and (self.laned or not self.table)):
                yield self._over_time(name)
            elif not len(self.rows):
                continue
            elif numeric and self.table and self.table.hops:
                # Bars that are all alike add nothing to the arrows of a flow.
                yield from [self._bars(name)] if len(np.unique(series.numbers)) > 2 else []
            elif numeric:
                values = len(np.unique(series.numbers[self.rows]))
                is_setting = len(self.rows) > _MOST_BARS and values <= _MOST_SETTINGS
                yield self._tally(name) if is_setting else self._bars(name)
            elif series.type.kind != "bool":
                yield self._tally(name)
        if self.table and self.table.keyword == "device" and not (self.outer or self.chained):
            for name, field in self.members.items():
                if field.member in self.pursued and columns[name].type.kind == "real":
                    yield self._bars(name)

    def _spreads(self) -> Iterator[Chart]:
        """Where each row holds a deployment, as futures do: how the outcome varies by row."""
        nested = self.table.stands_for if self.table else None
        named = {objective.name for objective in nested.objectives} if nested else set()
        holds = self.table and self.table.deployments and self.table.keyword == "table"
        for name, field in self.members.items() if nested or holds else ():
            wanted = name in named or field.member in self.pursued
            if wanted and field.member.type.kind in ("int", "real"):
                yield self._spread(name)

    def _spread(self, name: str) -> Chart:
        values = numbers_of(self.listing.columns[name])
        rows, axis = np.argsort(values, kind="stable"), self._axis(name)
        keys = [self.listing.columns[key] for key in key_names(self.listing)]
        owner = keys[-1].type.table.name if keys[-1].type.table else self.listing.name
        ends = (values[rows[0]], values[rows[-1]], np.median(values))
        low, high, median = (format_amount(float(v), self.listing.columns[name].unit) for v in ends)
        title = f"{self._title(name)}, across {owner}"
        note = f"From {low} to {high}, with a median of {median} if all rows weigh the same."
        if len(rows) <= _MOST_RANKED_BARS:
            return Bars(title, axis, _joined(keys, rows), values[rows], owner, note)
        shares = 100 * np.arange(1, len(rows) + 1) / len(rows)
        curve = Curve(values[rows], shares, style="steps", names=_joined(keys, rows))
        return Plot(title, axis, Axis(f"rows of {owner} at or below [%]"), [curve], note)

    def _title(self, name: str) -> str:
        return f"{self.listing.name}: {name}" if self.table else self.listing.name

    def _axis(self, name: str) -> Axis:
        series = self.listing.columns[name]
        label = heading_for(name if self.table else self.listing.name, series.unit)
        return Axis(label, whole=series.type.kind == "int")

    def _steps(self) -> Steps:
        return steps_of(self.values, self.listing, self.along, self.clock)

    def _lanes(self) -> list[str]:
        return _joined(self.outer, self.first)

    def _curves(self, name: str) -> Plot:
        values, lanes, steps = numbers_of(self.listing.columns[name]), self._lanes(), self._steps()
        # A recurrence gives the state that a step leaves behind, and a decision holds throughout.
        at = steps.after if self.members[name].member.cycle is not None else steps.middles
        curves = []
        for lane in range(min(len(self.first), _MOST_CURVES)):
            own = self.lane == lane
            curves.append(Curve(at[steps.of_row[own]], values[own], lanes[lane] if lanes else ""))
        note = f"The first {_MOST_CURVES} of {len(lanes):,}." * (len(lanes) > _MOST_CURVES)
        return Plot(self._title(name), steps.axis, self._axis(name), curves, note)

    def _over_time(self, name: str) -> Chart:
        series, steps = self.listing.columns[name], self._steps()
        lanes, lane, values = self._lanes(), self.lane, numbers_of(series)
        numeric = series.type.kind in ("int", "real")
        if numeric and not lanes:
            return self._curves(name) if len(steps.middles) > _MOST_BARS else self._bars(name)
        owner = self.outer[0].type.table if len(self.outer) == 1 else None
        options, drawn = None, np.ones(len(values), dtype=np.bool_)
        if series.type.kind == "bool":
            options, drawn = [f"{name if self.table else self.listing.name}: yes"], values != 0
            values = np.zeros(len(values))
        elif not numeric:
            options, which = _options(series)
            values = which.astype(np.float64)
            if not lanes:
                lanes, lane, owner = options, which, series.type.table
        rows = np.flatnonzero(drawn & (lane < _MOST_LANES))
        first, last = _runs(rows, lane, steps.of_row, values)
        notes = [f"The first {_MOST_LANES} of {len(lanes):,} lanes."] * (len(lanes) > _MOST_LANES)
        notes += [f"The first {_MOST_RUNS:,} of {len(first):,} bars."] * (len(first) > _MOST_RUNS)
        first, last = first[:_MOST_RUNS], last[:_MOST_RUNS]
        return Timeline(
            self._title(name),
            steps.axis,
            (float(steps.edges[0]), float(steps.edges[-1])),
            lanes[:_MOST_LANES] or [name],
            lane[first],
            steps.edges[steps.of_row[first]],
            steps.edges[steps.of_row[last] + 1],
            values[first],
            options,
            series.unit,
            counted=steps.counted,
            table=owner.name if owner else None,
            note=" ".join(notes),
        )

    def _bars(self, name: str) -> Chart:
        values, rows, which = numbers_of(self.listing.columns[name]), self.rows, "in use"
        if len(rows) > _MOST_BARS and not values[rows].all():
            rows, which = rows[values[rows] != 0], "not 0"
        note = f"The {len(rows):,} that are {which}." * (len(rows) < len(values))
        if len(rows) > _MOST_BARS:
            across = Axis(f"{self.listing.name}, the largest first", whole=True)
            curve = Curve(np.arange(1.0, len(rows) + 1), np.sort(values[rows])[::-1], style="steps")
            return Plot(self._title(name), across, self._axis(name), [curve], note)
        lanes = _joined([self.listing.columns[key] for key in key_names(self.listing)], rows)
        table = self.listing.name if self.table else None
        return Bars(self._title(name), self._axis(name), lanes, values[rows], table, note)

    def _tally(self, name: str) -> Bars:
        series = self.listing.columns[name]
        options, which = _options(series.take(self.rows))
        counts = np.bincount(which).astype(np.float64)
        most = np.sort(np.argsort(-counts, kind="stable")[:_MOST_SETTINGS])
        across = Axis(
            f"{self.listing.name}{' in use' * (len(self.rows) < self.listing.size)} that choose it",
            whole=True,
        )
        bars = Bars(
            self._title(name),
            across,
            [f"{options[n]} {series.unit}".strip() for n in most],
            counts[most],
        )
        note = f"The {len(most)} most chosen of {len(counts):,}." * (len(counts) > len(most))
        return replace(bars, table=series.type.table.name if series.type.table else None, note=note)


def read_by_objectives(deployment: Deployment) -> set[Member]:
    """The `let`s in tables that an objective adds up, or takes the worst of."""
    found: set[Member] = set()
    waiting = [objective.value for objective in deployment.objectives]
    while waiting:
        read = {expr.member for expr in walk([waiting.pop()]) if isinstance(expr, Read)} - found
        found |= read
        waiting += [m.value for m in read if m.role == "let" and m.value and not m.table]
    return {member for member in found if member.role == "let"}


def _runs(rows: Ints, lane: Ints, step: Ints, values: Floats) -> tuple[Ints, Ints]:
    """The first and the last row of each stretch of steps in which a lane keeps its value."""
    rows = rows[np.lexsort((step[rows], lane[rows]))]
    before, after = rows[:-1], rows[1:]
    breaks = np.ones(len(rows) + 1, dtype=np.bool_)
    breaks[1:-1] = (lane[before] != lane[after]) | (values[before] != values[after])
    breaks[1:-1] |= step[after] != step[before] + 1
    return rows[breaks[:-1]], rows[breaks[1:]]


def _joined(columns: list[Series], rows: Ints) -> list[str]:
    labels = [series.naming.labels(series.numbers[rows], series.type) for series in columns]
    return [", ".join(parts) for parts in zip(*labels, strict=True)]


def _options(series: Series) -> tuple[list[str], Ints]:
    """Of a choice: the options that were taken, and which each row took."""
    taken, which = np.unique(series.numbers, return_inverse=True)
    # Each instance of a nested deployment has its own copy of an option, under the same name.
    positions: dict[str, int] = {}
    labels = series.naming.labels(taken, series.type)
    merged = [positions.setdefault(label, len(positions)) for label in labels]
    return list(positions), np.array(merged, dtype=np.int64)[which]
