"""Reading a model as one level that each step changes:

    level[t] = min(cap[t], level[t - 1] + the terms of step t) >= floor[t].

A level with a lower clamp and upper limits, such as a queue, is the same after a change of sign.
Unlike a `Store`, the terms stay expressions, so that some of their data can become arguments.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from iotplan.compiler.analysis.terms import Piece
from iotplan.compiler.dp.chain import Chain
from iotplan.compiler.evaluate.evaluator import evaluate
from iotplan.compiler.ir.nodes import Apply, Carry, Const, Floats, Gather, Mask, Node
from iotplan.dsl.errors import Place, Refusal

_SHAPE = (
    "`--to c` takes one chain, `let level = min(CAP, previous(level, START) + CHANGE)`, "
    "with limits on one side of the level and a sum or mean to optimize"
)


@dataclass(eq=False)
class Recurrence:
    """The numbers are those of `sign` times the level."""

    chain: Chain
    level: Node
    sign: int
    terms: list[tuple[int, Node]]
    start: float
    finish: float
    floor: Floats
    cap: Floats
    allowed: Mask

    def table(self, node: Node) -> Floats:
        """A function of one step's decisions, of shape (steps, options)."""
        options = np.arange(self.allowed.shape[1])[:, np.newaxis]
        return np.array(evaluate(node, self.chain.timeline.point(options)).T)


def recognise(chain: Chain) -> Recurrence:
    timeline, columns = chain.timeline, chain.states.columns
    carries = [n for n in timeline.nodes if isinstance(n, Carry) and not timeline.alone[n].all()]
    if not carries or not columns:
        raise _refusal(
            "this model carries nothing from step to step", chain.problem.deployment.place
        )
    carry, level = carries[0], columns[-1].node
    if len(columns) > 1 or len(carries) > 1:
        raise _refusal("this model carries more than one value from step to step", level.place)
    steps = np.arange(timeline.size)
    if not np.array_equal(carry.step, steps) or not np.array_equal(timeline.last[level], steps):
        raise _refusal("this is not one chain with one set of decisions in each step", carry.place)
    point = chain.problem.origin()
    before, after = evaluate(carry, point), evaluate(level, point)
    if not np.array_equal(before[1:], after[:-1]):
        raise _refusal("this `previous` is not the level of the step before", carry.place)
    for gain in chain.goal.gains:
        if chain.goal.least or not timeline.alone[gain.node][gain.instances].all():
            raise _refusal("the objective is not a sum over each step's decisions", gain.node.place)
    inner, cap, signs = level, np.full(len(steps), np.inf), set()
    if isinstance(level, Apply) and level.op in ("min", "max"):
        for limit, other in (level.args, level.args[::-1]):
            if isinstance(limit, Const):
                signs.add(1 if level.op == "min" else -1)
                inner, cap = other, limit.values * max(signs)
    allowed = np.arange(timeline.counts.max()) < timeline.counts[:, np.newaxis]
    found = Recurrence(
        chain, level, 1, [], before[0], -np.inf, np.full(len(steps), -np.inf), cap, allowed
    )
    for condition in chain.goal.conditions:
        _impose(found, condition, signs)
    found.sign = max(signs, default=1)
    found.start *= found.sign
    found.terms = [(found.sign * sign, term) for sign, term in _terms(chain, inner, carry)]
    return found


def _impose(found: Recurrence, condition: Piece, signs: set[int]) -> None:
    node, instances, timeline = condition.node, condition.instances, found.chain.timeline
    if timeline.alone[node][instances].all():
        stages = np.maximum(timeline.last[node][instances], 0)
        np.logical_and.at(found.allowed, stages, found.table(node)[instances] == 1)
        return
    sides = node.args if isinstance(node, Apply) and node.op == "le" else (node, node)
    for sign, (limit, other) in ((1, sides), (-1, sides[::-1])):
        steps = other.index[instances] if isinstance(other, Gather) else instances
        other = other.source if isinstance(other, Gather) else other
        if isinstance(limit, Const) and other is found.level and signs <= {sign}:
            signs.add(sign)
            least = sign * limit.values[instances]
            if (steps == timeline.size - 1).all():
                found.finish = max(found.finish, float(least.max()))
            else:
                np.maximum.at(found.floor, steps, least)
            return
    raise _refusal("this is not a limit on the level, on the same side as the others", node.place)


def _terms(chain: Chain, node: Node, carry: Carry) -> list[tuple[int, Node]]:
    if node is carry:
        return []
    if isinstance(node, Apply) and node.op in ("add", "sub"):
        first, second = node.args
        if chain.timeline.alone[second].all():
            return [*_terms(chain, first, carry), (1 if node.op == "add" else -1, second)]
        if chain.timeline.alone[first].all() and node.op == "add":
            return [(1, first), *_terms(chain, second, carry)]
    raise _refusal("this does more to the level than add to it", node.place)


def _refusal(message: str, place: Place) -> Refusal:
    return Refusal(message, place, _SHAPE)
