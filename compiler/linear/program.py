"""A mixed-integer linear program whose rows may be conditional, and the way back to a plan.

Every plan of the model extends to a solution with the same objective: its *intended* solution, in
which each helper column has the value of the expression that it stands for. So a bound on the
program is a bound on the model. The converse holds up to strictness and rounding, which is why
solutions are checked.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal, Protocol

import numpy as np

from iotplan.compiler.ir import segments
from iotplan.compiler.ir.arithmetic import ROUNDING, TOLERANCE
from iotplan.compiler.ir.naming import Index
from iotplan.compiler.ir.nodes import Decision, Floats, Ints, Mask, Point
from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.linear.affine import Affine
from iotplan.dsl.errors import Place

Relation = Literal["<=", "<", "=="]
Audience = Literal["all", "logic", "matrix"]
"""Some facts are stated twice: for solvers that take conditions, and for those that do not."""


@dataclass(frozen=True)
class Origin:
    """What a row or a column was made for: a constraint, a decision or an operation."""

    name: str
    place: Place
    index: Index | None = None

    def of_batch(self, size: int) -> Origin:
        """The index can name a batch of rows or columns only if each instance has one."""
        return self if not self.index or self.index.size == size else Origin(self.name, self.place)


@dataclass(frozen=True, eq=False)
class Group:
    """Consecutive columns of one origin."""

    start: int
    size: int
    origin: Origin
    decision: Decision | None = None
    unit: float = 1.0
    """A decision is this times its column, which so counts in the unit that was declared."""
    steps: Floats | None = None
    """Likewise for helpers: what each of them stands for is this times its column."""
    shift: Floats | float = 0.0
    """Where its columns count from, in their own units. See `centring`."""

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + self.size)


@dataclass(frozen=True, eq=False)
class Columns:
    lower: Floats
    upper: Floats
    integer: Mask
    """Must be whole."""
    whole: Mask
    """Is whole in every intended solution, so a solver may treat it either way."""
    choice: Ints
    """Among consecutive binaries of which exactly one is 1, the first of them. Elsewhere -1."""
    groups: tuple[Group, ...]

    def __len__(self) -> int:
        return len(self.lower)

    @property
    def binary(self) -> Mask:
        return self.integer & (self.lower >= 0) & (self.upper <= 1)

    @property
    def reach(self) -> Floats:
        return np.maximum(np.abs(self.lower), np.abs(self.upper))

    @property
    def units(self) -> Floats:
        """What one of each column is in base units."""
        return self._of_groups(lambda group: group.unit if group.steps is None else group.steps)

    @property
    def shift(self) -> Floats:
        return self._of_groups(lambda group: group.shift)

    def _of_groups(self, own: Callable[[Group], Floats | float]) -> Floats:
        values = np.zeros(len(self))
        for group in self.groups:
            values[group.span] = own(group)
        return values

    def group(self, column: int) -> Group:
        return self.groups[bisect_right(self.groups, column, key=lambda group: group.start) - 1]


@dataclass(frozen=True, eq=False)
class Rows:
    """Each form stands in the relation to zero, unless one of its literals is true."""

    forms: Affine
    relation: Relation
    origin: Origin
    instances: Ints
    """Of the origin."""
    unless: Affine | None = None
    """Sums of literals. A literal is a binary column (weight 1), or one minus it (weight -1)."""
    most: Floats | None = None
    """A bound on each form in intended solutions, where a literal is true."""
    least: Floats | None = None
    exact: bool = False
    """Columns, weights and constants are all whole."""
    share: float = 0.0
    """How generous rounding is to its terms, which also tells what kind of comparison it states."""
    audience: Audience = "all"
    defines: Ints | None = None
    """The column that each equation gives a value, whatever its other columns are."""

    def __len__(self) -> int:
        return len(self.forms)

    @property
    def clauses(self) -> bool:
        """Whether the forms fail by themselves, so that some literal must be true."""
        return not len(self.forms.columns)

    def take(self, at: Ints) -> Rows:
        return replace(
            self,
            forms=self.forms.take(at),
            instances=self.instances[at],
            unless=None if self.unless is None else self.unless.take(at),
            most=None if self.most is None else self.most[at],
            least=None if self.least is None else self.least[at],
            defines=None if self.defines is None else self.defines[at],
        )

    def cut(self, start: int, end: int) -> Rows:
        """Consecutive rows, without their bounds."""
        unless = None if self.unless is None else self.unless.cut(start, end)
        forms, instances = self.forms.cut(start, end), self.instances[start:end]
        return replace(self, forms=forms, instances=instances, unless=unless, most=None, least=None)

    def where(self, kept: Mask) -> Rows:
        return self if kept.all() else self.take(np.flatnonzero(kept))

    def shifted(self, amount: Floats) -> Rows:
        return replace(
            self,
            forms=replace(self.forms, constant=self.forms.constant + amount),
            most=None if self.most is None else self.most + amount,
            least=None if self.least is None else self.least + amount,
        )

    def sides(self) -> Iterator[Rows]:
        """The same as inequalities."""
        if self.relation != "==":
            yield self
            return
        yield replace(self, relation="<=", least=None)
        most = None if self.least is None else -self.least
        yield replace(self, relation="<=", forms=-self.forms, most=most, least=None)

    def active(self, values: Floats) -> Mask:
        if self.unless is None:
            return np.ones(len(self), dtype=np.bool_)
        return self.unless.at(values) < 0.5


@dataclass(frozen=True, eq=False)
class Native:
    """Global constraints of one kind, for a solver that takes them whole."""

    kind: str
    origin: Origin
    offsets: Ints
    """Where the items of each constraint begin and end."""
    forms: Mapping[str, Affine]
    """Whole forms over one column at most, by the names that this kind gives them."""


class Separator(Protocol):
    """Rows that belong to a program, but are too many to write out."""

    @property
    def columns(self) -> Ints:
        """The columns whose rise helps to meet those rows."""

    def broken(self, values: Floats, done: Callable[[], bool]) -> Rows | None:
        """Some that these values break. None means that there are none, unless time is `done`."""


@dataclass(frozen=True, eq=False)
class Program:
    problem: Problem
    columns: Columns
    rows: tuple[Rows, ...]
    objectives: tuple[Affine, ...]
    """One form each, in base units, with the sign that makes it one to minimize."""
    natives: tuple[Native, ...] = ()
    separators: tuple[Separator, ...] = ()
    """Both are empty unless the program was made for a solver that has declared such forms."""

    @property
    def finite(self) -> bool:
        return all(group.decision.whole for group in self.columns.groups if group.decision)

    def rows_for(self, audience: Audience) -> list[Rows]:
        return [rows for rows in self.rows if rows.audience in ("all", audience)]

    def bounded(self, lower: Floats, upper: Floats) -> Program:
        return replace(self, columns=replace(self.columns, lower=lower, upper=upper))

    def with_margins(self, values: Floats, share: float, *, strict_only: bool) -> Program:
        """A restriction, good for plans but not for proofs, whose comparisons hold with room.

        The room is a share of a row's largest term at these values, or else of its least weight.
        """
        blocks = []
        for rows in self.rows:
            forms = rows.forms
            rounded = not strict_only and rows.relation == "<=" and rows.share >= TOLERANCE
            if rows.exact or not (rounded or rows.relation == "<"):
                blocks.append(rows)
                continue
            terms = forms.largest(np.abs(forms.weights * values[forms.columns]))
            least = segments.fold(np.minimum, np.abs(forms.weights), forms.offsets, 0.0)
            largest = np.maximum(terms, np.abs(forms.constant))
            room = share * np.where(largest > 0, largest, least * (not rounded))
            room += 2 * ROUNDING * forms.magnitude
            blocks.append(replace(rows.shifted(room), relation="<="))
        return replace(self, rows=tuple(blocks))

    def point(self, values: Floats) -> Point:
        """The plan that a solution stands for."""
        point = self.problem.origin()
        for group in self.columns.groups:
            if decision := group.decision:
                own = np.rint(values[group.span]) if decision.whole else values[group.span]
                own = own * group.unit + group.shift * group.unit
                point[decision.name] = np.clip(own, decision.lower, decision.upper) + 0
        return point

    def start(self, point: Point | None) -> tuple[Ints, Floats]:
        """The columns for which a plan, perhaps a partial one, has values; and those."""
        values = np.full(len(self.columns), np.nan)
        for group in self.columns.groups:
            if point and group.decision and group.decision.name in point:
                values[group.span] = point[group.decision.name] / group.unit - group.shift
        known = np.flatnonzero(np.isfinite(values))
        values = np.where(self.columns.whole, np.rint(values), values)
        return known, np.clip(values, self.columns.lower, self.columns.upper)[known]

    def proven(self, bound: float) -> float:
        """What a bound on the first form proves of the model's objective, in its own sign."""
        objective = self.problem.objectives[0]
        return objective.sign * (bound if bound > -objective.horizon else -np.inf)

    def reported(self, rank: int) -> Affine:
        """An objective with its own sign, in the unit of the result."""
        objective = self.problem.objectives[rank]
        unit = objective.type.unit
        return (self.objectives[rank] * objective.sign - unit.offset) * (1 / unit.scale)
