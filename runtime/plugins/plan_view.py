"""A module's view of a finished plan, from which it illustrates the report.

As for a heuristic, arrays are in the unit of their member's type, truth is 0 or 1, and a row is its
position from 0.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from iotplan.compiler.evaluate.evaluator import evaluate
from iotplan.compiler.ground.geometry import EARTH_RADIUS
from iotplan.compiler.ground.probe import Probe
from iotplan.compiler.ir.nodes import Floats, Ints, Mask, Node, Point
from iotplan.compiler.ir.rasters import Places, Raster
from iotplan.dsl.errors import Refusal
from iotplan.dsl.model import PLACE, RASTER, Deployment, Expr, ExternCall, Loop, Member, Table
from iotplan.dsl.units import parse_unit
from iotplan.dsl.walk import loop_parts, walk
from iotplan.runtime.data import from_python

_MARGIN = 0.25
_LEAST_SPAN = 500.0


class Undecided(Refusal):
    """A value was asked for that only a plan has, and there is none."""


@dataclass(frozen=True)
class Calls:
    """One call of an `extern` function that every row of a table makes."""

    table: str
    args: tuple[Any, ...]
    """As a `batched` function gets them, with an entry for each row."""


@dataclass(frozen=True)
class Grid:
    """Evenly spaced places on the map: the cells of a raster for which the model has ground."""

    places: Places
    _cells: Mask
    _transform: tuple[float, ...]
    _crs: str | None

    def raster(self, values: ArrayLike, unit: str = "") -> Raster:
        """From a value, or NaN, for each of the places."""
        cells = np.full(self._cells.shape, np.nan)
        cells[self._cells] = values
        return replace(Raster.of(cells, self._transform, self._crs), unit=unit)


class PlanView:
    def __init__(self, deployment: Deployment, probe: Probe, point: Point, module: str) -> None:
        self._deployment, self._probe, self._point, self._module = deployment, probe, point, module

    def extends(self, base: str) -> bool:
        return base in self._deployment.bases

    def values(self, path: str, unit: str = "") -> Floats:
        """An extension may declare a member again in another unit, so name the one you mean."""
        member = self._member(path)
        value = self._probe.grounder.member(member).value
        wanted = parse_unit(unit) if unit else member.type.unit
        return np.asarray(wanted.from_base(self._evaluated(value, f"`{path}`")))

    def rows(self, path: str) -> Ints:
        return np.rint(self.values(path)).astype(np.int64)

    def ids(self, table: str) -> list[str]:
        return self._probe.rows(self._table(table)).ids

    def calls(self, function: str) -> Iterator[Calls]:
        """Of one of the module's own functions, in a table's members or in its filter."""
        for table in self._deployment.tables.values():
            for call in (each for each in calls_in(table) if each.function.name == function):
                if call.function.module == self._module and (args := self._args(call, table)):
                    yield Calls(table.name, args)

    def grid(self, tables: list[str], cells: int) -> Grid:
        """About so many cells, over the rows of these tables and a margin around them."""
        known = self._probe.grounder.naming.rasters
        found = [self._places(self._table(name)) for name in tables]
        geographic, points = found[0].geographic, np.concatenate([each.points for each in found])
        points = points[:, ::-1] if geographic else points
        metres = np.ones(2)
        if geographic:
            points = points - np.outer(np.rint((points[:, 0] - points[0, 0]) / 360), [360, 0])
            metres = np.radians([math.cos(math.radians(points[:, 1].mean())), 1]) * EARTH_RADIUS
        span = np.ptp(points, axis=0) * metres
        span = span + 2 * _MARGIN * max(span.max(), _LEAST_SPAN)
        side = math.sqrt(span.prod() / cells)
        (columns, rows), (wide, high) = np.ceil(span / side).astype(int), side / metres
        middle = (points.min(axis=0) + points.max(axis=0)) / 2
        west, top = middle[0] - wide * columns / 2, middle[1] + high * rows / 2
        north, east = np.meshgrid(
            top - high * (np.arange(rows) + 0.5),
            west + wide * (np.arange(columns) + 0.5),
            indexing="ij",
        )
        inside = np.ones(east.shape, dtype=np.bool_)
        for raster in known:
            at = raster.from_globe(north, east) if geographic else raster.from_plane(east, north)
            inside &= raster.covers(*at, slack=-0.5)
            # The first is the ground. In the others, such as clutter, a gap may just mean nothing.
            if raster is known[0]:
                inside[inside] = ~np.isnan(raster.interpolate(at[0][inside], at[1][inside]))
        axes = (north, (east + 180) % 360 - 180) if geographic else (east, north)
        places = np.column_stack([axis[inside] for axis in axes])
        crs = "EPSG:4326" if geographic else next((each.crs for each in known if each.crs), None)
        transform = (wide, 0.0, west, 0.0, -high, top)
        return Grid(Places(places, geographic, np.arange(len(places))), inside, transform, crs)

    def elsewhere(self, rows: Mapping[str, Places | Ints]) -> PlanView:
        """The model's data with other rows, from which members that are data can be read.

        A table keeps the rows that are listed for it; or it gets a row at each of some places,
        with the median of each of its columns, and its position among the places as its id.
        """
        sheets = {}
        for flow in self._deployment.tables.values():
            joined = {flow.members[hop].type.table for hop in flow.hops}
            if not isinstance(flow.source, Loop) and joined & set(map(self._table, rows)):
                raise Refusal(f"the rows of `{flow.name}` are listed, so they hold nowhere else")
        for name, own in rows.items():
            sheets[self._table(name)] = from_python(self._columns(self._table(name), own), name)
        return PlanView(self._deployment, self._probe.with_rows(sheets), {}, self._module)

    def _columns(self, table: Table, own: Places | Ints) -> dict[str, Any]:
        places = own if isinstance(own, Places) else self._places(table).take(own)
        axes = ("lat", "lon") if places.geographic else ("x", "y")
        if isinstance(table.source, Loop) or any(
            table.members[axis].role != "param" for axis in axes if axis in table.members
        ):
            raise Refusal(f"the places of `{table.name}` are not read from columns")
        naming, ids = self._probe.grounder.naming, self.ids(table.name)
        names = range(len(own.rows)) if isinstance(own, Places) else [ids[row] for row in own]
        columns: dict[str, Any] = {"id": list(map(str, names))}
        for axis, values in zip(axes, places.coordinates, strict=True):
            if declared := table.members.get(axis):
                base = np.radians(values) if places.geographic else values
                axis, values = declared.heading or axis, declared.type.unit.from_base(base)
            columns[axis] = values
        for member in table.members.values():
            if member.role == "param" and not member.loop and member.name not in (*axes, "id"):
                values = self._evaluated(self._probe.grounder.member(member).value, member.path)
                typical = np.full(len(places.rows), np.sort(values)[(len(values) - 1) // 2])
                shown = naming.show(
                    typical if isinstance(own, Places) else values[own], member.type
                )
                columns[member.heading or member.name] = shown
        return columns

    def _args(self, call: ExternCall, table: Table) -> tuple[Any, ...] | None:
        known = self._probe.grounder.naming.rasters
        args: list[Any] = []
        for kind, arg in zip(call.function.parameters, call.args, strict=True):
            value = self._probe.value(arg, table)
            if not isinstance(value, Node) or not value.size:
                return None
            numbers = self._evaluated(value, "an argument")
            if kind == RASTER and np.ptp(numbers):
                return None
            if kind == PLACE and arg.type.table:
                args.append(self._places(arg.type.table).take(numbers.astype(np.int64)))
            else:
                args.append(
                    known[int(numbers[0])] if kind == RASTER else kind.unit.from_base(numbers)
                )
        return tuple(args)

    def _places(self, table: Table) -> Places:
        flat = any(raster.crs is None for raster in self._probe.grounder.naming.rasters)
        position = self._probe.position(table, flat)
        axes = (self._evaluated(axis, "a position") for axis in (position.first, position.second))
        points = np.column_stack(list(axes))
        points = np.degrees(points) if position.geographic else points
        return Places(points, position.geographic, np.arange(len(points)))

    def _evaluated(self, value: object, what: str) -> Floats:
        if not isinstance(value, Node):
            raise Refusal(f"{what} is a list")
        if value.decisions and not self._point:
            raise Undecided(f"{what} depends on decisions")
        return evaluate(value, self._point)

    def _table(self, name: str) -> Table:
        if name not in self._deployment.tables:
            raise Refusal(f"the model has no table `{name}`")
        return self._deployment.tables[name]

    def _member(self, path: str) -> Member:
        table, _, name = path.rpartition(".")
        members = self._table(table).members if table else self._deployment.members
        if name not in members:
            raise Refusal(f"the model has no `{path}`")
        return members[name]


def calls_in(table: Table) -> Iterator[ExternCall]:
    roots: list[Expr | None] = [
        m.value for m in [*table.members.values(), *table.constraints.values()]
    ]
    roots += [
        table.condition,
        *loop_parts(table.source if isinstance(table.source, Loop) else None),
    ]
    return (expr for expr in walk(filter(None, roots)) if isinstance(expr, ExternCall))
