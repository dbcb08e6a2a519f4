"""The passes between a grounded problem and its linear program, in order."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.linear.lowering import Lowering
from iotplan.compiler.linear.narrow import narrow
from iotplan.compiler.linear.program import Program
from iotplan.compiler.passes.expand import expand
from iotplan.compiler.passes.infinities import remove_infinities
from iotplan.compiler.passes.invert import invert
from iotplan.compiler.passes.split_cases import split_cases
from iotplan.compiler.passes.tabulate import tabulate

Pass = Callable[[Problem], Problem]

# Each keeps the decisions and the plans, so any may be left out: fewer models are then taken.
# An infinity beside a pole can go only once tables have given the rest finite bounds.
PASSES: list[Pass] = [
    invert,
    split_cases,
    narrow,
    remove_infinities,
    tabulate,
    expand,
    remove_infinities,
]


def linearize(
    problem: Problem, passes: Sequence[Pass] | None = None, natives: frozenset[str] = frozenset()
) -> Program:
    """Raises `Refusal` at what has no linear form."""
    for step in PASSES if passes is None else passes:
        problem = step(problem)
    return Lowering(problem, natives).program()


def linearize_for(problem: Problem, natives: frozenset[str]) -> Program:
    """For a solver with these native forms. Without global constraints, all share one program."""
    has_globals = any(isinstance(node, Global) for node in problem.nodes)
    return linearize(problem, natives=natives) if has_globals else problem.derive(linearize)
