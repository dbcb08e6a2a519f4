"""The aggregates that are global constraints: what each takes and gives.

The meaning of each is the file of its name in `compiler/constraints/`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from iotplan.dsl.check.operators import amount, arithmetic, pure
from iotplan.dsl.check.typerules import is_whole
from iotplan.dsl.errors import Error
from iotplan.dsl.model import BOOL, INT, REAL, Expr, Type


class Signature(NamedTuple):
    purpose: str
    """What an editor shows."""
    result: Callable[[Expr], Type]
    """From an item to the type of the aggregate. It raises at an item that does not fit."""
    takes: tuple[str, ...] = ()
    """`selection` if the filter may read decisions, and `during` if the items are those."""


def _of_comparable_items(item: Expr) -> Type:
    if item.type.item:
        raise Error("lists cannot be compared", item.place, "give it numbers, text or rows")
    return BOOL


SIGNATURES = {
    "all_different": Signature("Whether no two items are equal.", _of_comparable_items),
    "product": Signature(
        "The items multiplied together; 1 over nothing.",
        lambda item: INT if is_whole(pure(item, "`product`").type) else REAL,
        ("selection",),
    ),
    "no_overlap": Signature(
        "Whether no two of these `during`s are 1 at the same time.",
        lambda item: BOOL,
        ("selection", "during"),
    ),
    "peak": Signature(
        "The largest sum at any time of amounts, each multiplied by a `during`.",
        lambda item: arithmetic(amount(item, "`peak`", item.place).type),
        ("selection", "during"),
    ),
}
