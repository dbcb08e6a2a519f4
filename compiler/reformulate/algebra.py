"""Algebra by SymPy, for curves of continuous decisions that the hand rules cannot undo.

    linear(decibels(p) + gain)       is   p times data
    exp(x) / (1 + exp(x)) <= 0.9     is   x <= log(9)

SymPy sees the small graph and never the instances: data that varies is a symbol, with the sign that
its bounds give. A result is kept only if it has no curve left. SymPy takes a third of a second to
import, so the graph is first searched for one of these two shapes.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np

from iotplan.compiler.evaluate.evaluator import evaluate
from iotplan.compiler.evaluate.intervals import bounds
from iotplan.compiler.ir import build
from iotplan.compiler.ir.nodes import Apply, Const, Node
from iotplan.compiler.ir.operations import OPERATIONS
from iotplan.compiler.ir.problem import Problem, Reformulation
from iotplan.compiler.ir.rewrite import rewrite, rewrite_nodes
from iotplan.compiler.passes.tabulate import is_nonlinear

_ARITHMETIC = ("add", "sub", "neg", "mul", "div")
_UNDOES = {"exp": ("log",), "pow": ("log", "sqrt"), "log": ("exp", "pow"), "sqrt": ("pow",)}
_SMOOTH = (*_ARITHMETIC, *_UNDOES)
_MOST_OPERATIONS = 16
_NEARLY_WHOLE = 1e-13


def simplify(problem: Problem) -> Reformulation | None:
    with np.errstate(all="ignore"):
        simpler = rewrite(problem, lambda _, node: _cancelled(node) or _solved(node) or node)
    return None if simpler.roots == problem.roots else Reformulation.identity(simpler)


def _tree(node: Node, through: tuple[str, ...] = _SMOOTH) -> Iterator[Node]:
    """The node and all below it, as often as they occur, down to what is not one of these."""
    waiting = [node]
    for _ in range(4 * _MOST_OPERATIONS):
        if not waiting:
            return
        yield (node := waiting.pop())
        waiting += node.args if isinstance(node, Apply) and node.op in through else ()


def _is_small_curve(node: Node) -> bool:
    tree = list(_tree(node))
    return node.continuous and len(tree) <= 2 * _MOST_OPERATIONS and any(map(is_nonlinear, tree))


def _cancelled(node: Node) -> Node | None:
    if not (isinstance(node, Apply) and node.op in _UNDOES and _is_small_curve(node)):
        return None
    inner = (each for arg in node.args for each in _tree(arg, _ARITHMETIC))
    if not any(isinstance(each, Apply) and each.op in _UNDOES[node.op] for each in inner):
        return None
    formulas = _Formulas(node)
    result = formulas.node(formulas.sympy.expand(formulas.of(node)))
    return result if result and not any(map(is_nonlinear, _tree(result))) else None


def _solved(node: Node) -> Node | None:
    """A comparison with data of a monotone curve in which one unknown occurs several times."""
    if not (isinstance(node, Apply) and node.op == "le"):
        return None
    below = isinstance(node.args[1], Const)
    curve, limit = node.args[:: 1 if below else -1]
    if not (isinstance(limit, Const) and _is_small_curve(curve)):
        return None
    leaves = [n for n in _tree(curve) if n.decisions and getattr(n, "op", "") not in _SMOOTH]
    if len(leaves) < 2 or len(set(leaves)) > 1:
        return None
    formulas, unknown = _Formulas(curve), leaves[0]
    sympy, formula = formulas.sympy, formulas.of(curve)
    slope = sympy.factor(formula.diff(formulas.of(unknown)))
    if not (slope.is_positive or slope.is_negative) or formula.is_finite is not True:
        return None
    try:
        roots = sympy.solve(formula - formulas.of(limit), formulas.of(unknown), check=False)
    except NotImplementedError:
        return None
    for root in map(formulas.node, roots):
        if isinstance(root, Const) and _meets(curve, unknown, root, limit):
            sides = (unknown, root)[:: 1 if below == bool(slope.is_positive) else -1]
            return build.apply("le", *sides, place=node.place)
    return None


def _meets(curve: Node, unknown: Node, root: Const, limit: Const) -> bool:
    """Whether the curve takes the limit at the root, on the side of zero where it is monotone."""
    there = rewrite_nodes([curve], lambda old, new: root if old is unknown else new)[curve]
    within = bounds(unknown)
    crosses = (within.lower >= 0) & (root.values < 0) | (within.upper <= 0) & (root.values > 0)
    return not crosses.any() and np.allclose(evaluate(there, {}), limit.values, 1e-12, 0)


class _Formulas:
    """Between nodes of one size and SymPy's expressions."""

    def __init__(self, like: Node) -> None:
        import sympy

        self.sympy: Any = sympy
        self._like = like
        self._symbols: dict[Node, Any] = {}

    def of(self, node: Node) -> Any:
        sympy = self.sympy
        if (number := build.uniform(node)) is not None and np.isfinite(number):
            return sympy.Integer(int(number)) if number.is_integer() else sympy.Float(number)
        if isinstance(node, Apply) and node.op in _SMOOTH:
            a, b = self.of(node.args[0]), self.of(node.args[-1])
            if node.op == "pow" and a.is_positive and not b.is_number:
                return sympy.exp(b * sympy.log(a).evalf())
            return sympy.sympify(OPERATIONS[node.op].formula, locals={"a": a, "b": b})
        if node not in self._symbols:
            lower, upper, _ = bounds(node)
            signs = {"positive": lower > 0, "nonnegative": lower >= 0, "negative": upper < 0}
            known = {name: True for name, holds in signs.items() if holds.all()}
            self._symbols[node] = sympy.Dummy(real=True, **known)
        return self._symbols[node]

    def node(self, formula: Any) -> Node | None:
        """None if it has a function or a number that the IR lacks."""
        if formula.is_number:
            if not formula.is_real:
                return None
            return build.fill(float(formula), self._like.size, "real", self._like.place)
        if formula.is_Symbol:
            return next(node for node, symbol in self._symbols.items() if symbol == formula)
        if formula.is_Pow and formula.exp.is_number and abs(formula.exp - 1) < _NEARLY_WHOLE:
            return self.node(formula.base)
        op, args = formula.func.__name__.lower(), list(filter(None, map(self.node, formula.args)))
        if op not in _SMOOTH or len(args) < len(formula.args):
            return None
        return (
            build.apply(op, *args)
            if len(args) == 1
            else reduce(lambda a, b: build.apply(op, a, b), args)
        )
