"""Removing infinities that decisions switch on, as in `min(d if open else inf for ...)`.

Such a value is split in two: whether it is infinite, and what it is otherwise. Then

    a <= b   is   b is +inf, or a is not and their finite parts compare so.

An objective that can be infinite gets a finite penalty or reward for that, greater than its whole
range, which orders the plans as before. A penalty understates only what is infinite, so bounds
hold. With a reward they hold once they are short of it: see `Objective.horizon`.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import reduce

import numpy as np

from iotplan.compiler.evaluate.intervals import bounds
from iotplan.compiler.ir import build
from iotplan.compiler.ir.nodes import Apply, Concat, Const, Gather, Lookup, Node, Reduce
from iotplan.compiler.ir.problem import Objective, Problem
from iotplan.compiler.ir.rewrite import rebuild, rewrite


class _NoFinitePartError(Exception):
    """A value is left as it is, for lowering to refuse."""


def remove_infinities(problem: Problem) -> Problem:
    consts = [node for node in problem.nodes if isinstance(node, Const) and node.kind != "bool"]
    if not any(np.isinf(const.values).any() for const in consts):
        return problem
    split = _Split()
    problem = rewrite(problem, lambda _, node: split.visit(node))
    return replace(problem, objectives=[split.objective(o) for o in problem.objectives])


class _Split:
    def __init__(self) -> None:
        self._signs: dict[Node, int] = {}
        """Of the nodes that can be infinite, in one direction and by a known route."""

    def visit(self, node: Node) -> Node:
        if isinstance(node, Apply) and node.op == "eq" and any(map(self._is_switched, node.args)):
            sides = (build.apply("le", *node.args[::way], place=node.place) for way in (1, -1))
            return build.apply("and", *map(self.visit, sides))
        if isinstance(node, Apply) and node.op == ("max", "", "min")[self._sign(node) + 1]:
            with suppress(_NoFinitePartError):
                # The finite operand caps the other, as in `min(hops, 9)`.
                return node if all(map(self._sign, node.args)) else self._finite(node, 0.0)
        if isinstance(node, Apply) and node.op == "le" and (sign := self._sign_below(node)):
            if not any(map(self._is_switched, node.args)):
                return node
            try:
                finite = build.apply("le", *map(self._where_finite, node.args), place=node.place)
            except _NoFinitePartError:
                return node
            hinders, helps = (self._infinite(arg) for arg in node.args[::sign])
            return build.apply("or", helps, build.apply("and", build.apply("not", hinders), finite))
        self._sign(node)
        return node

    def objective(self, objective: Objective) -> Objective:
        node = objective.node
        if not (sign := self._sign(node)):
            return objective
        try:
            finite = self._finite(node, 0.0)
            reach = _reach(finite) or 1.0
        except _NoFinitePartError:
            return objective
        added = build.apply("mul", self._infinite(node), sign * 4 * reach)
        horizon = np.inf if sign == objective.sign else 2 * reach
        return replace(objective, node=build.apply("add", finite, added), horizon=horizon)

    def _is_switched(self, node: Node) -> bool:
        return bool(node.decisions and self._sign(node))

    def _sign(self, node: Node) -> int:
        if node not in self._signs:
            if isinstance(node, Const):
                self._signs[node] = int((node.values == np.inf).any()) - int(
                    (node.values == -np.inf).any()
                )
            else:
                self._signs[node] = self._sign_below(node) if _passes_infinity(node) else 0
        return self._signs[node]

    def _sign_below(self, node: Node) -> int:
        turned = zip(node.operands, _turns(node), strict=True)
        signs = {self._sign(operand) * turn for operand, turn in turned} - {0}
        return signs.pop() if len(signs) == 1 else 0

    def _infinite(self, node: Node) -> Node:
        if not (sign := self._sign(node)):
            return build.fill(0, node.size, "bool", node.place)
        if isinstance(node, Const):
            flags = np.isinf(node.values)
            return (
                build.fill(1, node.size, "bool", node.place)
                if flags.all()
                else build.constant(flags, "bool", node.place)
            )
        flags_below = [self._infinite(operand) for operand in node.operands]
        if isinstance(node, Lookup):
            return rebuild(node, [flags_below[0], node.choice])
        if not isinstance(node, Apply | Reduce):
            return rebuild(node, flags_below)
        needs_all = node.op == ("min" if sign > 0 else "max")
        if isinstance(node, Reduce):
            return build.reduce("all" if needs_all else "any", flags_below[0], node.offsets)
        if node.op == "if":
            return rebuild(node, [node.args[0], *flags_below[1:]])
        return reduce(lambda a, b: build.apply("and" if needs_all else "or", a, b), flags_below)

    def _where_finite(self, node: Node) -> Node:
        """The node where it is finite, and anything elsewhere, so `a if c else inf` is just `a`."""
        if isinstance(node, Gather | Concat) and self._sign(node):
            return rebuild(node, [self._where_finite(operand) for operand in node.operands])
        if isinstance(node, Apply) and node.op == "if":
            for branch, other in (node.args[1:], node.args[:0:-1]):
                if isinstance(other, Const) and np.isinf(other.values).all():
                    return self._where_finite(branch)
        return self._finite(node, 0.0)

    def _finite(self, node: Node, stand_in: float) -> Node:
        """The node where it is finite. A choice among values has the stand-in elsewhere."""
        if not (sign := self._sign(node)):
            return node
        if isinstance(node, Const):
            return replace(
                node, values=np.where(np.isinf(node.values), stand_in, node.values), magnitude=None
            )
        op = getattr(node, "op", "if")
        if op == "if":
            return rebuild(node, [self._finite(operand, stand_in) for operand in node.operands])
        operands = [self._finite(operand, 0.0) for operand in node.operands]
        if op in ("min", "max"):
            # Beyond every finite item, so that it is the extreme just where an infinity would be.
            beyond = sign * max(abs(stand_in), *map(_reach, operands))
            operands = [self._finite(operand, beyond) for operand in node.operands]
        finite = rebuild(node, operands)
        return build.apply("if", self._infinite(node), stand_in, finite) if stand_in else finite


def _passes_infinity(node: Node) -> bool:
    if isinstance(node, Apply) and node.op in ("mul", "div"):
        return bool(_sign_of_factor(node))
    if isinstance(node, Apply | Reduce):
        return node.op in ("if", "min", "max", "add", "sub", "neg", "sum")
    return isinstance(node, Gather | Concat | Lookup)


def _turns(node: Node) -> list[int]:
    """For each operand, -1 if the node falls as it rises."""
    if isinstance(node, Apply) and node.op in ("mul", "div"):
        return [_sign_of_factor(node)] * 2
    negates = isinstance(node, Apply) and node.op in ("sub", "neg")
    return [*[1] * (len(node.operands) - 1), -1 if negates else 1]


def _sign_of_factor(node: Apply) -> int:
    """Of the finite data that multiplies or divides; 0 if there is none, or its signs differ."""
    for factor in node.args[node.op == "div" :]:
        if isinstance(factor, Const) and np.isfinite(factor.values).all():
            return int((factor.values > 0).all()) - int((factor.values < 0).all())
    return 0


def _reach(node: Node) -> float:
    within = bounds(node)
    reach = float(np.maximum(-within.lower, within.upper).max(initial=0))
    if not np.isfinite(reach):
        raise _NoFinitePartError
    return reach
