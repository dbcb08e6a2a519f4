"""What grounding asks of the world: cells, settings and `extern` functions."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from iotplan.compiler.ir.nodes import Ints
from iotplan.compiler.ir.rasters import Raster
from iotplan.dsl.errors import Error, Notice, Place
from iotplan.dsl.model import Extern, Member, Table, Type


@dataclass
class Column:
    """The cells of one column. A faulty cell is an error only if its row is kept."""

    values: NDArray[np.float64]
    """Numbers in base units, truth as 0 or 1, or for text and rows a position in `labels`."""
    empty: NDArray[np.bool_]
    faulty: NDArray[np.bool_]
    fault: Callable[[int], Error]
    """Says what is wrong with the faulty cell of a row."""
    labels: Sequence[str] = ()
    """Distinct texts."""


@dataclass(eq=False)
class Shapes:
    """The points, lines and areas of the rows of one map, in the coordinates of its file."""

    name: str
    first: int
    """The row of the sheet that the first of them belongs to."""
    geometries: NDArray[np.object_]
    """Shapely's, or None for a row that has none."""
    from_degrees: Callable[[NDArray[np.float64]], NDArray[np.float64]] | None
    """From rows of longitude and latitude to those coordinates. None if they are off the globe."""
    to_degrees: Callable[[NDArray[np.float64]], NDArray[np.float64]] | None
    metres: float | None
    """The length of a step of 1 in those coordinates. None if they are angles."""

    def of_rows(self, rows: Ints) -> tuple[Ints, NDArray[np.object_]]:
        """Of these rows of the sheet, the positions of those in this map, and their geometries."""
        own = np.flatnonzero((rows >= self.first) & (rows < self.first + len(self.geometries)))
        return own, self.geometries[rows[own] - self.first]


class Sheet(Protocol):
    """Rows of cells from a file, a pipe table or a Python object."""

    @property
    def name(self) -> str: ...

    @property
    def size(self) -> int: ...

    @property
    def headings(self) -> Sequence[str]: ...

    @property
    def files(self) -> Sequence[tuple[str, int]]:
        """The bare name of each file that it was read from, and how many rows are from it."""

    @property
    def shapes(self) -> Callable[[], list[Shapes]] | None:
        """What gives the shapes of each map among its files, if there is any."""

    def read(self, heading: str, wanted: Type, quoted: bool = False) -> Column | None:
        """The column that answers to this heading, or None. A row is read as text.

        A `quoted` heading is not the name of its param, so a unit at its end counts.
        """

    def place(self, row: int, heading: str | None = None) -> Place:
        """Where a row (counted from 0), or one of its cells, stands."""

    def suggest(self, heading: str) -> str | None:
        """A hint for a heading that nothing answers to."""

    def nested_heading(self, heading: str) -> str | None:
        """The dotted path of a value within the cells that has this name."""

    def doubt(self, rows: NDArray[np.intp], read: Collection[str]) -> Notice | None:
        """A warning, if keeping these rows and reading just these columns looks like a mistake."""


Setting = float | str | Sequence["Setting"]
"""A number in base units, a text or the id of a row, or a list of these."""


class Inputs(Protocol):
    def sheet(self, table: Table) -> Sheet | None:
        """The rows to read for a table; None if it is generated, or was given none."""

    def setting(self, member: Member) -> Setting | None:
        """What replaces a param, or every cell of a column."""

    def raster(self, member: Member) -> Raster | None:
        """The raster of a param; None if it names no file and was given none."""

    def function(self, extern: Extern) -> Callable[..., Any]: ...

    def check_time(self) -> None:
        """Raise if the work must stop."""
