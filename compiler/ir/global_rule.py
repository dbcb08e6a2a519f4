"""Global constraints in the IR: a relation among many values that stays one node.

A `Global` is a `Call` of a function that the compiler knows. So whatever can live with a black box,
such as tabulation and local search, takes it as it is, and whatever can use more asks its rule.
The rules themselves are in `compiler/constraints/`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, cast

import numpy as np

from iotplan.compiler.ir import arithmetic, build, segments
from iotplan.compiler.ir.arithmetic import Numbers
from iotplan.compiler.ir.nodes import Call, Const, Floats, Ints, Kind, Node
from iotplan.compiler.ir.operations.spans import Span
from iotplan.dsl.errors import Place


@dataclass(eq=False)
class Rule(ABC):
    """What one use of a global constraint means. Its instances fall into independent groups.

    Values come as arrays of shape (plans, items), one for each operand.
    """

    name: ClassVar[str]
    rises: ClassVar[bool] = False
    """Whether no value falls as an item of an operand rises."""
    terms: ClassVar[int | None] = None
    """Of a real value: the operand whose items it is made of, and whose rounding it inherits."""

    offsets: tuple[Ints, ...]
    """For each operand, where the items of each group begin and end."""
    groups: Ints
    """The group of each instance."""

    @abstractmethod
    def value(self, args: Sequence[Numbers], share: float) -> Floats:
        """Of shape (plans, instances). `share` is the tolerance for `arithmetic.apply`."""

    def kind(self, args: Sequence[Node]) -> Kind:
        return "bool"

    def bounds(self, args: Sequence[Span]) -> Span:
        """The least and the most of each instance, given those of the operands."""
        return 0.0, 1.0

    def violation(self, args: Sequence[Floats]) -> Floats:
        """Of a truth: 0 where it holds, and more the further it is from holding."""
        return 1.0 - self(args)

    def decomposition(self, node: Global) -> Node | None:
        """The same value by plainer nodes, if there is such a formula."""
        return None

    def restricted_to(self, instances: Ints) -> Rule | None:
        """The rule of these instances alone, over the items that they read, if each is a group.

        It lets a problem be cut into blocks.
        """
        return None

    def step_source(self, args: Sequence[Node]) -> Node | None:
        """An operand whose common step, if it has one, a real value shares."""
        return None

    def describe(self, args: Sequence[Floats], instance: int) -> str:
        """What makes this instance false or large in one plan, in the user's names."""
        return ""

    def parts(self, instances: Ints) -> Ints:
        """The numbers of what `explain` may leave out of these instances, one by one."""
        return instances[:0]

    def without(self, node: Global, parts: Ints) -> Node:
        """The same constraint, made easier by leaving these parts out."""
        return node

    def blame(self, parts: Ints) -> str:
        """Says that a conflict turns on these parts."""
        return ""

    def __call__(self, args: Sequence[Floats]) -> Floats:
        return self.on_numbers([(arg,) for arg in args], arithmetic.ROUNDING)

    def on_numbers(self, args: Sequence[Numbers], share: float) -> Floats:
        """`value`, for operands of which some are the same in all plans."""
        plans = max(len(channel) for arg in args for channel in arg)
        spread = [tuple(np.broadcast_to(c, (plans, c.shape[1])) for c in arg) for arg in args]
        with np.errstate(all="ignore"):
            return np.asarray(self.value(spread, share), dtype=np.float64)

    def magnitudes(self, args: Sequence[Numbers], share: float, values: Floats) -> Floats:
        """Those of the values: their own rounding, and how far that of the terms moves them."""
        own = np.abs(values) * (arithmetic.NOISE / arithmetic.ROUNDING)
        if self.terms is None:
            return own
        nudged, items = list(args), args[self.terms]
        nudged[self.terms] = (items[0] + arithmetic.allowance(arithmetic.ROUNDING, items),)
        with np.errstate(invalid="ignore"):
            moved = np.abs(self.on_numbers(nudged, share) - values)
        return own + np.where(moved < np.inf, moved, 0.0) / arithmetic.ROUNDING


@dataclass(eq=False, repr=False)
class Global(Call):
    @property
    def rule(self) -> Rule:
        return cast(Rule, self.function)

    @property
    def tolerance(self) -> float:
        return arithmetic.tolerance("eq", self.args)

    def reads(self, instances: Ints) -> list[tuple[Node, Ints]]:
        """Each operand, and the items of it that these instances read."""
        groups = segments.distinct(self.rule.groups[instances])
        cuts = zip(self.args, self.rule.offsets, strict=True)
        return [(arg, segments.select(offsets, groups)[0]) for arg, offsets in cuts]


@dataclass(eq=False, repr=False)
class Settled(Const):
    """The value of a global constraint on data alone."""

    unfolded: Global | None = None


def faults(node: Global, args: Sequence[Floats], instances: Ints) -> list[str]:
    """What is wrong with a few of these instances in one plan. A truth that holds has no fault."""
    if node.kind == "bool":
        instances = instances[node.rule(args)[0, instances] == 0]
    return list(filter(None, (node.rule.describe(args, each) for each in instances[:3].tolist())))


def make_global(rule: Rule, args: Sequence[Node], place: Place) -> Node:
    """On data alone it is worked out at once."""
    node = Global(len(rule.groups), rule.kind(args), place, rule.name, rule, tuple(args))
    constants = [arg for arg in args if isinstance(arg, Const)]
    if len(constants) < len(args):
        return node
    numbers = [(c.values, arithmetic.magnitude(build.numbers(c))) for c in constants]
    batch = [tuple(channel[np.newaxis] for channel in arg) for arg in numbers]
    values = rule.on_numbers(batch, node.tolerance)
    magnitudes = [] if node.whole else [rule.magnitudes(batch, node.tolerance, values)[0]]
    known = build.worked_out(node, (values[0], *magnitudes))
    return Settled(node.size, node.kind, place, known.values, known.magnitude, unfolded=node)
