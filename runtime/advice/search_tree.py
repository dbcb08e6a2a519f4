"""One short branch and bound that serves both searches of a follow-up.

A follow-up looks for the best plan, and then among the best for the fewest changes. A solver would
lower, presolve and search twice. Here the model is lowered once, with the changes as a second
objective, and the simplex starts from the plan in hand. The second search goes on from the leaves
and the basis of the first, so it visits only those leaves that tie with the best plan.

This pays where the relaxation is tight, so that a few nodes do. Elsewhere it soon gives way to the
solver, which keeps the plan and the bound that were found.
"""

from __future__ import annotations

import heapq
import itertools
import math
import threading
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from iotplan.compiler.ir.nodes import Floats, Ints, Mask
from iotplan.compiler.ir.problem import Objective, Problem
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.capacities import with_closing_capacities
from iotplan.compiler.linear.program import Program
from iotplan.dsl.errors import Refusal
from iotplan.runtime.core.search import Search
from iotplan.runtime.solvers import highs
from iotplan.runtime.solvers.cutting_planes import next_possible
from iotplan.runtime.solvers.dual_bounds import KeptRelaxation
from iotplan.runtime.strategy.dispatch import has_deferred

_MOST_NODES = 100
_MOST_INSTANCES, _MOST_TERMS = 2_000_000, 200_000
_SHARE_OF_THE_TIME = 0.15
_WHOLE = 1e-6


class _Leaf(NamedTuple):
    bound: float
    """On the objective, as the program has it, plus the price of the changes."""
    order: int
    """Of equal bounds the latest goes first, which leads to a plan soonest."""
    branches: tuple[tuple[int, float, float], ...]
    """Columns, each with a lower and an upper bound."""


class SearchTree:
    """Every plan is in one of the leaves."""

    def __init__(self, problem: Problem, count: Objective) -> None:
        self._both = replace(problem, objectives=[*problem.objectives, count])
        self._leaves, self._order = [_Leaf(-math.inf, 0, ())], itertools.count(-1, -1)
        self.found_the_best = False
        """Only then is it worth asking for the nearest."""
        # A search that has run out of time may still be inside HiGHS when the next one starts.
        self._in_use = threading.Lock()

    @staticmethod
    def of(problem: Problem, count: Objective, solver: str, earlier: object) -> SearchTree | None:
        """`solver` is the one that was asked for, and `earlier` gave the plan in hand."""
        suits = solver in ("auto", "highs") and earlier == "highs" and len(problem.objectives) == 1
        small = suits and sum(node.size for node in problem.nodes) <= _MOST_INSTANCES
        return SearchTree(problem, count) if small and not has_deferred(problem) else None

    def find_best(self, search: Search) -> None:
        """For a search of the problem as it is."""
        own = search.alias(_SHARE_OF_THE_TIME * search.remaining)
        with self._in_use, np.errstate(all="ignore"):
            if self._lower():
                self._start_from_the_plan(own)
                self._grow(own, self._program.objectives[0], search.sign, _MOST_NODES)
                self.found_the_best = own.settled
        search.solver = "highs" if search.settled else search.solver

    def find_nearest(self, price: float, search: Search) -> None:
        """For a search that minimizes the objective, in units of this price, plus the changes."""
        with self._in_use, np.errstate(all="ignore"):
            # No change has a negative price, so the bounds of the leaves still hold.
            priced = (self._program.objectives[0] + self._changes * price).merged()
            self._relaxation.minimize(priced)
            # Each change to a continuous decision takes a branch of its own to prove.
            self._grow(search, priced, 1 / price, 4 * _MOST_NODES)

    def _lower(self) -> bool:
        try:
            program = with_closing_capacities(highs.prepare(self._both))
        except Refusal:
            return False
        terms = sum(len(rows.forms.columns) + len(rows) for rows in program.rows)
        endless = math.isfinite(program.problem.objectives[0].horizon)
        if program.separators or endless or not 0 < terms <= _MOST_TERMS:
            return False
        objective, self._changes = program.objectives
        self._program = replace(program, objectives=(objective,))
        self._relaxation = KeptRelaxation(self._program)
        self._decided, self._weights = _branching_order(program)
        return True

    def _start_from_the_plan(self, search: Search) -> None:
        """The basis of a smaller program, where what the plan leaves at its least stays there."""
        columns = self._program.columns
        known, values = self._program.start(search.best or search.hint)
        unused = known[(values == columns.lower[known]) & columns.whole[known]]
        if len(unused):
            upper = columns.upper.copy()
            upper[unused] = columns.lower[unused]
            self._relaxation.solve(columns.lower, upper, search)

    def _grow(self, search: Search, objective: Affine, factor: float, nodes: int) -> None:
        """Best first. The search's objective is `factor` times this one."""
        program, leaves = replace(self._program, objectives=(objective,)), self._leaves
        offered = np.array([np.nan])
        for _ in range(nodes):
            if search.done:
                return
            leaf, lower, upper = leaves[0], *self._box(leaves[0])
            bound, values = self._relaxation.solve(lower, upper, search)
            bound = next_possible(program, max(bound, leaf.bound))
            children, is_open = [leaf.branches], _may_improve(search, bound * factor)
            if is_open and values is not None:
                apart = np.abs(values - np.rint(values)) * program.columns.whole
                split, decided = apart > _WHOLE, values[self._decided].round(9)
                if (split & self._decided).any():
                    split &= self._decided
                elif not np.array_equal(offered, decided):
                    offered = decided
                    search.offer(program.point(values))
                    is_open = _may_improve(search, bound * factor)
                if is_open and split.any():
                    column = int(np.argmax(split * apart * self._weights))
                    below = math.floor(values[column])
                    halves = (column, lower[column], below), (column, below + 1, upper[column])
                    children = [(*leaf.branches, half) for half in halves]
            heapq.heappop(leaves)
            for branches in children if bound < math.inf else ():
                heapq.heappush(leaves, _Leaf(bound, next(self._order), branches))
            if not leaves:
                search.prove_infeasible()
                return
            search.prove_bound(leaves[0].bound * factor)
            if is_open and len(children) == 1:
                return  # The solution fails the check or HiGHS failed, and no branch would help.

    def _box(self, leaf: _Leaf) -> tuple[Floats, Floats]:
        lower, upper = self._program.columns.lower.copy(), self._program.columns.upper.copy()
        for column, least, most in leaf.branches:
            lower[column], upper[column] = least, most
        return lower, upper


def _may_improve(search: Search, bound: float) -> bool:
    """Whether a leaf with this bound could hold a plan that beats the best by more than the gap."""
    if search.best is None:
        return math.isfinite(bound) or search.sign * bound < 0
    return search.sign * (search.value - bound) > search.tolerance(search.value) + search.rounding


def _branching_order(program: Program) -> tuple[Mask, Ints]:
    """The columns of decisions go before the helpers, and those in many rows before the others."""
    columns = program.columns
    decided = np.zeros(len(columns), dtype=np.bool_)
    for group in columns.groups:
        decided[group.span] = group.decision is not None
    forms = [
        form for rows in program.rows for form in (rows.forms, rows.unless) if form is not None
    ]
    uses = np.bincount(np.concatenate([form.columns for form in forms]), minlength=len(columns))
    return decided, 1 + uses
