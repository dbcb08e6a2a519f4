"""The one kind of sheet: every format comes down to headings and columns of cells."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from iotplan.compiler.ground.inputs import Column, Shapes
from iotplan.dsl.errors import Error, Notice, Place, did_you_mean
from iotplan.dsl.model import TEXT, Type
from iotplan.dsl.units import Unit
from iotplan.runtime.data.files.content import shown
from iotplan.runtime.data.grids.headings import heading_unit, key, matching
from iotplan.runtime.data.values.cells import Blanked, Cells, Positions
from iotplan.runtime.data.values.columns import Reading, read_numbers, read_texts, read_truths
from iotplan.runtime.data.values.dates import read_moments
from iotplan.runtime.data.values.numerals import Marks, Unreadable, witnessed
from iotplan.runtime.data.values.quantities import unit_over_period

HEADING = -1
"""The row of the headings, for `Grid.locate`."""

_WITNESSES = 50
_TOTAL = re.compile(r"(?i)(grand )?(totals?|totale|totaal|sum|summe|summa|gesamt):?")
_DEGREES = {"lat": ("latitude", 90), "lon": ("longitude", 180)}


@dataclass
class Grid:
    """Headings and their cells, which are fetched and parsed only when a model asks for them."""

    name: str
    size: int
    titles: Sequence[str]
    """The heading of each column; empty where it has none."""
    cells: Callable[[int], Cells]
    locate: Callable[[int, int | None], Place]
    """The place of a row, or of its cell in a column."""
    separator: str = ""
    """Between the cells of a text file. It hints at the decimal mark."""
    garbled: bool = False
    """Whether the file's code page is unknown, so that only its ASCII can be trusted."""
    may_have_totals: bool = False
    """Whether it may come from a spreadsheet, whose last row often adds up the others."""
    exact: bool = False
    """Whether headings are keys, of which `ref` and `REF` may both exist."""
    any_heading: bool = False
    """Whether there are no rows to learn the headings from, so that none can be missing."""
    absent: dict[str, Error] = field(default_factory=dict)
    """Why a column that its format usually gives cannot be had from this file."""
    notes: Sequence[str] = ()
    """The lines above the heading."""
    units: Mapping[str, str] = field(default_factory=dict)
    """The units that the file states apart from its headings, by heading."""
    period: float = 0.0
    """The seconds that each row lasts, if known, so that a stated sum can be read as a rate."""
    missing: Sequence[str] = ()
    """The codes that the file declares to mean no value."""
    nested: Callable[[], Grid] | None = None
    """The values within its cells, as columns with dotted names."""
    files: Sequence[tuple[str, int]] = ()
    """The bare name of the file that it was read from, with the number of its rows."""
    shapes: Callable[[], list[Shapes]] | None = None
    """Of a map."""
    caution: Callable[[Positions, Collection[str]], Notice | None] | None = None
    """Knows a mistake that is easily made with this format. See `doubt`."""

    @property
    def headings(self) -> Sequence[str]:
        return [title for title in self.titles if title]

    def read(self, heading: str, wanted: Type, quoted: bool = False) -> Column | None:
        """The column that answers to a heading. `quoted`: the model named it after `from`."""
        column = self._find(heading, wanted)
        if column is None:
            if key(heading) in self.absent:
                raise self.absent[key(heading)]
            path = re.sub(r"\[(\d+)\]", r".\1", heading)
            if self.nested and self.size and ("." in path or key(path) in _DEGREES):
                return replace(self.nested(), missing=self.missing).read(path, wanted, quoted)
            if not self.any_heading or self.size:
                return None
            nothing = np.zeros(0, np.bool_)
            return Column(np.zeros(0), nothing, nothing, lambda _: Error("there are no rows"))
        cells = self.cells(column)
        if self.missing and key(heading) != "id":
            cells = Blanked(cells, self.missing)
        if wanted.kind in ("text", "row"):
            reading = self._texts(cells)
        elif wanted.kind == "bool":
            reading = read_truths(cells)
        elif wanted.kind == "time":
            reading = read_moments(cells)
        elif wanted.kind == "list":
            raise Error(f"the column `{heading}` cannot hold lists", self.locate(HEADING, column))
        else:
            reading = self._numbers(column, cells, heading, wanted, quoted)
        faulty = np.zeros(self.size, np.bool_)
        if reading.reasons:
            faulty = reading.reason_of > 0
            reading.values[faulty & (wanted.kind not in ("text", "row"))] = 0.0

        def fault(row: int) -> Error:
            why = reading.reasons[reading.reason_of[row] - 1]
            text = shown(cells.texts(np.array([row]))[1][0])
            message = f"`{text}` in the column `{shown(self.titles[column])}` {why.reason}"
            return Error(message, self.locate(int(row), column), why.hint)

        return Column(reading.values, reading.empty, faulty, fault, reading.labels)

    def has(self, heading: str) -> bool:
        return bool(heading and matching(self.titles, heading, TEXT))

    def nested_heading(self, heading: str) -> str | None:
        """The dotted path of a value within the cells that has this name."""
        paths = self.nested().titles if self.nested else ()
        return next((p for p in paths if "." in p and key(p.split(".")[-1]) == key(heading)), None)

    def suggest(self, heading: str) -> str | None:
        """A hint for a heading that nothing answers to."""
        if path := self.nested_heading(heading):
            return f'read the nested field with `from "{path}"`'
        paths = self.nested().titles if self.nested else ()
        return did_you_mean(heading, [*self.headings, *paths], "columns")

    def doubt(self, rows: Positions, read: Collection[str]) -> Notice | None:
        """A warning, if keeping these rows and reading just these columns looks like a mistake."""
        return self.caution(rows, read) if self.caution else None

    def place(self, row: int, heading: str | None = None) -> Place:
        found = matching(self.titles, heading, Type("text")) if heading else []
        return self.locate(int(row), found[0] if found else None)

    def refuse_duplicates(self) -> Grid:
        """This grid, unless two columns have the very same heading."""
        seen: dict[str, int] = {}
        for column, title in enumerate(self.titles):
            if title and seen.setdefault(title, column) != column:
                raise self._duplicate(seen[title], column)
        return self

    def _find(self, heading: str, wanted: Type) -> int | None:
        if self.exact and heading in self.titles:
            return self.titles.index(heading)
        found = matching(self.titles, heading, wanted)
        if len(found) > 1:
            raise self._duplicate(found[0], found[1])
        return found[0] if found else None

    def _duplicate(self, first: int, second: int) -> Error:
        one, other = shown(self.titles[first]), shown(self.titles[second])
        return Error(
            f"duplicate heading: column {second + 1}, `{other}`, "
            f"repeats column {first + 1}, `{one}`",
            self.locate(HEADING, second),
            "rename or remove one of them",
        )

    def _texts(self, cells: Cells) -> Reading:
        reading = read_texts(cells)
        if self.garbled:
            foreign = np.array([not text.isascii() for text in reading.labels], np.bool_)
            reading.reject(
                foreign[reading.values.astype(np.intp)],
                "is in an unknown encoding: the file is neither UTF-8 nor Western European",
                "save the file as UTF-8",
            )
        return reading

    def _numbers(self, column: int, cells: Cells, name: str, wanted: Type, quoted: bool) -> Reading:
        title = self.titles[column]
        try:
            unit = self._unit(title, name, wanted.unit, quoted)
        except Unreadable as why:
            message = f"the column `{shown(title)}` {why.reason}"
            raise Error(message, self.locate(HEADING, column), why.hint) from None
        reading = read_numbers(cells, self._marks(cells), unit, wanted.kind == "int")
        if self._ends_in_totals:
            written = unit.from_base(reading.values)
            if written[-1] and math.isclose(written[-1], written[:-1].sum(), rel_tol=1e-3):
                reading.reject(
                    np.arange(self.size) == self.size - 1,
                    "is the total of the rows above it",
                    "remove or filter out that row; if it is data, give it another name",
                )
        if wanted.unit.is_degrees and key(name) in _DEGREES:
            word, limit = _DEGREES[key(name)]
            reading.reject_beyond(
                math.radians(limit) * (1 + 1e-12),
                f"is not a {word}: it is beyond {limit}°",
                "check that lat and lon are not swapped; name projected coordinates x and y",
            )
        return reading

    def _unit(self, title: str, name: str, wanted: Unit, quoted: bool) -> Unit:
        if title not in self.units or not wanted.text:
            return heading_unit(title, name, wanted, quoted)
        try:
            return unit_over_period(self.units[title], wanted, self.period)
        except Unreadable as why:
            hint = (
                why.hint or "declare the param in that unit, or as `real` to read it as it stands"
            )
            raise Unreadable(why.reason, hint) from None

    def _marks(self, cells: Cells) -> Marks:
        """How to read `1,234` and `1.234`: as the column shows, or else as the whole file does."""
        texts = _marked(cells)
        if not texts:
            return Marks.USUAL
        if own := witnessed(texts):
            return own.pop() if len(own) == 1 else Marks.UNKNOWN
        # Another column may be a list such as `1,2` or a label such as `1.2`, so it is believed
        # only where the separator makes its convention likely.
        others = self._conventions
        if others == {Marks.POINT}:
            return Marks.USUAL if self.separator == ";" else Marks.POINT
        if others == {Marks.COMMA} and self.separator in (";", "\t"):
            return Marks.COMMA
        if self.separator == ";" or others == {Marks.COMMA}:
            return Marks.UNKNOWN
        return Marks.USUAL

    @cached_property
    def _ends_in_totals(self) -> bool:
        if not self.may_have_totals or self.size < 3:
            return False
        last = np.array([self.size - 1])
        leading = (self.cells(column).texts(last)[1][0] for column in range(len(self.titles))[:3])
        return any(map(_TOTAL.fullmatch, leading))

    @cached_property
    def _conventions(self) -> set[Marks]:
        columns = [i for i, title in enumerate(self.titles) if key(title) != "id"]
        return witnessed(text for column in columns for text in _marked(self.cells(column)))


def _marked(cells: Cells) -> list[str]:
    return cells.holding(",", _WITNESSES) + cells.holding(".", _WITNESSES)
