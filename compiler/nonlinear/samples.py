"""Plans drawn from within the bounds: where to start, and how large things tend to be."""

from __future__ import annotations

import numpy as np

from iotplan.compiler.evaluate.evaluator import evaluator_of
from iotplan.compiler.ir.arithmetic import FAR, ROUNDING
from iotplan.compiler.ir.nodes import Floats, Point
from iotplan.compiler.linear.program import Program
from iotplan.compiler.linear.tighten import implied_bounds
from iotplan.compiler.nonlinear.program import Smooth

_MOST_VALUES = 2_000_000


def draw(smooth: Smooth, count: int, seed: int, first: Point | None = None) -> Point:
    """A batch: the given plan if there is one, the middle of the bounds, then random ones."""
    program, random = smooth.program, np.random.default_rng(seed)
    largest = max([1, len(program.columns), *(node.size for node in program.problem.nodes)])
    count = max(3, min(count, _MOST_VALUES // largest))
    units = {g.decision.name: g.unit for g in program.columns.groups if g.decision}
    plans, ranges = {}, _ranges(program)
    for decision in program.problem.decisions:
        lower, upper = ranges.get(decision.name, (decision.lower, decision.upper))
        shares = random.random((count, decision.size))
        shares[: 1 + bool(first)] = 0.5
        # Without a bound: within a hundred times the unit, or the size of the other bound if near.
        end = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))
        way = np.where(np.isfinite(upper), -1.0, np.ones_like(shares))
        way[2:] = np.where(
            np.isinf(lower) & np.isinf(upper), random.choice([-1, 1], way[2:].shape), way[2:]
        )
        size = np.where(np.abs(end) > FAR, 100.0, np.abs(end))
        reach = np.maximum(size, units.get(decision.name, 1.0)) * 100 ** (2 * shares - 1)
        values = np.where(
            np.isfinite(upper - lower), lower + shares * (upper - lower), end + way * reach
        )
        if first and decision.name in first:
            values[0] = np.where(np.isnan(first[decision.name]), values[0], first[decision.name])
        plans[decision.name] = np.clip(np.rint(values) if decision.whole else values, lower, upper)
    return plans


def _ranges(program: Program) -> dict[str, tuple[Floats, Floats]]:
    """The bounds of each decision; those that the rows imply, where they are far narrower."""
    (least, most), ranges = implied_bounds(program, for_sizes=True), {}
    for group in program.columns.groups:
        if (decision := group.decision) and (least <= most).all():
            lower, upper = (
                np.clip(
                    (end[group.span] + group.shift) * group.unit, decision.lower, decision.upper
                )
                for end in (least, most)
            )
            narrower = (100 * (upper - lower) < decision.upper - decision.lower) | (
                group.shift != 0
            )
            # A decision that is held at one value has no size of its own but the declared one.
            held = upper - lower <= 32 * ROUNDING * np.abs(upper)
            narrower &= ~held | np.isinf(decision.upper - decision.lower)
            ranges[decision.name] = (
                np.where(narrower, lower, decision.lower),
                np.where(narrower, upper, decision.upper),
            )
    return ranges


def starts(smooth: Smooth, count: int, seed: int, first: Point | None) -> list[Floats]:
    """Values of the columns at which every curve is defined. The first is the most promising."""
    problem, plans = smooth.program.problem, draw(smooth, 32 * count, seed, first)
    values, truths = smooth.solutions(plans), evaluator_of(problem)(plans)
    defined, failures = np.isfinite(values).all(axis=1), np.zeros(len(values))
    for constraint in problem.constraints:
        failed = (np.atleast_2d(truths[constraint.node]) != 1).sum(axis=1)
        failures += failed
        defined &= (failed == 0) | (not constraint.requirement)
    if first:
        failures[0] = -1
    order = np.flatnonzero(defined)
    # Half of them are the nearest to a plan, and the others are spread out.
    nearest = order[np.argsort(failures[order], kind="stable")][: (count + 1) // 2]
    return list(values[[*nearest, *np.setdiff1d(order, nearest)[: count // 2]]])
