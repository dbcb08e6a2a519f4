"""XML, read by Expat without namespaces, entities or any file that it names."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

from iotplan.dsl.errors import Error, Place

_ROOT = re.compile(
    r"\s*+(?:<\?.*?\?>\s*|<!--.*?-->\s*|<!DOCTYPE[^>[]*(?:\[.*?\]\s*)?>\s*)*+<(?:\w+:)?(\S+?)[\s>/]",
    re.S,
)
_DEEPEST = 200


def root_tag(start: str) -> str:
    """The name of the outermost element of a text that starts like this; empty if it is not XML."""
    found = _ROOT.match(start)
    return found[1] if found else ""


class Parser:
    """Expat calls `start` and `end` for each element, and `data` for the text between them."""

    def __init__(self, name: str) -> None:
        from xml.parsers import expat

        self._name = name
        self._expat = expat.ParserCreate()
        self._expat.buffer_text = True

    @property
    def line(self) -> int:
        return self._expat.CurrentLineNumber

    @property
    def place(self) -> Place:
        return Place(self._name, self.line)

    def parse(
        self,
        text: str | bytes,
        start: Callable[[str, dict[str, str]], object],
        end: Callable[[str], object],
        data: Callable[[str], object] | None = None,
    ) -> None:
        from xml.parsers import expat

        def refuse_entity(*_: object) -> None:
            message = "this XML declares an entity; entities are not expanded"
            raise Error(message, self.place, "remove it")

        parser = self._expat
        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.CharacterDataHandler = data
        parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse_entity
        try:
            parser.Parse(text.lstrip(), True)
        except expat.ExpatError as error:
            message = f"this is not valid XML: {expat.ErrorString(error.code)}"
            raise Error(message, Place(self._name, error.lineno)) from None


def tree_of(name: str, text: str) -> Any:
    """The root as an `ElementTree` element. Tags lose their prefixes, and gain a `#line`."""
    from xml.etree.ElementTree import TreeBuilder

    builder, parser = TreeBuilder(), Parser(name)
    depth = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if (depth := depth + 1) > _DEEPEST:
            raise Error("this XML is nested too deeply", parser.place)
        builder.start(tag.rpartition(":")[2], {**attributes, "#line": str(parser.line)})

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag.rpartition(":")[2])

    parser.parse(text, start, end, builder.data)
    return builder.close()


def place_of(name: str, element: Any) -> Place:
    return Place(name, int(element.get("#line")))


def refuse_nested(name: str, rows: list[Any]) -> None:
    """An element that is a row would be lost inside another, as when an end tag is misplaced."""
    for row in rows:
        for inner in row.iter(row.tag):
            if inner is not row:
                message = f"this <{row.tag}> is inside another"
                raise Error(message, place_of(name, inner), f"put a </{row.tag}> before it")
