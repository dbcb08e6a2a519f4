"""The master problem: the shared decisions, and a lower bound on each block as a function of them.

Both kinds of master propose the values of the shared decisions that look best, given what is known
of the blocks so far. A block's *cost* is its total, with the sign that makes it one to minimize.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from iotplan.compiler.evaluate.evaluator import evaluator_of
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.naming import Index
from iotplan.compiler.ir.nodes import Decision, Floats, Ints, Kind, Node, Point, as_point
from iotplan.compiler.ir.problem import Constraint
from iotplan.compiler.passes.subgraph import Subgraph
from iotplan.runtime.core.search import Search, Solve
from iotplan.runtime.strategy.decomposition.blocks import cut_out
from iotplan.runtime.strategy.decomposition.relaxations import Cut
from iotplan.runtime.strategy.decomposition.structure import Structure
from iotplan.runtime.strategy.decomposition.totals import SingleTotals, weighted_sums

# No member can have this name.
_TOTALS = "the totals of the blocks"
_MOST_CELLS = 25_000_000
_MOST_POINTS = 2**20
_FIRST_BATCH = 64
_CUTS_AT_ONCE = 16
# A cut comes from a linear solver, whose answers are good to about this much.
_SLACK = 1e-6
_SHARE_FOR_ONE_SOLVE = 0.3


class Proposal(NamedTuple):
    bound: float
    """On the objective, as one to minimize, over all that is not yet ruled out or closed."""
    values: Floats | None = None
    costs: Floats = np.zeros(0)
    """What the master takes each block to cost there."""


class Master:
    def __init__(self, structure: Structure, kind: Kind, least: Floats, most: Floats) -> None:
        """`least` and `most` bound the costs, and the first of them is finite."""
        assert isinstance(structure.totals, SingleTotals)
        whole, place = structure.problem, structure.problem.deployment.place
        self.senses = np.where(structure.totals.senses < 0, -1.0, 1.0)
        self.least, self.most = least, most
        ends = np.sort([least * self.senses, most * self.senses], axis=0) + 0.0
        self.totals = Decision(len(least), kind, place, _TOTALS, ends[0], ends[1])
        everything = [(decision, np.arange(decision.size)) for decision in structure.shared]
        part = Subgraph(structure.partition.graph, [*structure.totals.shared, *everything])
        problem = self.problem = cut_out(whole, part, [])
        by_name = {decision.name: decision for decision in part.decisions}
        self.shared = [by_name.get(decision.name, decision) for decision in structure.shared]
        problem.decisions = [*self.shared, self.totals]
        for rule, builder in structure.constraints:
            node = builder(part, self.totals)
            problem.constraints.append(
                replace(rule, node=node, index=Index(problem.naming, node.size))
            )
        if structure.objective:
            node = structure.objective(part, self.totals)
            problem.objectives = [replace(whole.objectives[0], node=node)]

    def point(self, values: Floats) -> Point:
        """Of the shared decisions, from their values end to end; or a batch of those."""
        return as_point(self.shared, values)


def count_of_points(structure: Structure) -> float:
    """How many values the shared decisions can have together, if few enough to list. Else inf."""
    widths = [d.upper - d.lower + 1 if d.whole else [math.inf] for d in structure.shared]
    width = np.concatenate([np.zeros(0), *widths])
    count = math.exp(min(np.log(np.maximum(width, 1)).sum(), 100))
    cells = count * (len(width) + len(structure.partition.sizes))
    return round(count) if count < _MOST_POINTS + 1 and cells <= _MOST_CELLS else math.inf


class Enumeration:
    """Lists every value of the shared decisions, with a bound on each block at each of them.

    Bounds only rise, so a point's old estimate is still a bound, and only the lowest estimates are
    ever brought up to date.
    """

    is_costly = False

    def __init__(self, master: Master) -> None:
        self._master = master
        lower = np.concatenate([np.zeros(0), *(d.lower for d in master.shared)])
        upper = np.concatenate([np.zeros(0), *(d.upper for d in master.shared)])
        self._points = np.zeros((len(lower), int((upper - lower + 1).prod())))
        rest = np.arange(self._points.shape[1])
        for column, (low, high) in enumerate(zip(lower, upper, strict=True)):
            rest, digit = np.divmod(rest, int(high - low + 1))
            self._points[column] = low + digit
        self._costs = np.repeat(master.least[:, np.newaxis], len(rest), axis=1)
        self._estimates = np.full(len(rest), -np.inf)
        self._current = 0
        self._cuts: list[tuple[int, Ints, Cut]] = []

    def propose(self, search: Search) -> Proposal:
        self._apply_cuts()
        estimates, batch = self._estimates, _FIRST_BATCH
        fresh = np.isposinf(estimates)
        while not fresh[best := int(estimates.argmin())]:
            if search.done:
                return Proposal(float(estimates[best]))
            stale = np.flatnonzero(~fresh)
            if len(stale) > batch:
                stale = stale[np.argpartition(estimates[stale], batch)[:batch]]
            estimates[stale] = np.maximum(estimates[stale], self._estimate(stale))
            fresh[stale], batch = True, min(4 * batch, 1 + 1_000_000 // len(self._costs))
        if estimates[best] == math.inf:
            return Proposal(math.inf)
        self._current = best
        return Proposal(estimates[best], self._points[:, best].copy(), self._costs[:, best].copy())

    def add_cut(self, block: int, inputs: Ints, cut: Cut) -> None:
        self._cuts.append((block, inputs, cut))

    def _apply_cuts(self) -> None:
        """Some at a time, for one product of matrices is much faster than many of vectors."""
        while some := self._cuts[-_CUTS_AT_ONCE:]:
            del self._cuts[-_CUTS_AT_ONCE:]
            slopes = np.zeros((len(some), len(self._points)))
            for row, (_, inputs, cut) in zip(slopes, some, strict=True):
                row[inputs] = cut.slopes
            for levels, (block, _, cut) in zip(slopes @ self._points, some, strict=True):
                levels += cut.constant
                if cut.on_feasibility:
                    self._estimates[levels > 10 * _SLACK] = math.inf
                else:
                    np.maximum(self._costs[block], levels, out=self._costs[block])

    def add_value(self, block: int, inputs: Ints, values: Floats, cost: float) -> None:
        same = (self._points[inputs] == values[:, np.newaxis]).all(axis=0)
        if cost == math.inf:
            self._estimates[same] = math.inf
        else:
            self._costs[block, same] = np.maximum(self._costs[block, same], cost)

    def close(self) -> bool:
        """Never propose the last point again. Says whether that can be done."""
        self._estimates[self._current] = math.inf
        return True

    def _estimate(self, at: Ints) -> Floats:
        master, problem = self._master, self._master.problem
        costs = self._costs[:, at].T
        if master.totals.whole:
            costs = np.ceil(costs - _SLACK * (1 + np.abs(costs)))
        totals = np.minimum(costs, master.most) * master.senses + 0.0
        known = evaluator_of(problem).numbers(
            {**master.point(self._points[:, at].T), _TOTALS: totals}
        )
        estimates = np.zeros(len(at))
        for objective in problem.objectives:
            estimates += objective.sign * known[objective.node][0][:, 0]
        estimates[np.isnan(estimates)] = -math.inf
        for constraint in problem.constraints:
            holds = (known[constraint.node][0] == 1).all(axis=1)
            estimates = np.where(holds, estimates, math.inf)
        return estimates


class CuttingPlanes:
    """Solves the master as a problem, with what is known of the blocks as its constraints."""

    is_costly = True

    def __init__(self, master: Master, solve: Solve) -> None:
        self._master, self._solve = master, solve
        self._cuts: list[tuple[int, Ints, Cut]] = []
        self._values: list[tuple[int, Ints, Floats, float]] = []
        self._shared = build.concat(master.shared or [master.totals])
        self._whole = np.repeat([d.whole for d in master.shared], [d.size for d in master.shared])

    def propose(self, search: Search) -> Proposal:
        master, problem = self._master, self._master.problem
        added = [
            Constraint("a cut", node.place, node, Index(problem.naming, node.size))
            for node in (self._cut_rules(), self._value_rules())
            if node is not None
        ]
        own = search.aside(
            replace(problem, constraints=[*problem.constraints, *added]),
            _SHARE_FOR_ONE_SOLVE * search.remaining,
            gap=search.settings.gap / 4,
            threads=1,
        )
        own.notes, own.faults = [], []
        self._solve(own)
        if own.faults or own.status == "unbounded":
            return Proposal(-math.inf)
        bound = math.inf if own.status == "infeasible" else own.sign * own.bound
        if own.best is None:
            return Proposal(bound)
        values = np.concatenate([np.zeros(0), *(own.best[d.name] for d in master.shared)])
        return Proposal(bound, values, own.best[_TOTALS] * master.senses)

    def add_cut(self, block: int, inputs: Ints, cut: Cut) -> None:
        self._cuts.append((block, inputs, cut))

    def add_value(self, block: int, inputs: Ints, values: Floats, cost: float) -> None:
        # Among continuous decisions, one point cannot be set apart.
        if cost > self._master.least[block] and self._whole[inputs].all():
            self._values.append((block, inputs, values, cost))

    def close(self) -> bool:
        return False

    def _cut_rules(self) -> Node | None:
        """`constant + slopes * inputs <= cost`, with a cost of 0 in a cut on feasibility."""
        if not self._cuts:
            return None
        master, place = self._master, self._master.totals.place
        blocks, inputs, cuts = zip(*self._cuts, strict=True)
        owners = np.repeat(np.arange(len(cuts)), [len(own) for own in inputs])
        slopes = (self._shared, np.concatenate(inputs), np.concatenate([c.slopes for c in cuts]))
        bounded = np.flatnonzero([not cut.on_feasibility for cut in cuts])
        whose = np.array(blocks)[bounded]
        parts = [(*slopes, owners), (master.totals, whose, -master.senses[whose], bounded)]
        limits = -np.array([cut.constant for cut in cuts])
        if self._whole.all():
            # Between whole numbers, the rounding of a cut could rule out a point that lies on it.
            exact = np.array([cut.on_feasibility or master.totals.whole for cut in cuts])
            limits += exact * _SLACK * (1 + np.abs(limits))
        sums = weighted_sums(parts, len(cuts), place)
        return build.apply("le", sums, build.constant(limits, "real", place))

    def _value_rules(self) -> Node | None:
        """Some input has another value, or else the block costs what it was found to."""
        if not self._values:
            return None
        master, place = self._master, self._master.totals.place
        blocks, inputs, values, costs = zip(*self._values, strict=True)
        at, offsets = np.concatenate(inputs), segments.offsets_of(np.array([*map(len, inputs)]))
        whole = build.concat([d for d in master.shared if d.whole] or [master.totals])
        read = build.gather(whole, (np.cumsum(self._whole) - 1)[at])
        same = build.apply("eq", read, build.constant(np.concatenate(values), "int", place))
        moved = build.reduce("any", build.apply("not", same), offsets)
        whose, possible = np.array(blocks), np.isfinite(costs)
        part = (master.totals, whose, master.senses[whose], np.arange(len(whose)))
        least = build.constant(np.where(possible, costs, 0.0), "real", place)
        paid = build.apply("le", least, weighted_sums([part], len(whose), place))
        yes, no = np.flatnonzero(possible), np.flatnonzero(~possible)
        either = build.apply("or", build.gather(moved, yes), build.gather(paid, yes))
        return build.concat([either, build.gather(moved, no)], place)
