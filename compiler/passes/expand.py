"""Expanding what was too large to tabulate whole into operations that lowering takes.

    a / b  =  a * (1 / b)        mod(a, b)  =  a - b * floor(a / b)        a^3  =  a * a * a

The reciprocal depends on fewer decisions than the quotient, and is tabulated in its turn.
"""

from __future__ import annotations

from functools import reduce

from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.nodes import Apply, Const, Node
from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.ir.rewrite import rewrite
from iotplan.compiler.passes.tabulate import tabulate

_HIGHEST_POWER = 4


def expand(problem: Problem) -> Problem:
    expanded = rewrite(problem, lambda _, new: _expanded(new) if isinstance(new, Apply) else new)
    return problem if expanded.roots == problem.roots else tabulate(expanded)


def _expanded(node: Apply) -> Node:
    a, b = node.args[0], node.args[-1]

    def apply(op: str, *args: Node | float) -> Node:
        return build.apply(op, *args, place=node.place)

    if node.op in ("div", "mod") and not isinstance(b, Const) and not b.continuous:
        quotient = apply("mul", a, apply("div", 1.0, b))
        if node.op == "div":
            return node if isinstance(a, Const) else quotient
        return apply("sub", a, apply("mul", b, apply("floor", quotient)))
    if node.op == "pow" and isinstance(b, Const) and not a.continuous:
        exponents = segments.distinct(b.values)
        if len(exponents) == 1 and exponents[0] in range(1, _HIGHEST_POWER + 1):
            return reduce(lambda x, y: apply("mul", x, y), [a] * int(exponents[0]))
    return node
