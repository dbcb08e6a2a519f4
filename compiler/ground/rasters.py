"""Rasters, places and shapes as the arguments of functions, `sample` and `cell` among them.

The IR passes only numbers to a function. So a raster goes as its number, and a place as its row or,
if its coordinates are decided, as those two. A `Binding` turns the numbers back into objects.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from iotplan.compiler.evaluate.externs import batched
from iotplan.compiler.ground import places
from iotplan.compiler.ground.frame import Undefined
from iotplan.compiler.ground.shapes import layers_of
from iotplan.compiler.ground.values import Grounded, as_data, as_node, pick
from iotplan.compiler.ir import build
from iotplan.compiler.ir.naming import Rows
from iotplan.compiler.ir.nodes import Const, Node
from iotplan.compiler.ir.rasters import Outlines, Places, Raster
from iotplan.dsl.errors import Error, Place
from iotplan.dsl.model import (
    INT,
    PLACE,
    RASTER,
    REAL,
    SHAPES,
    Expr,
    Extern,
    ExternCall,
    Operation,
    Type,
)

if TYPE_CHECKING:
    from iotplan.compiler.ground.grounder import Grounder

BUILT_IN = {
    "sample": batched(lambda raster, at: raster.sample(at)),
    "cell": batched(lambda raster, at: raster.cell(at)),
}


def as_call(expr: Operation) -> ExternCall:
    """`sample` or `cell`, as if it had been declared."""
    extern = Extern(expr.op, expr.place, None, (RASTER, PLACE), REAL)
    return ExternCall(expr.place, REAL, extern, expr.args)


def value_of(grounder: Grounder, raster: Raster, size: int, place: Place) -> Node:
    return build.fill(_number(grounder.naming.rasters, raster), size, "int", place)


def _number(known: list[Raster], raster: Raster) -> int:
    if not isinstance(raster, Raster):
        raise TypeError(f"it must give a Raster, not a {type(raster).__name__}")
    identities = [each.identity for each in known]
    if raster.identity not in identities:
        known.append(raster)
    return [*identities, raster.identity].index(raster.identity)


def in_numbers(
    grounder: Grounder, expr: ExternCall, function: Callable[..., Any], values: Sequence[Grounded]
) -> tuple[Extern, Callable[..., Any], list[Grounded]]:
    """The same call, with nothing but numbers and lists for its arguments and its result."""
    extern, known = expr.function, grounder.naming.rasters
    if not any(kind in (RASTER, PLACE, SHAPES) for kind in (*extern.parameters, extern.result)):
        return extern, function, list(values)
    given = [
        known[int(number)]
        for kind, value in zip(extern.parameters, values, strict=True)
        if kind == RASTER
        for number in set(as_data(value, "a raster", expr.place)[[0, -1]])
    ]
    on_plane = any(raster.crs is None for raster in given)
    types: list[Type] = []
    numbers: list[Grounded] = []
    shapes: list[Type | Places | Outlines] = []
    for kind, arg, value in zip(extern.parameters, expr.args, values, strict=True):
        if kind == SHAPES:
            types.append(Type("list", item=INT))
            numbers.append(value)
            shapes.append(_outlines(grounder, arg, on_plane))
            continue
        if kind != PLACE:
            types.append(INT if kind == RASTER else kind)
            numbers.append(value)
            shapes.append(kind)
            continue
        assert arg.type.table
        position = places.required_position(grounder, arg.type.table, on_plane, expr.place)
        axes = (position.first, position.second)
        nowhere = Places(np.zeros((0, 2)), position.geographic, np.zeros(0, np.int64))
        if isinstance(axes[0], Const) and isinstance(axes[1], Const):
            points = _points(axes[0].values, axes[1].values, position.geographic)
            label = partial(_label, grounder.naming.rows[arg.type.table])
            types.append(INT)
            numbers.append(value)
            shapes.append(replace(nowhere, points=points, label=label))
        else:
            types += [REAL, REAL]
            numbers += [pick(axis, as_node(value), expr.place) for axis in axes]
            shapes.append(nowhere)
    if extern.result == RASTER:
        for value in numbers:
            as_data(getattr(value, "items", value), "a raster", expr.place)
    is_batched = getattr(function, "iotplan_batched", False)
    binding = Binding(function, shapes, known, extern.result == RASTER, is_batched)
    result = INT if extern.result == RASTER else extern.result
    return replace(extern, parameters=tuple(types), result=result), binding, numbers


@dataclass(eq=False)
class Binding:
    function: Callable[..., Any]
    shapes: Sequence[Type | Places | Outlines]
    """For each parameter its type or, for rows, all of them that the calls share."""
    rasters: list[Raster]
    gives_raster: bool
    iotplan_batched: bool

    def __call__(self, *numbers: Any) -> Any:
        args, waiting = [], iter(numbers)
        for shape in self.shapes:
            value = next(waiting)
            if isinstance(shape, Places) and shape.label:
                value = replace(shape, rows=value)
            elif isinstance(shape, Places):
                first, second = np.broadcast_arrays(value, next(waiting))
                points = _points(first.ravel(), second.ravel(), shape.geographic)
                value = replace(
                    shape, points=points, rows=np.arange(len(points)).reshape(first.shape)
                )
            elif isinstance(shape, Outlines):
                value = replace(shape, geometries=shape.geometries[value])
            elif shape == RASTER:
                if np.ptp(value):
                    return self._raster_by_raster(numbers, value)
                value = self.rasters[int(np.ravel(value)[0])]
            args.append(value)
        try:
            result = self.function(*args)
        except Error as error:
            if error.place:
                raise  # A fault in a file, which no guard could avoid.
            raise Undefined(error.message, None, error.hint) from None
        if self.gives_raster:
            number = _number(self.rasters, result)
            return [number] if self.iotplan_batched else number
        return result

    def _raster_by_raster(self, numbers: Sequence[Any], which: Any) -> Any:
        """The calls of a batch may differ in their raster, but the function takes one."""
        result = np.empty(len(which))
        for calls in (which == number for number in np.unique(which)):
            result[calls] = self(*(arg[calls] if len(arg) > 1 else arg for arg in numbers))
        return result


def _outlines(grounder: Grounder, rows: Expr, on_plane: bool) -> Outlines:
    """Of all the rows of the table that a list holds rows of."""
    import shapely

    table = rows.type.item.table if rows.type.item else None
    if table is None:
        return Outlines(np.zeros(0, dtype=object), not on_plane)  # It was written as `[]`.
    lines, layers = grounder.rows(table).lines, layers_of(grounder, table, rows.place)
    geographic = not on_plane and all(layer.to_degrees for layer in layers)
    geometries = np.full(len(lines), None, dtype=object)
    for layer in layers:
        if not geographic and layer.metres is None:
            message = f"the shapes of {layer.name} are in degrees, and the rest is on a local plane"
            raise Error(message, rows.place, "give every file its coordinate system")
        own, shapes = layer.of_rows(lines)
        convert = layer.to_degrees if geographic else partial(np.multiply, layer.metres)
        geometries[own] = shapely.transform(shapes, convert)
    return Outlines(geometries, geographic)


def _points(first: Any, second: Any, geographic: bool) -> Any:
    points = np.column_stack([first, second])
    return np.degrees(points) if geographic else points


def _label(rows: Rows, row: int) -> str:
    return f'{rows.table.name} "{rows.ids[row]}"'
