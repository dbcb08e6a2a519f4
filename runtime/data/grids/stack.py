"""Several files as one table. Each is read by its own rules, and their rows follow one another."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import cache
from itertools import chain

import numpy as np

from iotplan.compiler.ground.inputs import Column, Shapes
from iotplan.dsl.errors import Error, Notice, Place
from iotplan.dsl.model import TEXT, Type
from iotplan.runtime.data.grids.grid import Grid
from iotplan.runtime.data.values.cells import ListCells, Positions, factorize


class Stack:
    """A `Sheet`. A column that one of its files lacks is empty in that file's rows."""

    def __init__(self, name: str, grids: Sequence[Grid]) -> None:
        self.name = name
        self._grids = grids
        self._starts = np.cumsum([0, *(grid.size for grid in grids)]).tolist()
        self.size: int = self._starts[-1]
        self.headings = list(dict.fromkeys(chain.from_iterable(grid.headings for grid in grids)))
        self.files = [file for grid in grids for file in grid.files]
        self.shapes: Callable[[], list[Shapes]] | None = None
        if any(grid.shapes for grid in grids):
            self.shapes = cache(self._shapes)

    def read(self, heading: str, wanted: Type, quoted: bool = False) -> Column | None:
        if wanted.kind == "time":
            return self._moments(heading, wanted)
        found = [grid.read(heading, wanted, quoted) for grid in self._grids]
        if not any(
            column and (grid.size or not self.size)
            for column, grid in zip(found, self._grids, strict=True)
        ):
            return None
        parts = [column or self._lacking(at, heading) for at, column in enumerate(found)]
        values = [part.values for part in parts]
        codes, labels = factorize(chain.from_iterable(part.labels for part in parts))
        if wanted.kind in ("text", "row"):
            ends = np.cumsum([len(part.labels) for part in parts])
            own = np.split(codes.astype(np.float64), ends[:-1])
            values = [new[old.astype(np.intp)] for new, old in zip(own, values, strict=True)]

        def fault(row: int) -> Error:
            at, within = self._find(row)
            return parts[at].fault(within)

        empty, faulty = ([getattr(part, mask) for part in parts] for mask in ("empty", "faulty"))
        return Column(
            np.concatenate(values), np.concatenate(empty), np.concatenate(faulty), fault, labels
        )

    def place(self, row: int, heading: str | None = None) -> Place:
        at, within = self._find(row)
        return self._grids[at].place(within, heading)

    def suggest(self, heading: str) -> str | None:
        return self._grids[0].suggest(heading)

    def nested_heading(self, heading: str) -> str | None:
        return next(filter(None, (grid.nested_heading(heading) for grid in self._grids)), None)

    def doubt(self, rows: Positions, read: Collection[str]) -> Notice | None:
        for grid, start in zip(self._grids, self._starts, strict=False):
            own = rows[(rows >= start) & (rows < start + grid.size)] - start
            if notice := grid.doubt(own, read):
                return notice
        return None

    def _find(self, row: int) -> tuple[int, int]:
        """The file that a row is from, and which of its rows it is."""
        at = int(np.clip(np.searchsorted(self._starts, row, "right") - 1, 0, len(self._grids) - 1))
        return at, row - self._starts[at]

    def _lacking(self, at: int, heading: str) -> Column:
        """Empty cells; but rows with no id have their numbers in the whole table."""
        size, start = self._grids[at].size, self._starts[at]
        sound = np.zeros(size, np.bool_)
        if heading == "id":
            numbers = [str(start + row + 1) for row in range(size)]
            return Column(np.arange(size, dtype=np.float64), sound, sound, _no_fault, numbers)
        return Column(np.zeros(size), ~sound, sound, _no_fault, [""])

    def _moments(self, heading: str, wanted: Type) -> Column | None:
        """Read as one column, so that a day above 12 in one file settles the dates of all."""
        texts = self.read(heading, TEXT)
        if texts is None:
            return None
        cells = np.array(texts.labels, object)[texts.values.astype(np.intp)]
        cells[texts.empty] = ""

        def locate(row: int, _: int | None) -> Place:
            return self.place(row, heading)

        whole = Grid(self.name, self.size, [heading], lambda _: ListCells(cells.tolist()), locate)
        return whole.read(heading, wanted)

    def _shapes(self) -> list[Shapes]:
        return [
            replace(shapes, first=start)
            for grid, start in zip(self._grids, self._starts, strict=False)
            for shapes in (grid.shapes() if grid.shapes else ())
        ]


def _no_fault(row: int) -> Error:
    raise AssertionError(row)
