"""`inside` and `crosses`: which places, or lines between places, meet which shapes of a map.

Both are spatial joins, through Shapely's R-tree. The places are converted to the coordinates of the
map's file, so that its straight edges stay straight.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from iotplan.compiler.ground import places
from iotplan.compiler.ground.frame import Frame
from iotplan.compiler.ground.inputs import Shapes
from iotplan.compiler.ground.keys import KeyTable, distinct_rows
from iotplan.compiler.ground.values import as_data
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.nodes import Floats, Ints, Node
from iotplan.dsl import limits
from iotplan.dsl.errors import Error, Place
from iotplan.dsl.model import Expr, Operation, Table

if TYPE_CHECKING:
    from iotplan.compiler.ground.grounder import Grounder

# Converting coordinates rounds them, so a place within a micrometre of a boundary is on it.
_TOUCHING_METRES, _TOUCHING_DEGREES = 1e-6, 1e-11
_QUERIES_AT_ONCE = 5_000
_POLYGON, _FIRST_COLLECTION = 3, 4
"""Shapely's numbers for kinds of geometry."""


@dataclass
class Meetings:
    """Which places or lines, the queries, meet which rows of a map. Each is tested only once."""

    query_of: Ints
    shape_of: Ints
    """Which of the distinct queries, and of the distinct shapes, each that was asked about is."""
    queries: Ints
    shapes: Ints
    """The pairs of those that meet."""


def ground_shape_test(grounder: Grounder, expr: Operation, frame: Frame) -> Node:
    what = f"`{expr.op}`"
    *ends, rows = (as_data(grounder.value(arg, frame), what, expr.place) for arg in expr.args)
    found = meetings(grounder, expr, ends, rows)
    if not len(found.queries):
        return build.fill(0, frame.size, "bool", expr.place)
    met = KeyTable([found.queries, found.shapes]).locate([found.query_of, found.shape_of]) >= 0
    return build.constant(met, "bool", expr.place)


def layers_of(grounder: Grounder, table: Table, place: Place) -> list[Shapes]:
    sheet = grounder.rows(table).sheet
    if sheet is None or sheet.shapes is None:
        hint = "read them from a map, such as GeoJSON, a shapefile, a GeoPackage or KML"
        raise Error(f"the rows of `{table.name}` have no shapes", place, hint)
    return sheet.shapes()


def meetings(grounder: Grounder, test: Operation, ends: Sequence[Floats], rows: Floats) -> Meetings:
    """`ends` holds the rows of the place, or of both ends of the line; `rows` those of the map."""
    asked, query_of = distinct_rows(ends, len(ends[0]))
    wanted, shape_of = distinct_rows([rows], len(rows))
    table = test.args[-1].type.table
    assert table
    lines, layers = grounder.rows(table).lines, layers_of(grounder, table, test.place)
    lines, none = lines[rows[wanted].astype(np.int64)], np.zeros(0, np.int64)
    found, total = [(none, none)], 0
    for layer in layers:
        own, geometries = layer.of_rows(lines)
        parts, owners = _simple_parts(geometries, test.op == "inside")
        if not len(parts):
            continue
        points = [
            _points(grounder, test, end, at[asked].astype(np.int64), layer)
            for end, at in zip(test.args, ends, strict=False)
        ]
        for queries, met in _query(points, parts, layer):
            grounder.inputs.check_time()
            found.append((queries, own[owners[met]]))
            if (total := total + len(met)) > limits.INSTANCES:
                message = f"`{test.op}` holds for more than {limits.INSTANCES:,} pairs, the limit"
                raise Error(message, test.place, "filter the places or the shapes first")
    if test.op == "inside" and not total:
        _require_areas(layers, table, test)
    queries, shapes = (np.concatenate(side) for side in zip(*found, strict=True))
    pairs = segments.distinct(queries * len(wanted) + shapes)
    return Meetings(query_of, shape_of, *np.divmod(pairs, len(wanted)))


def _simple_parts(geometries: Any, only_areas: bool) -> tuple[Any, Ints]:
    """Single points, lines and polygons, each with the position of the geometry that has it."""
    import shapely

    parts, owners = geometries, np.arange(len(geometries))
    while (shapely.get_type_id(parts) >= _FIRST_COLLECTION).any():
        parts, within = shapely.get_parts(parts, return_index=True)
        owners = owners[within]
    kinds = shapely.get_type_id(parts)
    kept = (kinds == _POLYGON if only_areas else kinds >= 0) & ~shapely.is_empty(parts)
    return parts[kept], owners[kept]


def _query(points: Sequence[Floats], parts: Any, layer: Shapes) -> Iterator[tuple[Ints, Ints]]:
    """The queries and the parts that meet, some at a time."""
    import shapely

    reach = _TOUCHING_METRES / layer.metres if layer.metres else _TOUCHING_DEGREES
    # A place that the map's projection cannot show is far from all of its shapes.
    shown = np.flatnonzero(np.isfinite(np.hstack(points)).all(axis=1))
    queries = shapely.points(points[0][shown])
    if len(points) == 2:
        long = (points[0] != points[1]).any(axis=1)[shown]
        queries[long] = shapely.linestrings(np.stack(points, axis=1)[shown[long]])
    # Shapely indexes the edges of what it is asked about, which pays for outlines, not points.
    by_part = len(points) == 1
    asking, tree = (
        (parts, shapely.STRtree(queries)) if by_part else (queries, shapely.STRtree(parts))
    )
    for start in range(0, len(asking), _QUERIES_AT_ONCE):
        own, others = tree.query(asking[start : start + _QUERIES_AT_ONCE], "dwithin", reach)
        yield (shown[others], own + start) if by_part else (shown[own + start], others)


def _points(grounder: Grounder, test: Operation, end: Expr, rows: Ints, layer: Shapes) -> Floats:
    """Some rows of a table of places, in the coordinates of a map."""
    table = end.type.table
    assert table
    position = places.required_position(grounder, table, layer.from_degrees is None, test.place)
    axes = (as_data(axis, f"`{test.op}`", test.place) for axis in (position.first, position.second))
    points = np.column_stack(list(axes))
    if not position.geographic:
        if layer.metres is None and not _overlap(points, layer):
            message = (
                f"`{table.name}` has `x` and `y`, but the shapes of {layer.name} are in degrees"
            )
            raise Error(message, test.place, "give its rows `lat` and `lon`")
        return np.asarray(points[rows] / (layer.metres or 1))
    if layer.from_degrees is None:
        message = f"`{table.name}` has `lat` and `lon`, but {layer.name} has no place on the globe"
        raise Error(message, test.place, "give that file its coordinate system, or use `x` and `y`")
    needed, which = distinct_rows([rows], len(rows))
    return layer.from_degrees(np.degrees(points[rows[needed], ::-1]))[which]


def _overlap(points: Floats, layer: Shapes) -> bool:
    """A small floor plan in GeoJSON passes for degrees, but its places lie among its shapes."""
    import shapely

    bounds = shapely.total_bounds(layer.geometries)
    return bool(
        (points.max(axis=0) >= bounds[:2]).all() and (points.min(axis=0) <= bounds[2:]).all()
    )


def _require_areas(layers: Sequence[Shapes], table: Table, test: Operation) -> None:
    if not any(len(_simple_parts(layer.geometries, True)[0]) for layer in layers):
        message = f"nothing can be inside the rows of `{table.name}`: none of them is an area"
        raise Error(message, test.place, "for points and lines, use `distance` or `crosses`")
