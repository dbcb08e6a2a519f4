"""A linear program in which some columns are smooth functions of earlier ones."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from iotplan.compiler.evaluate.evaluator import Evaluator
from iotplan.compiler.evaluate.intervals import Interval
from iotplan.compiler.ir import arithmetic
from iotplan.compiler.ir.nodes import Apply, Const, Floats, Ints, Node, Point
from iotplan.compiler.ir.operations import OPERATIONS
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.centring import centred, moved
from iotplan.compiler.linear.polarity import Need
from iotplan.compiler.linear.program import Program


@dataclass(frozen=True, eq=False)
class Curve:
    """Each form of `result`, which has one column, is the node's operation on those of `args`."""

    node: Apply
    result: Affine
    args: tuple[Affine, ...]
    need: Need
    within: tuple[Interval, ...]
    """The bounds of the result, and then of the args."""

    @property
    def convex(self) -> bool:
        """Whether the side of it that the program needs is a convex set."""
        if self.need is Need.EXACT:
            return False
        first, last = self.within[1], self.within[-1]
        bend: Floats | float = OPERATIONS[self.node.op].curvature or np.nan
        match self.node.op:
            case "div" if isinstance(self.node.args[0], Const):
                bend = np.sign(first.lower) * _sign(last)
            case "pow":
                power, whole = last.lower, last.lower == np.rint(last.lower)
                side = np.where(whole, _sign(first), 1.0)
                even = (power % 2 == 0) & ((power >= 0) | ~np.isnan(side))
                bend = np.sign(power * (power - 1)) * np.where(even, 1.0, side)
        return bool(np.all(bend * self.need.sign >= 0))


@dataclass(frozen=True, eq=False)
class Helper:
    """Columns that stand for some instances of a node."""

    node: Node
    at: Ints
    forms: Affine


@dataclass(frozen=True, eq=False)
class Smooth:
    program: Program
    curves: tuple[Curve, ...] = ()
    helpers: tuple[Helper, ...] = ()

    @property
    def convex(self) -> bool:
        columns = self.program.columns
        discrete = columns.integer & (columns.lower < columns.upper)
        return not discrete.any() and all(curve.convex for curve in self.curves)

    def centred(self, at: Floats | None = None) -> Smooth:
        """With its far columns counting from their bounds, or from these values."""
        pinned = np.zeros(len(self.program.columns), dtype=np.bool_)
        for curve in self.curves:
            pinned[curve.result.columns] = True
        program = centred(self.program, at, pinned)
        if program is self.program:
            return self
        shift = program.columns.shift - self.program.columns.shift
        return Smooth(
            program,
            tuple(replace(c, args=tuple(moved(a, shift) for a in c.args)) for c in self.curves),
            tuple(replace(helper, forms=moved(helper.forms, shift)) for helper in self.helpers),
        )

    def completed(self, values: Floats) -> Floats:
        """These values of the columns, with those of the curves computed from the others."""
        values = values.copy()
        for curve in self.curves:
            args = [(arg.at(values),) for arg in curve.args]
            result = arithmetic.apply(curve.node.op, args, 0.0, False)[0]
            values[curve.result.columns] = result / curve.result.weights
        return values

    def solutions(self, plans: Point) -> Floats:
        """The columns for a batch of plans, as far as they stand for decisions and nodes."""
        columns, count = self.program.columns, max(map(len, plans.values()), default=1)
        values = np.tile(np.clip(0.0, columns.lower, columns.upper), (count, 1))
        for group in columns.groups:
            if group.decision:
                values[:, group.span] = plans[group.decision.name] / group.unit - group.shift
        known = Evaluator(helper.node for helper in self.helpers)(plans)
        for helper in self.helpers:
            own = np.atleast_2d(known[helper.node])[:, helper.at]
            values[:, helper.forms.columns] = (own - helper.forms.constant) / helper.forms.weights
        return np.array([self.completed(own) for own in values])


def _sign(within: Interval) -> Floats:
    return np.where(within.lower >= 0, 1.0, np.where(within.upper <= 0, -1.0, np.nan))
