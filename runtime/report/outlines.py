"""The lines and areas of the tables that were read from maps, as a background for the plan."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from iotplan.compiler.ground.inputs import Shapes
from iotplan.compiler.ground.probe import Probe
from iotplan.compiler.ir.problem import Problem
from iotplan.dsl.errors import Error
from iotplan.runtime.core.result import Result
from iotplan.runtime.report.markup import counted
from iotplan.runtime.report.payload import Texts
from iotplan.runtime.report.pictures import Extent

_MOST_SHAPES = 20_000
_MOST_VERTICES = 150_000


@dataclass
class Outlines:
    name: str
    label: str
    shapes: Texts
    """One GeoJSON geometry. It is pooled, for it is the same in all the plans of a page."""
    note: str = ""
    visible: bool = True


def outlines(result: Result, around: Extent) -> Iterator[Outlines]:
    probe, drawn = Probe.of(result.problem), result.problem.derive(_drawn)
    for name, rows in result.problem.tables.items():
        own = probe.grounder.rows(rows.table) if probe and name in result.values.listings else None
        if own and own.sheet and own.sheet.shapes and (name, around) not in drawn:
            drawn[name, around] = []
            with suppress(Error):
                lines, layers = np.unique(own.lines), own.sheet.shapes()
                parts = [_on_the_map(layer, lines, around.geographic) for layer in layers]
                if parts:
                    drawn[name, around] += _simplified(name, np.concatenate(parts), around)
        yield from drawn.get((name, around), ()) if own else ()


def _drawn(_: Problem) -> dict[tuple[str, Extent], list[Outlines]]:
    """Kept with the problem, for all the plans of a front have the same outlines."""
    return {}


def _on_the_map(layer: Shapes, lines: Any, geographic: bool) -> Any:
    import shapely

    _, shapes = layer.of_rows(lines)
    shapes = shapes[shapely.get_dimensions(shapes) > 0]
    if geographic:
        return shapely.transform(shapes, layer.to_degrees) if layer.to_degrees else shapes[:0]
    return shapely.transform(shapes, lambda at: at * layer.metres) if layer.metres else shapes[:0]


def _simplified(name: str, shapes: Any, around: Extent) -> Iterator[Outlines]:
    """If there are too many, the largest are kept, and their corners thinned out."""
    import shapely

    notes, label = [], counted(len(shapes), "outline")
    if len(shapes) > _MOST_SHAPES:
        shapes = shapes[np.argsort(-shapely.length(shapes), kind="stable")[:_MOST_SHAPES]]
        notes.append(f"The largest {_MOST_SHAPES:,}.")
    thinned, tolerance = shapes, (around.east - around.west) / 100_000
    while shapely.get_num_coordinates(thinned).sum() > _MOST_VERTICES:
        thinned = shapely.simplify(shapes, tolerance, preserve_topology=False)
        tolerance *= 3
    notes += [] if thinned is shapes else ["Simplified."]
    if len(thinned := thinned[~shapely.is_empty(thinned)]):
        decimals = 6 if around.geographic else 2
        rounded = shapely.transform(thinned, lambda at: np.round(at, decimals))
        geometry = shapely.to_geojson(shapely.geometrycollections(rounded))
        yield Outlines(name, label, Texts([geometry]), " ".join(notes))
