"""An extract of OpenStreetMap, and how its XML and the JSON of Overpass are read into one."""

from __future__ import annotations

import math
import re
from array import array
from dataclasses import dataclass, field
from typing import Any

from iotplan.dsl.errors import Error
from iotplan.runtime.data.files.content import damaged
from iotplan.runtime.data.files.truncation import refuse_remark
from iotplan.runtime.data.files.xml_text import Parser


@dataclass(slots=True)
class Element:
    """A node, a way or a relation."""

    kind: str
    number: int
    line: int = 0
    tags: dict[str, str] = field(default_factory=dict)
    nodes: list[int] = field(default_factory=list)
    members: list[tuple[str, int]] = field(default_factory=list)
    position: tuple[float, float] | None = None
    """Longitude and latitude, where the file states them."""


@dataclass
class Extract:
    """All the nodes, in arrays since most have no tags, and every element that has more to it."""

    name: str
    node_numbers: array[int] = field(default_factory=lambda: array("q"))
    node_positions: array[float] = field(default_factory=lambda: array("d"))
    elements: dict[tuple[str, int], Element] = field(default_factory=dict)

    def add_node(self, number: int, position: tuple[float, float]) -> None:
        self.node_numbers.append(number)
        self.node_positions.extend(position)

    def add(self, element: Element) -> None:
        if element.kind == "node" and element.position:
            self.add_node(element.number, element.position)
        if element.tags or element.nodes or element.members:
            # A query may list an element again, bare, as a part of another.
            known = self.elements.get((element.kind, element.number))
            if element.tags or not known:
                self.elements[element.kind, element.number] = element


def extract_of_xml(name: str, text: str) -> Extract:
    """Read by Expat, which unlike Osmium knows lines, an editor's deletions and `out center`."""
    for remark in re.findall(r"<remark>([^<]*)", text):
        refuse_remark(name, remark)
    extract = Extract(name)
    parser = Parser(name)
    element: Element | None = None

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal element
        if tag in ("node", "way", "relation"):
            element = Element(tag, _number(attributes["id"]), parser.line)
            element.position = _position(attributes)
            if attributes.get("action") == "delete" or attributes.get("visible") == "false":
                element = None
        elif element is None:
            return
        elif tag == "tag":
            element.tags[attributes["k"]] = attributes["v"]
        elif tag == "nd" and "ref" in attributes:
            element.nodes.append(_number(attributes["ref"]))
            if position := _position(attributes):
                extract.add_node(element.nodes[-1], position)
        elif tag == "member":
            element.members.append((attributes["type"], _number(attributes["ref"])))
        elif tag == "center" or (tag == "bounds" and element.kind == "relation"):
            element.position = _position(attributes)

    def end(tag: str) -> None:
        nonlocal element
        if element and tag == element.kind:
            extract.add(element)
            element = None

    try:
        parser.parse(text, start, end)
    except KeyError as error:
        raise Error(f"this element has no `{error.args[0]}`", parser.place) from None
    except ValueError:
        raise Error("an id or a coordinate of this element is not a number", parser.place) from None
    return extract


def extract_of_json(name: str, document: dict[str, Any]) -> Extract:
    refuse_remark(name, document.get("remark"))
    extract = Extract(name)
    with damaged(name, "answer of Overpass"):
        for item in document["elements"]:
            tags = {str(k): str(v) for k, v in item.get("tags", {}).items()}
            element = Element(str(item["type"]), _number(item["id"]), tags=tags)
            element.position = _position(item.get("center") or item.get("bounds") or item)
            element.nodes = [_number(node) for node in item.get("nodes", ())]
            element.members = [(str(m["type"]), _number(m["ref"])) for m in item.get("members", ())]
            for node, point in zip(element.nodes, item.get("geometry", ()), strict=False):
                if position := _position(point or {}):
                    extract.add_node(node, position)
                    element.position = None
            extract.add(element)
    return extract


def _number(text: Any) -> int:
    number = int(text)
    if abs(number) >= 2**63:
        raise ValueError("an id is too large")
    return number


def _position(attributes: dict[str, Any]) -> tuple[float, float] | None:
    if "minlat" in attributes:
        lon, lat = (
            (float(attributes["min" + axis]) + float(attributes["max" + axis])) / 2
            for axis in ("lon", "lat")
        )
    elif "lat" in attributes:
        lon, lat = float(attributes["lon"]), float(attributes["lat"])
    else:
        return None
    if not math.isfinite(lon + lat):
        raise ValueError("a coordinate is not finite")
    return lon, lat
