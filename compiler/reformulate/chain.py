"""The one chain of reformulations between a grounded problem and a solver's own lowering.

A step takes a problem and gives a `Reformulation`, or None where it has nothing to do. The
reformulated problem has the same optimum, so its proofs hold for the original, and its plans go
back through `restore`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeVar

from iotplan.compiler.ir.problem import Problem, Reformulation
from iotplan.dsl.errors import Refusal

T = TypeVar("T")
Step = Callable[[Problem], Reformulation | None]


def eliminate(problem: Problem) -> Reformulation | None:
    """Replace each decision that belongs to one row by its best value."""
    from iotplan.compiler.elimination.eliminate import eliminate_continuous

    return eliminate_continuous(problem)


def reformulated(problem: Problem, steps: Sequence[Step]) -> Reformulation:
    """Each step in turn. A step runs once on a problem, however many solvers ask for it."""
    way = Reformulation.identity(problem)
    for step in steps:
        way = way.then(way.problem.derive(step))
    return way


def first_taken(
    problem: Problem, chains: Sequence[Sequence[Step]], lower: Callable[[Problem], T]
) -> tuple[Reformulation, T]:
    """The problem after the first of these chains whose result `lower` does not refuse.

    If all are refused, the reason is that of the last chain.
    """
    refused: dict[Problem, Refusal] = {}
    for steps in chains:
        way = reformulated(problem, steps)
        if way.problem not in refused:
            try:
                return way, lower(way.problem)
            except Refusal as reason:
                refused[way.problem] = reason
    raise refused[way.problem]
