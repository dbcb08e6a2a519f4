"""The IR: a graph in which one node stands for all instances of an expression.

The graph has the size of the source text, whatever the data. Every value is a float: truth is 0 or
1, a row is its position from 0, a text is its code, and a quantity is in base units.

Every operation is total. Where the language leaves a value undefined (a zero divisor, an index out
of range), grounding adds a constraint that rules the plan out unless it is guarded, so a pass may
give such a value whatever is convenient.

Nodes compare by identity and never change. `build` makes them and folds constants.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from iotplan.dsl.errors import Place

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Kind = Literal["bool", "int", "real"]

Point = Mapping[str, Floats]
"""A value for every decision, by its name: of shape (size,), or (plans, size) for a batch."""


@dataclass(eq=False, repr=False)
class Node:
    size: int
    kind: Kind
    place: Place

    @property
    def operands(self) -> tuple[Node, ...]:
        return ()

    @property
    def whole(self) -> bool:
        return self.kind != "real"

    @cached_property
    def decisions(self) -> tuple[Decision, ...]:
        """The decisions that some instance may depend on."""
        found: dict[Decision, None] = {}
        seen, waiting = {self}, [self]
        while waiting:
            node = waiting.pop()
            if isinstance(node, Decision):
                found[node] = None
            elif (known := vars(node).get("decisions")) is not None:
                found.update(dict.fromkeys(known))
            else:
                below = [node.definition] if hasattr(node, "definition") else node.operands[::-1]
                waiting += [operand for operand in below if operand not in seen]
                seen.update(below)
        return tuple(found)

    @property
    def continuous(self) -> bool:
        return any(not decision.whole for decision in self.decisions)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {getattr(self, 'op', '')} {self.kind}[{self.size}]>"


@dataclass(eq=False, repr=False)
class Const(Node):
    values: Floats
    """Perhaps a read-only view of one number."""
    magnitude: Floats | None = None
    """What the rounding of each value is a share of, if not of the value. See `arithmetic`."""


@dataclass(eq=False, repr=False)
class Decision(Node):
    """Whole or continuous, within bounds that may be infinite.

    A choice among finitely many values is a whole decision that counts them from 0.
    """

    name: str
    lower: Floats
    upper: Floats
    deferred: bool = False


@dataclass(eq=False, repr=False)
class Apply(Node):
    """One of the `OPERATIONS`, on operands of the node's own size, instance by instance."""

    op: str
    args: tuple[Node, ...]

    @property
    def operands(self) -> tuple[Node, ...]:
        return self.args


@dataclass(eq=False, repr=False)
class Gather(Node):
    """Instance i is `source[index[i]]`."""

    source: Node
    index: Ints

    @property
    def operands(self) -> tuple[Node, ...]:
        return (self.source,)


@dataclass(eq=False, repr=False)
class Concat(Node):
    parts: tuple[Node, ...]

    @property
    def operands(self) -> tuple[Node, ...]:
        return self.parts

    @cached_property
    def offsets(self) -> Ints:
        return np.cumsum([0, *(part.size for part in self.parts)], dtype=np.int64)

    def split(self, instances: Ints) -> list[tuple[Node, Ints, Ints]]:
        """For each part that these touch: the part, where in `instances`, and where in the part."""
        owner = np.searchsorted(self.offsets, instances, side="right") - 1
        touched = [(n, np.flatnonzero(owner == n)) for n in np.bincount(owner).nonzero()[0]]
        return [(self.parts[n], at, instances[at] - self.offsets[n]) for n, at in touched]


@dataclass(eq=False, repr=False)
class Reduce(Node):
    """Instance i is the sum, min, max, any or all of `source[offsets[i]:offsets[i + 1]]`.

    The segments cover the source. Those of min and max are never empty.
    """

    op: str
    source: Node
    offsets: Ints

    @property
    def operands(self) -> tuple[Node, ...]:
        return (self.source,)


@dataclass(eq=False, repr=False)
class Lookup(Node):
    """Instance i is `source[starts[i] + choice[i]]`, defined for `0 <= choice[i] < counts[i]`.

    Every count is 1 or more, and instances may share their options.
    """

    source: Node
    choice: Node
    starts: Ints
    counts: Ints

    @property
    def operands(self) -> tuple[Node, ...]:
        return (self.source, self.choice)


@dataclass(eq=False, repr=False)
class Carry(Node):
    """A recursive `previous`: instance i equals `definition[i]`, which may depend on this node.

    It is the only way to a cycle in the graph, and `operands` leaves that edge out. Instances form
    no cycle: `step` is each one's position along its chain, from 0, and its definition reads
    earlier steps. To a solver, it is a variable and an equation.
    """

    step: Ints
    definition: Node = field(init=False)


@dataclass(eq=False, repr=False)
class Call(Node):
    """An `extern` function: a black box from arrays of shape (plans or 1, size) to another."""

    name: str
    function: Callable[[Sequence[Floats]], Floats]
    args: tuple[Node, ...]

    @property
    def operands(self) -> tuple[Node, ...]:
        return self.args


def ungathered(node: Node, at: Ints | None = None) -> tuple[Node, Ints]:
    """These instances of a node, or all; but for a `Gather`, those of its source that it picks."""
    if isinstance(node, Gather):
        return node.source, node.index if at is None else node.index[at]
    return node, np.arange(node.size) if at is None else at


def as_point(decisions: Sequence[Decision], values: Floats) -> dict[str, Floats]:
    """From the values of these decisions end to end, for one plan or for a batch."""
    ends = np.cumsum([decision.size for decision in decisions], dtype=np.int64)
    parts = np.split(values, ends, axis=-1)
    return {decision.name: part for decision, part in zip(decisions, parts, strict=False)}


def walk(roots: Iterable[Node]) -> list[Node]:
    """All that the roots depend on, each after its operands. A carry precedes its definition."""
    order: list[Node] = []
    seen: set[Node] = set()
    waiting = list(roots)[::-1]
    while waiting:
        stack = [(waiting.pop(), False)]
        while stack:
            node, expanded = stack.pop()
            if expanded:
                order.append(node)
            elif node not in seen:
                seen.add(node)
                stack.append((node, True))
                stack += [
                    (operand, False) for operand in node.operands[::-1] if operand not in seen
                ]
                if isinstance(node, Carry) and hasattr(node, "definition"):
                    waiting.append(node.definition)
    return order
