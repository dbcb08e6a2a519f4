"""The map as data for the page: its layers, each drawn from the rows of one table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from iotplan.compiler.ir.nodes import Floats
from iotplan.dsl.model import Table
from iotplan.runtime.report.geography import Geography
from iotplan.runtime.report.outlines import Outlines
from iotplan.runtime.report.pictures import Picture
from iotplan.runtime.report.tables import Sheet

_MOST_DOTS_IN_OUTLINES = 100
_MOST_POSSIBLE_LINKS = 10
_MOST_KINDS = 6


@dataclass
class MapLayer:
    name: str
    table: str
    stops: list[tuple[Floats, Floats]]
    """East and north of every row: once for a place, and once for each hop of a link."""
    colour_by: str | None
    visible: bool = True
    directed: bool = False
    background: bool = False
    """Whether the rows are only there to be served, rather than devices or choices."""
    hosted: bool = False
    """Whether rows of several kinds stand on each row of another table, whose name serves."""
    ranges: Floats | None = None
    ranged: bool = False
    """Whether the ranges show at first."""


@dataclass
class MapData:
    geographic: bool
    layers: list[MapLayer]
    muted: bool
    """Whether plain layers are grey, so that the rows which the advice marks stand out."""
    pictures: list[Picture] = field(default_factory=list)
    outlines: list[Outlines] = field(default_factory=list)

    def add_outlines(self, found: list[Outlines]) -> None:
        """A dot in each of thousands of outlines would only hide the plan."""
        self.outlines = found
        for layer in self.layers:
            outlined = layer.background and any(each.name == layer.name for each in found)
            layer.visible &= not (outlined and len(layer.stops[0][0]) > _MOST_DOTS_IN_OUTLINES)


def map_data(geography: Geography, sheets: Mapping[Table, Sheet]) -> MapData | None:
    pointing = any(sheet.page.marked is not None for sheet in sheets.values())
    # A range that joins two tables is drawn around the one that is chosen, or else the smaller.
    ranged = [each for each in geography.layers if each.ranges is not None]
    fewest = min(
        ranged, key=lambda e: (e.chosen is None, e.is_background, len(e.points)), default=None
    )
    layers = []
    for places in (each for each in geography.layers if each.table in sheets):
        sheet = sheets[places.table]
        stops = [geography.unwrapped(places.points[sheet.kept])]
        layer = MapLayer(sheet.page.name, sheet.page.name, stops, sheet.colour_by or places.kind)
        layer.colour_by = layer.colour_by or _setting(sheet, geography)
        layer.background, layer.hosted = places.is_background, bool(places.kind)
        # Rows that only repeat devices, as those of a nested deployment do, would hide them.
        repeats = any(e.table is places.host and not e.is_background for e in geography.layers)
        layer.visible = places.chosen is not None or not repeats
        if places.ranges is not None:
            layer.ranges = np.round(places.ranges[sheet.kept], 3)
            layer.ranged = not pointing and (places.chosen is not None or places is fewest)
        layers.append(layer)
    for links in (each for each in geography.links if each.table in sheets):
        sheet = sheets[links.table]
        stops = [geography.unwrapped(points[sheet.kept]) for points in links.stops]
        layer = MapLayer(links.name, sheet.page.name, stops, sheet.colour_by)
        layer.directed = sheet.page.used is not None or bool(links.choice)
        # A plain table with two places in each row may be about anything, unless the plan uses it.
        layer.visible = bool(links.table.hops or links.choice or sheet.page.sketches)
        layers.append(layer)
    if any(layer.directed and layer.visible for layer in layers):
        # Beside the links that the plan uses, a crowd of merely possible ones would hide them.
        for layer in (each for each in layers if len(each.stops) > 1 and not each.directed):
            layer.visible &= len(layer.stops[0][0]) <= _MOST_POSSIBLE_LINKS
    return MapData(geography.geographic, layers, pointing) if layers else None


def _setting(sheet: Sheet, geography: Geography) -> str | None:
    """The first decision that sets something on each row, such as its channel; or else a text
    that sorts the devices into a few kinds."""
    drawn = {"x", "y", "lat", "lon", *(links.choice for links in geography.links)}
    decisions = (each for each in sheet.page.columns if each.role == "var" and each.kind != "bool")
    is_device = sheet.listing.rows and sheet.listing.rows.table.keyword == "device"
    kinds = (
        each
        for each in sheet.page.columns
        if is_device
        and each.role == "param"
        and each.kind == "text"
        and not each.refers
        and 1 < len(each.labels or ()) <= min(_MOST_KINDS, len(each.values) // 2)
    )
    return next((each.name for each in (*decisions, *kinds) if each.name not in drawn), None)
