"""Shapes of problem with a local search of their own. A new one is an entry in `_FINDERS`."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from iotplan.compiler.assignment.items import find_items
from iotplan.compiler.ir.problem import Problem
from iotplan.runtime.core.search import Search

_MOST_ITEMS_TO_SEARCH = 5000
# Where costs are linear, a solver soon does better, and the search need only give it a start.
_PATIENCE_FOR_LINEAR_COSTS = 0.02


@dataclass(frozen=True)
class Structure:
    description: str
    """It completes "the model is"."""
    improve: Callable[[Search, float], None]
    """Finds plans, from the best one if there is one. The number scales its patience."""
    bound: float = -math.inf
    """On the objective, with the sign that makes it one to minimize."""
    narrowed: Callable[[Search], Search] = Search.alias
    """The solvers' search: of a problem with the same optimum, as small as the best plan allows."""


def find_structure(problem: Problem) -> Structure | None:
    return next(filter(None, (find(problem) for find in _FINDERS)), None)


def _assignment(problem: Problem) -> Structure | None:
    if problem.derive(find_items) is None:
        return None
    from iotplan.compiler.assignment.bounds import objective_bound
    from iotplan.compiler.assignment.reader import read_assignment
    from iotplan.compiler.assignment.symmetry import Symmetry

    if (assignment := read_assignment(problem)) is None:
        return None
    if not assignment.complete and assignment.has_costs:
        return None
    items, rules, symmetry = assignment.items, assignment.rules, Symmetry(assignment)
    linear = assignment.has_costs and not (len(assignment.pair_costs) or len(rules.conflicts))

    def improve(search: Search, patience: float) -> None:
        from iotplan.runtime.solvers.assignment import search_assignment

        if items.count <= _MOST_ITEMS_TO_SEARCH:
            patience *= _PATIENCE_FOR_LINEAR_COSTS if linear or not assignment.complete else 1
            search_assignment(assignment, symmetry, search, patience)

    def narrowed(search: Search) -> Search:
        best = search.best
        if (way := symmetry.narrowed(problem, search.sign * search.value)) is None:
            return search.alias()
        inner = search.through(way)
        if best is not None:
            slots = symmetry.canonical(items.slots(best[items.decision.name]))
            inner.offer({**best, **assignment.point(slots)})
        return inner

    description = f"an assignment of {items.count:,} items to {items.width:,} slots"
    return Structure(description, improve, objective_bound(assignment, symmetry.clique), narrowed)


_FINDERS: list[Callable[[Problem], Structure | None]] = [_assignment]
