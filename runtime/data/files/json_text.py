"""A JSON text: its value, and the places of its items for messages."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass, field
from typing import Any

from iotplan.dsl.errors import Error, Place
from iotplan.runtime.data.files.content import shown

_START = re.compile(r'\s*(?:\[\s*[\[\]{]|\{\s*["}]|\x1e)')
_BETWEEN = re.compile(r"[\s,\x1e]*")


class _RepeatedKey(Exception):
    pass


def looks_like_json(text: str) -> bool:
    return bool(_START.match(text))


@dataclass
class Document:
    """A JSON text, or one value on each line, which is taken as a list."""

    name: str
    text: str
    value: Any = field(init=False)

    def __post_init__(self) -> None:
        # NaN and Infinity stay words, to be refused at their rows like those of any other file.
        decoder = json.JSONDecoder(object_pairs_hook=_object, parse_constant=str, strict=False)
        values, at = [], self._next(0)
        try:
            while at < len(self.text):
                value, at = decoder.raw_decode(self.text, at)
                values.append(value)
                at = self._next(at)
        except json.JSONDecodeError as error:
            reason = error.msg[0].lower() + error.msg[1:].removesuffix(" at")
            raise Error(f"this is not valid JSON: {reason}", self._place(error.pos)) from None
        except _RepeatedKey as error:
            title = re.escape(json.dumps(error.args[0], ensure_ascii=False))
            twice = re.search(rf"{title}\s*:[^{{}}]*?({title})\s*:", self.text)
            raise Error(
                f"duplicate heading: an object has the key `{shown(error.args[0])}` twice",
                self._place(twice.start(1)) if twice else Place(self.name),
                "rename or remove one of them",
            ) from None
        except (RecursionError, ValueError):
            message = "this JSON is nested too deeply, or has a number that is too long"
            raise Error(message, self._place(at)) from None
        if not values:
            raise Error("this file is empty", Place(self.name), "write [] for no rows")
        self.value = values[0] if len(values) == 1 else values

    def item_place(self, member: str, position: int) -> Place:
        """Where an item starts: of the list under a key, or of the whole document."""
        opening = re.search(
            rf'"{re.escape(member)}"\s*:\s*\[' if member else r"\A\s*\[?", self.text
        )
        at = self._next(opening.end() if opening else 0)
        decoder = json.JSONDecoder(strict=False)
        try:
            for _ in range(position):
                at = self._next(decoder.raw_decode(self.text, at)[1])
        except (ValueError, RecursionError):
            return Place(self.name)
        return self._place(at)

    def _next(self, at: int) -> int:
        gap = _BETWEEN.match(self.text, at)
        return gap.end() if gap else at

    def _place(self, at: int) -> Place:
        start = self.text.rfind("\n", 0, at) + 1
        line = self.text[start : at + 200].partition("\n")[0]
        return Place(self.name, self.text.count("\n", 0, at) + 1, at - start + 1, source=line)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        seen = set()
        for title, _ in pairs:
            if title in seen:
                raise _RepeatedKey(title)
            seen.add(title)
    return members


def within(value: Any, *path: str) -> Any:
    """What lies under these keys of nested objects, or None."""
    for member in path:
        value = value.get(member) if isinstance(value, dict) else None
    return value
