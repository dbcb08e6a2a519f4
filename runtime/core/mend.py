"""Mending a plan whose continuous decisions are a hair off, as a solver's values often are.

The check forgives only rounding, and a solver forgives more. So a plan that would pass with some
leeway is moved by the least that makes it pass with none. That is Newton's method, with a small
linear program for each step. Only the check says whether it worked.
"""

from __future__ import annotations

import numpy as np

from iotplan.compiler.evaluate.evaluator import Evaluator, Leeway
from iotplan.compiler.ir import arithmetic
from iotplan.compiler.ir.nodes import Apply, Decision, Floats, Mask, Point, walk
from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.tangent import tangent
from iotplan.runtime.core.check import Verdict, check

# The least leeway that will do is the least likely to take a near miss for an intended tie.
_LEEWAYS = [Leeway(share) for share in (1e-11, 1e-8, 1e-6, 1e-4)]
_NEWTON_STEPS = 4
_FARTHEST = 100.0
"""As a multiple of its leeway, how far a decision may move."""
_SECONDS = 5.0


def checked(problem: Problem, point: Point) -> tuple[Point, Verdict]:
    """The plan and its verdict; or a mended one, if that passes where this fails, or is better."""
    verdict = check(problem, point)
    if all(decision.whole for decision in problem.decisions):
        return point, verdict
    if not verdict.violations and not problem.derive(_objective_jumps):
        return point, verdict
    for leeway in _LEEWAYS:
        if _is_better(problem, check(problem, point, leeway), verdict):
            with np.errstate(all="ignore"):
                mended = _mended(problem, point, leeway)
            if mended and _is_better(problem, again := check(problem, mended), verdict):
                return mended, again
    return point, verdict


def _objective_jumps(problem: Problem) -> bool:
    """Whether a hair can change it by much, as when it counts the values that reach a limit."""
    nodes = walk(objective.node for objective in problem.objectives)
    return any(
        isinstance(n, Apply) and n.op in arithmetic.FORGIVING and n.continuous for n in nodes
    )


def _is_better(problem: Problem, one: Verdict, other: Verdict) -> bool:
    if one.violations or other.violations:
        return not one.violations
    return problem.objectives[0].sign * (one.objectives[0] - other.objectives[0]) < 0


def _of_all_nodes(problem: Problem) -> Evaluator:
    return Evaluator([], measure=problem.nodes)


def _mended(problem: Problem, point: Point, leeway: Leeway) -> Point | None:
    evaluator = problem.derive(_of_all_nodes)
    point = {d.name: np.clip(point[d.name], d.lower, d.upper) for d in problem.decisions}
    for _ in range(_NEWTON_STEPS):
        lenient = evaluator.allowing(leeway).numbers(point)
        if not (local := tangent(problem.nodes, evaluator.numbers(point), lenient)):
            break
        # Each column counts in its leeway. That of a carry is in its lenient magnitude.
        scales, lower, upper, priced = [], [], [], []
        for node in local.spans:
            values, ones = lenient[node][0][0], np.ones(node.size)
            if isinstance(node, Decision):
                scales.append(leeway.of(node, values))
                lower.append(np.fmax((node.lower - values) / scales[-1], -_FARTHEST))
                upper.append(np.fmin((node.upper - values) / scales[-1], _FARTHEST))
            else:
                scales.append(arithmetic.allowance(arithmetic.ROUNDING, lenient[node])[0])
                lower.append(-np.inf * ones)
                upper.append(np.inf * ones)
            priced.append(ones * isinstance(node, Decision))
        scale, box = np.hstack(scales), np.array([np.hstack(lower), np.hstack(upper)])
        forms = local.forms.over(scale)
        forms = forms.keep_terms(forms.weights != 0)
        moves = _step(forms, local.equal, local.forgiven, box, np.hstack(priced))
        if moves is None:
            break
        for node, span in local.spans.items():
            if isinstance(node, Decision):
                moved = point[node.name] + (moves * scale)[span]
                point[node.name] = np.clip(moved, node.lower, node.upper)
    return point


def _step(
    forms: Affine, equal: Mask, forgiven: Floats, box: Floats, prices: Floats
) -> Floats | None:
    """The cheapest moves that meet the rows. None if they are met already, or cannot be."""
    reach = forms.total(np.abs(forms.weights))
    miss = np.where(equal, np.abs(forms.constant), forms.constant)
    missed = miss > forgiven
    if not missed.any() or not reach[missed].all():
        return None
    near = np.flatnonzero((reach > 0) & (miss > -_FARTHEST * reach))
    # The solver's tolerance is absolute, so the worst miss is blown up to 1.
    worst = float((miss / reach)[missed].max())
    rows = forms.take(near) * (1 / reach[near])
    level, room = -rows.constant / worst, (forgiven / reach)[near] / worst
    # Aim at the limits themselves. If rounding sets them at odds, use half of what is forgiven.
    exact = np.where(missed[near], level, np.where(equal[near], 0.0, np.maximum(level, 0)))
    for least, most in ((exact, exact), (level - room / 2, level + room / 2)):
        least = np.where(equal[near], least, -np.inf)
        if (moves := _least_moves(rows, least, most, box / worst, prices)) is not None:
            return moves * worst
    return None


def _least_moves(
    rows: Affine, least: Floats, most: Floats, box: Floats, prices: Floats
) -> Floats | None:
    """Each move is one column upward less one downward, so that its size has a linear price."""
    import highspy

    count, highs = len(prices), highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("time_limit", _SECONDS)
    both = rows - Affine(rows.offsets, rows.columns + count, rows.weights, 0 * most, 0 * most)
    by_rows, minimize = 2, 1
    highs.passModel(
        *(2 * count, len(both), len(both.columns), by_rows, minimize, 0.0, np.tile(prices, 2)),
        *(np.zeros(2 * count), np.hstack([box[1], -box[0]]), least, most),
        *(both.offsets.astype(np.int32), both.columns.astype(np.int32), both.weights),
        np.zeros(2 * count, dtype=np.int32),
    )
    highs.run()
    if highs.getModelStatus().name != "kOptimal":
        return None
    up, down = np.split(np.array(highs.getSolution().col_value), 2)
    return np.asarray(up - down)
