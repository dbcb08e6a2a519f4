"""The rules for moments: `time("...")`, their parts, their order, and durations between them.

The number that holds a moment also holds its offset, so no ordinary operator may see it. These
operations stand in between, and `compiler/ground/dates.py` grounds them:

- `ticks(moment, mark)` counts milliseconds on one scale, for comparing and subtracting;
- `alike(moment, mark)` is the moment itself, for `min` and `max`;
- `later(moment, duration)`, and one operation for each part, such as `weekday(moment)`.

Operands that meet share one `mark`, by which grounding sees that all or none have an offset.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from iotplan.dsl import moments, units
from iotplan.dsl.check.typerules import Unknown, describe, fit, list_of, real
from iotplan.dsl.errors import Error, Place
from iotplan.dsl.model import (
    BOOL,
    INT,
    TEXT,
    TIME,
    Aggregate,
    Comprehension,
    Constant,
    Expr,
    ListOf,
    Local,
    Loop,
    Member,
    Operation,
)
from iotplan.dsl.parse import syntax

FUNCTIONS = {"time": ("text", 'A moment, as in `time("2026-03-01 08:00")`.')}
OPERATIONS = ("ticks", "alike", "later", *moments.PARTS)

_SECONDS = real(units.parse_unit("s"))
_YEAR, _MONTH, _DAY = r"(?:19|20)\d\d", r"(?:0?[1-9]|1[0-2])", r"(?:0?[1-9]|[12]\d|3[01])"
_BARE_DATE = re.compile(rf"{_YEAR}( ?[-/] ?){_MONTH}\1{_DAY}\b|{_DAY}( ?[-/] ?){_DAY}\2{_YEAR}\b")


def written(text: Expr, place: Place) -> Expr:
    if not (isinstance(text, Constant) and text.type == TEXT):
        hint = 'write `time("2026-03-01 08:00")`; read a column with `param NAME: time`'
        raise Error("`time` takes a text in quotes", place, hint)
    try:
        return Constant(place, TIME, moments.read_one(str(text.value).strip()))
    except ValueError as why:
        raise Error(f"`{text.value}` {why}", text.place, moments.HOW_TO_WRITE) from None


def part(moment: Expr, name: str, place: Place) -> Expr:
    if name not in moments.PARTS:
        hint = f"its parts are {', '.join(moments.PARTS)}"
        raise Error(f"a moment has no member `{name}`", place, hint)
    return Operation(place, INT, name, (moment,))


def holds_moments(values: Sequence[Expr]) -> bool:
    return any(TIME in (value.type, value.type.item) for value in values)


def add(left: Expr, sign: syntax.Word, right: Expr) -> Expr:
    """`+` or `-` with a moment on either side."""
    place = sign.place
    if left.type == right.type and sign.text == "-":
        ticks = Operation(place, INT, "sub", on_one_scale((left, right), place))
        return Operation(place, _SECONDS, "div", (ticks, Constant(place, INT, 1000.0)))
    if left.type == right.type:
        hint = "subtract them for a duration, or add a duration such as `2 h` to one"
        raise Error("cannot add two moments", place, hint)
    if right.type == TIME and sign.text == "-" and not isinstance(left, Unknown):
        message = f"cannot subtract a moment from {describe(left.type)}"
        raise Error(message, place, 'subtract it from another, such as `time("2026-03-01")`')
    if isinstance(left, Unknown) or isinstance(right, Unknown):
        return Unknown(place, INT)
    moment, duration = (left, right) if left.type == TIME else (right, left)
    duration = fit(duration, _SECONDS, "what is added to a moment", place)
    if sign.text == "-":
        duration = Operation(place, _SECONDS, "neg", (duration,))
    return Operation(place, TIME, "later", (moment, duration))


def on_one_scale(values: Sequence[Expr], place: Place, op: str = "ticks") -> tuple[Expr, ...]:
    """Moments, or lists of them, as operands that may meet."""
    mark, type = Constant(place, INT, 0.0), INT if op == "ticks" else TIME

    def scaled(value: Expr) -> Expr:
        if isinstance(value, Unknown):
            return value
        if isinstance(value, ListOf):
            return ListOf(value.place, list_of(type), tuple(map(scaled, value.items)))
        if isinstance(value, Comprehension):
            return replace(value, type=list_of(type), item=scaled(value.item))
        if value.type.item:
            each = Local(place, value.type.item, "moment")
            return Comprehension(place, list_of(type), scaled(each), Loop(((each, value),)))
        return Operation(place, type, op, (fit(value, TIME, "what a moment meets", place), mark))

    return tuple(map(scaled, values))


def aggregate(name: str, items: Expr, place: Place) -> Expr:
    """`min`, `max` or `all_different` over moments."""
    if name == "all_different":
        return Aggregate(place, BOOL, name, on_one_scale([items], place)[0])
    return Aggregate(place, TIME, name, on_one_scale([items], place, "alike")[0])


def check_member(member: Member) -> None:
    if member.role == "var" and member.type == TIME:
        hint = "decide a duration, such as `var delay: h`, and add it to a moment"
        raise Error("a moment cannot be a decision", member.place, hint)


def refuse_bare_date(chain: syntax.Chain) -> None:
    """`2024-02-01` is a subtraction. Leading zeros, or no spaces, show that a date was meant."""
    numbers = [each for each in chain.operands if isinstance(each, syntax.Number) and not each.unit]
    if len(numbers) != 3 or len(chain.operands) != 3:
        return
    place = numbers[0].place
    found = _BARE_DATE.match(place.source, place.column - 1)
    if found and (re.search(r"\b0\d", found[0]) or (found[1] == "-")):
        date = found[0].replace(" ", "")
        message = f"`{found[0]}` is arithmetic, and not a date"
        raise Error(message, replace(place, length=len(found[0])), f'write `time("{date}")`')
