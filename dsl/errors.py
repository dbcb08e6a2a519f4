"""The one family of errors, each with its place."""

from __future__ import annotations

import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

_SHOWN_WIDTH = 120


@dataclass(frozen=True, slots=True)
class Place:
    """A position in a model or a data file. Lines and columns count from 1; 0 is unknown."""

    file: str
    line: int = 0
    column: int = 0
    length: int = 1
    source: str = field(default="", compare=False, repr=False)
    """The text of that line."""

    def __str__(self) -> str:
        return ":".join([self.file, *(str(n) for n in (self.line, self.column) if n)])

    def excerpt(self) -> list[str]:
        """The line with a caret under the place."""
        if not self.source.strip():
            return []
        start = max(0, self.column - _SHOWN_WIDTH + 40)
        shown = "".join(c if c.isprintable() else " " for c in self.source[start:][:_SHOWN_WIDTH])
        lines = [f"  {shown.rstrip()}"]
        if self.column:
            indent = self.column - 1 - start
            lines.append("  " + " " * indent + "^" * max(1, min(self.length, len(shown) - indent)))
        return lines


class Error(Exception):
    """A fault in a model, its data or a request, with its place and its cure."""

    severity = "error"

    def __init__(self, message: str, place: Place | None = None, hint: str | None = None) -> None:
        super().__init__(message, place, hint)
        self.message = message
        self.place = place
        self.hint = hint
        self.others: list[Error] = []

    @property
    def errors(self) -> list[Error]:
        """Every independent fault that was found, this one first."""
        return [self, *self.others]

    def __str__(self) -> str:
        return "\n".join(error.render() for error in self.errors)

    def render(self) -> str:
        """This fault alone, as the command prints it."""
        lines = [f"{self.place or 'iotplan'}: {self.severity}: {self.message}"]
        if self.place:
            lines += self.place.excerpt()
        if self.hint:
            lines.append(f"  hint: {self.hint}")
        return "\n".join(lines)


class Notice(Error):
    """A warning: shown like an error, but collected and never raised."""

    severity = "warning"


class Refusal(Error):
    """A solver or a format cannot take a model that is itself sound."""


def raise_all(errors: Sequence[Error]) -> None:
    """Raise the first of these with the rest attached, each distinct fault once."""
    distinct = {(e.message, e.place): e for error in errors for e in error.errors}
    if distinct:
        first, *others = distinct.values()
        for error in others:
            error.others = []
        first.others = others
        raise first


def did_you_mean(name: str, known: Iterable[str], kind: str = "names") -> str | None:
    """A hint with the closest known name, or else with the known names."""
    from difflib import get_close_matches

    by_lower = {candidate.lower(): candidate for candidate in known}
    if close := get_close_matches(name.lower(), by_lower, n=1):
        return f"did you mean `{by_lower[close[0]]}`?"
    names = [n if len(n) <= _SHOWN_WIDTH else f"{n[:40]}..." for n in by_lower.values()]
    if not names:
        return None
    return f"the {kind} are {', '.join(names[:12])}{', ...' if len(names) > 12 else ''}"


def why_unreadable(path: os.PathLike[str], fault: Exception) -> str:
    """The system's reason. Windows gives the same one for a folder and for a file in use."""
    if isinstance(fault, PermissionError) and os.name == "nt":
        if os.path.isdir(path):
            return "Is a directory"
        return "Permission denied, or another program has it open"
    return getattr(fault, "strerror", None) or str(fault)
