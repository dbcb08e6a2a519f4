"""An OpenStreetMap extract as rows: its tagged elements, or the junctions of its roads."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from iotplan.dsl.errors import Error, Place
from iotplan.runtime.data.files.data_file import DataFile
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.grids.records import grid_of_records, with_columns
from iotplan.runtime.data.maps.geometry import centres, with_positions
from iotplan.runtime.data.maps.layers import WGS84, line_through, with_shapes
from iotplan.runtime.data.maps.osm_formats import Element, Extract, extract_of_json, extract_of_xml
from iotplan.runtime.data.maps.osm_pbf import extract_of_pbf
from iotplan.runtime.data.values.cells import ArrayCells, Floats, ListCells

_LINEAR = {"highway", "barrier", "railway", "waterway"}
_AREAL = {"building", "landuse", "leisure", "amenity", "natural"}
_NOT_ROADS = ("proposed", "construction", "abandoned", "razed", "platform", "no")


def is_pbf(file: DataFile) -> bool:
    return file.head[:2] == b"\0\0" and b"OSMHeader" in file.head[:32]


def read_pbf(file: DataFile) -> Grid:
    return _view(extract_of_pbf(file.name, file.content), file.part)


def is_xml(file: DataFile) -> bool:
    return file.start.lstrip().startswith("<") and bool(re.search(r"<osm[\s>/]", file.start))


def read_xml(file: DataFile) -> Grid:
    return _view(extract_of_xml(file.name, file.text), file.part)


def is_overpass(file: DataFile) -> bool:
    return "osm3s" in file.json_object


def read_overpass(file: DataFile) -> Grid:
    return _view(extract_of_json(file.name, file.json_object), file.part)


def _view(extract: Extract, part: str | None) -> Grid:
    """Every tagged element; or the `junctions` of roads; or those and all tagged `nodes`."""
    if part is None:
        return _grid(extract, [element for element in extract.elements.values() if element.tags])
    if part.lower() not in ("junctions", "nodes"):
        hint = "write `#junctions`, `#nodes`, or nothing for all that is tagged"
        raise Error(f"a map has no part `{part}`", Place(extract.name), hint)
    return _nodes(extract, with_tagged=part.lower() == "nodes")


def _grid(extract: Extract, elements: Sequence[Element]) -> Grid:
    def identify(element: Element) -> str:
        return f"{element.kind}/{element.number}"

    def locate(row: int) -> Place:
        if line := elements[row].line:
            return Place(extract.name, line, source=identify(elements[row]))
        return Place(f"{extract.name} ({identify(elements[row])})")

    grid = grid_of_records(extract.name, [element.tags for element in elements], locate)
    grid = with_positions(grid, lambda: _Shapes(extract).centres(elements))
    grid = with_shapes(grid, lambda: _Shapes(extract).outlines(elements), WGS84)
    grid = with_columns(grid, {"id": lambda: ListCells([identify(e) for e in elements])})
    return replace(grid, exact=True)


def _nodes(extract: Extract, with_tagged: bool) -> Grid:
    roads: Counter[int] = Counter()
    arms: Counter[int] = Counter()
    names: defaultdict[int, set[str]] = defaultdict(set)
    for way in extract.elements.values():
        if way.tags.get("highway", "no") in _NOT_ROADS:
            continue
        roads.update(set(way.nodes))
        arms.update(way.nodes[1:] + way.nodes[:-1])
        for node in way.nodes if "name" in way.tags else ():
            names[node].add(way.tags["name"])
    placed = set(extract.node_numbers)
    junctions = {node for node, count in roads.items() if count > 1 and node in placed}
    tagged = {number for kind, number in extract.elements if with_tagged and kind == "node"}
    nodes = sorted(junctions | tagged)
    elements = [extract.elements.get(("node", node)) or Element("node", node) for node in nodes]
    return with_columns(
        _grid(extract, elements),
        {
            "roads": lambda: ArrayCells(np.array([roads[node] for node in nodes])),
            "arms": lambda: ArrayCells(np.array([arms[node] for node in nodes])),
            "streets": lambda: ArrayCells(np.array([len(names[node]) for node in nodes])),
        },
    )


class _Shapes:
    """The geometry of elements, from those of their parts that the extract holds."""

    def __init__(self, extract: Extract) -> None:
        self._elements = extract.elements
        self._numbers, first = np.unique(np.asarray(extract.node_numbers), return_index=True)
        self._positions = np.asarray(extract.node_positions).reshape(-1, 2)[first]

    def centres(self, elements: Sequence[Element]) -> Floats:
        points = np.full((len(elements), 2), np.nan)
        extended = []
        for row, element in enumerate(elements):
            if element.position:
                points[row] = element.position
            elif element.kind == "node":
                points[row] = next(iter(self._points([element.number])), np.nan)
            else:
                extended.append(row)
        if extended:
            with np.errstate(all="ignore"):
                shapes = [self._shape(elements[row]) for row in extended]
            points[extended] = centres(shapes, in_degrees=True)
        return points

    def outlines(self, elements: Sequence[Element]) -> list[Any]:
        """A closed road or fence is a line, unless it is tagged as an area."""
        shapes = []
        for element in elements:
            tags = element.tags
            linear = not _LINEAR.isdisjoint(tags) and _AREAL.isdisjoint(tags)
            if element.kind == "way" and tags.get("area", "no" if linear else "yes") == "no":
                shape = line_through(self._points(element.nodes))
            else:
                shape = self._shape(element)
            if shape is None and not np.isnan(centre := self.centres([element])).any():
                shape = line_through(centre)
            shapes.append(shape)
        return shapes

    def _points(self, nodes: Sequence[int]) -> Floats:
        at = np.searchsorted(self._numbers, nodes)
        inside = at < len(self._numbers)
        at = at[inside]
        points: Floats = self._positions[at[self._numbers[at] == np.asarray(nodes)[inside]]]
        return points

    def _shape(self, element: Element) -> Any:
        import shapely

        if element.kind == "way":
            points = self._points(element.nodes)
            closed = len(points) > 3 and element.nodes[0] == element.nodes[-1]
            return shapely.polygons(points) if closed else line_through(points)
        parts = self._parts(element)
        whole = shapely.geometrycollections(parts) if parts else None
        if parts and element.tags.get("type") in ("multipolygon", "boundary"):
            try:
                area = shapely.build_area(whole)
            except shapely.errors.ShapelyError:
                return whole
            return whole if area.is_empty else area
        return whole

    def _parts(self, relation: Element) -> list[Any]:
        """The points and lines of a relation's members, and of their members in turn."""
        parts, waiting, seen = [], list(relation.members), set()
        while waiting:
            kind, number = member = waiting.pop()
            if member in seen:
                continue
            seen.add(member)
            if kind == "node":
                parts.append(line_through(self._points([number])))
            elif element := self._elements.get(member):
                parts.append(line_through(self._points(element.nodes)))
                waiting += element.members
        return [part for part in parts if part is not None]
