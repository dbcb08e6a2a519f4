"""The answers to questions about a plan, as a `Result` carries them.

Numbers here are in the units that the user sees. `runtime/output/what_if.py` puts them in words.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from iotplan.runtime.core.check import Violation
from iotplan.runtime.core.search import Status

if TYPE_CHECKING:
    from iotplan.runtime.core.result import Result

Kind = Literal["objective", "decision", "param", "value"]
"""`value` is for a stored plan that does not say which of its members are decisions."""


@dataclass(frozen=True)
class Difference:
    """One value that is not the same in two plans. A side that lacks the row has None."""

    name: str
    index: list[str]
    kind: Kind
    before: Any
    after: Any
    unit: str = ""


@dataclass
class WhyNot:
    """What it would take to meet a condition."""

    condition: str
    status: Status
    """Of the model with the condition."""
    other: Result | None = None
    """The best plan that meets it, and among the best the nearest to the plan in hand."""
    differences: list[Difference] = field(default_factory=list)
    holds_already: bool = False
    proven: bool = False
    """Whether both plans are proven to be the best, or the condition to be impossible."""
    nearest: bool = False
    """Whether it is proven that no plan as good has fewer changes."""
    conflict: list[Violation] = field(default_factory=list)
    minimal: bool = False
    """Whether each member of the conflict is proven to be needed."""


@dataclass(frozen=True)
class Step:
    """A value of a param at which the first objective changes."""

    at: float
    objective: float | None
    """What it changes to. None if there is then no plan, or no limit."""
    status: Status
    beyond: bool = False
    """Whether the objective is still the same at `at`, and changes just past it."""
    gradual: bool = False
    """Whether it does not jump there, but starts to move."""


@dataclass
class Worth:
    """How the best value of the first objective depends on one param, or on one cell of it."""

    name: str
    index: list[str]
    unit: str
    value: float
    slope: float | None = None
    """In units of the objective for each unit of the param, as the param rises."""
    slope_below: float | None = None
    """Set only where the slope is another as the param falls."""
    holds: tuple[float, float] | None = None
    """A range of the param over which `slope` is proven to hold."""
    above: Step | None = None
    below: Step | None = None
    searched: tuple[float, float] | None = None
    """The least and the greatest value that were tried."""
    proven: bool = False
    """Whether every solve was proven, and no change can hide between the values that were tried."""
    out_of_time: bool = False


@dataclass(frozen=True)
class Replan:
    """How a plan relates to the stored plan that it was made from."""

    changes: int
    """Of the decisions that count."""
    fewest: bool
    """Whether it is proven that no plan as good has fewer."""
