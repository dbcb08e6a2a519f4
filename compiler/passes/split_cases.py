"""Splitting into cases: a comparison that is linear once one small decision is known.

    rate(c) * load <= limit   is   [rate(1) * load <= limit, rate(2) * load <= limit, ...][c]

Within a case, whatever else that decision settles becomes data too, and a lookup by it becomes a
plain read. Each case is then a linear row. Cases that say the same, as those of all the users of
one resource do, are stated once.
"""

from __future__ import annotations

import numpy as np

from iotplan.compiler.analysis.own_rows import SEVERAL, own_rows
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.nodes import Apply, Const, Decision, Floats, Gather, Ints, Lookup, Node
from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.ir.rewrite import rewrite
from iotplan.compiler.passes.tabulate import is_nonlinear

_MOST_OPTIONS = 32
_MOST_CASES = 4_000_000
_MOST_OPERATIONS = 200


def split_cases(problem: Problem) -> Problem:
    if not any(_is_product(node) for node in problem.nodes):
        return problem
    with np.errstate(all="ignore"):
        return rewrite(problem, lambda _, node: _split(node) or node)


def _is_product(node: Node) -> bool:
    return isinstance(node, Apply) and node.op == "mul" and is_nonlinear(node)


def _split(node: Node) -> Node | None:
    if not (isinstance(node, Apply) and node.op == "le"):
        return None
    for product in filter(_is_product, _formula(node)):
        for factor, other in (product.operands, product.operands[::-1]):
            # A product with another small function is better off as one table.
            if _has_many_decisions(other) and (choice := _sole_choice(factor)):
                return _by_cases(node, *choice)
    return None


def _formula(node: Node) -> list[Node]:
    """The operations that the node applies instance by instance, down to truths and reads."""
    found = [node]
    for each in found:
        inner = [o for o in each.operands if isinstance(o, Apply) and o.kind != "bool"]
        found += [operand for operand in inner if operand not in found]
        if len(found) > _MOST_OPERATIONS:
            break
    return found


def _has_many_decisions(node: Node) -> bool:
    return not node.whole and bool((own_rows(node, node.decisions) == SEVERAL).any())


def _sole_choice(factor: Node) -> tuple[Decision, Ints] | None:
    """The small decision that settles the factor, and which of its instances does so for each."""
    decision, *others = factor.decisions
    options = decision.upper - decision.lower + 1
    if others or not decision.whole or options.max() > _MOST_OPTIONS:
        return None
    rows = own_rows(factor, [decision])
    return (decision, rows) if rows.min() >= 0 and options[rows].sum() <= _MOST_CASES else None


def _by_cases(comparison: Apply, decision: Decision, rows: Ints) -> Node | None:
    lower = decision.lower[rows].astype(np.int64)
    counts = decision.upper[rows].astype(np.int64) - lower + 1
    values, offsets = segments.spans(lower, counts)
    instances = segments.owners(offsets)
    cases = _Cases(decision, rows[instances], values.astype(np.float64))
    truths = cases.read(comparison, instances)
    formula = _formula(truths)
    if cases.operations > _MOST_OPERATIONS or any(map(is_nonlinear, formula)):
        return None
    leaves = [operand for each in formula for operand in each.operands if operand not in formula]
    keys = [key for leaf in leaves for key in _identity(leaf)]
    if isinstance(truths, Apply):
        _, once, which = np.unique(np.column_stack(keys), True, True, axis=0)
        distinct = _Cases(decision, rows[instances][once], values[once].astype(np.float64))
        truths = build.gather(distinct.read(comparison, instances[once]), which.ravel())
    start = build.constant(lower, "int", comparison.place)
    choice = build.apply("sub", build.gather(decision, rows), start)
    return build.lookup(truths, choice, offsets[:-1], counts, comparison.place)


def _identity(leaf: Node) -> list[Floats | Ints]:
    """Columns that agree only for instances with the same value in every plan."""
    if isinstance(leaf, Const):
        return list(build.numbers(leaf))
    return [leaf.index if isinstance(leaf, Gather) else np.arange(leaf.size)]


class _Cases:
    """In case k, the instance `rows[k]` of a decision has the value `values[k]`."""

    def __init__(self, decision: Decision, rows: Ints, values: Floats) -> None:
        self._decision, self._rows, self._values = decision, rows, values
        self.operations = 0

    def read(self, node: Node, at: Ints) -> Node:
        """Instance `at[k]` of a node, with what case k says put in as far as that is simple."""
        self.operations += 1
        if self._decision not in node.decisions or self.operations > _MOST_OPERATIONS:
            return build.gather(node, at)
        if node is self._decision and np.array_equal(at, self._rows):
            return build.constant(self._values, node.kind, node.place)
        if isinstance(node, Gather):
            return self.read(node.source, node.index[at])
        if isinstance(node, Apply):
            args = [self.read(arg, at) for arg in node.args]
            return build.apply(node.op, *args, place=node.place)
        if isinstance(node, Lookup) and isinstance(choice := self.read(node.choice, at), Const):
            return build.lookup(node.source, choice, node.starts[at], node.counts[at], node.place)
        return build.gather(node, at)
