"""Searching the parts of a chain in rounds, and reporting their plans and bounds as one."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

import numpy as np

from iotplan.compiler.dp.program import Program
from iotplan.compiler.dp.refinement import Refinement
from iotplan.compiler.ir.arithmetic import ROUNDING
from iotplan.dsl.errors import Refusal
from iotplan.runtime.core.search import Search

_WORTH_A_THREAD = 200e-6
"""Seconds in a stage. Below this a pass is mostly Python, which threads would only slow down."""


class Run:
    """All parts of one program. The objective is `-sign * (offset + the gains combined)`."""

    def __init__(self, program: Program, search: Search) -> None:
        self._program, self._search = program, search
        self._goal = program.chain.goal
        self._combine: Callable[[list[float]], float] = min if self._goal.least else math.fsum
        self._options = np.zeros(len(program.gain), dtype=np.int64)
        isolated = program.isolated
        gains = np.where(program.allowed[isolated], program.gain[isolated], -np.inf)
        self._options[isolated] = np.where(
            gains.max(axis=1) > -np.inf,
            gains.argmax(axis=1),
            program.allowed[isolated].argmax(axis=1),
        )
        self._fixed = [self._combine(gains.max(axis=1).tolist())] if len(isolated) else []
        self._offered: float | None = None

    def solve(self) -> bool:
        """False if the check disagrees with the kernel about a plan."""
        search, program = self._search, self._program
        if not program.allowed.any(axis=1).all():
            search.prove_infeasible()
            return True
        refinements = []
        for part in program.parts:
            if search.done:
                return True
            refinements.append(Refinement(program, part, self._gap))
        while not any(
            refinement.finished and refinement.options is None for refinement in refinements
        ):
            if not self._report(refinements):
                return False
            unfinished = [refinement for refinement in refinements if not refinement.finished]
            if search.done or not unfinished:
                return True
            if too_large := next(
                (refinement for refinement in unfinished if refinement.too_large), None
            ):
                raise self._refusal(too_large)
            self._advance(unfinished)
        search.prove_infeasible()
        return True

    def _gap(self, value: float) -> float:
        """Values of several parts may cancel, so those are solved exactly."""
        if len(self._program.parts) > 1:
            return 0.0
        total = self._goal.offset + self._combine([*self._fixed, value])
        return self._search.tolerance(-self._search.sign * total) / 2

    def _advance(self, refinements: list[Refinement]) -> None:
        def advance(refinement: Refinement) -> None:
            refinement.advance(lambda: self._search.done)

        first, *others = refinements
        start = time.perf_counter()
        advance(first)
        heavy = time.perf_counter() - start > _WORTH_A_THREAD * max(len(first.part.gain), 100)
        if heavy and len(others) > 1 and self._search.settings.threads > 1:
            from concurrent.futures import ThreadPoolExecutor

            with ThreadPoolExecutor(self._search.settings.threads) as pool:
                list(pool.map(advance, others))
        else:
            for refinement in others:
                advance(refinement)

    def _report(self, refinements: list[Refinement]) -> bool:
        search = self._search
        bound = self._objective([refinement.bound for refinement in refinements])
        if all(refinement.options is not None for refinement in refinements):
            value = self._objective([refinement.value for refinement in refinements])
            for refinement in refinements:
                self._options[refinement.part.stages] = np.array(refinement.options)
            noise = self._noise(refinements)
            if value != self._offered and not self._offer(value, noise):
                return False
            if bound == value and abs(search.value - value) <= noise:
                bound = search.value
        if search.problem.objectives and (self._offered is not None or math.isfinite(bound)):
            search.prove_bound(bound)
        return True

    def _offer(self, value: float, noise: float) -> bool:
        """Whether the plan passes the check, with the value that the kernel gives it."""
        search, point = self._search, self._program.chain.point(self._options)
        if not search.offer(point):
            return False
        self._offered = value
        if not search.problem.objectives or search.best is None:
            return True
        kept = all(np.array_equal(values, point[name]) for name, values in search.best.items())
        excess = search.sign * (search.value - value)
        return not (abs(excess) if kept else excess) > noise

    def _noise(self, refinements: list[Refinement]) -> float:
        chosen = self._program.gain[np.arange(len(self._options)), self._options]
        terms = np.abs([self._goal.offset, *(refinement.value for refinement in refinements)])
        share = ROUNDING * (16 + len(chosen))
        return share * sum(float(np.abs(x).sum(where=np.isfinite(x))) for x in (terms, chosen))

    def _objective(self, gains: list[float]) -> float:
        return -self._search.sign * (self._goal.offset + self._combine([*self._fixed, *gains]))

    def _refusal(self, refinement: Refinement) -> Refusal:
        program, part = self._program, refinement.part
        columns, names = program.chain.states.columns, program.column_names
        unordered = [
            column
            for column in part.columns
            if any(better.get(names[column]) == 0 for better in program.better[part.stages])
        ]
        node = columns[(unordered or part.columns)[-1]].node
        name = f"`{program.chain.names[node]}`" if node in program.chain.names else "this value"
        if unordered:
            reason = f"neither more nor less of {name} is always better"
        elif len(part.columns) > 1:
            reason = f"it must remember {len(part.columns)} values at once, {name} among them"
        else:
            reason = f"too many trade-offs between {name} and the objective are close to the best"
        return Refusal(
            f"dp needs more than {refinement.width:,} labels in one step, because {reason}",
            node.place,
            "round the data to fewer digits, allow a larger `--gap`, or use another solver",
        )
