"""A scaled program as a Pyomo model. Importing this imports Pyomo.

A curve is written out where its column is used, so that solvers see whole expressions. One that
would be copied too often keeps a variable and a row.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyomo.core as pyo
from pyomo.core.expr.numeric_expr import LinearExpression, MonomialTermExpression

from iotplan.compiler.ir import arithmetic
from iotplan.compiler.ir.nodes import Floats
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.polarity import Need
from iotplan.compiler.linear.program import Rows
from iotplan.compiler.nonlinear.program import Smooth
from iotplan.compiler.nonlinear.scaling import Scaled, ScaledCurve, scaled
from iotplan.compiler.targets import names, text

_MOST_COPIED_TERMS = 500
# Under the root of a distance, which has no derivative at zero.
_ROUNDED_TIP = 1e-20
# A strict row is closed, with a margin that lies outside the tolerances of solvers.
_MARGIN = 1e-5


@dataclass(frozen=True, eq=False)
class Written:
    model: Any
    variables: list[Any]
    """One for each column. That of a curve which is written out stands in no row."""


def readable(smooth: Smooth, *, conditions: bool = False, rounded: bool = True) -> Any:
    """For people and other tools: named, with decisions and the objective in the user's units."""
    program, problem = smooth.program, smooth.program.problem
    closed = program.with_margins(np.zeros(len(program.columns)), _MARGIN, strict_only=True)
    with np.errstate(all="ignore"):
        form = scaled(replace(smooth, program=closed), conditions=conditions, declared=True)
    if program.objectives:
        form = replace(form, objective=program.reported(0).over(form.scales))
    labels = text.lines(names.column_names(program.columns), "\n").decode().split()
    model = write(form, form.centre, rounded=rounded, labels=labels).model
    model.name = names.title(problem)
    if program.objectives and problem.objectives[0].sign < 0:
        model.objective.sense = pyo.maximize
    return model


def write(form: Scaled, start: Floats, *, rounded: bool, labels: Sequence[str] = ()) -> Written:
    """With `rounded`, every distance has a derivative, at a cost of 1e-10 of its size."""
    model, columns = pyo.ConcreteModel(), form.smooth.program.columns
    keys = [*(labels or range(len(columns)))]
    model.x, model.rows = pyo.Var(keys), pyo.ConstraintList()
    variables = [model.x[key] for key in keys]
    ends = (np.clip(start, columns.lower, columns.upper), columns.lower, columns.upper)
    value, lower, upper = ((end / form.scales).tolist() for end in ends)
    for n, variable in enumerate(variables):
        variable.domain = pyo.Integers if columns.integer[n] else pyo.Reals
        variable.bounds = lower[n], upper[n]
        variable.set_value(value[n], skip_validation=True)
    writer = _Writer(model, variables, form, rounded)
    for curve in form.curves:
        writer.define(curve)
    for rows in form.rows:
        writer.state(rows)
    model.objective = pyo.Objective(expr=next(writer.expressions(form.objective)))
    return Written(model, variables)


class _Writer:
    def __init__(self, model: Any, variables: list[Any], form: Scaled, rounded: bool) -> None:
        self._model, self._terms, self._tip = model, list(variables), _ROUNDED_TIP * rounded
        self._written_out = np.zeros(len(variables), dtype=np.bool_)
        self._lengths = np.ones(len(variables))
        args = [arg for curve in form.curves for arg in curve.args]
        read = [form.objective, *(rows.forms for rows in form.rows), *args]
        self._uses = np.bincount(
            np.concatenate([f.columns for f in read]), minlength=len(variables)
        )

    def expressions(self, forms: Affine) -> Iterator[Any]:
        terms, plain = self._terms, forms.only(~self._written_out).tolist()
        pairs = list(zip(forms.weights.tolist(), forms.columns.tolist(), strict=True))
        offsets = forms.offsets.tolist()
        for n, constant in enumerate(forms.constant.tolist()):
            own = pairs[offsets[n] : offsets[n + 1]]
            if own and plain[n]:
                parts = [MonomialTermExpression((weight, terms[column])) for weight, column in own]
                yield LinearExpression([constant, *parts] if constant else parts)
            else:
                yield sum((weight * terms[column] for weight, column in own), constant)

    def define(self, scaled_curve: ScaledCurve) -> None:
        curve, args = scaled_curve.curve, scaled_curve.args
        op, columns = curve.node.op, curve.result.columns
        lengths = 1 + np.sum([arg.total(self._lengths[arg.columns]) for arg in args], axis=0)
        copied = (lengths * (self._uses[columns] - 1) <= _MOST_COPIED_TERMS) & (op != "asin")
        numbers = (columns.tolist(), scaled_curve.factor.tolist(), scaled_curve.shift.tolist())
        operands = zip(*map(self.expressions, args), strict=True)
        for column, factor, shift, own, copy in zip(*numbers, operands, copied, strict=True):
            variable = self._terms[column]
            if op == "asin":  # Solvers have none, and the bounds of the column choose the branch.
                self._model.rows.add(pyo.sin(variable / factor) == own[0])
                continue
            value = factor * self._applied(op, *own) + shift
            if copy:
                self._terms[column] = value
            elif curve.need is Need.EXACT:
                self._model.rows.add(value == variable)
            else:
                self._model.rows.add(curve.need.sign * (value - variable) <= 0)
        self._written_out[columns], self._lengths[columns] = copied, np.where(copied, lengths, 1)

    def state(self, rows: Rows) -> None:
        forms = self.expressions(rows.forms)
        if rows.unless is not None:
            for form, excuses in zip(forms, self.expressions(rows.unless), strict=True):
                slack, gate = self._exclusive_pair()
                self._model.rows.add(form <= slack)
                self._model.rows.add(gate + excuses >= 1)
            return
        for form in forms:
            relation = form == 0 if rows.relation == "==" else form <= 0
            if relation is False:
                never = self._new("never", pyo.Var(bounds=(0, 0), initialize=0))
                self._model.rows.add(never >= 1)
            elif relation is not True:
                self._model.rows.add(relation)

    def _exclusive_pair(self) -> tuple[Any, Any]:
        pair = self._new("switch", pyo.Var([0, 1], domain=pyo.NonNegativeReals, initialize=0))
        self._new("either", pyo.SOSConstraint(var=pair, sos=1))
        return pair[0], pair[1]

    def _new(self, stem: str, component: Any) -> Any:
        self._model.add_component(f"{stem}_{len(self._model.rows)}", component)
        return component

    def _applied(self, op: str, *args: Any) -> Any:
        """What is undefined on constants may be anything, since a row rules it out."""
        a, b = args[0], args[-1]
        if all(isinstance(arg, float) for arg in args):
            with np.errstate(all="ignore"):
                value = arithmetic.apply(op, [(np.array([arg]),) for arg in args], 0.0, False)[0]
            return float(np.nan_to_num(value[0], posinf=0.0, neginf=0.0))
        match op:
            case "mul":
                return a * b
            case "div":
                return 0.0 if isinstance(b, float) and not b else a / b
            case "pow":
                return pyo.sqrt(a) if b == 0.5 else a**b
            case "hypot":
                return pyo.sqrt(a**2 + b**2 + self._tip)
            case "tan":
                return pyo.sin(a) / pyo.cos(a)
        return getattr(pyo, op)(a)
