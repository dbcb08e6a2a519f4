"""Reading a stage's expressions as clamped linear functions of one state variable."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from iotplan.compiler.dp.expr import Expr, Operation, State, Table
from iotplan.compiler.ir.nodes import Floats


class Clamp(NamedTuple):
    """min(high, max(low, slope * state + shift)), with numbers or tables for its parts.

    The slope has one sign throughout, and is the same for all options of a stage.
    """

    column: int
    slope: Any
    shift: Any = 0.0
    low: Any = -np.inf
    high: Any = np.inf

    @property
    def is_linear(self) -> bool:
        return bool(np.all(self.low == -np.inf) and np.all(self.high == np.inf))

    def times(self, factor: Any) -> Clamp:
        low, high = (self.low, self.high) if np.all(factor > 0) else (self.high, self.low)
        scaled = (value * factor for value in (self.slope, self.shift, low, high))
        return Clamp(self.column, *scaled)

    def plus(self, term: Floats) -> Clamp:
        return Clamp(self.column, self.slope, self.shift + term, self.low + term, self.high + term)


class Limit(NamedTuple):
    """A condition as `low <= state <= high`."""

    column: int
    low: Any
    high: Any


def as_clamp(expr: Expr) -> Clamp | None:
    if not isinstance(expr, Operation):
        return Clamp(expr.column, 1.0) if isinstance(expr, State) else None
    inner = [arg for arg in expr.args if not isinstance(arg, Table)]
    tables = [arg.values for arg in expr.args if isinstance(arg, Table)]
    if expr.op == "if" and len(inner) == 2 and isinstance(expr.args[0], Table):
        yes, no = map(as_clamp, inner)
        if not yes or not no or yes.column != no.column or np.any(yes.slope != no.slope):
            return None
        picked = (np.where(tables[0] != 0, a, b) for a, b in zip(yes[2:], no[2:], strict=True))
        return Clamp(yes.column, yes.slope, *picked)
    if expr.op in ("add", "sub") and len(inner) == 2:
        return _sum_of(as_clamp(inner[0]), as_clamp(inner[1]), 1 if expr.op == "add" else -1)
    if len(inner) != 1 or not (form := as_clamp(inner[0])):
        return None
    if expr.op == "neg":
        return form.times(-1)
    if len(tables) != 1:
        return None
    table, first = tables[0], inner[0] is expr.args[0]
    match expr.op:
        case "add" | "sub" if not np.isfinite(table).all():
            return None
        case "add":
            return form.plus(table)
        case "sub":
            return form.plus(-table) if first else form.times(-1).plus(table)
        case "min":
            return form._replace(low=np.minimum(form.low, table), high=np.minimum(form.high, table))
        case "max":
            return form._replace(low=np.maximum(form.low, table), high=np.maximum(form.high, table))
        case "mul" | "div" if first or expr.op == "mul":
            factor = table[:, :1]
            if (table == factor).all() and _has_one_sign(factor):
                return form.times(factor if expr.op == "mul" else 1 / factor)
    return None


def as_limit(condition: Expr) -> Limit | None:
    if not isinstance(condition, Operation) or condition.op not in ("le", "or"):
        return None
    a, b = condition.args
    table, other = (a, b) if isinstance(a, Table) else (b, a)
    if not isinstance(table, Table):
        return None
    if condition.op == "or":
        if not (limit := as_limit(other)):
            return None
        excused = table.values != 0
        ends = np.where(excused, -np.inf, limit.low), np.where(excused, np.inf, limit.high)
        return Limit(limit.column, *ends)
    if not (form := as_clamp(other)):
        return None
    form, least = (form, table.values) if table is a else (form.times(-1), -table.values)
    needed = np.where(form.low >= least, -np.inf, least - form.shift)
    edge = np.where(form.high >= least, needed, np.inf) / form.slope
    return Limit(form.column, *((edge, np.inf) if np.all(form.slope > 0) else (-np.inf, edge)))


def _sum_of(first: Clamp | None, second: Clamp | None, sign: int) -> Clamp | None:
    """As in `before - rate * before`."""
    if not (first and second and first.is_linear and second.is_linear):
        return None
    slope = first.slope + sign * second.slope
    if first.column != second.column or not _has_one_sign(slope):
        return None
    return Clamp(first.column, slope, first.shift + sign * second.shift)


def _has_one_sign(factor: Any) -> bool:
    return bool(np.all(np.isfinite(factor)) and (np.all(factor > 0) or np.all(factor < 0)))
