"""The built-in functions and aggregates: what each takes and gives."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from iotplan.dsl import units
from iotplan.dsl.check import dates, networks, rasters, risk, shapes, timing
from iotplan.dsl.check.global_constraints import SIGNATURES
from iotplan.dsl.check.operators import (
    TO_LINEAR,
    amount,
    arithmetic,
    balanced,
    number,
    operation,
    pure,
    truth,
)
from iotplan.dsl.check.typerules import Unknown, describe, real, unify
from iotplan.dsl.errors import Error, Place
from iotplan.dsl.model import (
    BOOL,
    INT,
    REAL,
    TIME,
    Aggregate,
    Comprehension,
    Constant,
    Expr,
    ListOf,
    Operation,
)

AGGREGATES = {
    "sum": "The total; 0 over nothing.",
    "count": "How many items are not `false`.",
    "mean": "The average.",
    "min": "The least item, or the least of several values.",
    "max": "The greatest item, or the greatest of several values.",
    "any": "Whether some item is true.",
    "all": "Whether every item is true.",
    "first": "The first item.",
    "last": "The last item.",
    **{name: signature.purpose for name, signature in SIGNATURES.items()},
}
FUNCTIONS = {
    "abs": ("x", "The size of a number, without its sign."),
    "sqrt": ("x", "The square root."),
    "exp": ("x", "e to the power of a pure number."),
    "log": ("x", "The natural logarithm of a pure number."),
    "log2": ("x", "The logarithm to base 2 of a pure number."),
    "log10": ("x", "The logarithm to base 10 of a pure number."),
    "sin": ("angle", "The sine; a bare number is in radians."),
    "cos": ("angle", "The cosine; a bare number is in radians."),
    "tan": ("angle", "The tangent; a bare number is in radians."),
    "normal_cdf": ("x", "The standard normal distribution function."),
    "floor": ("x", "The whole number at or below a pure number."),
    "ceil": ("x", "The whole number at or above a pure number."),
    "round": ("x", "The nearest whole number; halves go up."),
    "mod": ("a, b", "The remainder, with the sign of the divisor."),
    "distance": ("a, b", "The distance between two rows that are places."),
    "linear": ("decibels", "A level as a power, or a gain as a ratio."),
    "decibels": ("x", "A power as a level, or a ratio as a gain."),
    "previous": ("value, start", "`value` in the row before, and `start` in the first row."),
    "distinct": ("list", "The first of each value in a list of data."),
    **networks.FUNCTIONS,
    **timing.FUNCTIONS,
    **risk.FUNCTIONS,
    **rasters.FUNCTIONS,
    **shapes.FUNCTIONS,
    **dates.FUNCTIONS,
}
_METRE, _WATT = units.parse_unit("m"), units.parse_unit("W")


def check_count(name: str, parameters: Sequence[str], given: int, place: Place) -> None:
    if given != len(parameters):
        takes = f"{len(parameters)} argument{'' if len(parameters) == 1 else 's'}"
        hint = f"write `{name}({', '.join(parameters)})`"
        raise Error(f"`{name}` takes {takes}, not {given}", place, hint)


def _aggregate(name: str, items: Expr, place: Place) -> Expr:
    if items.type.item is None:
        message = f"`{name}` takes a list, a table or a comprehension, not {describe(items.type)}"
        raise Error(message, items.place, f"write `{name}(... for r in TABLE)` or `{name}([a, b])`")
    type, what = items.type.item, f"`{name}`"
    item = Expr(items.place, type)
    if type == TIME and name in ("min", "max", "all_different"):
        return dates.aggregate(name, items, place)
    if name in ("count", "any"):
        items = shapes.as_filter(items)
    if name == "count":
        type = INT
    elif name in ("any", "all"):
        if not (isinstance(items, ListOf) and not items.items):
            truth(item, f"each item of {what}")
        type = BOOL
    elif name in SIGNATURES:
        type = SIGNATURES[name].result(item)
    elif name == "sum":
        type = arithmetic(amount(item, what, place).type)
    elif name == "mean":
        type = real(number(item, what).type.unit)
    elif name in ("min", "max"):
        type = arithmetic(number(item, what).type)
    is_unknown = isinstance(items, Comprehension) and isinstance(items.item, Unknown)
    if is_unknown and name != "count" and type != BOOL:
        return Unknown(place, INT)
    return Aggregate(place, type, name, items)


def _linear(value: Expr, place: Place) -> Expr:
    unit = number(value, "`linear`").type.unit
    if not (unit.is_level or unit.is_gain or isinstance(value, Unknown)):
        message = f"`linear` takes a level or a gain, but this is {describe(value.type)}"
        raise Error(message, value.place, "give it a value in dBm, dBW or dB")
    type = real(units.parse_unit("mW") if unit.offset else _WATT) if unit.is_level else REAL
    ten = Constant(place, INT, 10.0)
    return operation(place, type, "pow", ten, operation(place, REAL, "div", value, ten))


def _decibels(value: Expr, place: Place) -> Expr:
    unit = number(value, "`decibels`").type.unit
    if unit.dimension not in ((), _WATT.dimension):
        message = f"`decibels` takes a power or a ratio, but this is {describe(value.type)}"
        raise Error(message, value.place, "divide it by a reference in the same unit")
    result = units.parse_unit("dB" if not unit.dimension else "dBW" if unit == _WATT else "dBm")
    logarithm = operation(place, REAL, "log10", value)
    return operation(place, real(result), "mul", Constant(place, INT, 10.0), logarithm)


def apply(name: str, args: Sequence[Expr], place: Place) -> Expr:
    """A call of any built-in but `previous`."""
    what = f"`{name}`"
    if name in ("min", "max") and len(args) > 1 and any(arg.type == TIME for arg in args):
        alike = dates.on_one_scale(unify(args, "compare", place)[1], place, "alike")
        return balanced([(name, moment) for moment in alike], TIME, place)
    if name in ("min", "max") and len(args) > 1:
        type, values = unify([number(arg, what) for arg in args], "compare", place)
        return balanced([(name, value) for value in values], arithmetic(type), place)
    if name in networks.FUNCTIONS:
        return networks.call(name, args, place)
    if name in risk.FUNCTIONS:
        return risk.call(name, args, place)
    if name in AGGREGATES:
        check_count(name, ["[a, b, ...]"], len(args), place)
        return _aggregate(name, args[0], place)
    check_count(name, FUNCTIONS[name][0].split(", "), len(args), place)
    value = args[0]
    match name:
        case "distance":
            for arg in args:
                if arg.type.table is None:
                    message = f"`distance` takes two rows, but this is {describe(arg.type)}"
                    raise Error(message, arg.place, "between numbers, write `abs(a - b)`")
            return Operation(place, real(_METRE), name, tuple(args))
        case "sample" | "cell":
            return rasters.read_at(name, args, place)
        case "during":
            return timing.during(args, place)
        case "distinct":
            if value.type.item is None or value.type.item.item:
                message = f"`distinct` takes a list of values, not {describe(value.type)}"
                raise Error(message, value.place, "write `distinct([r.kind for r in TABLE])`")
            return Operation(place, value.type, name, (value,))
        case "inside" | "crosses":
            return shapes.call(name, args, place)
        case "time":
            return dates.written(value, place)
        case "linear":
            return _linear(value, place)
        case "decibels":
            return _decibels(value, place)
        case "abs":
            return operation(place, arithmetic(amount(value, what, place).type), name, value)
        case "mod":
            type, values = unify([amount(arg, what, place) for arg in args], "divide", place)
            return operation(place, arithmetic(type), name, *values)
        case "sqrt":
            unit = number(value, what).type.unit
            if unit.is_level:
                raise Error(f"`sqrt` cannot take {describe(value.type)}", place, TO_LINEAR)
            return operation(place, real(units.power(unit, Fraction(1, 2))), name, value)
        case "floor" | "ceil" | "round":
            return Operation(place, INT, name, (pure(value, what),))
    return Operation(place, REAL, name, (pure(value, what, angle=name in ("sin", "cos", "tan")),))
