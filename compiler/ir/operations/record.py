"""What the compiler must know of an operation."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from iotplan.compiler.ir.nodes import Floats, Node
from iotplan.compiler.ir.operations.spans import Span

Inverse = Callable[[Floats, Floats], Floats]
"""From a result and the other operand to the operand that gives this result.

For a result out of the operation's range it gives NaN, and the comparison is left as written; or
else a value beyond every operand on that side, such as -inf.
"""

UP, DOWN, EITHER = 1, 2, 3
"""The ways in which a result may move as an operand rises. They are bits, and 0 is neither."""


class Domain(NamedTuple):
    """Where an operation is defined: one operand must stand in a relation to zero."""

    position: int
    relation: Literal["ne", "ge", "gt"]
    requirement: str
    """Said of a plan that it rules out."""
    failure: str
    """Said of data that breaks it."""


@dataclass(frozen=True, kw_only=True)
class Operation:
    """Every rule takes one argument for each operand, and holds wherever the result is defined."""

    name: str
    formula: str
    """What it means, for SymPy, in the operands `a`, `b` and `c`."""
    value: Callable[..., Any]
    """On arrays, with no tolerance."""
    python: str
    """The same as source text for a generated kernel, which may use `np` and `math`."""
    bounds: Callable[..., Span]
    """From the spans of the operands to a span of the result."""
    slopes: Callable[..., Sequence[Span]]
    """From the spans of the operands to a span of each partial derivative.

    A jump counts as an infinite slope, so the signs of these say where the operation is monotone.
    """
    result: Literal["truth", "whole", "whole if its operands are", "an operand", "real"] = "real"
    domain: Domain | None = None
    inverses: Sequence[Inverse | None] = ()
    """For each operand, where the operation is strictly monotone in it and the others are data."""
    neutral: Sequence[float | None] = ()
    """For each operand, the value with which the result is just the other operand."""
    tolerant: bool = False
    """Whether it allows for rounding, as `arithmetic` describes."""
    keeps_terms: bool = False
    """Whether the rounding of its operands' terms carries over to the result."""
    keeps_step: bool = False
    """Whether the result is a multiple of any step that all its operands are multiples of."""
    curved: bool = False
    """Whether it has no linear form at all, and so needs a table or a nonlinear solver."""
    curvature: Literal[1, -1] | None = None
    """1 if it is convex everywhere, and -1 if it is concave."""
    expansion: Callable[..., Node] | None = None
    """If Pyomo has no function of this name: takes `apply` and the operands, and gives the same
    value by operations that Pyomo has."""
    noun: str = ""
    """What a message calls it, if not by its name."""

    @property
    def arity(self) -> int:
        return self.python.count("{}")

    def trends(self, *operands: Span) -> list[int]:
        """For each operand, the ways in which some instance may move as that operand rises."""
        with np.errstate(all="ignore"):
            return [
                UP * (not np.all(most <= 0)) | DOWN * (not np.all(least >= 0))
                for least, most in self.slopes(*operands)
            ]
