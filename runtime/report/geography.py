"""What a map of a plan shows: places, the chosen devices, their ranges, and the paths in use."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from iotplan.compiler.evaluate.evaluator import evaluate
from iotplan.compiler.ir.nodes import Floats, Ints, Mask, Node
from iotplan.dsl import model
from iotplan.dsl.errors import Error
from iotplan.dsl.model import Member, Table
from iotplan.dsl.walk import loop_parts, walk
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
    ranges: Floats | None
    groups: list[str] | None
    """For each row, its index that is no place, such as a kind of device."""


@dataclass
class Links:
    name: str
    segments: Floats
    """Of shape (links, 2, 2): from and to."""
    decided: bool


class Geography:
    def __init__(self, result: Result) -> None:
        assert result.point is not None
        self._result, self._point = result, result.point
        self._usage = Usage(result)
        self._limits = dict(_distance_limits(result.problem.deployment))
        self._all: dict[Table, Layer] = {}
        for rows in result.problem.tables.values():
            with suppress(Error):
                if rows.size and (position := rows.position()):
                    self._all[rows.table] = self._layer(rows.table, position.first, position.second)
                    self._all[rows.table].geographic = position.geographic
        shown = [
            layer for layer in self._all.values() if layer.table.name in result.values.listings
        ]
        self.geographic = any(layer.geographic for layer in shown)
        self._all = {t: each for t, each in self._all.items() if each.geographic == self.geographic}
        for layer in self._all.values():
            layer.points = layer.points[:, ::-1] if self.geographic else layer.points
        self.layers = [
            layer for layer in shown if layer.table in self._all and self._is_worth_drawing(layer)
        ]

    def links(self) -> Iterator[Links]:
        for listing in self._result.values.listings.values():
            table = listing.rows.table if listing.rows else None
            if table and table.hops and listing.size:
                yield from self._paths(table)
            for member in self._usage.choices(table) if table in self._all and table else ():
                if member.name in listing.columns and member.type.table in self._all:
                    yield self._choices(member)

    def _is_worth_drawing(self, layer: Layer) -> bool:
        """A plain table generated over other places would only hide them."""
        indices = [m for m in layer.table.members.values() if m.role == "index"]
        hosts = [self._all[m.type.table] for m in indices if m.type.table in self._all]
        return layer.table.keyword == "device" or (layer.table.keyword == "table" and not hosts)

    def _layer(self, table: Table, first: Node, second: Node) -> Layer:
        points = np.column_stack([evaluate(axis, self._point) for axis in (first, second)])
        chosen = self._usage.used(table)
        indices = [m for m in self._usage.columns(table, "index") if m.type.kind in ("row", "text")]
        kinds = [m for m in indices if not self._is_place(m.type.table)]
        naming = self._result.problem.naming
        groups = naming.labels(self._usage.values(kinds[0]), kinds[0].type) if kinds else None
        placed = bool(first.decisions or second.decisions)
        return Layer(table, points, False, chosen, placed, self._ranges(table, len(points)), groups)

    def _ranges(self, table: Table, size: int) -> Floats | None:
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
            if table in tables and not limit.table and limit.path in self._result.problem.fields:
                return np.full(size, self._usage.values(limit)[0])
        return None

    def _paths(self, flow: Table) -> Iterator[Links]:
        path = self._usage.path(flow)
        if not all(table in self._all for table, _ in path):
            return
        used = self._usage.used(flow)
        stops = [self._all[table].points[at if used is None else at[used]] for table, at in path]
        segments = np.concatenate([np.stack(hop, axis=1) for hop in pairwise(stops)])
        yield Links(flow.name, segments, used is not None)

    def _choices(self, member: Member) -> Links:
        assert member.table and member.type.table
        source, target = self._all[member.table], self._all[member.type.table]
        rows: Ints = self._usage.rows(member)
        segments = np.stack([source.points, target.points[rows]], axis=1)
        return Links(
            member.path, segments if source.chosen is None else segments[source.chosen], True
        )

    def _is_place(self, table: Table | None) -> bool:
        with suppress(Error):
            return bool(table and self._result.problem.naming.rows[table].position())
        return False


def _distance_limits(deployment: model.Deployment) -> Iterator[tuple[Member, set[Table]]]:
    """Each member that a `distance` must stay within, and the tables at its two ends."""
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
            is_distance = isinstance(gap, model.Operation) and gap.op == "distance"
            if is_distance and isinstance(limit, model.Read) and not limit.indices:
                assert isinstance(gap, model.Operation)
                yield limit.member, {arg.type.table for arg in gap.args if arg.type.table}
