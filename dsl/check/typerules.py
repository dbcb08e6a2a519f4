"""When one type may stand for another, and the type that two values have in common."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from iotplan.dsl import units
from iotplan.dsl.errors import Error, Place
from iotplan.dsl.model import INT, REAL, Constant, Expr, ListOf, Local, Operation, Range, Type


class Unknown(Expr):
    """A recurrence whose type is not known yet. It never reaches a checked model."""


def real(unit: units.Unit) -> Type:
    return Type("real", unit)


def list_of(item: Type) -> Type:
    return Type("list", item=item)


def is_number(type: Type) -> bool:
    return type.kind in ("bool", "int", "real")


def is_whole(type: Type) -> bool:
    return type.kind in ("bool", "int")


def spell(type: Type) -> str:
    """As a model would write it."""
    if type.item:
        return f"[{spell(type.item)}]"
    return type.table.name if type.table else type.unit.text or type.kind


def describe(type: Type) -> str:
    if type.item:
        return f"a list of `{spell(type.item)}`"
    if type.table:
        return f"a row of `{type.table.name}`"
    if type.unit.difference:
        return "a difference of temperatures in K"
    if type.unit.text:
        return f"{'a level' if type.unit.is_level else 'a value'} in {type.unit.text}"
    names = {"bool": "a truth value", "int": "a whole number", "real": "a pure number"}
    names["time"] = "a moment"
    return names.get(type.kind, "text" if type.kind == "text" else f"a {type.kind}")


def literal(expr: Expr) -> float | None:
    """The value of a number that was written with no unit."""
    if isinstance(expr, Constant) and expr.type in (INT, REAL):
        return float(expr.value)
    return None


def is_bare(expr: Expr) -> bool:
    """A bare `0` or `inf`, which fits any unit but a level or a temperature."""
    if isinstance(expr, Operation) and expr.op == "if" and expr.type in (INT, REAL):
        return literal(expr.args[1]) is not None and all(map(is_bare, expr.args[1:]))
    return isinstance(expr, Unknown) or literal(expr) in (0, math.inf, -math.inf)


def retyped(expr: Expr, type: Type) -> Expr:
    """The same value as another type. All numbers are in base units, so nothing is computed."""
    if expr.type == type or isinstance(expr, Unknown):
        return expr
    if not isinstance(expr, Local):
        return replace(expr, type=type)
    if is_number(type):
        return Operation(expr.place, type, "mul", (expr, Constant(expr.place, INT, 1.0)))
    return expr


def missing_unit(expr: Expr, wanted: Type) -> Error | None:
    """The error for a number written without the unit that it needs, if it is one."""
    value, unit = literal(expr), wanted.unit
    if value is None or not (unit.dimension or unit.is_degrees):
        return None
    if is_bare(expr) and not unit.absolute:
        return None
    hint = f"write `{value:.12g} {unit.text}`"
    if math.isinf(value):
        hint = f"write a limit in {unit.text}: a bare `inf` is no level or temperature"
    return Error(f"`{value:.12g}` needs a unit here, such as {unit.text}", expr.place, hint)


def conversion_hint(given: Type, wanted: Type) -> str | None:
    one, other = given.unit, wanted.unit
    if {given.kind, wanted.kind} == {"row", "text"}:
        return 'a row\'s `.id` is text, and `TABLE["id"]` is a row'
    if {given.kind, wanted.kind} == {"time", "text"}:
        return 'a moment is written `time("2026-03-01 08:00")`'
    if "time" in (given.kind, wanted.kind) and (is_number(given) or is_number(wanted)):
        return "subtract two moments for a duration, or read a part such as `.hour`"
    if wanted.kind == "bool" and is_number(given):
        return "compare it with something, as in `n > 0`"
    if wanted.kind == "bool" and given.item and given.item.kind == "bool":
        return "use `all(...)` or `any(...)`"
    if given.item and wanted.item:
        return conversion_hint(given.item, wanted.item)
    if given.table and is_number(wanted):
        return "read one of its members, such as `.index`"
    if given.item and not wanted.item:
        return "take one item, or use an aggregate such as `sum`"
    if not (is_number(given) and is_number(wanted)):
        return None
    if one.difference or other.difference:
        return "give it the type `K`, or add it to a temperature"
    if one.dimension == other.dimension:
        if one.is_level != other.is_level:
            return "dBm and dBW are levels; dB is a gain, the difference of two levels"
        return "use `floor`, `ceil` or `round`, or the type `real`"
    if any(unit.is_level or unit.is_gain for unit in (one, other)):
        return "`linear(...)` turns decibels into a power or a ratio, and `decibels(...)` goes back"
    if not one.dimension:
        return f"give it a unit: multiply by `1 {other.text}`"
    if not other.dimension:
        return f"divide by `1 {one.text}` to get a pure number"
    factor = units.divide(other, one)
    if len(factor.currencies) == len(factor.dimension) == 2:
        return (
            f"currencies do not convert: multiply by a rate in {factor.text}, or give both one "
            f"type, as in `param NAME: {one.text}`"
        )
    inverse = units.divide(one, other)
    if len(inverse.text) < len(factor.text) or factor.text == "Hz":
        return f"is a division by a value in {inverse.text} missing?"
    return f"is a factor in {factor.text} missing?"


def accepts(wanted: Type, given: Type) -> bool:
    if wanted.item and given.item:
        return accepts(wanted.item, given.item)
    if wanted.kind in ("place", "shape"):
        return given.kind == "row"
    if wanted.kind == "real":
        return is_number(given) and units.convertible(given.unit, wanted.unit)
    return is_whole(given) if wanted.kind == "int" else given == wanted


def fit(expr: Expr, wanted: Type, what: str, place: Place | None = None) -> Expr:
    """`expr` where `wanted` is declared. `what` names that spot in the message."""
    if isinstance(expr, Unknown):
        return expr
    if wanted.item and isinstance(expr, ListOf):
        items = tuple(fit(item, wanted.item, f"an item of {what}") for item in expr.items)
        return expr if items and items == expr.items else ListOf(expr.place, wanted, items)
    if wanted.item and isinstance(expr, Range) and wanted.item.kind == "real":
        low, high = (fit(end, wanted.item, what) for end in (expr.low, expr.high))
        same = (low, high) == (expr.low, expr.high)
        return expr if same else Range(expr.place, wanted, low, high, expr.step)
    if error := missing_unit(expr, wanted):
        raise error
    if accepts(wanted, expr.type):
        return expr
    value = literal(expr)
    if wanted.kind == "real" and is_bare(expr) and not wanted.unit.absolute:
        return retyped(expr, wanted)
    if wanted.kind == "int" and value is not None and value.is_integer():
        return retyped(expr, wanted)
    message = f"{what} must be {describe(wanted)}, but this is {describe(expr.type)}"
    raise Error(message, place or expr.place, conversion_hint(expr.type, wanted))


def _common(one: Type, other: Type) -> Type | None:
    if one == other:
        return one
    if one.item and other.item:
        item = _common(one.item, other.item)
        return item and list_of(item)
    if is_whole(one) and is_whole(other):
        return INT
    if not (is_number(one) and is_number(other)):
        return None
    if units.convertible(one.unit, other.unit) and units.convertible(other.unit, one.unit):
        return real(units.shared(one.unit, other.unit))
    return None


def _is_open(expr: Expr) -> bool:
    """Whether it takes its type from what it meets."""
    return all(map(_is_open, expr.items)) if isinstance(expr, ListOf) else is_bare(expr)


def unify(exprs: Sequence[Expr], verb: str, place: Place) -> tuple[Type, tuple[Expr, ...]]:
    """The one type of values that are compared or chosen among, and the values as that type."""
    settled = [expr for expr in exprs if not _is_open(expr)]
    leaders = settled or [e for e in exprs if not isinstance(e, Unknown)] or list(exprs)
    with_unit = next((expr.type for expr in leaders if expr.type.unit.text), None)
    for expr in exprs if with_unit else ():
        if with_unit and (error := missing_unit(expr, with_unit)):
            raise error

    def meet(type: Type, other: Type) -> Type:
        if found := _common(type, other):
            return found
        message = f"cannot {verb} {describe(type)} and {describe(other)}"
        swap = type.kind == "bool" or not other.unit.dimension
        hint = conversion_hint(other, type) if swap else conversion_hint(type, other)
        raise Error(message, place, hint)

    type = leaders[0].type
    for expr in leaders[1:]:
        type = meet(type, expr.type)
    for expr in exprs:
        takes_type = type.item if isinstance(expr, ListOf) else type.kind == "real"
        if _is_open(expr) and not takes_type and not isinstance(expr, Unknown):
            type = meet(type, expr.type)
    return type, tuple(fit(e, type, "this value") if _is_open(e) else e for e in exprs)
