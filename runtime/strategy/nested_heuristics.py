"""The heuristics and proofs of a standard deployment, where that is a member of the model.

They run on each instance alone. What they propose for all instances is completed to a plan of the
whole. What they prove of an instance's objective holds in every plan in which the instance is on,
so it bounds the whole objective, and the solvers get it as a constraint.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from iotplan.compiler.evaluate.intervals import bounds
from iotplan.compiler.ir import build
from iotplan.compiler.ir.naming import Index
from iotplan.compiler.ir.nodes import Floats, Node, walk
from iotplan.compiler.ir.problem import Constraint, Objective, Problem, Reformulation
from iotplan.compiler.ir.rewrite import rewrite_nodes
from iotplan.dsl.model import Nested, Read
from iotplan.runtime.core.search import Search, Solve
from iotplan.runtime.plugins import library
from iotplan.runtime.plugins.instances import Instance, instances
from iotplan.runtime.strategy.heuristics import complete, run_automatic

_SHARE = 0.4
_MOST_INSTANCES = 200


def served(problem: Problem) -> list[Nested]:
    """The nested deployments whose modules have heuristics for `auto`."""

    def has_heuristics(nested: Nested) -> bool:
        as_model = replace(problem.deployment, bases=nested.bases)
        return any(heuristic.automatic for heuristic in library.heuristics_for(as_model))

    return [
        nested
        for nested in problem.deployment.nested.values()
        if has_heuristics(nested) and 0 < _count(problem, nested) <= _MOST_INSTANCES
    ]


def with_nested_heuristics(search: Search, solve: Solve, go_on: Solve) -> None:
    """`solve` completes proposals. `go_on` gets the search, with what was proven added to it."""
    problem, deployments = search.problem, served(search.problem)
    found = _Findings(search, sum(_count(problem, nested) for nested in deployments))
    for nested in deployments:
        for instance in instances(problem, nested):
            if not search.done:
                found.run(nested, instance, solve)
    if found.proposal and not search.done:
        complete(search, found.proposal, solve)
    found.bound_the_whole()
    if search.settled and search.solver:
        search.note(f"auto needed no search: {search.solver} settled it")
    if search.done:
        return
    if not found.rules:
        go_on(search)
        return
    stronger = replace(problem, constraints=[*problem.constraints, *found.rules])
    inner = search.through(Reformulation.identity(stronger))
    inner.listeners.insert(0, lambda _: setattr(search, "solver", inner.solver))
    inner.hint = search.best or search.hint
    if search.best is not None:
        inner.offer(search.best)
    go_on(inner)


def _count(problem: Problem, nested: Nested) -> int:
    return problem.naming.rows[nested.table].size if nested.table else 1


class _Findings:
    def __init__(self, search: Search, count: int) -> None:
        self._search, self._left, self._is_alone = search, count, count == 1
        self._reserved = (1 - _SHARE) * search.remaining
        self.proposal: dict[str, Floats] = {}
        self.rules: list[Constraint] = []
        self._limits: dict[Node, tuple[int, Floats]] = {}
        """For a member: the sign of its objective, and its bound in each instance."""

    def run(self, nested: Nested, instance: Instance, solve: Solve) -> None:
        search, problem = self._search, instance.problem
        goals = search.problem.objectives
        is_the_goal = self._is_alone and instance.guard is None and len(goals) == 1
        is_the_goal = is_the_goal and {*goals[0].node.decisions} <= {*problem.decisions}
        member, objective = (None, goals[0]) if is_the_goal else self._goal(nested, problem)
        problem = replace(problem, objectives=[objective] if objective else [])
        is_everything = is_the_goal and len(problem.decisions) == len(search.problem.decisions)
        seconds = math.inf if is_everything else (search.remaining - self._reserved) / self._left
        self._left -= 1
        own = search.aside(problem, seconds)
        own.notes, own.faults = [], []
        if is_everything:
            own.listeners.append(lambda _: self._pass_on(own))
        run_automatic(own, solve)
        for note in own.notes:
            if not note.startswith("auto needed"):
                search.note(f"in `{nested.name}`, {note}")
        if own.best is not None:
            search.solver = own.solver
            sizes = {decision.name: decision.size for decision in search.problem.decisions}
            for name, at in instance.positions.items():
                self.proposal.setdefault(name, np.full(sizes[name], np.nan))[at] = own.best[name]
        if own.faults or not math.isfinite(own.bound):
            return
        if is_the_goal:
            search.prove_bound(own.bound)
        elif member:
            self._add_limit(member, instance, own)

    def _pass_on(self, own: Search) -> None:
        if own.best is not None:
            self._search.solver = own.solver
            self._search.offer(own.best)

    def _goal(self, nested: Nested, problem: Problem) -> tuple[Node | None, Objective | None]:
        """The deployment's own first objective, if anything outside it reads that: its member in
        the whole problem, and the objective of the instance."""
        whole, written = self._search.problem, next(iter(nested.objectives), None)
        if not (written and written.name in problem.fields and isinstance(written.value, Read)):
            return None, None
        member, own = whole.fields[written.value.member.path].value, problem.fields[written.name]
        outside = [c.node for c in whole.constraints if not c.name.startswith(f"{nested.name}.")]
        if member not in walk([*outside, *(objective.node for objective in whole.objectives)]):
            return None, None
        assert isinstance(member, Node)
        assert isinstance(own.value, Node)
        goal = Objective(written.name, written.sense, own.value, own.member.type, written.place)
        return member, goal

    def _add_limit(self, member: Node, instance: Instance, own: Search) -> None:
        value, place = build.gather(member, np.array([instance.number])), member.place
        kind = "int" if member.whole and float(own.bound).is_integer() else "real"
        sides = (build.fill(own.bound, 1, kind, place), value)[:: own.sign]  # type: ignore[arg-type]
        holds = build.apply("le", *sides)
        if instance.guard:
            holds = build.apply("or", build.apply("not", instance.guard), holds)
        else:
            none = own.sign, np.full(member.size, -own.sign * np.inf)
            self._limits.setdefault(member, none)[1][instance.number] = own.bound
        index = Index(self._search.problem.naming, 1)
        self.rules.append(Constraint(f"the bound of {own.solver}", place, holds, index))

    def bound_the_whole(self) -> None:
        def limited(old: Node, new: Node) -> Node:
            if old not in self._limits:
                return new
            sign, values = self._limits[old]
            limit = build.constant(values, "real", old.place)
            return build.apply("max" if sign > 0 else "min", new, limit)

        for objective in self._search.problem.objectives if self._limits else ():
            lower, upper, _ = bounds(rewrite_nodes([objective.node], limited)[objective.node])
            self._search.prove_bound(float((lower if objective.sign > 0 else upper)[0]))
