"""Moments: the operations that `dsl/check/dates.py` lists.

A moment is data, but decisions may pick one, as `chosen.at` does, or shift it by a duration. The
number that holds a moment never reaches a solver: the picking is done over again on the moments'
ticks, which are small, since they count from the first moment that the model uses.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from iotplan.compiler.ground.frame import Frame
from iotplan.compiler.ir import build
from iotplan.compiler.ir.nodes import Apply, Concat, Const, Floats, Gather, Lookup, Node, Reduce
from iotplan.dsl import moments
from iotplan.dsl.errors import Error, Place
from iotplan.dsl.model import Expr, Operation

if TYPE_CHECKING:
    from iotplan.compiler.ground.grounder import Grounder

_DAY = 86_400_000
_YEARS_1_TO_9999 = (-62_135_596_800_000, 253_402_300_800_000)


@dataclass
class Calendar:
    """What one grounding knows of its moments."""

    origin: float | None = None
    zoned: dict[Expr, bool] = field(default_factory=dict)
    """For each mark: whether the moments that meet there have an offset."""
    shifts: dict[Node, tuple[Node, Node]] = field(default_factory=dict)
    """For a moment that decisions shift: the moment before that, and the milliseconds."""


def ground_date(grounder: Grounder, expr: Operation, frame: Frame) -> Node:
    calendar, place = grounder.calendar, expr.place
    moment = grounder.node(expr.args[0], frame)
    if expr.op == "later":
        return _later(calendar, moment, grounder.node(expr.args[1], frame), frame, place)
    if expr.op in moments.PARTS:
        return _rebuilt(moment, lambda values: _part(values, expr.op), None, place)

    def ticks(values: Floats) -> Floats:
        since, zone = np.divmod(values, moments.ZONES)
        zoned = calendar.zoned.setdefault(expr.args[1], bool(zone[0]))
        if ((zone > 0) != zoned).any():
            raise Error(
                "a moment with an offset from UTC meets one without, so their order is not known",
                place,
                'give all of them an offset, as in `time("2026-03-01 08:00+01:00")`, or none',
            )
        calendar.origin = float(since[0]) if calendar.origin is None else calendar.origin
        return np.asarray(since - calendar.origin)

    counted = _rebuilt(moment, ticks, calendar, place)
    return counted if expr.op == "ticks" else moment


def _later(calendar: Calendar, moment: Node, duration: Node, frame: Frame, place: Place) -> Node:
    shift = build.apply("mul", duration, 1000, place=place)
    if isinstance(shift, Const):
        shift = build.constant(np.rint(shift.values), "int", place)
    if isinstance(shift, Const) and isinstance(moment, Const):
        shifted = moment.values + shift.values * moments.ZONES
        shown = moments.on_own_clock(np.nan_to_num(shifted))
        fits = (shown >= _YEARS_1_TO_9999[0]) & (shown < _YEARS_1_TO_9999[1]) & np.isfinite(shifted)
        failure = "a moment outside the years 1 to 9999"
        frame.require(build.constant(fits, "bool", place), "the moment exists", failure, place)
        return build.constant(np.where(fits, shifted, moment.values), "int", place)
    whole = build.apply("floor", build.apply("add", shift, 0.5, place=place), place=place)
    result = build.apply("add", moment, build.apply("mul", whole, moments.ZONES), place=place)
    if result is not moment:
        calendar.shifts[result] = moment, shift
    return result


def _rebuilt(
    moment: Node, measure: Callable[[Floats], Floats], calendar: Calendar | None, place: Place
) -> Node:
    """The same choice among moments, made among their measures.

    With a `calendar`, the measure is ticks, which keep the order and the distances of moments.
    """

    def again(node: Node) -> Node:
        if isinstance(node, Const):
            return build.constant(measure(node.values) if node.size else [], "int", place)
        if calendar and node in calendar.shifts:
            before, shift = calendar.shifts[node]
            return build.apply("add", again(before), shift, place=place)
        match node:
            case Gather():
                return build.gather(again(node.source), node.index)
            case Concat():
                return build.concat([*map(again, node.parts)], place)
            case Lookup():
                source = again(node.source)
                return replace(node, kind=source.kind, source=source)
            case Apply(op="if"):
                return build.apply("if", node.args[0], *map(again, node.args[1:]), place=place)
            case Apply(op="min" | "max") if calendar:
                return build.apply(node.op, *map(again, node.args), place=place)
            case Reduce(op="min" | "max") if calendar:
                return build.reduce(node.op, again(node.source), node.offsets, place)
        hint = "work with its duration since a fixed moment instead"
        raise Error(
            "this cannot be done with a moment that is worked out while solving", place, hint
        )

    return again(moment)


def _part(values: Floats, name: str) -> Floats:
    day, within = np.divmod(moments.on_own_clock(values.astype(np.int64)), _DAY)
    date = day.astype("datetime64[D]")
    month = date.astype("datetime64[M]")
    parts = {
        "year": lambda: month.astype(np.int64) // 12 + 1970,
        "month": lambda: month.astype(np.int64) % 12 + 1,
        "day": lambda: (date - month).astype(np.int64) + 1,
        "hour": lambda: within // 3_600_000,
        "minute": lambda: within // 60_000 % 60,
        # The first day of 1970 was a Thursday.
        "weekday": lambda: (day + 3) % 7 + 1,
    }
    return np.asarray(parts[name](), np.float64)
