"""From the IR's numbers back to the user's terms: ids, texts, units and indices."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from iotplan.compiler.ir.nodes import Floats, Ints, Node
from iotplan.compiler.ir.rasters import Raster
from iotplan.dsl import moments
from iotplan.dsl.errors import Place
from iotplan.dsl.model import Table, Type


@dataclass(eq=False)
class Position:
    """Where the rows of a table stand: x and y in metres, or latitude and longitude in radians."""

    first: Node
    second: Node
    geographic: bool


@dataclass(eq=False)
class Rows:
    """The rows of one table."""

    table: Table
    size: int
    make_ids: Callable[[], list[str]]
    place: Callable[[int], Place]
    """Where a row was written: in a file, or else at the table."""
    position: Callable[[], Position | None]
    """Raises if the coordinates cannot be read."""
    indices: Callable[[], Index | None] = lambda: None
    """What the ids are joined from, if they are."""
    owners: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """The row of `table.owner` that each belongs to. Ids are unique only within one owner."""
    guard: Callable[[], Node | None] = lambda: None
    """In which rows the nested deployments around them are on, if decisions say so."""
    numbered: Callable[[], bool] = lambda: False
    """Whether the ids are only the numbers of the rows in their file."""

    @cached_property
    def ids(self) -> list[str]:
        return self.make_ids()

    @cached_property
    def by_id(self) -> dict[str, int]:
        return dict(zip(self.ids, range(self.size), strict=True))


class Naming:
    """The texts, rows and rasters that the numbers of one problem stand for."""

    def __init__(self) -> None:
        self.rows: dict[Table, Rows] = {}
        self.rasters: list[Raster] = []
        self._codes: dict[str, int] = {}
        self._texts: list[str] = []

    def encode(self, texts: Iterable[str]) -> Floats:
        codes = self._codes
        return np.array([codes.setdefault(text, len(codes)) for text in texts], dtype=np.float64)

    def show(self, values: Floats, kind: Type) -> list[Any]:
        """Plain Python values, in the unit of the type. A row is its id."""
        if kind.table and (ids := self._few_ids(self.rows[kind.table], values)):
            return ids
        if kind.kind in ("text", "row"):
            if len(self._texts) < len(self._codes):
                self._texts = list(self._codes)
            names = self.rows[kind.table].ids if kind.table else self._texts
            return [names[code] if code >= 0 else None for code in _positions(values, len(names))]
        if kind.kind == "raster":
            return [self.rasters[at].name for at in _positions(values, len(self.rasters))]
        if kind.kind == "time":
            return [*map(moments.spell, values.tolist())]
        if kind.kind == "bool":
            return list((values != 0).tolist())
        if kind.kind == "int" and np.isfinite(values).all() and (abs(values) < 2.0**63).all():
            return list(np.rint(values).astype(np.int64).tolist())
        return list(without_noise(kind.unit.from_base(values), kind).tolist())

    def _few_ids(self, rows: Rows, values: Floats) -> list[str] | None:
        """Of some rows of a large generated table, without making the ids of all the others."""
        if rows.size < 1000 * len(values) or "ids" in vars(rows) or rows.table.owner:
            return None
        at, index = _positions(values, rows.size), rows.indices()
        return [",".join(index.label(row)) for row in at] if index and -1 not in at else None

    def say(self, value: float, kind: Type) -> str:
        """One value for a message, with its unit."""
        shown = self.show(np.array([value]), kind)[0]
        return f'"{shown}"' if kind.kind in ("text", "row") else _label(shown, kind, " ")

    def lineage(self, table: Table, rows: Ints) -> list[tuple[Table, Ints]]:
        """These rows after those that they stand in, leaving out tables that were not written."""
        above = self.lineage(table.owner, self.rows[table].owners[rows]) if table.owner else []
        return above if table.stands_for else [*above, (table, rows)]

    def labels(self, values: Floats, kind: Type) -> list[str]:
        """Values as they stand in an id or an index."""
        shown = self.show(values, kind)
        if set(map(type, shown)) <= {str, int}:
            return list(map(str, shown))
        return [_label(value, kind, None) for value in shown]


@dataclass(eq=False)
class Index:
    """What tells the instances of a member apart: the row of its table, then its own indices."""

    naming: Naming
    size: int
    names: tuple[str, ...] = ()
    types: tuple[Type, ...] = ()
    keys: tuple[Floats, ...] = ()

    def take(self, instances: Ints) -> Index:
        keys = tuple(key[instances] for key in self.keys)
        return Index(self.naming, len(instances), self.names, self.types, keys)

    def label(self, instance: int) -> list[str]:
        """The row of a nested table is named after the rows that it stands in."""
        columns = [
            (key[instance : instance + 1], kind)
            for key, kind in zip(self.keys, self.types, strict=True)
        ]
        if columns and (table := self.types[0].table) and table.name == self.names[0]:
            lineage = self.naming.lineage(table, columns[0][0].astype(np.int64))
            columns[:1] = [(rows.astype(np.float64), each.row.type) for each, rows in lineage]
        return [self.naming.labels(key, kind)[0] for key, kind in columns]

    def spell(self, name: str, instance: int) -> str:
        """Such as `awake[3, 7]`."""
        label = self.label(instance)
        return f"{name}[{', '.join(label)}]" if label else name


def without_noise(values: Floats, kind: Type) -> Floats:
    """Drop what converting to base units and back added to the last digits."""
    if kind.unit.scale == 1 and not kind.unit.offset:
        return values + 0.0
    with np.errstate(all="ignore"):
        largest = np.maximum(np.abs(values), abs(kind.unit.offset / kind.unit.scale))
        digits = 14 - np.floor(np.log10(largest))
        up, down = 10.0 ** np.maximum(digits, 0), 10.0 ** np.maximum(-digits, 0)
        rounded = np.rint(values * up / down) * down / up
    return np.where(np.abs(digits) <= 22, rounded, values) + 0.0


def spelt(value: float) -> str:
    """Twelve digits, unless the number is a longer decimal, such as a Unix time in milliseconds."""
    longer = f"{value:.14g}"
    return longer if abs(value) >= 1e6 and float(longer) == value else f"{value:.12g}"


def _positions(values: Floats, count: int) -> list[int]:
    return list(np.where((values >= 0) & (values < count), values, -1).astype(np.int64).tolist())


def _label(value: Any, kind: Type, before_unit: str | None) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    text = spelt(value) if isinstance(value, float) else str(value)
    return f"{text}{before_unit}{kind.unit.text}" if before_unit and kind.unit.text else text
