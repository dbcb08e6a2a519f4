"""Reading a model as a few levels that each step changes:

    level[t] = min(cap[t], retention[t] * level[t - 1] + the terms of step t) >= floor[t].

A level with a lower clamp and upper limits, such as a queue, is the same after a change of sign,
and a total with a limit is a level that starts at 0. Unlike in a `Store`, the terms stay
expressions, so that some of their data can become arguments of the kernel.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from iotplan.compiler.analysis.terms import Piece
from iotplan.compiler.dp.chain import Chain
from iotplan.compiler.evaluate.evaluator import evaluate
from iotplan.compiler.ir import build
from iotplan.compiler.ir.nodes import (
    Apply,
    Carry,
    Concat,
    Const,
    Floats,
    Gather,
    Mask,
    Node,
    Reduce,
    ungathered,
)
from iotplan.dsl.errors import Place, Refusal

MOST_LEVELS = 8

_SHAPE = (
    "`--to c` takes levels such as `let level = min(CAP, SHARE * previous(level, START) + CHANGE)` "
    "and totals, each with limits on one side, and a sum or mean to optimize"
)

Terms = list[tuple[int, Node]]
"""Values of one step's decisions, each with its sign."""


@dataclass(eq=False)
class Level:
    """Once it is recognised, its numbers are those of `sign` times the level."""

    node: Node
    terms: Terms
    start: float
    retention: Floats
    cap: Floats
    floor: Floats
    finish: float = -np.inf
    signs: set[int] = field(default_factory=set)
    """1 if its clamp or a limit makes more of it better, and -1 if less. It cannot hold both."""

    @property
    def sign(self) -> int:
        return max(self.signs, default=1)


@dataclass(eq=False)
class Recurrence:
    chain: Chain
    levels: list[Level]
    allowed: Mask

    def table(self, node: Node) -> Floats:
        """A function of one step's decisions, of shape (steps, options)."""
        options = np.arange(self.allowed.shape[1])[:, np.newaxis]
        return np.array(evaluate(node, self.chain.timeline.point(options)).T)


class _Step(NamedTuple):
    """An expression as `retention` times the level before, plus terms."""

    retention: Floats
    terms: Terms
    carries: list[Carry]


def recognise(chain: Chain) -> Recurrence:
    timeline, states = chain.timeline, chain.states
    nodes = [column.node for column in states.columns]
    if all(node in states.born for node in nodes):
        place = chain.problem.deployment.place
        raise _refusal("this model carries no level from step to step", place)
    if len(nodes) > MOST_LEVELS:
        raise _refusal(f"this model carries more than {MOST_LEVELS} values", nodes[-1].place)
    levels = [_total(chain, n) if n in states.born else _level(chain, n) for n in nodes]
    for gain in chain.goal.gains:
        if chain.goal.least or not timeline.alone[gain.node][gain.instances].all():
            raise _refusal("the objective is not a sum over each step's decisions", gain.node.place)
    allowed = np.arange(timeline.counts.max()) < timeline.counts[:, np.newaxis]
    found = Recurrence(chain, levels, allowed)
    for condition in chain.goal.conditions:
        _impose(found, condition)
    for level in levels:
        level.start *= level.sign
        level.terms = [(level.sign * sign, term) for sign, term in level.terms]
    found.levels.sort(key=lambda level: (level.node in states.born, level.node.place.line))
    return found


def _level(chain: Chain, node: Node) -> Level:
    steps = np.arange(chain.timeline.size)
    if not np.array_equal(chain.timeline.last[node], steps):
        raise _refusal("this is not one chain with one set of decisions in each step", node.place)
    inner, cap, signs = node, np.full(len(steps), np.inf), set()
    if isinstance(node, Apply) and node.op in ("min", "max"):
        for limit, other in (node.args, node.args[::-1]):
            if isinstance(limit, Const):
                signs.add(1 if node.op == "min" else -1)
                inner, cap = other, limit.values * max(signs)
    retention, terms, carries = _as_step(chain, inner)
    if not carries:
        raise _refusal("this is remembered for a later step, but is not a level", node.place)
    point = chain.problem.origin()
    after, starts = evaluate(node, point), set()
    for carry in carries:
        before = evaluate(carry, point)
        follows = np.array_equal(carry.step, steps) and np.array_equal(before[1:], after[:-1])
        starts.add(float(before[0]))
        if not follows or _sources(carry.definition) != {node} or len(starts) > 1:
            raise _refusal("this `previous` is not the same level in the step before", carry.place)
    if not ((retention > 0) & (retention <= 1)).all():
        raise _refusal("the share of this level that is kept is not within (0, 1]", node.place)
    return Level(
        node, terms, starts.pop(), retention, cap, np.full(len(steps), -np.inf), signs=signs
    )


def _total(chain: Chain, node: Node) -> Level:
    timeline = chain.timeline
    is_sum = isinstance(node, Reduce) and node.op == "sum" and node.size == 1
    if not is_sum or not timeline.alone[items := node.operands[0]].all():
        raise _refusal("this is not one sum over each step's decisions", node.place)
    term = build.reduce_by("sum", items, np.maximum(timeline.last[items], 0), timeline.size)
    endless = np.full(timeline.size, np.inf)
    return Level(node, [(1, term)], 0.0, np.ones(timeline.size), endless, -endless)


def _sources(node: Node) -> set[Node]:
    """The values, other than data, that a node only rearranges."""
    if isinstance(node, Gather | Concat):
        return set().union(*map(_sources, node.operands))
    return set() if isinstance(node, Const) else {node}


def _as_step(chain: Chain, node: Node) -> _Step:
    if chain.timeline.alone[node].all():
        return _Step(np.zeros(node.size), [(1, node)], [])
    match node:
        case Carry():
            return _Step(np.ones(node.size), [], [node])
        case Apply(op="add" | "sub", args=(a, b)):
            sign, first, second = (
                1 if node.op == "add" else -1,
                *(_as_step(chain, x) for x in (a, b)),
            )
            return _Step(
                first.retention + sign * second.retention,
                [*first.terms, *((sign * own, term) for own, term in second.terms)],
                [*first.carries, *second.carries],
            )
        case (
            Apply(op="mul" | "div", args=(a, Const() as b))
            | Apply(op="mul", args=(Const() as b, a))
        ):
            retention, terms, carries = _as_step(chain, a)
            scaled = [(sign, build.apply(node.op, term, b)) for sign, term in terms]
            with np.errstate(all="ignore"):
                factor = b.values if node.op == "mul" else 1 / b.values
                return _Step(retention * factor, scaled, carries)
    raise _refusal("this does more to the level than keep a share of it and add to it", node.place)


def _impose(found: Recurrence, condition: Piece) -> None:
    node, instances, timeline = condition.node, condition.instances, found.chain.timeline
    if timeline.alone[node][instances].all():
        stages = np.maximum(timeline.last[node][instances], 0)
        np.logical_and.at(found.allowed, stages, found.table(node)[instances] == 1)
        return
    levels = {level.node: level for level in found.levels}
    sides = node.args if isinstance(node, Apply) and node.op == "le" else (node, node)
    for sign, (limit, other) in ((1, sides), (-1, sides[::-1])):
        source, steps = ungathered(other, instances)
        level = levels.get(source)
        if isinstance(limit, Const) and level and level.signs <= {sign}:
            level.signs.add(sign)
            least = sign * limit.values[instances]
            if (steps == level.node.size - 1).all():
                level.finish = max(level.finish, float(least.max()))
            else:
                np.maximum.at(level.floor, steps, least)
            return
    raise _refusal("this is not a limit on one level, on the same side as the others", node.place)


def _refusal(message: str, place: Place) -> Refusal:
    return Refusal(message, place, _SHAPE)
