"""Finding the instance that some indices name, whether data or decisions give them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from iotplan.compiler.ground.frame import Frame
from iotplan.compiler.ground.keys import KeyTable, distinct_rows
from iotplan.compiler.ground.values import Grounded, pick, take, within_limit
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.naming import Index
from iotplan.compiler.ir.nodes import Const, Floats, Ints, Node
from iotplan.dsl.errors import Place, did_you_mean

_EXISTS = "the index exists"
_MOST_GAPS = 10_000


@dataclass(eq=False)
class Directory:
    """The instances of a member, or the rows of a table, by their indices."""

    name: str
    index: Index
    hidden: int = 0
    """How many leading indices are not written between the brackets."""

    @cached_property
    def _table(self) -> KeyTable:
        return KeyTable(self.index.keys)

    def locate(self, keys: Sequence[Floats]) -> Ints:
        """The instance that has each combination of keys, or -1."""
        return self._table.locate(keys)

    def read(self, value: Grounded, keys: Sequence[Node], frame: Frame, place: Place) -> Grounded:
        given = [key.values for key in keys if isinstance(key, Const)]
        if len(given) < len(keys):
            return pick(value, self._decided(keys, frame, place), place)
        found = self._table.locate(given)
        if found.min(initial=0) < 0:
            raise self._missing(given, int(found.argmin()), frame, place)
        return take(value, found)

    def _missing(self, keys: Sequence[Floats], at: int, frame: Frame, place: Place) -> Exception:
        index, naming = self.index, self.index.naming
        asked = [
            naming.labels(k[at : at + 1], t)[0] for k, t in zip(keys, index.types, strict=True)
        ]
        hint: str | None = (
            "nothing wraps around: guard it with `if` or `implies`, or narrow the range"
        )
        if [kind.kind for kind in index.types[self.hidden :]] == ["text"]:
            hint = did_you_mean(asked[-1], naming.labels(index.keys[-1], index.types[-1]), "ids")
        spelt = f"{self.name}[{', '.join(asked[self.hidden :])}]"
        return frame.fail(at, f"`{spelt}` does not exist", place, hint)

    def _decided(self, keys: Sequence[Node], frame: Frame, place: Place) -> Node:
        """Lay out the options of each distinct combination of given keys, and choose among them."""
        if not self.index.size:
            never = build.apply("not", build.apply("eq", keys[-1], keys[-1]))
            frame.require(never, _EXISTS, f"`{self.name}` is empty, so an index fails", place)
            return keys[-1] if not isinstance(keys[-1], Const) else never
        given = {n: key.values for n, key in enumerate(keys) if isinstance(key, Const)}
        once, which = distinct_rows(list(given.values()), frame.size)
        choice: Node = build.fill(0, frame.size, "int", place)
        axes: dict[int, Floats] = {}
        for number, key in enumerate(keys):
            if number not in given:
                axes[number], code = _numbered(key, self.index.keys[number], frame, place)
                choice = build.apply("add", build.apply("mul", choice, len(axes[number])), code)
        count = math.prod(len(axis) for axis in axes.values())
        within_limit(len(once) * count, place)
        grid = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True))
        found = self._table.locate(
            [
                np.repeat(given[n][once], count)
                if n in given
                else np.tile(grid[n].ravel(), len(once))
                for n in range(len(keys))
            ]
        )
        starts, counts = which * count, np.full(frame.size, count)
        if found.min() < 0:
            exists = build.constant(found >= 0, "bool", place)
            holds = build.lookup(exists, choice, starts, counts, place)
            frame.require(holds, _EXISTS, "the index does not exist", place)
        options = build.constant(_without_gaps(found), "int", place)
        return build.lookup(options, choice, starts, counts, place)


def _numbered(key: Node, column: Floats, frame: Frame, place: Place) -> tuple[Floats, Node]:
    """The values that a decided key may have, and which of them it has."""
    axis = segments.distinct(column)
    low, high = float(axis[0]), float(axis[-1])
    if key.whole and (axis == np.rint(axis)).all() and high - low < len(axis) + _MOST_GAPS:
        above, below = build.apply("le", int(low), key), build.apply("le", key, int(high))
        frame.require(build.apply("and", above, below), _EXISTS, "", place)
        return np.arange(low, high + 1), build.apply("sub", key, int(low))
    within_limit(frame.size * len(axis), place)
    owner, number = np.divmod(np.arange(frame.size * len(axis)), len(axis))
    values = build.constant(axis[number], key.kind, place)
    equal = build.apply("eq", build.gather(key, owner), values, place=place)
    offsets = np.arange(frame.size + 1) * len(axis)
    frame.require(build.reduce("any", equal, offsets), _EXISTS, "", place)
    weighted = build.apply("mul", equal, build.constant(number, "int", place))
    return axis, build.reduce("sum", weighted, offsets)


def _without_gaps(found: Ints) -> Ints:
    """A missing option is never chosen; a neighbour in its place keeps the bounds tight."""
    present = np.where(found >= 0, np.arange(len(found)), int(np.argmax(found >= 0)))
    return np.maximum(found[np.maximum.accumulate(present)], 0)
