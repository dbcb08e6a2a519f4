"""Benders decomposition, for blocks that share decisions and each give the master one total.

The master proposes values for the shared decisions. The blocks' linear relaxations answer first,
for they are cheap and their cuts hold everywhere. Only values that still look best after that get
the blocks solved in full, which settles those values alone: the integer L-shaped method of Laporte
and Louveaux, with the alternation of Angulo, Ahmed and Dey. A block without a linear form gives
only the second kind of answer, as in logic-based Benders decomposition.
"""

from __future__ import annotations

import math
import time

import numpy as np

from iotplan.compiler.evaluate.intervals import bounds
from iotplan.compiler.ir import build
from iotplan.compiler.ir.nodes import Floats
from iotplan.runtime.core.search import Search, Solve
from iotplan.runtime.strategy.decomposition.blocks import Answer, Blocks, Question, Template
from iotplan.runtime.strategy.decomposition.masters import (
    CuttingPlanes,
    Enumeration,
    Master,
    Proposal,
    count_of_points,
)
from iotplan.runtime.strategy.decomposition.relaxations import Relaxation
from iotplan.runtime.strategy.decomposition.totals import SingleTotals
from iotplan.runtime.strategy.decomposition.workers import Workers

_VIOLATED = 1e-8
_BATCHES = 20
_PATIENCE_SECONDS = 5.0
_SHARE_FOR_ONE_POINT = 0.5
_SHARE_BEFORE_A_PLAN = 0.4
# It stands for a cost with no known bound, where the master only has to evaluate it.
_FAR_BELOW = -1e30


class Benders:
    """Works in values to minimize. Every plan is at a point that is open in the master, or no
    better than `_closed`."""

    def __init__(self, blocks: Blocks, search: Search, workers: Workers) -> None:
        assert isinstance(blocks.structure.totals, SingleTotals)
        self._blocks, self._search, self._workers = blocks, search, workers
        self._senses = blocks.structure.totals.senses
        self._relaxations: dict[tuple[Template, float], Relaxation | None] = {}
        self._relaxed: set[bytes] = set()
        self._told: set[tuple[int, bytes]] = set()
        self._surprises = np.zeros(blocks.count)
        """By how much each block last exceeded what the master took it to cost."""
        self._closed = math.inf
        self._plan_due = time.monotonic() + _SHARE_BEFORE_A_PLAN * search.remaining

    def run(self, solve: Solve, *, may_list: bool = True) -> None:
        search, structure = self._search, self._blocks.structure
        is_listed = may_list and count_of_points(structure) < math.inf
        if (master := self._master(is_listed)) is None:
            return
        self._point = master.point
        self._guide = Enumeration(master) if is_listed else CuttingPlanes(master, solve)
        began = moved = time.monotonic()
        standing = None
        while not search.done:
            proposal = self._guide.propose(search)
            self._prove(proposal.bound)
            if proposal.values is None or search.done or not self._examine(proposal):
                return
            now = time.monotonic()
            if standing != (standing := (search.value, search.bound)):
                moved = now
            elif structure.shared and now - moved > max(_PATIENCE_SECONDS, moved - began):
                return

    def _master(self, is_listed: bool) -> Master | None:
        ends, known = np.zeros((2, self._blocks.count)), {}
        for number, sense in enumerate(self._senses.tolist()):
            if self._search.done:
                return None
            template = self._blocks[number].template
            if sense and (template, sense) not in known:
                lower, upper, _ = bounds(template.totals)
                least, most = sorted([sense * lower[0], sense * upper[0]])
                if not is_listed and (relaxation := self._relaxation(number)):
                    lowest = relaxation.least(self._search.remaining)
                    least = max(least, lowest - 1e-6 * (1 + abs(lowest)))
                known[template, sense] = least, most
            ends[:, number] = known.get((template, sense), (0.0, 0.0))
        if np.isinf(ends[0]).any() and not is_listed:
            return None
        kind = build.common_kind([block.template.totals for block in self._blocks.all])
        least = np.maximum(ends[0] if kind == "real" else np.ceil(ends[0]), _FAR_BELOW)
        return Master(self._blocks.structure, kind, least, ends[1])

    def _prove(self, bound: float) -> None:
        search, bound = self._search, min(bound, self._closed)
        if bound == math.inf and search.best is None:
            search.prove_infeasible()
        elif search.problem.objectives and bound > 1e-10 * _FAR_BELOW:
            search.prove_bound(search.sign * bound)

    def _examine(self, proposal: Proposal) -> bool:
        """Teach the master something about its proposal. False if there is nothing to teach."""
        values, search = proposal.values, self._search
        assert values is not None
        is_urgent = search.best is None and time.monotonic() > self._plan_due
        if self._add_cuts(values, proposal.costs) and not is_urgent:
            return True
        questions = [
            Question(block.template, values[block.inputs], self._senses[number : number + 1])
            for number, block in enumerate(self._blocks.all)
        ]
        order = np.argsort(-self._surprises, kind="stable").tolist()
        untold = [n for n in order if (n, questions[n].inputs.tobytes()) not in self._told]
        batch = untold
        if len(values) and not (is_urgent or self._guide.is_costly):
            # A few blocks may be enough to show that another point is better.
            known = [n for n in untold if self._workers.knows(questions[n])]
            batch = known or untold[: max(self._workers.width, len(questions) // _BATCHES)]
        share = len(batch) / max(len(untold), 1) * (_SHARE_FOR_ONE_POINT if len(values) else 1)
        answers = self._workers.ask(
            [questions[n] for n in batch], math.sqrt(share) * search.remaining
        )
        for number, found in zip(batch, answers, strict=True):
            self._tell(number, questions[number].inputs, found, proposal.costs[number])
        if is_urgent:
            self._plan_due = time.monotonic() + _SHARE_BEFORE_A_PLAN * search.remaining
        if len(batch) == len(untold):
            points = [
                found.point for found in self._workers.ask(questions) if found.point is not None
            ]
            if len(points) == len(questions):
                search.offer(self._blocks.assemble(self._point(values), points))
        if untold:
            return True
        # The master knows all there is, and the point is still not settled.
        self._closed = min(self._closed, proposal.bound)
        return self._guide.close()

    def _tell(self, number: int, inputs: Floats, found: Answer, expected: float) -> None:
        self._told.add((number, inputs.tobytes()))
        self._surprises[number] = max(found.bound - expected, 0.0)
        self._guide.add_value(number, self._blocks[number].inputs, inputs, found.bound)

    def _add_cuts(self, values: Floats, costs: Floats) -> bool:
        """Says whether one of them rules out what the master expects at these values."""
        if not len(values) or values.tobytes() in self._relaxed:
            return False
        self._relaxed.add(values.tobytes())
        is_violated = False
        for number, block in enumerate(self._blocks.all):
            inputs = values[block.inputs]
            if self._search.done or (number, inputs.tobytes()) in self._told:
                continue
            relaxation = self._relaxation(number)
            if not (relaxation and (cut := relaxation.cut(inputs, self._search.remaining))):
                continue
            level = cut.at(inputs)
            excess = level - (0.0 if cut.on_feasibility else costs[number])
            if excess > _VIOLATED * abs(level) or (
                self._senses[number] and not self._guide.is_costly
            ):
                self._guide.add_cut(number, block.inputs, cut)
                is_violated |= excess > _VIOLATED * abs(level)
        return is_violated

    def _relaxation(self, number: int) -> Relaxation | None:
        key = self._blocks[number].template, float(self._senses[number])
        if key not in self._relaxations:
            self._relaxations[key] = Relaxation.of(*key)
        return self._relaxations[key]
