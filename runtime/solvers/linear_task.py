"""What a solver of linear programs is asked, and what it answers."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from iotplan.compiler.ir.arithmetic import FAR
from iotplan.compiler.ir.nodes import Floats, Ints
from iotplan.compiler.linear.program import Program
from iotplan.runtime.core.search import Search

Status = Literal["solved", "infeasible", "unbounded", "stopped"]


@dataclass(frozen=True, eq=False)
class Outcome:
    """How one run of a solver ended. The objective is the program's: minimized, in base units."""

    status: Status
    values: Floats | None = None
    bound: float = -math.inf
    resolution: float = 0.0
    """Objectives that differ by less are the same to the solver."""


@dataclass(frozen=True, eq=False)
class Task:
    """One program to solve, and where its plans and bounds go meanwhile."""

    program: Program
    search: Search
    report_bound: Callable[[float], None] = lambda bound: None
    careful: bool = False
    """Whether the solver's usual tolerances have already let a false solution through."""

    def offer(self, values: Floats) -> bool:
        return self.search.offer(self.program.point(values))

    @property
    def start(self) -> tuple[Ints, Floats]:
        return self.program.start(self.search.best or self.search.hint)

    @property
    def gap(self) -> float:
        """The relative gap for the solver, which knows nothing of an objective's far origin."""
        far = any(abs(form.constant[0]) > FAR for form in self.program.objectives)
        return self.search.settings.gap / 2 * (1e-6 if far else 1.0)


Solve = Callable[[Task], Outcome]
