"""Keeping a solver away from poles that attract it, such as the 0 of a logarithm that is minimized.

Near a pole SCIP's answers are arbitrary. So a *fence*, a linear constraint, is put just short of
each. The fenced program is a restriction of the model, and so its proofs need not hold for the
model. One is accepted only if the best solution stands clear of all fences, and no pole is a term
of the objective itself.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from iotplan.compiler.ir.nodes import Floats, Mask
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.polarity import Need
from iotplan.compiler.linear.program import Origin, Rows
from iotplan.compiler.linear.tighten import implied_bounds
from iotplan.compiler.nonlinear.program import Curve
from iotplan.compiler.nonlinear.scaling import Scaled

# As shares of the operand's usual size.
_FENCE = 1e-6
_CLEAR = 1e-5


@dataclass(frozen=True, eq=False)
class Fenced:
    form: Scaled
    distances: Affine
    """From each pole."""
    harmless: bool

    def proves(self, values: Floats | None) -> bool:
        """Whether what holds within the fences, with this best solution or none, holds without."""
        if not len(self.distances):
            return self.harmless
        if values is None or not self.harmless:
            return False
        return bool((self.distances.at(values / self.form.scales) > _CLEAR).all())


def fenced(form: Scaled) -> Fenced:
    drawn = [(own, at) for own in form.curves if (at := _drawn_to_pole(own.curve)).any()]
    if not drawn:
        return Fenced(form, Affine.stack([]), True)
    lower, upper = (end / form.scales for end in implied_bounds(form.smooth.program))
    in_objective, harmless, distances, rows = _terms_of_objective(form), True, [], []
    for own, at in drawn:
        node = own.curve.node
        arg = own.args[node.op == "div"]
        least, most = arg.least(lower, upper), arg.most(lower, upper)
        reached = at & (least <= _FENCE) & (most >= -_FENCE)
        positive = (least >= -_FENCE) | (node.op == "log")
        side = np.where(positive, 1.0, np.where(most <= _FENCE, -1.0, 0.0))
        harmless &= not (reached & ((side == 0) | in_objective[own.curve.result.columns])).any()
        if len(instances := np.flatnonzero(reached & (side != 0))):
            distances.append((arg * side).take(instances))
            fence = distances[-1] * -100.0 + 100 * _FENCE
            rows.append(Rows(fence, "<=", Origin("fence", node.place), instances))
    return Fenced(replace(form, rows=(*form.rows, *rows)), Affine.stack(distances), harmless)


def _drawn_to_pole(curve: Curve) -> Mask:
    op, result = curve.node.op, curve.within[0]
    arg = curve.within[1 + (op == "div")]
    gains = (Need.OVER in curve.need) & np.isinf(result.lower)
    gains |= (Need.UNDER in curve.need) & np.isinf(result.upper)
    if op == "log":
        gains = np.isinf(result.lower) & (Need.OVER in curve.need)
    has_pole = curve.within[2].lower < 0 if op == "pow" else op in ("log", "div")
    return np.asarray(gains & has_pole & (arg.lower <= 0) & (arg.upper >= 0))


def _terms_of_objective(form: Scaled) -> Mask:
    """The columns that reach the objective through curves alone, and through no row."""
    reached = np.zeros(len(form.scales), dtype=np.bool_)
    reached[form.objective.columns] = True
    for own in reversed(form.curves):
        if np.isinf(own.curve.within[0].magnitude).any():
            for arg in own.args:
                reached[arg.columns[reached[own.curve.result.columns][arg.owners]]] = True
    return reached
