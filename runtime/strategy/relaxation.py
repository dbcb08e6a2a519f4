"""The optimum of a linear relaxation, roughly if need be. It shows where good plans lie."""

from __future__ import annotations

import numpy as np

from iotplan.compiler.ir.nodes import Floats
from iotplan.compiler.linear.program import Program
from iotplan.runtime.core.search import Search
from iotplan.runtime.solvers import highs

_SHARE_OF_THE_TIME = 0.25
_MOST_SECONDS = 30.0
# Beyond this, a first-order method gives three digits many times sooner than the simplex gives all.
_MOST_COLUMNS_FOR_SIMPLEX = 10_000
_ROUGH = 3e-4


def relaxed_optimum(program: Program, search: Search) -> Floats | None:
    """A value for each column. Only an exact optimum is reported to the search as a bound."""
    seconds = min(_SHARE_OF_THE_TIME * search.remaining, _MOST_SECONDS)
    if len(program.columns) > _MOST_COLUMNS_FOR_SIMPLEX:
        return _rough_optimum(program, seconds)
    outcome = highs.relax(program, search.aside(search.problem, seconds, threads=1))
    if outcome.status != "solved":
        return None
    search.prove_bound(program.proven(outcome.bound - outcome.resolution))
    return outcome.values


def _rough_optimum(program: Program, seconds: float) -> Floats | None:
    model = highs.native(program)
    count = model.getNumCol()
    model.changeColsIntegrality(count, np.arange(count, dtype=np.int32), np.zeros(count, np.uint8))
    options = {"solver": "pdlp", "kkt_tolerance": _ROUGH, "time_limit": seconds}
    for option, value in options.items():
        model.setOptionValue(option, value)
    model.run()
    solution, columns = model.getSolution(), program.columns
    values = np.array(solution.col_value)[: len(columns)]
    if not solution.value_valid or not np.isfinite(values).all():
        return None
    return np.asarray(np.clip(values, columns.lower, columns.upper))
