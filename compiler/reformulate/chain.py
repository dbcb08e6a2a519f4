"""The one chain of reformulations between a grounded problem and a solver's own lowering.

A step takes a problem and gives a `Reformulation`, or None where it has nothing to do. The
reformulated problem has the same optimum, so its proofs hold for the original, and its plans go
back through `restore`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.problem import Problem, Reformulation
from iotplan.dsl.errors import Refusal

T = TypeVar("T")
Step = Callable[[Problem], Reformulation | None]


def eliminate(problem: Problem) -> Reformulation | None:
    """Replace each decision that belongs to one row by its best value."""
    from iotplan.compiler.elimination.eliminate import eliminate_continuous

    return eliminate_continuous(problem)


def simplify(problem: Problem) -> Reformulation | None:
    """Undo curves of continuous decisions by algebra."""
    if all(decision.whole for decision in problem.decisions):
        return None
    from iotplan.compiler.reformulate.algebra import simplify

    return simplify(problem)


AFTER_A_REFUSAL: list[list[Step]] = [[simplify], [eliminate]]
"""What may yet give a problem a form that a linear solver takes."""


def recognise(problem: Problem) -> Reformulation | None:
    """Find the global constraints that the model spells out. They all need a number to decide."""
    if all(decision.kind == "bool" for decision in problem.decisions):
        return None
    from iotplan.compiler.reformulate.recognise import recognise_globals

    with np.errstate(all="ignore"):
        return recognise_globals(problem)


def by_links(problem: Problem) -> Reformulation | None:
    """Restate an order of visits as the links of a round."""
    if not any(isinstance(node, Global) and node.name == "all_different" for node in problem.nodes):
        return None
    from iotplan.compiler.reformulate.positions import by_links

    return by_links(problem)


FOR_NATIVE_FORMS: list[Step] = [recognise, by_links]
"""The steps that pay only where a solver takes global constraints whole."""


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
