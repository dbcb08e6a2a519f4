"""Line breaking, after Wadler's "A prettier printer": a group stays on one line if it fits."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

WIDTH = 100


@dataclass(frozen=True)
class Break:
    """The end of a line if its group is broken, and else `flat`."""

    flat: str


@dataclass(frozen=True)
class Comment:
    """It always ends its line."""

    text: str
    own_line: bool


class Group:
    """Parts whose breaks are all taken or all left. Its new lines are indented by `indent`.

    A `dependent` group breaks when the one around it does.
    """

    def __init__(self, parts: Iterable[Piece], indent: int = 0, *, dependent: bool = False) -> None:
        self.dependent = dependent
        self.parts = list(parts)
        self.indent = indent
        self.width: int = sum(map(width, self.parts))


Piece = str | Break | Comment | Group
SPACE, JOINT = Break(" "), Break("")
LINE = Break(" " * (WIDTH + 1))
"""Never fits, so it is always taken."""


def width(piece: Piece) -> int:
    """On one line. With a comment inside, nothing fits."""
    if isinstance(piece, Group):
        return piece.width
    if isinstance(piece, Comment):
        return WIDTH + 1
    return len(piece if isinstance(piece, str) else piece.flat)


def _until_break(stack: list[tuple[Piece, int, bool]]) -> int:
    """The width of what must follow on the same line."""
    total = 0
    for piece, _, _ in reversed(stack):
        pending = [piece]
        while pending:
            piece = pending.pop()
            if isinstance(piece, Group):
                pending += reversed(piece.parts)
            elif isinstance(piece, str) and total <= WIDTH:
                total += len(piece)
            else:
                return total
    return total


def render(group: Group, margin: int) -> list[str]:
    lines = [" " * margin]
    stack: list[tuple[Piece, int, bool]] = [(group, margin, True)]

    def new_line(indent: int) -> None:
        if not lines[-1].strip():
            lines.pop()
        lines.append(" " * indent)

    while stack:
        piece, indent, broken = stack.pop()
        if isinstance(piece, Group):
            if broken and not piece.dependent:
                broken = len(lines[-1]) + piece.width + _until_break(stack) > WIDTH
            stack += [(part, indent + piece.indent, broken) for part in reversed(piece.parts)]
        elif isinstance(piece, Comment):
            if piece.own_line:
                new_line(indent)
            lines[-1] = lines[-1] if piece.own_line else f"{lines[-1].rstrip()}  "
            lines[-1] += piece.text
            new_line(max(indent, margin + 2))
        elif isinstance(piece, Break) and broken:
            new_line(indent)
        else:
            text = piece if isinstance(piece, str) else piece.flat
            lines[-1] += text if lines[-1].strip() else text.lstrip()
    return [line.rstrip() for line in lines if line.strip()]
