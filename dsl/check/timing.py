"""`during`: a stretch of time.

An amount that multiplies a `during` is folded into it as a third operand, so each item of
`no_overlap` and `peak` is one `during`. `selections` checks that it stands nowhere else.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

from iotplan.dsl.check.typerules import describe, is_number, unify
from iotplan.dsl.errors import Error, Place
from iotplan.dsl.model import INT, Constant, Expr, Operation

FUNCTIONS = {"during": ("start, length", "1 from the start for this long, and 0 at other times.")}


def is_during(expr: Expr) -> bool:
    return isinstance(expr, Operation) and expr.op == "during"


def during(args: Sequence[Expr], place: Place) -> Expr:
    for arg in args:
        if not is_number(arg.type) or arg.type.unit.absolute:
            hint = (
                "give it numbers, such as `j.release - opening + j.wait` for the time since opening"
            )
            raise Error(f"`during` cannot take {describe(arg.type)}", arg.place, hint)
    return Operation(place, INT, "during", unify(args, "add", place)[1])


def scaled(stretch: Expr, multiply: Callable[[Expr], Expr]) -> Expr:
    """The same `during`, with `multiply` applied to its amount."""
    assert isinstance(stretch, Operation)
    start, length, *own = stretch.args
    amount = multiply(own[0] if own else Constant(stretch.place, INT, 1.0))
    return Operation(stretch.place, amount.type, "during", (start, length, amount))
