"""What belongs to the rows of one decision, and what the rest of the model wants of it.

A node is *local* if each instance reads one instance of the decision at most, its row, and
otherwise only a few finite decisions. The model sees the decision through its outermost local
nodes alone. Those that must be true are *conditions*; the others are *uses*.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from iotplan.compiler.analysis.monotonicity import polarity
from iotplan.compiler.evaluate.intervals import Intervals
from iotplan.compiler.ir import segments
from iotplan.compiler.ir.cycles import inputs
from iotplan.compiler.ir.nodes import (
    Apply,
    Concat,
    Const,
    Decision,
    Gather,
    Ints,
    Lookup,
    Node,
    Reduce,
)
from iotplan.compiler.ir.problem import Problem

MOST_PER_ROW = 12
"""Instances of one local node, or items of one aggregate."""


@dataclass
class Locality:
    rows: dict[Node, Ints]
    """Of the local nodes that read the decision: the row of each instance, or -1."""
    conditions: list[Node]
    uses: dict[Node, int]
    """1 where less is never worse, and -1 where more is never worse."""


def locality(problem: Problem, decision: Decision) -> Locality | None:
    """None if the model wants some use both higher and lower."""
    rows = _rows(problem.nodes, decision)
    readers = _readers(problem.nodes, decision)
    found = Locality(rows, [], {})
    waiting = [(objective.node, objective.sign) for objective in problem.objectives]
    required = [constraint.node for constraint in problem.constraints]
    while required:
        node = required.pop()
        if isinstance(node, Concat) or getattr(node, "op", "") in ("and", "all"):
            required += node.operands
        elif node not in rows:
            waiting.append((node, -1))
        elif node not in found.conditions:
            found.conditions.append(node)
    seen, known = set(), Intervals(problem.roots, keep_all=True)().__getitem__
    while waiting:
        node, direction = entry = waiting.pop()
        if node not in readers or entry in seen:
            continue
        seen.add(entry)
        if node not in rows:
            below = [(n, operand) for n, operand in enumerate(inputs(node)) if operand in readers]
            waiting += [(operand, direction * polarity(node, n, known)) for n, operand in below]
        elif not direction or found.uses.setdefault(node, direction) != direction:
            return None
    return found


def layers(rows: Ints, size: int) -> list[Ints]:
    """The instances of a local node, dealt so that each layer has one for each row, or -1."""
    if len(rows) == size and (rows == np.arange(size)).all():
        return [rows]
    instances = np.flatnonzero(rows >= 0)
    instances = instances[np.argsort(rows[instances], kind="stable")]
    owners = rows[instances]
    ranks = np.arange(len(owners)) - np.searchsorted(owners, owners)
    dealt = np.full((ranks.max(initial=-1) + 1, size), -1)
    dealt[ranks, owners] = instances
    return list(dealt)


def _readers(nodes: list[Node], decision: Decision) -> set[Node]:
    found: set[Node] = {decision}
    size = 0
    while size < len(found):  # more than one round only for carries
        size = len(found)
        found.update(node for node in nodes if not found.isdisjoint(inputs(node)))
    return found


def _rows(nodes: list[Node], decision: Decision) -> dict[Node, Ints]:
    rows: dict[Node, Ints] = {decision: np.arange(decision.size)}
    finite: set[Node] = set()
    for node in nodes:
        if node is decision or not _is_small(node):
            continue
        if not all(operand in rows or operand in finite for operand in node.operands):
            continue
        if finite.issuperset(node.operands):
            finite.add(node)
        elif (own := _own_rows(node, rows)) is not None:
            rows[node] = own
    return rows


def _is_small(node: Node) -> bool:
    if isinstance(node, Reduce):
        return bool(np.diff(node.offsets).max(initial=0) <= MOST_PER_ROW)
    if isinstance(node, Lookup):
        return isinstance(node.source, Const)
    return isinstance(node, Const | Apply | Gather | Concat) or (
        isinstance(node, Decision) and node.whole
    )


def _own_rows(node: Node, rows: dict[Node, Ints]) -> Ints | None:
    if isinstance(node, Apply | Lookup):
        own, *others = (rows[operand] for operand in node.operands if operand in rows)
        for other in others:
            if other is not own:
                if ((own != other) & (own >= 0) & (other >= 0)).any():
                    return None
                own = np.maximum(own, other)
        return own
    if isinstance(node, Gather):
        own = rows[node.source][node.index]
    elif isinstance(node, Concat):
        own = np.concatenate([rows.get(part, np.full(part.size, -1)) for part in node.parts])
    else:
        assert isinstance(node, Reduce)
        items = rows[node.source]
        own = segments.fold(np.maximum, items, node.offsets, -1).astype(np.int64)
        if ((items >= 0) & (items != own[segments.owners(node.offsets)])).any():
            return None
    return own if np.bincount(own[own >= 0]).max(initial=0) <= MOST_PER_ROW else None
