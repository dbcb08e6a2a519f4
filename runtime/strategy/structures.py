"""Shapes of problem with a local search of their own. A new one is an entry in `_FINDERS`."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from iotplan.compiler.assignment.items import find_items
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.problem import Problem, Reformulation
from iotplan.compiler.ir.rewrite import fix
from iotplan.compiler.reformulate.chain import by_links
from iotplan.runtime.core.search import Search, Solve
from iotplan.runtime.solvers.guesses import in_turn
from iotplan.runtime.strategy.heuristics import complete

_MOST_ITEMS_TO_SEARCH = 5000
# With fewer, CP-SAT has a plan as soon, and a better one.
_FEWEST_INTERVALS = 400
# Where costs are linear, a solver soon does better, and the search need only give it a start.
_PATIENCE_FOR_A_START = 0.02


@dataclass(frozen=True)
class Structure:
    description: str
    """It completes "the model is"."""
    improve: Callable[[Search, float, Solve], None]
    """Finds plans, from the best one if there is one. The number scales its patience, and the
    solver is there to find any decisions that the structure leaves open."""
    bound: float = -math.inf
    """On the objective, with the sign that makes it one to minimize."""
    narrowed: Callable[[float], Reformulation | None] = lambda value: None
    """A smaller problem with the same optimum, given the objective of a plan, with that sign."""
    rivals_solvers: bool = True
    """Whether a long search is worth a core, or a restart of the solvers."""


def find_structure(problem: Problem) -> Structure | None:
    return next(filter(None, (find(problem) for find in _FINDERS)), None)


def _assignment(problem: Problem) -> Structure | None:
    if problem.derive(find_items) is None:
        return None
    from iotplan.compiler.assignment.bounds import objective_bound
    from iotplan.compiler.assignment.reader import read_assignment
    from iotplan.compiler.assignment.symmetry import Symmetry

    if (assignment := problem.derive(read_assignment)) is None:
        return None
    if not assignment.complete and assignment.has_costs:
        return None
    items, rules, symmetry = assignment.items, assignment.rules, Symmetry(assignment)
    linear = assignment.has_costs and not (len(assignment.pair_costs) or len(rules.conflicts))
    rivals = assignment.complete and not linear

    def improve(search: Search, patience: float, solve: Solve) -> None:
        from iotplan.runtime.solvers.assignment import search_assignment

        if items.count <= _MOST_ITEMS_TO_SEARCH:
            patience *= 1 if rivals else _PATIENCE_FOR_A_START
            search_assignment(assignment, symmetry, search, patience)

    def narrowed(value: float) -> Reformulation | None:
        return problem.derive(by_links) or symmetry.narrowed(problem, value)

    description = f"an assignment of {items.count:,} items to {items.width:,} slots"
    bound = objective_bound(assignment, symmetry.clique)
    return Structure(description, improve, bound, narrowed, rivals)


def _routing(problem: Problem) -> Structure | None:
    if not _has_global(problem, "tour", "tours"):
        return None
    from iotplan.compiler.guidance.routing_reader import read_routing
    from iotplan.runtime.solvers.routes import search_routes

    if (routing := read_routing(problem)) is None:
        return None

    def improve(search: Search, patience: float, solve: Solve) -> None:
        search_routes(routing, search, patience, partial(complete, search, solve=solve))

    return Structure(f"a matter of rounds among {len(routing.legs):,} stops", improve)


def _successors(problem: Problem) -> Structure | None:
    if not _has_global(problem, "tour"):
        return None
    from iotplan.compiler.assignment.successors import read_successors
    from iotplan.runtime.solvers.routes import search_successors

    if (successors := read_successors(problem)) is None:
        return None

    def improve(search: Search, patience: float, solve: Solve) -> None:
        search_successors(successors, search, patience, partial(complete, search, solve=solve))

    return Structure(f"a tour of {successors.items.count:,} stops", improve)


def _connections(problem: Problem) -> Structure | None:
    if not _has_global(problem, "reaches", "hops", "disjoint_paths"):
        return None
    from iotplan.compiler.guidance.connections import read_connections
    from iotplan.runtime.solvers.routes.connections import search_connections

    if (connections := read_connections(problem)) is None:
        return None

    def improve(search: Search, patience: float, solve: Solve) -> None:
        search_connections(connections, search, patience, partial(complete, search, solve=solve))

    return Structure("a network to connect", improve)


def _schedule(problem: Problem) -> Structure | None:
    if not _has_global(problem, "no_overlap", "peak"):
        return None
    from iotplan.compiler.guidance.schedules import intervals_of, read_schedule

    lists = intervals_of(problem)
    if sum(node.args[0].size for node in lists) < _FEWEST_INTERVALS:
        return None
    from iotplan.runtime.solvers.dispatching import search_schedules

    starts = {d for node in lists for d in node.args[0].decisions}
    settings = {d for node in lists for d in node.decisions} - starts
    fixed = [d for d in problem.decisions if d in settings or d.kind == "bool"]
    way = fix(problem, {decision.name: in_turn(decision) for decision in fixed})
    if not way.problem.decisions or (schedule := read_schedule(way.problem)) is None:
        return None

    def improve(search: Search, patience: float, solve: Solve) -> None:
        search_schedules(schedule, way, search, patience)

    return Structure("a schedule", improve)


def _has_global(problem: Problem, *names: str) -> bool:
    return any(isinstance(node, Global) and node.name in names for node in problem.nodes)


_FINDERS: list[Callable[[Problem], Structure | None]] = [
    _routing,
    _successors,
    _connections,
    _schedule,
    _assignment,
]
