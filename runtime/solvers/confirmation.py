"""A second opinion, in exact arithmetic, on what a floating-point solver claims to have proven.

Such a solver takes numbers that agree to nine digits or so for equal. Where the numbers of a
program lie far apart, it may then lose solutions, and nothing in its answer shows it.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from iotplan.compiler.ir import segments
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.matrix import column_scales
from iotplan.compiler.linear.program import Program
from iotplan.dsl.errors import Refusal
from iotplan.runtime.solvers.linear_task import Outcome, Solve, Task

# Numbers this far apart get a second opinion, if the program is small and one comes quickly.
_DOUBTFUL = 1e5
_MOST_TERMS = 1000
_SECONDS = 2.0
# Whole sums this large cannot be told from their neighbours, so no claim stands without one.
_HOPELESS = 1e9


def solve_exactly(task: Task) -> Outcome:
    """By CP-SAT if every column is whole and bounded, and otherwise by Z3."""
    from iotplan.runtime.solvers import cpsat, z3

    program = task.program
    if program.columns.whole.all() and all(rows.exact for rows in program.rows):
        with suppress(Refusal):
            return cpsat.solve_task(task)
    return z3.solve_task(replace(task, careful=True))


def confirmed(solve: Solve, exact: Solve | None, task: Task) -> Outcome:
    """What `solve` finds, with no more proof than can be trusted."""
    search, hopeless = task.search, _is_hopeless(task.program)
    if not search.wants_proof or not (hopeless or (exact and _is_doubtful(task.program))):
        return solve(task)
    # Its bounds are held back, or they could end the search before the second opinion.
    first = solve(Task(task.program, search, careful=task.careful))
    if first.values is not None:
        task.offer(first.values)
    if exact and not search.done:
        own = search.alias(math.inf if hopeless or first.status == "stopped" else _SECONDS)
        second = exact(replace(task, search=own))
        if second.status != "stopped":
            return second
    if not hopeless:
        return first
    if not search.settled:
        search.note("the whole numbers here are too large for a proof in floating point")
    return Outcome("stopped", first.values)


def _is_hopeless(program: Program) -> bool:
    """Whether some equation of whole numbers has large weights and sums past the limit."""
    reach = program.columns.reach
    for rows in program.rows:
        if rows.exact and rows.relation == "==":
            sizes = np.abs(rows.forms.weights)
            terms = (
                sizes * np.where(np.isinf(reach), sizes.max(initial=1), reach)[rows.forms.columns]
            )
            if ((rows.forms.largest(terms) > _HOPELESS) & (rows.forms.largest(sizes) > 1e3)).any():
                return True
    return False


def _is_doubtful(program: Program) -> bool:
    if sum(len(rows.forms.columns) + len(rows) for rows in program.rows) > _MOST_TERMS:
        return False
    columns = program.columns
    rows = Affine.stack([rows.forms for rows in program.rows])
    scales = column_scales(program, rows)
    if len(real := scales[~columns.whole]) and max(*real, 1) > _DOUBTFUL * min(*real, 1):
        return True
    goals = [replace(form, constant=np.zeros(1)) for form in program.objectives]
    forms = Affine.stack([rows, *goals])
    sizes, reach = np.abs(forms.weights), np.where(np.isinf(columns.reach), scales, columns.reach)
    constants = np.abs(forms.constant)
    largest = np.maximum(forms.largest(sizes * reach[forms.columns]), constants)
    # However large a column's scale is, a difference of one unit may decide the answer.
    finest = np.minimum(scales, 1.0)[forms.columns]
    least = segments.fold(np.minimum, sizes * finest, forms.offsets, np.inf)
    return bool(
        (largest > _DOUBTFUL * np.where(constants > 0, np.minimum(least, constants), least)).any()
    )
