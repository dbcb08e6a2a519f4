"""The operators: the types and units that each takes and gives."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

from iotplan.dsl import units
from iotplan.dsl.check import dates, timing
from iotplan.dsl.check.typerules import (
    Unknown,
    conversion_hint,
    describe,
    fit,
    is_bare,
    is_number,
    is_whole,
    list_of,
    literal,
    real,
    retyped,
    unify,
)
from iotplan.dsl.errors import Error, Place
from iotplan.dsl.model import BOOL, INT, REAL, TIME, Constant, Expr, ListOf, Operation, Range, Type
from iotplan.dsl.parse.syntax import Word

COMPARISONS = {"==": "eq", "!=": "ne", "<": "lt", "<=": "le", ">": "gt", ">=": "ge", "in": "in"}
TO_LINEAR = "convert with `linear(...)` first, and back with `decibels(...)`"
_KELVINS = replace(units.parse_unit("K"), difference=True)
_GAIN = units.parse_unit("dB")
_SHORT_CHAIN = 8


def operation(place: Place, type: Type, op: str, *args: Expr) -> Expr:
    if type != BOOL and any(isinstance(arg, Unknown) for arg in args):
        values = args[1:] if op == "if" else args
        if op in ("mul", "div", "pow") or all(map(is_bare, values)):
            return Unknown(place, INT)
    return Operation(place, type, op, args)


def number(expr: Expr, what: str) -> Expr:
    if not is_number(expr.type):
        message = f"{what} takes numbers, but this is {describe(expr.type)}"
        raise Error(message, expr.place, conversion_hint(expr.type, REAL))
    return expr


def amount(expr: Expr, what: str, place: Place) -> Expr:
    """A number that counts from a true zero: no level, and no temperature in degC or degF."""
    unit = number(expr, what).type.unit
    if unit.absolute:
        hint = TO_LINEAR if unit.is_level else "subtract another temperature, or give it the type K"
        raise Error(f"{what} cannot take {describe(expr.type)}", place, hint)
    return expr


def pure(expr: Expr, what: str, *, angle: bool = False) -> Expr:
    unit = number(expr, what).type.unit
    if unit.dimension or (unit.is_degrees and not angle):
        message = f"{what} takes a pure number, but this is {describe(expr.type)}"
        hint = TO_LINEAR if unit.is_level else f"divide it by `1 {unit.text}`"
        raise Error(message, expr.place, hint)
    return expr


def truth(expr: Expr, what: str) -> Expr:
    return fit(expr, BOOL, what)


def arithmetic(type: Type) -> Type:
    """In arithmetic, a truth value is a whole number."""
    return INT if type == BOOL else type


def interval(unit: units.Unit) -> units.Unit:
    """The unit of the gap between two values."""
    if not unit.absolute:
        return unit
    return _GAIN if unit.is_level else _KELVINS


def negate(expr: Expr, place: Place) -> Expr:
    type = arithmetic(amount(expr, "`-`", place).type)
    if isinstance(expr, Constant):
        return Constant(place, type, 0.0 - float(expr.value))
    return operation(place, type, "neg", expr)


def _add(left: Expr, sign: Word, right: Expr) -> Expr:
    if TIME in (left.type, right.type):
        return dates.add(left, sign, right)
    op, place = "add" if sign.text == "+" else "sub", sign.place
    one, other = (number(side, f"`{sign.text}`").type.unit for side in (left, right))
    verb = "add" if op == "add" else "subtract"
    if not one.absolute and not other.absolute:
        type, args = unify((left, right), verb, place)
        return operation(place, arithmetic(type), op, *args)
    point = one if one.absolute else other
    gaps = [retyped(e, real(interval(point))) if e.type.unit.absolute else e for e in (left, right)]
    if one.dimension != other.dimension:
        bare = [e for e in gaps if is_bare(e) or literal(e) is not None]
        unify(gaps if bare else (left, right), verb, place)
    if op == "add" and one.absolute and other.absolute:
        kind = "levels" if point.is_level else "temperatures"
        hint = "a gain is in dB; to add powers, write `decibels(linear(a) + linear(b))`"
        hint = hint if point.is_level else "a rise in temperature is in `K`"
        raise Error(f"cannot add two {kind}, in {one.text} and {other.text}", place, hint)
    if op == "sub" and other.absolute:
        if not one.absolute and (point.is_level or one.difference or literal(left) is not None):
            message = f"cannot subtract {describe(right.type)} from {describe(left.type)}"
            raise Error(message, place, f"write the first in {other.text} too")
        point = interval(point)
    return operation(place, real(point), op, left, right)


def _multiply(left: Expr, sign: Word, right: Expr) -> Expr:
    if timing.is_during(left):
        return timing.scaled(left, lambda amount: _multiply(amount, sign, right))
    if timing.is_during(right) and sign.text == "*":
        return timing.scaled(right, lambda amount: _multiply(left, sign, amount))
    for side in (left, right):
        if number(side, f"`{sign.text}`").type.unit.is_level:
            verb = "multiply" if sign.text == "*" else "divide"
            raise Error(f"cannot {verb} {describe(side.type)}", sign.place, TO_LINEAR)
    one, other = left.type, right.type
    if sign.text == "/":
        return operation(sign.place, real(units.divide(one.unit, other.unit)), "div", left, right)
    if is_whole(one) and is_whole(other):
        type = INT
    elif BOOL in (one, other) and not (one.unit.absolute or other.unit.absolute):
        type = other if one == BOOL else one
    else:
        type = real(units.multiply(one.unit, other.unit))
    return operation(sign.place, type, "mul", left, right)


def balanced(terms: Sequence[tuple[str, Expr]], type: Type, place: Place) -> Expr:
    """A shallow tree for a long chain of terms with their operators: a - b + c = a - (b - c)."""
    if len(terms) == 1:
        return terms[0][1]
    left, right = terms[: len(terms) // 2], terms[len(terms) // 2 :]
    op = right[0][0]
    if op == "sub":
        right = [("add" if sign == "sub" else "sub", term) for sign, term in right]
    return operation(place, type, op, balanced(left, type, place), balanced(right, type, place))


def chain(operands: Sequence[Expr], signs: Sequence[Word]) -> Expr:
    """A sum or a product, typed from left to right."""
    result = operands[0]
    for sign, operand in zip(signs, operands[1:], strict=True):
        result = (_add if sign.text in "+-" else _multiply)(result, sign, operand)
    if len(operands) <= _SHORT_CHAIN or any(sign.text == "/" for sign in signs):
        return result
    if dates.holds_moments(operands):
        return result
    ops = ["add", *({"+": "add", "-": "sub", "*": "mul"}[sign.text] for sign in signs)]
    return balanced(list(zip(ops, operands, strict=True)), result.type, signs[0].place)


def _fraction(expr: Expr) -> Fraction | None:
    """The value of a literal exponent, such as `2`, `-0.5` or `(1/3)`."""
    value = literal(expr)
    if isinstance(expr, Operation) and expr.op == "div":
        above, below = map(literal, expr.args)
        value = above / below if above is not None and below else None
    return (
        Fraction(value).limit_denominator(1000) if value is not None and abs(value) < 1e3 else None
    )


def power(base: Expr, exponent: Expr, place: Place) -> Expr:
    unit = number(base, "`^`").type.unit
    pure(exponent, "an exponent", angle=True)
    if unit.is_level:
        raise Error(f"cannot raise {describe(base.type)} to a power", place, TO_LINEAR)
    if not unit.dimension:
        whole = is_whole(base.type) and exponent.type == INT and (literal(exponent) or 0) >= 0
        whole = whole and literal(exponent) is not None
        return operation(place, INT if whole else REAL, "pow", base, exponent)
    times = _fraction(exponent)
    if times is None:
        hint = f"divide the base by `1 {unit.text}` first"
        raise Error(f"a base in {unit.text} needs a literal exponent", exponent.place, hint)
    return operation(place, real(units.power(unit, times)), "pow", base, exponent)


def compare(left: Expr, sign: Word, right: Expr) -> Expr:
    op, place = COMPARISONS[sign.text], sign.place
    if op == "in":
        if right.type.item is None:
            message = f"`in` needs a list, a range or a table, but this is {describe(right.type)}"
            raise Error(message, right.place, "write `==`, or a list such as `[1, 2]`")
        item = Expr(right.place, right.type.item)
        if isinstance(right, ListOf) and not left.type.item:
            _, (left, *items) = unify((left, *right.items), "compare", place)
            right = ListOf(right.place, right.type if items else list_of(left.type), tuple(items))
        else:
            _, (left, _) = unify((left, item), "compare", place)
        type, args = left.type, (left, right)
    else:
        type, (left, right) = unify((left, right), "compare", place)
        args = (left, right)
    if type.item:
        raise Error("lists cannot be compared", place, "compare their items, with `all` or `any`")
    if type == TIME:
        return Operation(place, BOOL, op, dates.on_one_scale(args, place))
    if not is_number(type) and op not in ("eq", "ne", "in"):
        hint = "compare their `.index`" if type.table else "text takes `==`, `!=` and `in`"
        raise Error(f"`{sign.text}` cannot order {describe(type)}", place, hint)
    return Operation(place, BOOL, op, args)


def conjunction(parts: Sequence[Expr], place: Place) -> Expr:
    return parts[0] if len(parts) == 1 else Operation(place, BOOL, "and", tuple(parts))


def conditional(condition: Expr, then: Expr, otherwise: Expr, place: Place) -> Expr:
    type, values = unify((then, otherwise), "choose between", place)
    return operation(place, type, "if", truth(condition, "a condition"), *values)


def span(low: Expr, high: Expr, step: Expr | None, place: Place) -> Range:
    ends = [number(end, "a range") for end in (low, high)]
    if step is not None and not any(end.type.unit.absolute for end in ends):
        amount(step, "`step`", step.place)
        type, (low, high, step) = unify((*ends, step), "make a range of", place)
    else:
        type, (low, high) = unify(ends, "make a range of", place)
        step = step and fit(
            amount(step, "`step`", step.place), real(interval(type.unit)), "the step"
        )
    if not type.unit.text and is_whole(low.type) and (step is None or is_whole(step.type)):
        type = INT
    if isinstance(step, Constant) and not 0 < float(step.value) < float("inf"):
        raise Error("a step must be above zero and finite", step.place, "a range counts upwards")
    return Range(place, list_of(type), low, high, step)
