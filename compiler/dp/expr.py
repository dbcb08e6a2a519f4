"""What happens in a stage, as scalar expressions of its option and of the state before it.

Stages that do the same with other numbers form a group and share their expressions. All that does
not depend on the state is folded into tables, of shape (stages of the group or 1, options or 1).
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from iotplan.compiler.ir import arithmetic
from iotplan.compiler.ir.nodes import Floats, Ints, Mask
from iotplan.compiler.ir.operations import OPERATIONS


@dataclass(eq=False)
class Table:
    numbers: arithmetic.Numbers
    name: str = ""

    @property
    def values(self) -> Floats:
        return self.numbers[0]


@dataclass(eq=False)
class State:
    column: int
    truth: bool


@dataclass(eq=False)
class Operation:
    """An operation of the IR, or `call`, which applies `function` to arrays of one shape."""

    op: str
    args: tuple[Expr, ...]
    share: float = 0.0
    """Its relative tolerance, which `tolerances` makes explicit."""
    function: Callable[..., Any] | Floats | None = None
    """Of `call`; or of `pick`, the array in which its argument is a position."""


Expr = Table | State | Operation
Span = tuple[Floats, Floats]

LOGICAL = frozenset(op.name for op in OPERATIONS.values() if op.result == "truth")

_TRUTH: Span = np.zeros((1, 1)), np.ones((1, 1))
_ANYTHING: Span = np.full((1, 1), -np.inf), np.full((1, 1), np.inf)


@dataclass(eq=False)
class Group:
    stages: Ints
    allowed: Mask
    """The options that no condition rules out whatever the state, of shape (stages, options)."""
    conditions: list[Expr]
    gain: Expr
    after: dict[int, Expr]
    """The next state, by column."""


def number(value: float) -> Table:
    return Table((np.full((1, 1), value, dtype=np.float64),))


def operate(op: str, *args: Expr, share: float = 0.0) -> Expr:
    tables = [arg.numbers for arg in args if isinstance(arg, Table)]
    if len(tables) < len(args):
        return Operation(op, args, share)
    with np.errstate(all="ignore"):
        return Table(arithmetic.apply(op, tables, share, measured=True))


def fold(op: str, items: Sequence[Expr]) -> Expr:
    """Tables first, so that they become one; then a balanced tree, which stays shallow."""
    tables: list[Expr] = [item for item in items if isinstance(item, Table)]
    level: list[Expr] = [item for item in items if not isinstance(item, Table)]
    level += [reduce(lambda a, b: operate(op, a, b), tables)] if tables else []
    while len(level) > 1:
        paired = [operate(op, a, b) for a, b in zip(level[::2], level[1::2], strict=False)]
        level = paired + level[2 * len(paired) :]
    return level[0]


def ordered(roots: Iterable[Expr]) -> list[Expr]:
    """All that the roots are made of, each after its arguments."""
    done: dict[Expr, None] = {}

    def visit(expr: Expr) -> None:
        if expr not in done:
            for arg in expr.args if isinstance(expr, Operation) else ():
                visit(arg)
            done[expr] = None

    for root in roots:
        visit(root)
    return list(done)


def spans(
    roots: Iterable[Expr], position: int | None = None, states: Mapping[int, Span] | None = None
) -> dict[Expr, Span]:
    """The least and the most of each expression, wherever it is defined, for each option.

    Either for each stage of the group and any state, or for the stage at one `position` in the
    group and each box of states.
    """
    known: dict[Expr, Span] = {}
    with np.errstate(all="ignore"):
        for expr in ordered(roots):
            if isinstance(expr, Table):
                values = (
                    expr.values
                    if position is None or len(expr.values) == 1
                    else expr.values[[position]]
                )
                known[expr] = values, values
            elif isinstance(expr, State):
                known[expr] = states[expr.column] if states else _TRUTH if expr.truth else _ANYTHING
            elif isinstance(expr.function, np.ndarray):
                known[expr] = _pick_span(expr.function, *known[expr.args[0]])
            elif expr.op == "call":
                known[expr] = _ANYTHING
            else:
                low, high = OPERATIONS[expr.op].bounds(*(known[arg] for arg in expr.args))
                known[expr] = np.fmax(low, -np.inf), np.fmin(high, np.inf)
    return known


def _pick_span(items: Floats, first: Floats, last: Floats) -> Span:
    known = items.take(np.nan_to_num(first, posinf=0, neginf=0).astype(np.int64), mode="clip")
    ends = np.fmin.reduce(items), np.fmax.reduce(items)
    return np.where(first == last, known, ends[0]), np.where(first == last, known, ends[1])
