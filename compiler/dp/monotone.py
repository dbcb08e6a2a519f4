"""Proving that more of a state, or less of it, is never worse.

More of a column is never worse before a stage if, for every option and whatever the other columns
hold, raising it breaks no condition, lowers no gain, and moves each column of the next state only
in that column's own good direction. By induction from the last stage, a label can then do all that
a label with less can do. Signs come from the rules of calculus on the stage's expressions.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np

from iotplan.compiler.dp.expr import Expr, Group, Operation, Span, State, Table, spans
from iotplan.compiler.ir.nodes import Floats

_UP, _DOWN, _BOTH = 1, 2, 3
_RISING = frozenset({"add", "min", "max", "and", "or", "exp", "log", "sqrt", "floor", "asin"})
_FIXED = {"sub": (_UP, _DOWN), "le": (_DOWN, _UP), "neg": (_DOWN,), "not": (_DOWN,)}

Moves = dict[int, int]
"""For each column, the ways in which a value may move when that column rises."""

Directions = tuple[tuple[int, int], ...]
"""For each column of a state: 1 if more is never worse, -1 if less is never worse, and else 0."""


def directions(groups: Sequence[Group], group_of: Sequence[int]) -> list[Directions]:
    """Of the state after each stage."""
    moves = [_moves(group) for group in groups]

    @cache
    def before(position: int, worth: tuple[tuple[int, int], ...]) -> Moves:
        group, known = groups[position], moves[position]
        effects = [(known[expr], _UP) for expr in (*group.conditions, group.gain)]
        return _join([*effects, *((known[group.after[column]], way) for column, way in worth)])

    result = []
    later: Moves = {}
    for position in reversed(group_of):
        worth = tuple((column, later.get(column, 0)) for column in groups[position].after)
        result.append(tuple((column, (1, 1, -1, 0)[way]) for column, way in worth))
        later = before(position, worth)
    return result[::-1]


def _moves(group: Group) -> dict[Expr, Moves]:
    ranges = spans([*group.conditions, group.gain, *group.after.values()])
    known: dict[Expr, Moves] = {}
    for expr in ranges:
        if isinstance(expr, Operation):
            slopes = _slopes(expr, [ranges[arg] for arg in expr.args])
            known[expr] = _join([(known[a], s) for a, s in zip(expr.args, slopes, strict=True)])
        else:
            known[expr] = {expr.column: _UP} if isinstance(expr, State) else {}
    return known


def _slopes(expr: Operation, args: list[Span]) -> Sequence[int]:
    """How the result moves with each argument."""
    if expr.op in _RISING:
        return [_UP] * len(args)
    if expr.op in _FIXED:
        return _FIXED[expr.op]
    fixed_second = isinstance(expr.args[-1], Table)
    match expr.op:
        case "mul":
            return _sign(*args[1]), _sign(*args[0])
        case "div" if fixed_second:
            return _sign(*args[1]), 0
        case "abs":
            return [_sign(*args[0])]
        case "pow" if fixed_second and np.all(args[0][0] >= 0):
            return _sign(*args[1]), 0
        case "if":
            with np.errstate(invalid="ignore"):
                return _sign(args[1][0] - args[2][1], args[1][1] - args[2][0]), _UP, _UP
    return [_BOTH] * len(args)


def _sign(low: Floats, high: Floats) -> int:
    return (0 if np.all(high <= 0) else _UP) | (0 if np.all(low >= 0) else _DOWN)


def _join(effects: list[tuple[Moves, int]]) -> Moves:
    joined: Moves = {}
    for moves, slope in effects:
        for column, way in moves.items():
            flipped = (0, _DOWN, _UP, _BOTH)[way]
            own = (way if slope & _UP else 0) | (flipped if slope & _DOWN else 0)
            joined[column] = joined.get(column, 0) | own
    return joined
