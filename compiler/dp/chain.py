"""The structure that dp finds in a problem: its goal, its stages and its states."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING

from iotplan.compiler.dp.goal import goal_of
from iotplan.compiler.dp.indeterminate import refuse_indeterminate
from iotplan.compiler.dp.orders import arrange
from iotplan.compiler.ir.nodes import Floats, Ints, Node
from iotplan.compiler.ir.problem import Problem

if TYPE_CHECKING:
    from iotplan.compiler.dp.program import Program


class Chain:
    """Cheap to find. Raises `Refusal` at the line that breaks the structure."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.goal = goal_of(problem)
        self.timeline, self.states = arrange(problem, [*self.goal.conditions, *self.goal.gains])
        refuse_indeterminate(problem)
        self.names: dict[Node, str] = {d: d.name for d in problem.decisions}
        self.names.update(
            {f.value: path for path, f in problem.fields.items() if isinstance(f.value, Node)}
        )

    @cached_property
    def program(self) -> Program:
        """Imported only here, since `iotplan check` needs no more than the structure."""
        from iotplan.compiler.dp.program import Program

        return Program(self, generous=True)

    def point(self, options: Ints) -> dict[str, Floats]:
        """All decisions, from the option of each stage."""
        return {**self.problem.origin(), **self.timeline.point(options)}
