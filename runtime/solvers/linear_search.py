"""From what a solver says of a linear program to what is true of the model.

The program is a relaxation, so its bounds hold. But its best solution may fail the check, by
rounding, by a closed `<` or by a solver's tolerance; or it may pass, and be a little worse than the
program says. Then the program is split or cut, and solved again.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np

from iotplan.compiler.ir.nodes import Floats
from iotplan.compiler.linear import cuts
from iotplan.compiler.linear.capacities import with_closing_capacities
from iotplan.compiler.linear.centring import centred
from iotplan.compiler.linear.dominance import without_dominated
from iotplan.compiler.linear.program import Program
from iotplan.compiler.passes.tabulate import is_nonlinear
from iotplan.runtime.core.restriction import restricted
from iotplan.runtime.core.search import Search
from iotplan.runtime.solvers.confirmation import confirmed, solve_exactly
from iotplan.runtime.solvers.linear_task import Solve, Task
from iotplan.runtime.solvers.resolution import anchored, blur, is_sharp, least, noise, sound

# The first is well outside the tolerances of solvers.
_MARGINS = (4e-6, 1e-3)
_MOST_ROUNDS = 300

Settle = Callable[[Search], None]
"""Lowers and solves another problem."""

Arithmetic = Literal["exact", "floating", "curved"]
"""How a solver works. With curves beside it, the program is not all that the solver is given."""


def search_program(
    program: Program,
    search: Search,
    solve: Solve,
    settle: Settle | None = None,
    arithmetic: Arithmetic = "floating",
) -> None:
    with np.errstate(all="ignore"):
        program = with_closing_capacities(without_dominated(program))
        program = program if arithmetic == "curved" else centred(program)
        _Refinement(program, search, solve, settle, arithmetic).run()


class _Refinement:
    """Every plan is in a waiting part, or no better than the best one or than `_closed`."""

    def __init__(
        self,
        program: Program,
        search: Search,
        solve: Solve,
        settle: Settle | None,
        arithmetic: Arithmetic,
    ) -> None:
        self._search, self._settle = search, settle
        self._exact = solve_exactly if arithmetic == "floating" and not program.separators else None
        self._solve = solve if arithmetic == "exact" else partial(confirmed, solve, self._exact)
        self._waiting = [(least(search, program), program)]
        self._proven = program.proven
        self._closed = math.inf
        self._cutoff = math.inf
        self._coarsest = math.inf
        """The resolution that last proved too coarse."""
        self._rounds = 0
        self._divided = False

    def run(self) -> None:
        self._prove()
        while self._waiting and self._rounds < _MOST_ROUNDS and not self._search.done:
            floor, part = self._waiting.pop()
            if floor < self._best:
                self._explore(floor, part)
                self._rounds += 1
            else:
                self._closed = min(self._closed, floor)
            self._prove()

    @property
    def _best(self) -> float:
        return self._search.sign * self._search.value

    def _prove(self, current: float = math.inf) -> None:
        search, floors = self._search, [floor for floor, _ in self._waiting]
        bound = min(current, self._closed, *floors)
        # A part may lack the best plan. A claim about the whole goes up as it is, to be checked.
        bound = min(bound, self._best) if self._divided else bound
        if bound == math.inf and not (self._divided and search.best is not None):
            search.prove_infeasible()
        elif search.problem.objectives:
            search.prove_bound(self._proven(bound))

    def _explore(self, floor: float, part: Program) -> None:
        search = self._search

        def report(bound: float) -> None:
            if math.isfinite(bound):
                self._prove(sound(search, part, bound, noise(part)))

        task = Task(part, search, report, careful=self._rounds > 0)
        outcome = self._solve(task)
        if outcome.status == "infeasible":
            return
        if outcome.status == "unbounded" and floor == -math.inf:
            self._confirm_unbounded(part)
        values, solved = outcome.values, outcome.status == "solved"
        resolution = outcome.resolution + noise(part, values)
        passed = values is None or task.offer(values)
        if part.objectives:
            bound = outcome.bound
            if not is_sharp(search, part, bound, resolution):
                if solved and passed and values is not None:
                    bound, resolution = anchored(search, part, values, bound, resolution)
                if not is_sharp(search, part, bound, resolution):
                    reached = solved and self._best - bound <= resolution
                    hopeful = solved and self._may_narrow(resolution)
                    if (reached or hopeful) and resolution > blur(search):
                        self._sharpen(max(floor, bound - resolution), part, values, resolution)
                        return
                    bound -= 0.0 if reached else resolution
            floor = max(floor, self._best if 0 < bound - self._best <= resolution else bound)
        unmet = solved and not part.finite and self._best - floor > resolution
        if values is not None and (not passed or unmet):
            self._with_margins(part, values)
        if solved and self._best - floor <= resolution:
            self._closed = min(self._closed, max(floor, self._best))
        elif solved and values is not None:
            self._divided = True
            self._refine(floor, part, values)
        else:
            self._closed = min(self._closed, floor)

    def _may_narrow(self, resolution: float) -> bool:
        return resolution < self._coarsest / 16 and math.isfinite(self._best)

    def _sharpen(
        self, floor: float, part: Program, values: Floats | None, resolution: float
    ) -> None:
        """The proof lies within the solver's own tolerance, so it is made again, or not at all.

        First the program is narrowed to what could beat the best plan, and so is scaled afresh.
        Once that stops helping, it goes to a solver that is exact.
        """
        self._divided = True
        if self._may_narrow(resolution):
            self._coarsest = resolution
            if narrower := cuts.within_reach(part, self._best + 2 * noise(part, values)):
                self._waiting.append((max(floor, least(self._search, narrower)), narrower))
        elif self._exact:
            self._solve, self._exact = self._exact, None
            self._waiting.append((floor, part))
        elif part.finite and values is not None:
            self._refine(floor, part, values)
        else:
            self._closed = min(self._closed, floor)

    def _refine(self, floor: float, part: Program, values: Floats) -> None:
        gap = self._search.tolerance(self._search.value)
        parts: list[Program | None]
        if self._best < math.inf and self._best - floor <= gap:
            parts = [None]
        elif halves := _split(part, values):
            parts = [*halves]
        elif part.finite and part.objectives and self._best - 0.9 * gap < self._cutoff:
            # Narrower bounds make for finer rounding, and ties with the best plan drop out.
            self._cutoff = self._best - 0.9 * gap
            self._closed = min(self._closed, max(floor, self._cutoff))
            parts = [cuts.at_most(part, self._cutoff)]
        else:
            # With nothing to cut, a first failure still earns a run with tighter tolerances.
            again = self._best == math.inf and not self._rounds
            cut = cuts.without(part, values)
            parts = [cut or (part if again else self._past_combination(part, values))]
        for rest in parts:
            if rest is None:
                self._closed = min(self._closed, floor)
            else:
                self._waiting.append((floor, rest))

    def _past_combination(self, part: Program, values: Floats) -> Program | None:
        """Settle this value of the finite decisions under the curves apart, and rule it out.

        Once they are made, what depends on them alone is data, and compares exactly.
        """
        search, columns = self._search, part.columns
        curved = {d.name for n in search.problem.nodes if is_nonlinear(n) for d in n.decisions}
        finite = {
            group.decision.name: group.span
            for group in columns.groups
            if group.decision and group.decision.whole and group.decision.name in curved
        }
        spanned = np.r_[0:0, *finite.values()]
        if not (self._settle and finite) or np.isinf(columns.reach[spanned]).any():
            return None
        point = part.point(values)
        apart = restricted(search, {name: point[name] for name in finite}, math.inf)
        self._settle(apart)
        if apart.faults or not apart.settled:
            return None
        if apart.status == "optimal":
            self._closed = min(self._closed, search.sign * apart.bound)
        return None if apart.status == "unbounded" else cuts.unlike(part, values, [spanned])

    def _with_margins(self, part: Program, values: Floats) -> None:
        """Look for a plan near a solution that failed the check, or near a limit that is none."""
        inexact = [rows for rows in part.rows if not rows.exact]
        strict = any(rows.relation == "<" for rows in inexact)
        if not (strict or (inexact and part.finite)) or (part.finite and self._rounds):
            return
        for share in _MARGINS:
            if self._search.done:
                break
            inner = part.with_margins(values, share, strict_only=strict)
            task = Task(inner, self._search, careful=True)
            found = self._solve(task).values
            if found is None or task.offer(found):
                return
            values = np.maximum(np.abs(values), np.abs(found))

    def _confirm_unbounded(self, part: Program) -> None:
        """A ray is a proof only if some plan exists."""
        search = self._search
        if search.best is None:
            problem = replace(search.problem, objectives=[])
            anything = search.aside(problem)
            _Refinement(replace(part, objectives=()), anything, self._solve, None, "exact").run()
            if anything.best is not None:
                search.offer(anything.best)
            elif anything.status == "infeasible" and not self._rounds:
                search.prove_infeasible()
        if search.best is not None:
            search.prove_unbounded()


def _split(program: Program, values: Floats) -> list[Program]:
    """Branch on the whole column that leans most on the solver's tolerance."""
    columns = program.columns
    inside = (values > columns.lower) & (values < columns.upper)
    leaks = np.where(columns.integer & inside, np.abs(values - np.rint(values)), 0.0)
    if not leaks.any():
        return []
    heaviest = np.ones(len(columns))
    for rows in program.rows:
        np.maximum.at(heaviest, rows.forms.columns, np.abs(rows.forms.weights))
        if rows.unless is not None and not rows.clauses:
            heaviest[rows.unless.columns] = 1e9
    column = int(np.argmax(leaks * heaviest))
    lower, upper = columns.lower.copy(), columns.upper.copy()
    lower[column], upper[column] = math.ceil(values[column]), math.floor(values[column])
    return [program.bounded(columns.lower, upper), program.bounded(lower, columns.upper)]
