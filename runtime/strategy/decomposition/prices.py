"""Dantzig-Wolfe decomposition, for blocks that are tied only by a few linear totals.

With a price on each tie, the blocks fall apart, and the sum of their optima is a bound on the whole
(Lagrange). A linear program over the block plans found so far gives the next prices. Choosing one
of those plans for each block, or a mixture where the blocks are convex, gives a plan of the whole.
Where blocks have whole decisions, a gap may remain between the two.
"""

from __future__ import annotations

import math
from collections import Counter
from typing import Any

import numpy as np

from iotplan.compiler.evaluate.evaluator import evaluate
from iotplan.compiler.ir.nodes import Floats, Point
from iotplan.runtime.core.search import Search
from iotplan.runtime.solvers import highs
from iotplan.runtime.strategy.decomposition.blocks import Blocks, Question
from iotplan.runtime.strategy.decomposition.totals import LinearTotals
from iotplan.runtime.strategy.decomposition.workers import Workers

# While no choice of plans meets the ties, missing one by its whole size costs this many objectives.
_PENALTY = 1e3
_SHARE_FOR_A_ROUND = 0.3
_SHARE_FOR_CHOOSING = 0.1


class Prices:
    def __init__(self, blocks: Blocks, search: Search, workers: Workers) -> None:
        assert isinstance(blocks.structure.totals, LinearTotals)
        self._blocks, self._search, self._workers = blocks, search, workers
        self._constants, self._equal = blocks.structure.totals.constants, blocks.structure.equal
        copies = Counter(block.template for block in blocks.all)
        self._templates, self._copies = list(copies), np.array([*copies.values()], np.float64)
        self._plans: dict[tuple[int, bytes], tuple[Point, Floats]] = {}
        """By the number of their template and by their totals."""

    def run(self) -> None:
        search, prices = self._search, np.r_[1.0, np.zeros(len(self._equal))]
        while not search.done and self._add_plans(prices):
            program, scales = self._program(whole=False)
            if highs.run_for(program, search.remaining) != "kOptimal":
                return
            solution = program.getSolution()
            duals = -np.array(solution.row_dual[: len(self._equal)]) * scales[0] / scales[1:]
            prices = np.r_[1.0, np.where(self._equal, duals, np.maximum(duals, 0))]
            if max(solution.col_value[len(self._plans) :], default=0) < 1e-9:
                self._choose(np.array(solution.col_value))

    def _add_plans(self, prices: Floats) -> bool:
        """Solve every block at these prices. Says whether each has a plan, and some plan is new."""
        search, before = self._search, len(self._plans)
        questions = [Question(template, np.zeros(0), prices) for template in self._templates]
        answers = self._workers.ask(questions, _SHARE_FOR_A_ROUND * search.remaining)
        if any(found.status == "infeasible" for found in answers):
            search.prove_infeasible()
            return False
        for number, found in enumerate(answers):
            if found.point is None:
                return False
            totals = evaluate(self._templates[number].totals, found.point)
            self._plans.setdefault((number, totals.tobytes()), (found.point, totals))
        parts = np.r_[prices * self._constants, self._copies * [found.bound for found in answers]]
        bound = parts.sum()
        if search.problem.objectives[0].node.whole:
            bound = np.ceil(bound - 1e-6 * (1 + np.abs(parts).max()))
        search.prove_bound(search.sign * float(bound))
        is_finite = all(np.isfinite(totals).all() for _, totals in self._plans.values())
        return is_finite and len(self._plans) > before

    def _program(self, *, whole: bool) -> tuple[Any, Floats]:
        """How often to use each plan; and the size of each total, which is its unit there."""
        totals = np.array([totals for _, totals in self._plans.values()])
        scales = np.abs(totals).max(axis=0)
        scales[scales == 0] = 1.0
        limits, program = -self._constants[1:] / scales[1:], highs.empty()
        for limit, equal in zip(limits, self._equal, strict=True):
            program.addRow(limit if equal else -math.inf, limit, 0, [], [])
        for copies in self._copies:
            program.addRow(copies, copies, 0, [], [])
        ties = list(range(len(limits)))
        for (number, _), (cost, *usage) in zip(self._plans, totals / scales, strict=True):
            program.addCol(
                cost, 0, math.inf, len(ties) + 1, [*ties, len(ties) + number], [*usage, 1]
            )
        if whole:
            every = np.arange(len(totals), dtype=np.int32)
            program.changeColsIntegrality(len(every), every, np.ones(len(every), np.uint8))
            program.setOptionValue("mip_rel_gap", self._search.settings.gap / 2)
        for tie in ties if not whole else ():
            for sign in (1, -1):
                program.addCol(_PENALTY * self._copies.sum(), 0, math.inf, 1, [tie], [sign])
        return program, scales

    def _choose(self, shares: Floats) -> None:
        """Offer the mixture that the linear program found, and then the best plain choice."""
        search, numbers = self._search, np.array([number for number, _ in self._plans])
        points = [point for point, _ in self._plans.values()]
        mixed = {}
        for number, template in enumerate(self._templates):
            own = np.flatnonzero(numbers == number)
            mixed[template] = {
                name: sum(shares[at] * points[at][name] for at in own) / shares[own].sum()
                for name in points[own[0]]
            }
        if search.offer(self._blocks.assemble({}, (mixed[b.template] for b in self._blocks.all))):
            return
        program, _ = self._program(whole=True)
        highs.run_for(program, min(1.0, _SHARE_FOR_CHOOSING * search.remaining))
        if program.getInfo().primal_solution_status == 2:
            uses = np.rint(program.getSolution().col_value).astype(np.int64)
            chosen = np.repeat(np.arange(len(points)), uses)
            left = {t: iter(chosen[numbers[chosen] == n]) for n, t in enumerate(self._templates)}
            plans = [points[next(left[block.template])] for block in self._blocks.all]
            search.offer(self._blocks.assemble({}, plans))
