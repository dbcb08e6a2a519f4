"""The tidy table of a sweep: a row for each run, and a column for each thing known of it."""

from __future__ import annotations

import csv
import io
import json
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from iotplan.dsl.model import INT, REAL, TEXT, Deployment, Type
from iotplan.dsl.units import heading_for
from iotplan.runtime.core.listing import is_shown
from iotplan.runtime.data.values.columns import GUARDED
from iotplan.runtime.sweep.axes import Axis
from iotplan.runtime.sweep.runs import Outcome

Row = list[str]

_PANDAS_TYPES = {"bool": "boolean", "int": "Int64", "real": "float64"}


@dataclass(frozen=True)
class Column:
    name: str
    type: Type

    @property
    def unit(self) -> str:
        return self.type.innermost.unit.text

    @property
    def heading(self) -> str:
        return heading_for(self.name, self.unit)

    def guard(self, cell: str) -> str:
        """As it is written: a text that a spreadsheet would run gets an apostrophe first."""
        is_text = self.type.kind not in _PANDAS_TYPES
        return f"'{cell}" if is_text and GUARDED.match(cell) else cell

    def unguard(self, cell: str) -> str:
        return cell[1:] if cell == self.guard(cell[1:]) and cell else cell

    def parse(self, cell: str) -> Any:
        if self.type.kind not in _PANDAS_TYPES or not cell:
            return cell or None
        if self.type.kind == "bool":
            return cell == "true"
        return (
            int(cell) if self.type.kind == "int" and cell.lstrip("-").isdecimal() else float(cell)
        )


class Layout:
    """The columns follow from the model alone, so a row can be written as soon as its run ends."""

    def __init__(self, deployment: Deployment, axes: Sequence[Axis]) -> None:
        self.axes = axes
        self.size = math.prod(len(axis.values) for axis in axes)
        self._ranks = len(deployment.objectives)
        shown = [
            Column(name, member.type)
            for name, member in deployment.members.items()
            if member.role != "param" and is_shown(name) and not (member.loop or member.type.item)
        ]
        self._members = [column.name for column in shown]
        verdict = [Column("status", TEXT)]
        for rank, objective in enumerate(deployment.objectives, 1):
            kind, suffix = Type("real", objective.value.type.unit), f"_{rank}" * (rank > 1)
            verdict += [Column(f"objective{suffix}", kind), Column(f"bound{suffix}", kind)]
        first = Column("run", INT)
        last = [Column("solver", TEXT), Column("seconds", REAL), Column("reason", TEXT)]
        taken = {column.name for column in (first, *verdict, *last)}

        def apart(column: Column) -> Column:
            return (
                Column(f"{deployment.name}.{column.name}", column.type)
                if column.name in taken
                else column
            )

        swept = [Column(axis.name, axis.type or TEXT) for axis in axes]
        self.columns = [first, *map(apart, swept), *verdict, *map(apart, shown), *last]

    def choices(self, number: int) -> list[int]:
        """The position on each axis of a run."""
        rest, positions = number - 1, []
        for axis in reversed(self.axes):
            rest, position = divmod(rest, len(axis.values))
            positions.append(position)
        return positions[::-1]

    def row(self, outcome: Outcome) -> Row:
        chosen = zip(self.axes, self.choices(outcome.number), strict=True)
        cells = [outcome.number, *(axis.labels[at] for axis, at in chosen), outcome.status]
        for pair in outcome.objectives or [(None, None)] * self._ranks:
            cells += pair
        cells += [outcome.values.get(name) for name in self._members]
        return [*map(_cell, [*cells, outcome.solver, outcome.seconds, outcome.reason])]


@dataclass
class Outcomes:
    columns: list[Column]
    rows: dict[int, Row] = field(default_factory=dict)
    """By the number of the run."""

    @property
    def statuses(self) -> Counter[str]:
        at = [column.name for column in self.columns].index("status")
        return Counter(row[at] for row in self.rows.values())

    @property
    def units(self) -> dict[str, str]:
        return {column.name: column.unit for column in self.columns if column.unit}

    def records(self) -> list[dict[str, Any]]:
        return [
            {c.name: c.parse(cell) for c, cell in zip(self.columns, row, strict=True)}
            for _, row in sorted(self.rows.items())
        ]

    def to_csv(self) -> str:
        headings = [column.heading for column in self.columns]
        return _csv([headings]) + self.csv_lines(row for _, row in sorted(self.rows.items()))

    def csv_lines(self, rows: Iterable[Row]) -> str:
        return _csv([*map(Column.guard, self.columns, row)] for row in rows)

    def frame(self) -> Any:
        """A pandas DataFrame, with `attrs["units"]`."""
        import pandas

        frame = pandas.DataFrame(self.records(), columns=[column.name for column in self.columns])
        for column in self.columns:
            # A whole number may be infinite, and then its column stays real.
            with suppress(KeyError, TypeError, ValueError, OverflowError):
                frame[column.name] = frame[column.name].astype(_PANDAS_TYPES[column.type.kind])
        frame.attrs["units"] = self.units
        return frame


def _csv(rows: Iterable[Row]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()


def _cell(value: Any) -> str:
    """On one line, so that a row which was cut short can be told from a whole one."""
    if isinstance(value, bool | list):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else " ".join(str(value).splitlines())
