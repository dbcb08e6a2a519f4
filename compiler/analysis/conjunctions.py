"""Taking a truth apart into the conditions that must all hold for it to hold.

`a and not (b or c)` is the three conditions `a`, `not b` and `not c`, and `all(xs)` is each of its
items. A negation is carried down by De Morgan's laws.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from iotplan.compiler.ir import segments
from iotplan.compiler.ir.nodes import Apply, Concat, Const, Gather, Ints, Node, Reduce
from iotplan.compiler.ir.problem import Problem


class Conjunct(NamedTuple):
    node: Node
    instances: Ints
    """In rising order, each once."""
    wanted: bool
    """Whether those instances must be true, or else false."""


def conjuncts(truth: Node) -> Iterator[Conjunct]:
    """Every instance of `truth` is true just if all of these hold.

    They come in the order in which they were written. Those that data alone meets are left out.
    """
    waiting = [Conjunct(truth, np.arange(truth.size), True)]
    # Shared expressions would otherwise be visited once for each path to them.
    seen: dict[tuple[Node, bool], Ints] = {}
    while waiting:
        node, at, wanted = part = waiting.pop()
        if not len(at) or (isinstance(node, Const) and (node.values[at] == wanted).all()):
            continue
        if np.array_equal(seen.get((node, wanted), ()), at):
            continue
        seen[node, wanted] = at
        if (parts := _parts(node, at, wanted)) is None:
            yield part
        else:
            waiting += parts[::-1]


def conditions(problem: Problem) -> Iterator[Conjunct]:
    """The conjuncts of all of a problem's constraints."""
    return (part for constraint in problem.constraints for part in conjuncts(constraint.node))


def _parts(node: Node, at: Ints, wanted: bool) -> list[Conjunct] | None:
    match node:
        case Gather():
            return [Conjunct(node.source, segments.distinct(node.index[at]), wanted)]
        case Concat():
            return [Conjunct(part, own, wanted) for part, _, own in node.split(at)]
        case Apply(op="not"):
            return [Conjunct(node.args[0], at, not wanted)]
        case Apply() if node.op == ("and" if wanted else "or"):
            return [Conjunct(arg, at, wanted) for arg in node.args]
        case Reduce() if node.op == ("all" if wanted else "any"):
            return [Conjunct(node.source, segments.select(node.offsets, at)[0], wanted)]
    return None
