"""AMPL's `.nl` format, which is also how a Pyomo model reaches SCIP, IPOPT and Bonmin."""

from __future__ import annotations

import io
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from iotplan.compiler.ir.nodes import Ints
from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.linear.matrix import unconditional
from iotplan.compiler.nonlinear.lowering import smooth

if TYPE_CHECKING:
    from iotplan.compiler.targets.pyomo import Written


def export(problem: Problem) -> Iterable[bytes]:
    """With the first objective alone. Comments in the file name the variables."""
    lowered = smooth(replace(problem, objectives=problem.objectives[:1]))
    unconditional(lowered.program)
    from iotplan.compiler.targets.pyomo import readable

    return [_write(readable(lowered), named=True)[0].encode()]


def for_solver(written: Written) -> tuple[str, Ints]:
    """The text, and the column of each variable in it; -1 for one that is no column."""
    text, variables = _write(written.model, named=False)
    columns = {id(variable): column for column, variable in enumerate(written.variables)}
    return text, np.array([columns.get(id(variable), -1) for variable in variables], dtype=np.int64)


def _write(model: Any, named: bool) -> tuple[str, list[Any]]:
    from pyomo.repn.plugins.nl_writer import NLWriter

    stream = io.StringIO()
    options = {"linear_presolve": False, "scale_model": False, "skip_trivial_constraints": False}
    info = NLWriter().write(model, stream, symbolic_solver_labels=named, **options)
    return stream.getvalue(), info.variables
