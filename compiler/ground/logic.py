"""`and`, `or`, `implies` and `if`, which guard what follows them.

Where data settles the guard, what follows is not grounded at all. Where decisions do, it is
grounded in a frame that remembers the guard.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from iotplan.compiler.ground.frame import Frame
from iotplan.compiler.ground.values import Grounded, Lists, as_node, merged
from iotplan.compiler.ir import build
from iotplan.compiler.ir.nodes import Const, Floats, Gather, Ints, Node
from iotplan.dsl.errors import Error, Place
from iotplan.dsl.model import Expr, Operation

if TYPE_CHECKING:
    from iotplan.compiler.ground.grounder import Grounder


def negate(grounder: Grounder, truth: Node, place: Place) -> Node:
    result = build.apply("not", truth, place=place)
    if truth in grounder.partly_known:
        grounder.partly_known[result] = 1 - grounder.partly_known[truth]
    return result


def assuming(grounder: Grounder, truth: Node, wanted: bool, frame: Frame) -> tuple[Ints, Frame]:
    """The instances in which this may be as wanted, and their frame."""
    known = _known(grounder, truth)
    at = np.arange(frame.size) if known is None else np.flatnonzero(known != (not wanted))
    inner = frame if len(at) == frame.size else frame.take(at)
    if isinstance(truth, Const):
        return at, inner
    guard = build.gather(truth, at)
    return at, inner.given(guard if wanted else build.apply("not", guard))


def connect(grounder: Grounder, op: str, args: Sequence[Expr], frame: Frame, place: Place) -> Node:
    """Halving keeps the graph shallow, however many operands there are."""
    if len(args) == 1:
        return grounder.node(args[0], frame)
    half = len(args) // 2
    left = connect(grounder, "and" if op == "implies" else op, args[:half], frame, place)
    if op == "implies":
        op, left = "or", negate(grounder, left, place)
    at, inner = assuming(grounder, left, op == "and", frame)
    right = connect(grounder, op, args[half:], inner, place)
    decisive = float(op == "or")
    both = right
    if not isinstance(left, Const):
        both = build.apply(op, build.gather(left, at), right, place=place)
    rest = _others(at, frame.size)
    settled = build.fill(decisive, len(rest), "bool", place)
    result = as_node(merged([(at, both), (rest, settled)], place))
    later = _known(grounder, right)
    if not isinstance(result, Const) and (len(rest) or later is not None):
        known = grounder.partly_known[result] = np.full(frame.size, decisive)
        known[at] = np.nan if later is None else np.where(later == decisive, decisive, np.nan)
    return result


def choose(grounder: Grounder, expr: Operation, frame: Frame) -> Grounded:
    condition = grounder.node(expr.args[0], frame)
    branches = []
    for wanted, arg in ((True, expr.args[1]), (False, expr.args[2])):
        at, inner = assuming(grounder, condition, wanted, frame)
        branches.append((at, grounder.value(arg, inner)))
    if isinstance(condition, Const):
        return merged(branches, expr.place)
    complete = []
    for at, value in branches:
        if isinstance(value, Lists):
            raise Error(
                "a list cannot be chosen by a decision", expr.place, "choose inside the list"
            )
        rest = _others(at, frame.size)
        unused = build.fill(0, len(rest), value.kind, expr.place)
        complete.append(as_node(merged([(at, value), (rest, unused)], expr.place)))
    return build.apply("if", condition, *complete, place=expr.place)


def _known(grounder: Grounder, truth: Node) -> Floats | None:
    """0 or 1 where data settles it, and NaN elsewhere."""
    if isinstance(truth, Gather) and truth not in grounder.partly_known:
        known = _known(grounder, truth.source)
        return None if known is None else known[truth.index]
    return truth.values if isinstance(truth, Const) else grounder.partly_known.get(truth)


def _others(at: Ints, size: int) -> Ints:
    left = np.ones(size, dtype=np.bool_)
    left[at] = False
    return np.flatnonzero(left)
