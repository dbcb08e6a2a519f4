"""Operations in the forms that nonlinear solvers take, and total as the IR's are.

    a * a = a^2      sqrt(a) = a^0.5      a^b = exp(b log a)      mod(a, b) = a - b floor(a / b)

A solver takes `log(a)` as a demand that a > 0. Where the model makes that demand only under a
guard, the operation gets the operand `a if a > 0 else 1`, so that no plan is lost. Likewise for a
divisor and for the base of a power.
"""

from __future__ import annotations

from functools import partial

import numpy as np

from iotplan.compiler.evaluate.intervals import Intervals
from iotplan.compiler.ir import build
from iotplan.compiler.ir.nodes import Apply, Const, Gather, Mask, Node
from iotplan.compiler.ir.operations import OPERATIONS
from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.ir.rewrite import rewrite
from iotplan.dsl.errors import Refusal


def normalize(problem: Problem) -> Problem:
    problem = rewrite(problem, lambda _, node: _expanded(node))
    demanded, known = _demanded(problem), Intervals(problem.roots, keep_all=True)()

    def rule(old: Node, node: Node) -> Node:
        if not isinstance(node, Apply) or not isinstance(old, Apply):
            return node
        a, b = node.args[0], node.args[-1]

        def apply(op: str, *args: Node | float) -> Node:
            return build.apply(op, *args, place=node.place)

        def safe(position: int, positive: Mask | bool, nonzero: Mask | bool) -> Node:
            """The operand, kept from below zero and from zero in the instances that need it."""
            own, written = node.args[position], old.args[position]
            lower, upper, _ = known[written]
            never_below = (lower >= 0) | demanded.get((written, "below"), False)
            never_zero = (lower > 0) | (upper < 0) | demanded.get((written, "zero"), False)
            if (below := positive & ~never_below).any():
                own = _where(below, apply("max", own, 0), own)
            if (zero := nonzero & ~never_zero).any():
                own = _where(zero, apply("if", apply("eq", own, 0), 1, own), own)
            return own

        match node.op:
            case "mul" if a is b and a.kind != "bool":
                return apply("pow", a, 2)
            case "sqrt":
                return apply("pow", safe(0, True, False), 0.5)
            case "log":
                return apply("log", safe(0, True, True))
            case "div" if not isinstance(b, Const):
                return apply("div", a, safe(1, False, True))
            case "mod" if not isinstance(b, Const):
                quotient = apply("floor", apply("div", a, safe(1, False, True)))
                return apply("sub", a, apply("mul", b, quotient))
            case "pow" if isinstance(b, Const):
                return apply("pow", safe(0, b.values != np.rint(b.values), b.values < 0), b)
            case "pow":
                if not (known[old.args[0]].lower > 0).all():
                    message = "this power has a decided exponent, and a base that may be 0 or less"
                    raise Refusal(message, node.place, "give the base a positive lower bound")
                return apply("exp", apply("mul", b, apply("log", a)))
        return node

    return rewrite(problem, rule)


def _expanded(node: Node) -> Node:
    if isinstance(node, Apply) and (expansion := OPERATIONS[node.op].expansion):
        return expansion(partial(build.apply, place=node.place), *node.args)
    return node


def _where(mask: Mask, yes: Node, no: Node) -> Node:
    return build.apply("if", build.constant(mask, "bool", yes.place), yes, no)


def _demanded(problem: Problem) -> dict[tuple[Node, str], Mask]:
    """The instances of nodes that a constraint keeps from "zero", or from "below" it."""
    found: dict[tuple[Node, str], Mask] = {}
    for constraint in problem.constraints:
        node, at = constraint.node, np.arange(constraint.node.size)
        if isinstance(node, Gather):
            at, node = node.index, node.source
        negated = isinstance(node, Apply) and node.op == "not"
        node = node.operands[0] if negated else node
        if not isinstance(node, Apply) or node.op not in ("le", "eq"):
            continue
        subject, zero = node.args if negated else node.args[::-1]
        if build.uniform(zero) == 0:
            for banned in ["zero"] * negated + ["below"] * (node.op == "le"):
                found.setdefault((subject, banned), np.zeros(node.size, dtype=np.bool_))[at] = True
    return found
