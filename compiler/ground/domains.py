"""A `var`: its decision, its value in terms of that, and the way from a value to the decision."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from iotplan.compiler.ground import lists
from iotplan.compiler.ground.frame import Frame
from iotplan.compiler.ground.values import as_data, as_node, kind_of
from iotplan.compiler.ir import arithmetic, build
from iotplan.compiler.ir.nodes import Decision, Floats, Kind, Node
from iotplan.compiler.ir.problem import Constraint
from iotplan.dsl.model import Member, Range

if TYPE_CHECKING:
    from iotplan.compiler.ground.grounder import Grounder


@dataclass
class Variable:
    decision: Decision
    value: Node
    encode: Callable[[Floats], Floats]


def variable(grounder: Grounder, member: Member, frame: Frame) -> Variable:
    domain = member.value
    if isinstance(domain, Range) and domain.step is not None:
        return _stepped(grounder, member, domain, frame)
    if domain is not None and not isinstance(domain, Range):
        return _listed(grounder, member, frame)
    decision = _decision(member, kind_of(member.type), *_ends(grounder, member, frame), frame)
    return Variable(decision, decision, lambda values: values)


def _ends(grounder: Grounder, member: Member, frame: Frame) -> tuple[Floats, Floats]:
    if not isinstance(domain := member.value, Range):
        ends = (0.0, 1.0) if member.type.kind == "bool" else (-np.inf, np.inf)
        if member.type.table:
            ends = 0.0, grounder.rows(member.type.table).size - 1.0
        return np.broadcast_to(ends[0], (frame.size,)), np.broadcast_to(ends[1], (frame.size,))
    low, high = grounder.node(domain.low, frame), grounder.node(domain.high, frame)
    if member.type.kind != "real":
        low = build.apply("neg", build.apply("floor", build.apply("neg", low)))
        high = build.apply("floor", high)
    lower, upper = (as_data(end, "a bound", domain.place) for end in (low, high))
    forgiven = as_data(build.apply("le", low, high), "a bound", domain.place) != 0
    return lower + 0.0, np.where(forgiven, np.maximum(lower, upper), upper)


def _stepped(grounder: Grounder, member: Member, domain: Range, frame: Frame) -> Variable:
    low, step, counts = lists.steps(grounder, domain, frame)
    decision = _decision(member, "int", np.zeros(frame.size), counts - 1, frame)
    value = build.apply("add", build.apply("mul", decision, step), low)
    first, stride = as_data(low, "a bound", domain.place), as_data(step, "a step", domain.place)

    def encode(values: Floats) -> Floats:
        taken = np.rint((values - first) / stride)
        # A value in a file may have fewer digits than a float, but a far origin excuses nothing.
        slack = arithmetic.allowance(arithmetic.TOLERANCE, (values - first,), (stride,))
        slack += arithmetic.allowance(4 * arithmetic.ROUNDING, (values,), (first,))
        return np.where(np.abs(first + taken * stride - values) <= slack, taken, np.nan)

    return Variable(decision, value, encode)


def _listed(grounder: Grounder, member: Member, frame: Frame) -> Variable:
    assert member.value
    options, place = grounder.lists(member.value, frame), member.value.place
    values = as_data(options.items, "the options of a decision", place)
    decision = _decision(
        member, "int", np.zeros(frame.size), (options.counts - 1).astype(np.float64), frame
    )
    value: Node = build.fill(0, frame.size, kind_of(member.type), place)
    if len(values):
        starts, counts = np.where(options.counts, options.starts, 0), np.maximum(options.counts, 1)
        value = build.lookup(as_node(options.items), decision, starts, counts, member.place)
    finder = cache(lambda: lists.Finder(options, values))

    def encode(chosen: Floats) -> Floats:
        found = finder()(chosen)
        return np.where(found < 0, np.nan, found)

    return Variable(decision, value, encode)


def _decision(member: Member, kind: Kind, lower: Floats, upper: Floats, frame: Frame) -> Decision:
    """An empty domain is no error: it makes the model infeasible, under the name of the var."""
    possible = (lower <= upper) & (lower < np.inf) & (upper > -np.inf)
    if not possible.all():
        holds: Node = build.constant(possible, "bool", member.place)
        if (guard := frame.guard()) is not None:
            holds = build.apply("or", build.apply("not", guard), holds)
        frame.owner.requirements.append(
            Constraint(
                member.path, member.place, holds, frame.owner.index, "it has a value to take"
            )
        )
        lower, upper = np.where(possible, lower, 0.0), np.where(possible, upper, 0.0)
    deferred = member.mark == "deferred"
    return Decision(frame.size, kind, member.place, member.path, lower, upper, deferred)
