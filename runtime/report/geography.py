"""What a map of a plan shows: places, the chosen devices, their ranges, and the links."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from iotplan.compiler.evaluate.evaluator import evaluate
from iotplan.compiler.ground.geometry import great_circle
from iotplan.compiler.ir.naming import Position
from iotplan.compiler.ir.nodes import Floats, Mask
from iotplan.dsl import model
from iotplan.dsl.errors import Error
from iotplan.dsl.model import Member, Table
from iotplan.dsl.walk import loop_parts, walk
from iotplan.runtime.core.listing import is_shown
from iotplan.runtime.core.result import Result
from iotplan.runtime.jobs.inputs import members_by_path
from iotplan.runtime.output.usage import Usage


@dataclass
class Layer:
    table: Table
    points: Floats
    """Of shape (rows, 2): east and north, in metres or in radians."""
    geographic: bool
    chosen: Mask | None
    """None where there is nothing to choose."""
    placed: bool
    """Whether the plan decides where they stand."""
    host: Table | None
    """The table of places on whose rows these are generated."""
    ranges: Floats | None
    kind: str | None
    """Its index that is no place, such as a kind of device or a year."""
    candidate: bool = False
    """Whether the rows are only where those of another table may be chosen."""

    @property
    def is_background(self) -> bool:
        is_plain = self.table.keyword != "device" or self.candidate
        return is_plain and self.chosen is None and not self.placed


@dataclass
class Links:
    """A line for each row of a table."""

    name: str
    table: Table
    stops: list[Floats]
    """For each hop, the points that the lines pass."""
    used: Mask | None
    choice: str | None = None
    """The member, if the lines lead from each row to a row that it names."""


class Geography:
    def __init__(self, result: Result) -> None:
        assert result.point is not None
        self._result, self._point = result, result.point
        self._usage = Usage(result)
        self._limits = dict(_distance_limits(result.problem.deployment))
        self._shown = [
            each.rows.table
            for each in result.values.by_path().values()
            if each.rows and not each.is_deployment
        ]
        self._all: dict[Table, Layer] = {}
        for rows in result.problem.tables.values():
            with suppress(Error):
                if rows.size and (position := rows.position()) and self._is_known(position):
                    self._all[rows.table] = self._layer(rows.table, position)
        self.geographic = any(self._all[t].geographic for t in self._shown if t in self._all)
        self._all = {t: each for t, each in self._all.items() if each.geographic == self.geographic}
        shown = [self._all[table] for table in self._shown if table in self._all]
        for layer in shown:
            layer.candidate = any(e.host is layer.table and e.chosen is not None for e in shown)
        # A plain table generated over other places would only hide them, unless it decides.
        self.layers = [
            layer
            for layer in shown
            if layer.table.keyword != "flow" and not (layer.host and layer.is_background)
        ]

    @cached_property
    def links(self) -> list[Links]:
        tables = self._result.problem.naming.rows
        return [links for t in self._shown if tables[t].size for links in self._links_of(t)]

    def draws(self, table: Table) -> bool:
        return any(layer.table is table for layer in self.layers)

    def points(self, table: Table) -> Floats | None:
        return self._all[table].points if table in self._all else None

    def coordinates(self, points: Floats) -> tuple[Floats, Floats]:
        """East and north as a reader wants them: degrees to 1 cm, or metres to 1 mm."""
        rounded = np.round(points * (180 / np.pi), 7) if self.geographic else np.round(points, 3)
        return rounded[:, 0], rounded[:, 1]

    def unwrapped(self, points: Floats) -> tuple[Floats, Floats]:
        """`coordinates`, with longitudes that run on past 180 degrees if the places do."""
        if self.geographic:
            turns = np.round((points[:, 0] - self._meridian) / (2 * np.pi))
            points = points - np.outer(turns, [2 * np.pi, 0])
        return self.coordinates(points)

    def lengths(self, links: Links) -> Floats:
        """In metres."""
        total = np.zeros(len(links.stops[0]))
        for a, b in pairwise(links.stops):
            if self.geographic:
                total += great_circle(*np.degrees(a.T[::-1]), *np.degrees(b.T[::-1]))
            else:
                total += np.hypot(*(a - b).T)
        return total

    @cached_property
    def _meridian(self) -> float:
        east = np.concatenate([layer.points[:, 0] for layer in self._all.values()])
        return float(np.angle(np.nanmean(np.exp(1j * east))))

    def _is_known(self, position: Position) -> bool:
        """Without a plan, only what the data places can be drawn."""
        return bool(self._point) or not (position.first.decisions or position.second.decisions)

    def _layer(self, table: Table, position: Position) -> Layer:
        axes = [position.first, position.second][:: -1 if position.geographic else 1]
        points = np.column_stack([evaluate(axis, self._point) for axis in axes])
        indices = self._usage.columns(table, "index")
        kinds = [m.name for m in indices if not self._is_place(m.type.table)]
        host = next((m.type.table for m in indices if m.name not in kinds), None)
        return Layer(
            table,
            points,
            position.geographic,
            chosen=self._usage.used(table),
            placed=any(axis.decisions for axis in axes),
            host=host,
            ranges=self._ranges(table, host, len(points)),
            kind=kinds[0] if kinds and host else None,
        )

    def _links_of(self, table: Table) -> Iterator[Links]:
        """A flow's paths; the places that a place names; or the two that a plain row names."""
        used, columns = (
            self._usage.used(table),
            self._usage.columns(table, "index", "param", "var", "let"),
        )
        named = [m for m in columns if m.type.table in self._all and is_shown(m.name)]
        if table.hops:
            hops = [table.members[name] for name in table.hops]
            if all(hop in columns and hop.type.table in self._all for hop in hops):
                yield Links(table.name, table, [self._ends(hop) for hop in hops], used)
        elif table in self._all:
            for member in named:
                # Data that names a row of its own table, such as a parent, makes a tree.
                if self._usage.is_decided(member) or member.type.table is table:
                    stops = [self._all[table].points, self._ends(member)]
                    yield Links(member.path, table, stops, used, member.name)
        elif len(named) == 2:
            yield Links(table.name, table, [self._ends(member) for member in named], used)

    def _ends(self, member: Member) -> Floats:
        assert member.type.table
        return self._all[member.type.table].points[self._usage.rows(member)]

    def _ranges(self, table: Table, host: Table | None, size: int) -> Floats | None:
        """What a distance is held to: a column, a column of a row that it names, or a param."""
        columns = self._usage.columns(table, "param", "let", "var", "index")
        for member in (member for member in columns if member in self._limits):
            return self._usage.values(member)
        for member in columns:
            other = member.type.table
            for limit in (m for m in self._limits if other and m.table is other):
                if limit.path in self._result.problem.fields and not self._is_place(other):
                    return self._usage.values(limit)[self._usage.rows(member)]
        for limit, tables in self._limits.items():
            if (
                tables & {table, host}
                and not limit.table
                and limit.path in self._result.problem.fields
            ):
                return np.full(size, self._usage.values(limit)[0])
        return None

    def _is_place(self, table: Table | None) -> bool:
        with suppress(Error):
            return bool(table and self._result.problem.naming.rows[table].position())
        return False


def _distance_limits(deployment: model.Deployment) -> Iterator[tuple[Member, set[Table]]]:
    """Each member that a `distance` is held to, and the tables at its two ends."""
    tables = list(deployment.tables.values())
    rules = [*deployment.constraints.values(), *(r for t in tables for r in t.constraints.values())]
    members = [*members_by_path(deployment).values(), *rules]
    loops = [m.loop for m in members] + [
        t.source for t in tables if isinstance(t.source, model.Loop)
    ]
    roots = [m.value for m in members if m.value] + [o.value for o in deployment.objectives]
    for expr in walk([*roots, *(part for loop in loops for part in loop_parts(loop))]):
        if isinstance(expr, model.Operation) and expr.op in ("le", "lt", "ge", "gt"):
            gap, limit = expr.args if expr.op in ("le", "lt") else expr.args[::-1]
            if isinstance(gap, model.Read) and gap.member.table:
                gap, limit = limit, gap  # A radius of its own that others must keep out of.
            is_distance = isinstance(gap, model.Operation) and gap.op == "distance"
            if is_distance and isinstance(limit, model.Read) and not limit.indices:
                assert isinstance(gap, model.Operation)
                yield limit.member, {arg.type.table for arg in gap.args if arg.type.table}
