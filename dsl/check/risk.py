"""`quantile` and `tail_mean`: what they take and give."""

from __future__ import annotations

from collections.abc import Sequence

from iotplan.dsl.check.operators import amount, arithmetic, number, pure
from iotplan.dsl.check.typerules import Unknown, describe, real
from iotplan.dsl.errors import Error, Place
from iotplan.dsl.model import INT, Comprehension, Expr, Operation

FUNCTIONS = {
    "quantile": (
        "list, share, weights",
        "The least item such that those no larger hold this share of the weight, if any is given.",
    ),
    "tail_mean": (
        "list, share, weights",
        "The mean of the largest items that hold this share of the weight, if any is given (CVaR).",
    ),
}


def call(name: str, args: Sequence[Expr], place: Place) -> Expr:
    if len(args) not in (2, 3):
        hint = f"write `{name}(list, share)` or `{name}(list, share, weights)`"
        raise Error(f"`{name}` takes 2 or 3 arguments, not {len(args)}", place, hint)
    items, share, *weights = args
    item = number(_item(name, items), f"`{name}`").type
    for each in weights:
        amount(_item(name, each), f"a weight of `{name}`", place)
    if isinstance(items, Comprehension) and isinstance(items.item, Unknown):
        return Unknown(place, INT)
    type = arithmetic(item) if name == "quantile" else real(item.unit)
    return Operation(place, type, name, (items, pure(share, f"the share of `{name}`"), *weights))


def _item(name: str, items: Expr) -> Expr:
    if items.type.item is None:
        message = f"`{name}` takes a list here, not {describe(items.type)}"
        raise Error(message, items.place, "write `[f.cost for f in TABLE]`")
    return Expr(items.place, items.type.item)
