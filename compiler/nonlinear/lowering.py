"""Lowering for nonlinear solvers: a column and a curve for each smooth operation.

Logic, lookups, rounding, extremes and recurrences stay with the linear lowering, polarity included:
a monotone operation hands on to its operands what is needed of it.
"""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import TypeGuard

import numpy as np

from iotplan.compiler.analysis.monotonicity import polarity
from iotplan.compiler.evaluate.intervals import Interval
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.nodes import Apply, Call, Const, Floats, Ints, Node
from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.lowering import Lowering
from iotplan.compiler.linear.narrow import narrow
from iotplan.compiler.linear.pipeline import linearize
from iotplan.compiler.linear.polarity import Need
from iotplan.compiler.nonlinear.normalize import normalize
from iotplan.compiler.nonlinear.program import Curve, Helper, Smooth
from iotplan.compiler.passes.infinities import remove_infinities
from iotplan.compiler.passes.tabulate import is_nonlinear, tabulate
from iotplan.dsl.errors import Refusal


def smooth(problem: Problem) -> Smooth:
    """The problem with its curves. Only what has no smooth form is tabulated."""
    if not any(map(is_nonlinear, problem.nodes)):
        return Smooth(problem.derive(linearize))
    _refuse_calls(node for node in problem.nodes if _is_extern(node) and node.continuous)
    problem = remove_infinities(narrow(problem))
    if not any(map(_is_extern, problem.nodes)):
        with suppress(Refusal):
            return _Smoothing(normalize(problem)).lowered()
    problem = tabulate(problem)
    _refuse_calls(node for node in problem.nodes if _is_extern(node))
    return _Smoothing(normalize(problem)).lowered()


def linear_or_smooth(problem: Problem) -> Smooth:
    """Tables are exact, and so are better than curves wherever they will do for all of them."""
    curved = [node for node in problem.nodes if is_nonlinear(node)]
    if not any(all(arg.continuous for arg in node.operands if arg.decisions) for node in curved):
        with suppress(Refusal):
            return Smooth(problem.derive(linearize))
    return problem.derive(smooth)


def _is_extern(node: Node) -> TypeGuard[Call]:
    return isinstance(node, Call) and is_nonlinear(node)


def _refuse_calls(calls: Iterable[Call]) -> None:
    for call in calls:
        message = f"`{call.name}` is written in Python, so a solver cannot look inside it"
        raise Refusal(message, call.place, "write it as a `fn`")


class _Smoothing(Lowering):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self._curves: list[Curve] = []
        self._standing: list[Helper] = []
        self._made: dict[tuple[Node, Need], tuple[Ints, Floats]] = {}

    def lowered(self) -> Smooth:
        program = self.program()
        # Curves read columns that no row does, so none may be dropped as a dominated option.
        columns = replace(program.columns, choice=np.full(len(program.columns), -1))
        return Smooth(replace(program, columns=columns), tuple(self._curves), tuple(self._standing))

    def helper(self, node: Node, at: Ints, need: Need) -> Affine:
        forms = super().helper(node, at, need)
        self._standing.append(Helper(node, at, forms))
        return forms

    def written_out(self, node: Node, at: Ints, need: Need) -> Affine | None:
        if not isinstance(node, Apply) or not is_nonlinear(node) or node.op in ("floor", "mod"):
            return super().written_out(node, at, need)
        if (node, need) not in self._made:
            self._made[node, need] = np.full(node.size, -1), np.ones(node.size)
        columns, units = self._made[node, need]
        if len(fresh := segments.distinct(at[columns[at] < 0])):
            result = self._curve(node, fresh, need)
            columns[fresh], units[fresh] = result.columns, result.weights
        return Affine.of_columns(columns[at], units[at])

    def _curve(self, node: Apply, at: Ints, need: Need) -> Affine:
        def known(operand: Node) -> Interval:
            return self.bounds(operand, at)

        needs = {1: need, -1: need.flipped, 0: Need.EXACT}
        # `polarity` reads data as it is, so that must be of these instances alone.
        own = tuple(build.gather(a, at) if isinstance(a, Const) else a for a in node.args)
        ways = [polarity(replace(node, args=own), n, known) for n in range(len(own))]
        args = [self.value(a, at, needs[w]).merged() for a, w in zip(node.args, ways, strict=True)]
        within = tuple(map(known, (node, *node.args)))
        result = self.columns_like(node, within[0])
        self._curves.append(Curve(node, result, tuple(args), need, within))
        return result
