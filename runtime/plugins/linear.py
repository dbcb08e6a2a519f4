"""What a solver from another package is given, and what it gives back."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from iotplan.compiler.ir.nodes import Floats, Mask
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.matrix import row_scales, unconditional
from iotplan.compiler.linear.program import Program
from iotplan.runtime.core.search import Search


@dataclass(frozen=True, eq=False, kw_only=True)
class LinearProgram:
    """Minimize `costs @ x` with `row_lower <= matrix @ x <= row_upper` and `lower <= x <= upper`.

    Any bound may be infinite.
    """

    costs: Floats
    matrix: Any
    """A `scipy.sparse.csr_array`."""
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Mask
    """Which entries of x must be whole."""
    seconds: float
    """The time that the solver may take."""
    gap: float
    """It may stop once its solution is within this share of its bound."""
    threads: int
    seed: int


@dataclass(frozen=True, eq=False)
class LinearSolution:
    status: Literal["optimal", "infeasible", "unbounded", "stopped"]
    """The first three are proofs. `optimal` means within the program's `gap`."""
    values: ArrayLike | None = None
    """The best x that was found, if any."""
    bound: float | None = None
    """A proven lower bound on `costs @ x`, if the solver has one."""


def as_linear_program(
    program: Program, scales: Floats, objective: Affine, search: Search, gap: float
) -> LinearProgram:
    """A column counts in its scale: in the units of a model, weights may be below any tolerance."""
    from scipy.sparse import csr_array

    plain, settings = unconditional(program), search.settings
    columns = plain.columns
    forms = Affine.stack([rows.forms for rows in plain.rows]).over(scales)
    forms = forms * row_scales(forms)
    equal = np.repeat([rows.relation == "==" for rows in plain.rows], [*map(len, plain.rows)])
    entries = forms.weights, forms.columns.astype(np.int32), forms.offsets.astype(np.int32)
    return LinearProgram(
        costs=np.bincount(objective.columns, objective.weights, len(columns)).astype(np.float64),
        matrix=csr_array(entries, shape=(len(forms), len(columns))),
        row_lower=np.where(equal, -forms.constant, -np.inf),
        row_upper=-forms.constant,
        lower=columns.lower / scales,
        upper=columns.upper / scales,
        integer=columns.integer.copy(),
        seconds=search.remaining,
        gap=gap,
        threads=settings.threads,
        seed=settings.seed,
    )
