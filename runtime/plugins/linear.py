"""What a solver from another package is given, and what it gives back."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

from numpy.typing import ArrayLike

from iotplan.compiler.ir.nodes import Floats, Mask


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
