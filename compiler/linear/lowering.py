"""Lowering: each node becomes a batch of affine forms, on demand and for the instances asked for.

A linear operation combines the forms of its operands. Any other gets helper columns at once, and
their defining rows later, from a queue: so a carry can read itself, and recursion stays shallow.
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from iotplan.compiler.analysis.common_steps import MOST_STEPS, Steps
from iotplan.compiler.analysis.stated_limits import LimitedIntervals
from iotplan.compiler.evaluate.intervals import Interval, bounds
from iotplan.compiler.ir import segments
from iotplan.compiler.ir.arithmetic import shortest
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.nodes import (
    Apply,
    Carry,
    Concat,
    Const,
    Decision,
    Floats,
    Gather,
    Ints,
    Lookup,
    Node,
    Reduce,
)
from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.linear import definitions, logic, lookups
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.builder import Builder, Scope, require_finite
from iotplan.compiler.linear.encodings import Encodings
from iotplan.compiler.linear.polarity import Need
from iotplan.compiler.linear.program import Origin, Program

# An expression that is larger than this as a tree gets columns of its own.
_LARGEST_TREE = 120
# So does a sum whose copies would have more terms than this.
_MOST_COPIED_TERMS = 200_000


@dataclass(eq=False)
class _Helpers:
    """The columns that stand for the instances of one node."""

    columns: Ints
    units: Floats
    met: Ints
    """The needs that are defined, or queued."""


class Lowering:
    def __init__(self, problem: Problem, natives: frozenset[str] = frozenset()) -> None:
        self.problem = problem
        self.natives = natives
        """The forms in which the solver takes global constraints whole."""
        self.builder = Builder()
        self.encodings = Encodings(self.builder)
        self.named = _oversized(problem.nodes)
        """Nodes that are never written out where they are used."""
        self.step = Steps()
        self._decompositions: dict[Node, Node] = {}
        self._helpers: dict[Node, _Helpers] = {}
        self._queue: deque[tuple[Node, Ints, Need]] = deque()
        self._decisions: dict[Node, tuple[int, float]] = {}
        used = {node.name: node for node in problem.nodes if isinstance(node, Decision)}
        for decision in problem.decisions:
            if decision.name in used:
                self._add_decision(used[decision.name])

    def program(self) -> Program:
        with np.errstate(all="ignore"):
            for constraint in self.problem.constraints:
                origin = Origin(constraint.name, constraint.place, constraint.index)
                scope = Scope.of(origin, constraint.node.size)
                self.enforce(constraint.node, scope.instances, True, scope)
            objectives = []
            for objective in self.problem.objectives:
                need = Need.OVER if objective.sign > 0 else Need.UNDER
                form = self.value(objective.node, np.arange(1), need) * objective.sign
                require_finite(np.append(form.weights, form.constant), objective.place)
                objectives.append(form.merged())
            while self._queue:
                node, at, need = self._queue.popleft()
                definitions.define(self, node, at, self._own(node, at), need)
            self.encodings.finish()
        made = self.builder
        whole = tuple(made.natives), tuple(made.separators)
        return Program(self.problem, made.columns, tuple(made.rows), tuple(objectives), *whole)

    def enforce(self, node: Node, at: Ints, truth: bool, scope: Scope) -> None:
        logic.enforce(self, node, at, truth, scope)

    def literals(self, node: Node, at: Ints, truth: bool) -> Affine:
        return logic.literals(self, node, at, truth)

    def decomposed(self, node: Global) -> Node:
        """The formula of a global constraint, made once."""
        if node not in self._decompositions:
            formula = node.rule.decomposition(node)
            assert formula, f"{node.name} has neither a decomposition nor a linear form"
            self._decompositions[node] = formula
            self._intervals = LimitedIntervals(self.problem, [formula])() | self._intervals
        return self._decompositions[node]

    def value(self, node: Node, at: Ints, need: Need) -> Affine:
        if not len(at):
            return Affine.stack([])
        written = None if node in self.named else self.written_out(node, at, need)
        if written is None:
            return self.helper(node, at, need)
        require_finite(written.weights, node.place)
        return written

    def written_out(self, node: Node, at: Ints, need: Need) -> Affine | None:
        """The forms of a node in terms of its operands, if it needs no columns of its own."""
        match node:
            case Const():
                magnitude = None if node.magnitude is None else node.magnitude[at]
                values = node.values[at]
                return Affine.of_constants(np.where(np.isnan(values), 0.0, values), magnitude)
            case Decision():
                start, unit = self._decisions[node]
                return Affine.of_columns(start + at, unit)
            case Gather():
                return self.gathered(node.source, node.index[at], need)
            case Concat():
                parts = node.split(at)
                return Affine.weave([(to, self.value(part, own, need)) for part, to, own in parts])
            case Reduce(op="sum"):
                items, offsets = segments.select(node.offsets, at)
                return self.value(node.source, items, need).sums(offsets)
            case Lookup(source=Const()):
                return lookups.table(self, node, at)
            case Apply():
                return self._applied(node, at, need)
        return None

    def helper(self, node: Node, at: Ints, need: Need) -> Affine:
        """Columns that stand for these instances."""
        if node not in self._helpers:
            zeros = np.zeros(node.size, dtype=np.int64)
            self._helpers[node] = _Helpers(zeros, np.ones(node.size), zeros.copy())
        helpers = self._helpers[node]
        # A chain is defined all at once, since each of its links would ask for the one before.
        asked = np.arange(node.size) if isinstance(node, Carry) else segments.distinct(at)
        if len(fresh := asked[helpers.met[asked] == 0]):
            made = self.columns_like(node, self.bounds(node, fresh))
            helpers.columns[fresh], helpers.units[fresh] = made.columns, made.weights
        missing = need.value & ~helpers.met[asked]
        helpers.met[asked] |= need.value
        for lacking in (Need.OVER, Need.UNDER, Need.EXACT):
            if len(instances := asked[missing == lacking.value]):
                self._queue.append((node, instances, lacking))
        return self._own(node, at)

    def columns_like(self, node: Node, within: Interval) -> Affine:
        """New columns for values like those of a node, which count in its step if it has one."""
        origin, step = definitions.origin_of(node), self.step(node)
        lower, upper = within.lower, within.upper
        require_finite(np.append(np.maximum(lower, 0), np.minimum(upper, 0)), node.place)
        reach = np.fmax(*(np.where(np.isfinite(b), np.abs(b), 0.0) for b in (lower, upper)))
        if node.whole or (step and reach.max(initial=0) <= MOST_STEPS * step):
            lower, upper = np.ceil(lower / step - 1e-3), np.floor(upper / step + 1e-3)
            integer = node.kind == "bool" or getattr(node, "op", "") == "floor"
            made = self.builder.add_columns(origin, lower, upper, integer=integer, whole=True)
            return Affine.of_columns(made, step)
        # A narrow range far from zero sets the unit by its width, or its bounds would be lost.
        width = upper - lower
        far = (width > 0) & (reach > 100 * width)
        size = np.where(far, np.maximum(width, 1e-10 * reach), reach)
        units = np.ldexp(1.0, np.frexp(size)[1] - 10 * (size > 0))
        # Well outside: an exact solver would hold the noise of a bound against a plan, and the
        # presolve of an inexact one errs on bounds that miss by about its tolerance.
        lower = np.where(lower == 0, 0.0, np.floor(lower / units - 0.5))
        upper = np.where(upper == 0, 0.0, np.ceil(upper / units + 0.5))
        made = self.builder.add_columns(origin, lower, upper, steps=units)
        return Affine.of_columns(made, units)

    def bounds(self, node: Node, at: Ints) -> Interval:
        if isinstance(node, Gather):
            return self.bounds(node.source, node.index[at])
        if isinstance(node, Const | Decision) or node not in self._intervals:
            return Interval(*(channel[at] for channel in bounds(node)))
        return Interval(*(channel[at] for channel in self._intervals[node]))

    def scaled(self, node: Node, at: Ints, need: Need, factors: Floats) -> Affine:
        """A node times constants, whose signs decide what is needed of it."""
        if (factors > 0).all() or isinstance(node, Decision):
            return self.value(node, at, need) * factors
        up, down, zero = (np.flatnonzero(m) for m in (factors > 0, factors < 0, factors == 0))
        parts = [
            (up, self.value(node, at[up], need)),
            (down, self.value(node, at[down], need.flipped)),
            (zero, Affine.of_constants(np.zeros(len(zero)))),
        ]
        return Affine.weave(parts) * factors

    @cached_property
    def _intervals(self) -> dict[Node, Interval]:
        return LimitedIntervals(self.problem, self.problem.roots)()

    def _own(self, node: Node, at: Ints) -> Affine:
        helpers = self._helpers[node]
        return Affine.of_columns(helpers.columns[at], helpers.units[at])

    def _add_decision(self, decision: Decision) -> None:
        field = self.problem.fields.get(decision.name)
        index = field.index if field and field.index.size == decision.size else None
        lower, upper, unit = decision.lower, decision.upper, 1.0
        if decision.whole:
            lower, upper = np.ceil(lower), np.floor(upper)
        elif field and not field.member.type.unit.offset:
            unit = field.member.type.unit.scale
        self._decisions[decision] = len(self.builder.columns), unit
        self.builder.add_columns(
            Origin(decision.name, decision.place, index),
            lower / unit,
            upper / unit,
            integer=decision.whole,
            decision=decision,
            unit=unit,
        )

    def gathered(self, source: Node, at: Ints, need: Need) -> Affine:
        """`value`, for instances that may repeat. Long forms get columns instead of many copies."""
        if isinstance(source, Decision) or len(at) <= source.size:
            return self.value(source, at, need)
        distinct, inverse = np.unique(at, return_inverse=True)
        forms = self.value(source, distinct, need)
        if forms.counts[inverse].sum() > max(_MOST_COPIED_TERMS, 4 * (len(at) + forms.offsets[-1])):
            return self.helper(source, at, need)
        return forms.take(inverse)

    def _applied(self, node: Apply, at: Ints, need: Need) -> Affine | None:
        first, last = node.args[0], node.args[-1]

        def constants(arg: Node) -> Floats:
            return self.value(arg, at, need).constant

        match node.op:
            case "add":
                return self.value(first, at, need) + self.value(last, at, need)
            case "sub":
                return self.value(first, at, need) - self.value(last, at, need.flipped)
            case "neg":
                return -self.value(first, at, need.flipped)
            case "not":
                return self.value(first, at, need.flipped).complement()
            case "mul" if isinstance(first, Const):
                return self.scaled(last, at, need, constants(first))
            case "mul" if isinstance(last, Const):
                return self.scaled(first, at, need, constants(last))
            case "div" if isinstance(last, Const):
                divisors = constants(last)
                return self.scaled(first, at, need, np.where(divisors == 0, 0.0, 1 / divisors))
            case "if" if isinstance(node.args[1], Const) and isinstance(last, Const):
                yes, no = constants(node.args[1]), constants(last)
                require_finite((yes - no)[yes != no], node.place)
                gain = np.where(yes == no, 0.0, shortest(yes - no, np.abs(yes) + np.abs(no)))
                return self.scaled(first, at, need, gain) + no
            case "le" | "eq":
                return logic.comparison(self, node, at, need)
        return None


def _oversized(nodes: list[Node]) -> set[Node]:
    """Where to cut the graph so that writing it out as trees takes little time and depth."""
    sizes: dict[Node, int] = {}
    cuts: set[Node] = set()
    for node in nodes:
        sizes[node] = 1 + sum(sizes[operand] for operand in node.operands)
        if sizes[node] > _LARGEST_TREE and not isinstance(node, Gather | Concat):
            cuts.add(node)
            sizes[node] = 1
    return cuts
