"""Proving that more of a state, or less of it, is never worse.

More of a column is never worse before a stage if, for every option and whatever the other columns
hold, raising it breaks no condition, lowers no gain, and moves each column of the next state only
in that column's own good direction. By induction from the last stage, a label can then do all that
a label with less can do. Signs come from the rules of calculus on the stage's expressions.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

from iotplan.compiler.dp.expr import Expr, Group, Operation, Span, State, spans
from iotplan.compiler.ir.operations import OPERATIONS
from iotplan.compiler.ir.operations.record import DOWN, EITHER, UP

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
        effects = [(known[expr], UP) for expr in (*group.conditions, group.gain)]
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
            known[expr] = {expr.column: UP} if isinstance(expr, State) else {}
    return known


def _slopes(expr: Operation, args: list[Span]) -> Sequence[int]:
    """How the result moves with each argument."""
    operation = OPERATIONS.get(expr.op)
    return operation.trends(*args) if operation else [EITHER] * len(args)


def _join(effects: list[tuple[Moves, int]]) -> Moves:
    joined: Moves = {}
    for moves, slope in effects:
        for column, way in moves.items():
            flipped = (0, DOWN, UP, EITHER)[way]
            own = (way if slope & UP else 0) | (flipped if slope & DOWN else 0)
            joined[column] = joined.get(column, 0) | own
    return joined
