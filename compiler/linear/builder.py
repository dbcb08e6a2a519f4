"""Collecting the columns and rows of a program."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from iotplan.compiler.ir.arithmetic import NOISE
from iotplan.compiler.ir.nodes import Decision, Floats, Ints, Mask
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.program import (
    Audience,
    Columns,
    Group,
    Native,
    Origin,
    Relation,
    Rows,
    Separator,
)
from iotplan.compiler.linear.rounding import settle
from iotplan.dsl.errors import Place, Refusal


@dataclass(frozen=True, eq=False)
class Scope:
    """For each of a batch of statements: whose it is, and the literals that excuse it."""

    origin: Origin
    instances: Ints
    unless: Affine | None = None

    @staticmethod
    def of(origin: Origin, size: int) -> Scope:
        return Scope(origin.of_batch(size), np.arange(size))

    def take(self, at: Ints) -> Scope:
        unless = None if self.unless is None else self.unless.take(at)
        return Scope(self.origin, self.instances[at], unless)

    def excused_by(self, literals: Affine) -> Scope:
        return replace(self, unless=literals if self.unless is None else self.unless + literals)

    @property
    def binding(self) -> Mask:
        """Where no literal is true on the data alone."""
        if self.unless is None:
            return np.ones(len(self.instances), dtype=np.bool_)
        return self.unless.constant - self.unless.total(self.unless.weights < 0) < 0.5


class Builder:
    def __init__(self, columns: Columns | None = None) -> None:
        none = np.zeros(0, dtype=np.bool_)
        empty = Columns(np.zeros(0), np.zeros(0), none, none, np.zeros(0, dtype=np.int64), ())
        self.columns = empty if columns is None else columns
        self.rows: list[Rows] = []
        self.natives: list[Native] = []
        self.separators: list[Separator] = []

    def add_columns(
        self,
        origin: Origin,
        lower: Floats,
        upper: Floats,
        *,
        integer: bool = False,
        whole: bool = False,
        decision: Decision | None = None,
        unit: float = 1.0,
        steps: Floats | None = None,
    ) -> Ints:
        old, size = self.columns, len(lower)
        if size:
            self.columns = Columns(
                np.concatenate([old.lower, lower]),
                np.concatenate([old.upper, np.maximum(lower, upper)]),
                np.concatenate([old.integer, np.full(size, integer)]),
                np.concatenate([old.whole, np.full(size, integer or whole)]),
                np.concatenate([old.choice, np.full(size, -1)]),
                (*old.groups, Group(len(old), size, origin.of_batch(size), decision, unit, steps)),
            )
        if (lower > upper).any():
            self.add_clauses(Scope.of(Origin(origin.name, origin.place), 1))
        return np.arange(len(old), len(old) + size)

    def add_binaries(self, origin: Origin, size: int) -> Affine:
        columns = self.add_columns(origin, np.zeros(size), np.ones(size), integer=True)
        return Affine.of_columns(columns)

    def add_counts(self, origin: Origin, most: Floats) -> Affine:
        """Columns from 0 to `most` that are whole in every intended solution, but not integer."""
        return Affine.of_columns(self.add_columns(origin, np.zeros(len(most)), most, whole=True))

    def add_choices(self, origin: Origin, offsets: Ints) -> Affine:
        """Binaries of which exactly one in each segment is 1."""
        hot = self.add_binaries(origin, int(offsets[-1]))
        self.columns.choice[hot.columns] = np.repeat(hot.columns[offsets[:-1]], np.diff(offsets))
        self.add_rows(hot.sums(offsets) - 1.0, "==", Scope.of(origin, len(offsets) - 1), share=0)
        return hot

    def add_definitions(self, origin: Origin, columns: Ints, values: Affine) -> None:
        """Each column equals a whole form that cannot leave its bounds."""
        forms = (values - Affine.of_columns(columns)).merged()
        self._keep(Rows(forms, "==", origin, np.arange(len(forms)), exact=True, defines=columns))

    def add_clauses(self, scope: Scope, audience: Audience = "all") -> None:
        """One of each statement's literals is true."""
        false = Affine.of_constants(np.ones(len(scope.instances)))
        rows = Rows(false, "<=", scope.origin, scope.instances, scope.unless, exact=True)
        self._keep(replace(rows, audience=audience).where(scope.binding))

    def add_rows(
        self,
        forms: Affine,
        relation: Relation,
        scope: Scope,
        *,
        share: float = 5 * NOISE,
        most: Floats | None = None,
        least: Floats | None = None,
        audience: Audience = "all",
    ) -> None:
        """State that each form stands in the relation to zero. See `Rows` for the rest."""
        origin = scope.origin
        rows = Rows(forms.merged(), relation, origin, scope.instances, scope.unless, most, least)
        rows = replace(rows, share=share, audience=audience).where(scope.binding)
        require_finite(rows.forms.weights, origin.place)
        constant = rows.forms.constant
        if not (finite := np.isfinite(constant)).all():
            # What is not a number here is the difference of two equal infinities.
            equal = np.isnan(constant)
            fails = ~equal if relation == "==" else (constant > 0) | equal & (relation == "<")
            self._forbid(rows.where(~finite & fails))
            rows = rows.where(finite)
        for settled in settle(rows, self.columns):
            self.add_settled(settled)

    def add_settled(self, rows: Rows) -> None:
        """Leaves out what the bounds of the columns decide."""
        rows = rows.where(Scope(rows.origin, rows.instances, rows.unless).binding)
        lower, upper = self.columns.lower, self.columns.upper
        least, most = rows.forms.least(lower, upper), rows.forms.most(lower, upper)
        holds = most < 0 if rows.relation == "<" else most <= 0
        fails = np.zeros(len(rows), dtype=np.bool_)
        if rows.relation == "==":
            holds &= least >= 0
        if rows.exact:
            fails = (least > 0) | (most < 0) & (rows.relation == "==")
        fails |= (rows.forms.counts == 0) & ~holds
        self._forbid(rows.where(fails))
        self._keep(rows.where(~holds & ~fails))

    def _forbid(self, rows: Rows) -> None:
        if len(rows):
            self.add_clauses(Scope(rows.origin, rows.instances, rows.unless), rows.audience)

    def _keep(self, rows: Rows) -> None:
        if rows.unless is not None and (always := rows.unless.counts == 0).any():
            self._keep(replace(rows.where(always), unless=None))
            rows = rows.where(~always)
        if len(rows):
            self.rows.append(rows)


def require_finite(values: Floats, place: Place) -> None:
    if not np.isfinite(values).all():
        raise Refusal(
            "this can be infinite, depending on decisions, and so has no linear form",
            place,
            "use a large finite value in place of `inf`",
        )
