"""Tabulating only the first values of a finite decision, with a proof that no others are needed.

It applies where each row has one atom k, counted from 0, the rows share a total sum w k <= C or
= C, and the objective is the sum or the greatest of their costs f(k). A row could take all of C,
but seldom takes much more than its share. So costs are computed exactly only in the *window* k < K,
and intervals bound them from below beyond it.

A greedy plan within the window is checked against the whole model. If no plan that leaves the
window can beat it, the window holds an optimum. That is shown in one of two ways:

- For a sum, by Lagrangian relaxation. At any price p >= 0, a plan costs at least
  sum min (f + p w k) - p C. One that leaves the window costs more than that, by the least that any
  row must pay to leave it.
- For the greatest, by counting: to keep all costs below that of the greedy plan takes more than C.

If neither holds, the window doubles. Values that a rule on the row's k alone forbids cost infinity,
and the window of that row starts to count at its first value that is allowed.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from iotplan.compiler.analysis.conjunctions import conditions
from iotplan.compiler.analysis.own_rows import own_rows
from iotplan.compiler.dp.goal import goal_of
from iotplan.compiler.elimination.cells import MOST_CELLS, Cells, Optima
from iotplan.compiler.evaluate.evaluator import Evaluator, evaluate, evaluator_of
from iotplan.compiler.evaluate.intervals import Intervals
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.nodes import Apply, Const, Decision, Floats, Ints, Lookup, Mask, Node, walk
from iotplan.compiler.ir.problem import Problem, Reformulation
from iotplan.compiler.ir.rewrite import with_bounds
from iotplan.compiler.linear.lowering import Lowering
from iotplan.dsl.errors import Refusal

_WORTH_A_WINDOW = 10_000
"""Cells."""
_HALVINGS = 64


@dataclass
class _Total:
    weights: Floats
    capacity: float
    exact: bool


def windowed(problem: Problem, cells: Cells) -> Optima:
    """The optima of all cells, or of a window that is proven to be enough."""
    radices, x = cells.radices(), cells.decision
    if len(radices) != 1 or radices[0].sum() < _WORTH_A_WINDOW or len(problem.objectives) != 1:
        return cells.solve(radices)
    atom, goal = cells.atoms[0].decision, goal_of(problem)
    own = [cells.atoms[0].at, *(piece.instances for piece in goal.gains)]
    roots = [piece.node for piece in goal.gains]
    separable = (
        set(problem.decisions) == {x, atom}
        and all(np.array_equal(at, np.arange(x.size)) for at in own)
        and all(_is_elementwise(node, x.size) for node in roots)
    )
    if not roots or not separable or not (total := _shared_total(problem, atom)):
        return cells.solve(radices)
    weights = np.array([-piece.weights for piece in goal.gains])
    combine = np.max if goal.least else np.sum
    allowed, width = _allowed(problem, atom), _first_width(total)
    while ((widths := np.minimum(radices[0], allowed.argmax(axis=0) + width)) < radices[0]).any():
        optima = cells.solve([widths])
        steps = np.arange(int(widths.max()))[:, np.newaxis]
        at = np.minimum(optima.offsets[:-1] + steps, optima.offsets[1:] - 1)
        known = Evaluator(roots)({x.name: optima.best[at], atom.name: atom.lower + steps})
        inside = combine([w * known[n] for w, n in zip(weights, roots, strict=True)], axis=0)
        inside = np.where(optima.allowed[at] & (steps < widths), inside, np.inf)
        inside[: len(allowed)][~allowed[: len(inside)]] = np.inf
        far = Intervals(roots)(
            {atom.name: (np.minimum(atom.lower + widths, atom.upper), atom.upper)}
        )
        ends = [
            np.minimum(w * far[n][0], w * far[n][1]) for w, n in zip(weights, roots, strict=True)
        ]
        is_open = (radices[0] > widths) & (_last_allowed(allowed) >= widths)
        beyond = np.where(is_open, np.fmax(combine(ends, axis=0), -np.inf), np.inf)

        def is_plan(chosen: Ints, optima: Optima = optima) -> bool:
            point = {
                atom.name: atom.lower + chosen,
                x.name: optima.best[optima.offsets[:-1] + chosen],
            }
            truths = evaluator_of(problem)(point)
            return all((truths[constraint.node] == 1).all() for constraint in problem.constraints)

        if _suffices(np.vstack([inside, beyond]), widths, total, goal.least, is_plan):
            return optima
        width *= 2
    return cells.solve(radices)


def first_window(problem: Problem) -> Reformulation | None:
    """The problem in which a wide decision under a shared total keeps to its first window.

    It is narrower than the original, and a place to look for plans where no window can be proven.
    """
    for atom in (d for d in problem.decisions if d.kind == "int"):
        room = atom.upper - atom.lower
        if _WORTH_A_WINDOW <= room.sum() < np.inf and (total := _shared_total(problem, atom)):
            last = np.minimum(
                room, _allowed(problem, atom).argmax(axis=0) + _first_width(total) - 1
            )
            if 2 * last.sum() < room.sum():
                return Reformulation.identity(
                    with_bounds(problem, {atom: (atom.lower, atom.lower + last)})
                )
    return None


def _first_width(total: _Total) -> int:
    return 8 + 3 * int(max(total.capacity, 0) / total.weights.sum())


def _allowed(problem: Problem, atom: Decision) -> Mask:
    """For the first steps of each row, whether the rules on that row's atom alone allow them.

    The last line stands for all further steps.
    """
    rules = []
    for node, at, wanted in conditions(problem):
        if node.decisions == (atom,) and (own := (rows := own_rows(node, [atom])[at]) >= 0).any():
            rules.append((build.gather(node, at[own]), rows[own], wanted))
    room = atom.upper - atom.lower
    largest = max((node.size for rule, _, _ in rules for node in walk([rule])), default=0)
    count = int(min(room.max() + 1, MOST_CELLS // largest)) if rules else 0
    steps = np.arange(count + 1)[:, np.newaxis]
    allowed = steps <= room
    for rule, rows, wanted in rules if count else ():
        values = np.minimum(atom.lower + steps[:-1], atom.upper)
        step, instance = np.nonzero(evaluate(rule, {atom.name: values}) != wanted)
        allowed[step, rows[instance]] = False
    return np.asarray(allowed)


def _last_allowed(allowed: Mask) -> Floats:
    return np.where(allowed[-1], np.inf, len(allowed) - 1 - allowed[::-1].argmax(axis=0))


def _is_elementwise(root: Node, size: int) -> bool:
    return all(
        isinstance(node, Const)
        or (isinstance(node, Apply | Decision | Lookup) and node.size == size)
        for node in walk([root])
    ) and all(isinstance(node.source, Const) for node in walk([root]) if isinstance(node, Lookup))


def _shared_total(problem: Problem, atom: Decision) -> _Total | None:
    for constraint in problem.constraints:
        if constraint.node.size > 1 or constraint.node.decisions != (atom,):
            continue
        try:
            program = Lowering(replace(problem, constraints=[constraint], objectives=[])).program()
        except Refusal:
            continue
        for rows in program.rows if len(program.columns) == atom.size else ():
            form = rows.forms.take(np.arange(1))
            form = -form if rows.relation == "==" and (form.weights < 0).all() else form
            if rows.unless is None and len(form.weights) == atom.size and (form.weights > 0).all():
                return _Total(form.weights, -float(form.at(atom.lower)[0]), rows.relation == "==")
    return None


def _suffices(
    costs: Floats, widths: Floats, total: _Total, greatest: bool, is_plan: Callable[[Ints], bool]
) -> bool:
    """`costs[k, i]` is that of row i at step k. The last step stands for all beyond the window."""
    inside, rows = costs[:-1], np.arange(costs.shape[1])
    usage = np.minimum(np.arange(len(costs))[:, np.newaxis], widths) * total.weights

    def fits(chosen: Ints) -> bool:
        return bool(usage[chosen, rows].sum() <= total.capacity)

    def reaches(admitted: Mask) -> bool:
        return bool(admitted.any(axis=0).all()) and fits(admitted.argmax(axis=0))

    if not reaches(costs < np.inf):
        return True
    if not reaches(inside < np.inf):
        return False
    if greatest:
        levels = segments.distinct(inside[inside < np.inf])
        level = _first(lambda n: reaches(inside <= levels[int(n)]), -1, len(levels) - 1, whole=True)
        chosen = _filled((inside <= levels[int(level)]).argmax(axis=0), inside, total)
        return is_plan(chosen) and not reaches(costs < inside[chosen, rows].max())
    spread = np.ptp(inside[inside < np.inf]) / total.weights.min()
    price = _first(
        lambda p: fits((inside + p * usage[:-1]).argmin(axis=0)), 0.0, 2 * spread + 1e-300
    )
    priced = costs + price * usage
    chosen, cheapest = _filled(priced[:-1].argmin(axis=0), inside, total), priced.min(axis=0)
    leaving = cheapest.sum() - price * total.capacity + (priced[-1] - cheapest).min()
    return is_plan(chosen) and bool(inside[chosen, rows].sum() <= leaving)


def _first(holds: Callable[[float], bool], low: float, high: float, whole: bool = False) -> float:
    """By halving: the least value above `low` at which a condition holds, as it does at `high`."""
    for _ in range(_HALVINGS):
        middle = (low + high) // 2 if whole else (low + high) / 2
        if middle == low:
            break
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def _filled(chosen: Ints, costs: Floats, total: _Total) -> Ints:
    """Hand out what is left of the total, a step at a time, where it gains the most."""
    rows = np.arange(len(chosen))
    costs = np.vstack([costs, np.full(len(rows), np.inf)])
    while True:
        left = total.capacity - chosen @ total.weights
        change = (costs[chosen + 1, rows] - costs[chosen, rows]) / total.weights
        order = np.argsort(change, kind="stable")
        order = order[((change < (np.inf if total.exact else 0)) & (total.weights <= left))[order]]
        if not len(order):
            return chosen
        chosen[order[np.cumsum(total.weights[order]) <= left]] += 1
