"""The decisions of a problem as one vector, and a batch of plans as a matrix of such rows."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from iotplan.compiler.analysis.conjunctions import conditions
from iotplan.compiler.constraints.all_different import AllDifferent
from iotplan.compiler.ir import segments
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.nodes import Decision, Floats, Ints, Mask, Point, ungathered
from iotplan.compiler.ir.problem import Problem
from iotplan.runtime.solvers.population.equations import linear_equations

_LARGEST = 1e15
"""Stands for no bound. Whole numbers are still exact there."""
_WIDE = 1e4
"""A range of more units than this is also sampled by orders of magnitude."""
_MOST_LISTS = 20


class Space:
    def __init__(self, problem: Problem) -> None:
        decisions = problem.decisions
        sizes = np.array([decision.size for decision in decisions], dtype=np.int64)
        offsets = segments.offsets_of(sizes)
        self._spans = {d.name: slice(*offsets[n : n + 2]) for n, d in enumerate(decisions)}
        self.size = int(offsets[-1])
        lower = np.concatenate([np.zeros(0), *(d.lower for d in decisions)])
        upper = np.concatenate([np.zeros(0), *(d.upper for d in decisions)])
        self.bounded: Mask = np.isfinite(upper - lower)
        self.lower = np.where(np.isfinite(lower), lower, np.minimum(-_LARGEST, upper))
        self.upper = np.where(np.isfinite(upper), upper, np.maximum(_LARGEST, lower))
        self.whole: Mask = np.repeat([d.whole for d in decisions], sizes).astype(np.bool_)
        self.free: Mask = self.lower < self.upper
        self._unit = np.repeat([_unit(problem, decision) for decision in decisions], sizes)
        self._origin = np.clip(0.0, self.lower, self.upper)
        self.blocks = self._blocks(problem)
        """For each table: the positions of its decisions, a row for each row that can change."""
        self.row_of: Ints = np.zeros(self.size, dtype=np.int64)
        self.rows = 0
        for block in self.blocks:
            self.row_of[block] = self.rows + np.arange(len(block))[:, np.newaxis]
            self.rows += len(block)
        self.distinct = self._distinct(problem)
        """The positions of each list of whole decisions, over one range, that must all differ."""
        self._equations = linear_equations(problem, self.lower, self.upper, self.whole)

    def point(self, plans: Floats) -> Point:
        return {name: plans[..., span] for name, span in self._spans.items()}

    def filled(self, plan: Floats, point: Point) -> Floats:
        """The plan, with whatever values the point has."""
        given = np.full(self.size, np.nan)
        for name, span in self._spans.items():
            if np.size(point.get(name, ())) == span.stop - span.start:
                given[span] = point[name]
        return np.where(np.isfinite(given), given, plan)

    def reach(self, plans: Floats, at: Ints | slice = slice(None)) -> Floats:
        """How long a long step is: across the range, or without one, as long as the value."""
        near = 2 * np.maximum(np.abs(plans - self._origin[at]), self._unit[at])
        return np.where(self.bounded[at], self.upper[at] - self.lower[at], near)

    def draw(self, rng: Generator, at: Ints) -> Floats:
        """Values for the positions in each row of `at`: uniform, unless the range is vast."""
        lower, upper, unit = self.lower[at], self.upper[at], self._unit[at]
        each = (len(at), 1)
        wide = ~self.bounded[at] | ((upper - lower > _WIDE * unit) & (rng.random(each) < 0.3))
        if wide.any():
            radius = np.where(wide, unit * 10 ** rng.uniform(-1, 4, each), np.inf)
            lower = np.maximum(lower, self._origin[at] - radius)
            upper = np.minimum(upper, self._origin[at] + radius)
        half = 0.5 * self.whole[at]
        return np.asarray(lower - half + (upper - lower + 2 * half) * rng.random(at.shape))

    def sample(self, rng: Generator, count: int) -> Floats:
        """Random plans. Some are sparse, as the plans of many finite models must be."""
        plans = self.draw(rng, np.broadcast_to(np.arange(self.size), (count, self.size)))
        sparsity = rng.uniform(-3, 1, (count, 1))
        emptied = self.whole & (rng.random(plans.shape) < 2 * sparsity - sparsity**2)
        plans = np.where(emptied, self._origin, plans)
        for at in self.distinct:
            first, values = self.lower[at[0]], int(self.upper[at[0]] - self.lower[at[0]]) + 1
            plans[:, at] = [first + rng.choice(values, len(at), replace=False) for _ in plans]
        return self.settle(rng, plans)

    def clip(self, plans: Floats) -> Floats:
        return np.asarray(np.clip(plans, self.lower, self.upper))

    def settle(self, rng: Generator, plans: Floats, moved: Mask | None = None) -> Floats:
        """Plans nearby that keep the domains and, as far as can be, the linear equations.

        The equations are restored by changing what was not `moved`.
        """
        plans = self.clip(plans)
        np.rint(plans, out=plans, where=self.whole)
        return self._equations.restore(rng, plans, moved) if self._equations else plans

    def _distinct(self, problem: Problem) -> list[Ints]:
        lists = []
        for node, at, wanted in conditions(problem):
            if wanted and isinstance(node, Global) and isinstance(node.rule, AllDifferent):
                (items,), cuts = node.args, node.rule.offsets[0]
                source, own = ungathered(items)
                if isinstance(source, Decision) and source.whole:
                    own = own + self._spans[source.name].start
                    lists += [own[cuts[n] : cuts[n + 1]] for n in at[:_MOST_LISTS]]
        # Lists that cross, like the rows and columns of a square, cannot all be kept by swaps.
        taken, kept = np.zeros(self.size, dtype=np.bool_), []
        for at in sorted(lists, key=len, reverse=True):
            lower, upper = self.lower[at], self.upper[at]
            alike = len(at) > 1 and not (np.ptp(lower) or np.ptp(upper) or taken[at].any())
            if alike and len(at) <= upper[0] - lower[0] + 1 <= _WIDE:
                taken[at] = True
                kept.append(at)
        return kept

    def _blocks(self, problem: Problem) -> list[Ints]:
        groups: dict[tuple[str, int], list[Ints]] = {}
        for decision in problem.decisions:
            span = self._spans[decision.name]
            key = decision.name.rpartition(".")[0], decision.size
            groups.setdefault(key, []).append(np.arange(span.start, span.stop))
        blocks = [np.column_stack(columns) for columns in groups.values()]
        return [block[kept] for block in blocks if (kept := self.free[block].any(axis=1)).any()]


def _unit(problem: Problem, decision: Decision) -> float:
    """The unit that a decision was declared in hints at its size."""
    field = problem.fields.get(decision.name)
    return 1.0 if decision.whole or field is None else float(field.member.type.unit.scale)
