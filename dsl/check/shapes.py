"""The rules for the built-ins on shapes, which test a place or a line against a row of a map."""

from __future__ import annotations

from collections.abc import Sequence

from iotplan.dsl.check.typerules import describe, list_of
from iotplan.dsl.errors import Error, Place
from iotplan.dsl.model import BOOL, Comprehension, Constant, Expr, Loop, Operation

FUNCTIONS = {
    "inside": ("place, row", "Whether the place lies in the row's area, or on its boundary."),
    "crosses": ("a, b, row", "Whether the line between two places meets the row's shape."),
}


def call(name: str, args: Sequence[Expr], place: Place) -> Expr:
    for arg in args:
        if arg.type.table is None:
            hint = f"write `{name}({FUNCTIONS[name][0]})`, where `row` was read from a map"
            raise Error(f"`{name}` takes rows, but this is {describe(arg.type)}", arg.place, hint)
    return Operation(place, BOOL, name, tuple(args))


def as_filter(items: Expr) -> Expr:
    """For `count` and `any`: a test of shapes moves into the filter, where it makes a join."""
    test = items.item if isinstance(items, Comprehension) else None
    if not (
        isinstance(items, Comprehension) and isinstance(test, Operation) and test.op in FUNCTIONS
    ):
        return items
    given = items.loop.condition
    condition = Operation(test.place, BOOL, "and", (given, test)) if given else test
    loop = Loop(items.loop.binders, condition)
    return Comprehension(items.place, list_of(BOOL), Constant(test.place, BOOL, 1.0), loop)
