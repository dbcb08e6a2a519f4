"""One plan through a long, thin cycle, a number at a time.

NumPy takes microseconds to start on an array, however short, so it is slow on a chain with one
instance in each step. Here every instance is a cell of a Python list and every operation a line of
a tape. The result is only a guess at the carries: the caller computes the cycle from them in the
usual way, for all steps at once, and keeps them only if they come out the same.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from iotplan.compiler.ir import arithmetic
from iotplan.compiler.ir.cycles import Cycle, inputs
from iotplan.compiler.ir.nodes import Apply, Carry, Concat, Floats, Gather, Ints, Node

_COMMON = ("add", "sub", "min", "max", "mul", "if")
_WIDEST_STEP = 60


def suits(cycle: Cycle) -> bool:
    carries = [node for node in cycle.nodes if isinstance(node, Carry)]
    plain = all(isinstance(node, Apply | Carry | Concat | Gather) for node in cycle.nodes)
    return plain and all(0 < c.size <= _WIDEST_STEP * (c.step.max(initial=0) + 1) for c in carries)


def play(
    cycle: Cycle, known: Mapping[Node, arithmetic.Numbers]
) -> dict[Node, tuple[Floats, Floats]]:
    """The values and magnitudes of the carries, given those of what the cycle reads."""
    inside = set(cycle.nodes)
    outside = dict.fromkeys(o for node in cycle.nodes for o in inputs(node) if o not in inside)
    operations = [node for node in cycle.nodes if isinstance(node, Apply)]
    cells = _cells(cycle, [*outside, *operations])
    blank = np.zeros(sum(node.size for node in operations))
    values = np.concatenate([*(known[node][0][0] for node in outside), blank]).tolist()
    terms = np.concatenate([*(arithmetic.magnitude(known[n])[0] for n in outside), blank]).tolist()
    if operations:
        lines = np.concatenate(
            [_lines(n, node, cells) for n, node in enumerate(operations)], axis=1
        )
        order = np.argsort(np.concatenate([cycle.levels[n] for n in operations]), kind="stable")
        _run(operations, lines[:, order].tolist(), values, terms)
    value_array, term_array = np.array([values]), np.array([terms])
    return {
        node: (value_array[:, cells[node]], term_array[:, cells[node]])
        for node in cycle.nodes
        if isinstance(node, Carry)
    }


def _cells(cycle: Cycle, owners: list[Node]) -> dict[Node, Ints]:
    """Where each instance is found. Nodes that only move values have no cells of their own."""
    carries = [node for node in cycle.nodes if isinstance(node, Carry)]
    cells, count = {}, 0
    for node in (*owners, *carries):
        cells[node] = np.arange(count, count + node.size)
        count += node.size
    for node in cycle.nodes:
        if isinstance(node, Gather):
            cells[node] = cells[node.source][node.index]
        elif isinstance(node, Concat):
            cells[node] = np.concatenate([cells[part] for part in node.parts])
    source = np.arange(count)
    for carry in carries:
        source[cells[carry]] = cells[carry.definition]
    for _ in range(count.bit_length()):
        if ((further := source[source]) == source).all():
            break
        source = further
    return {node: source[own] for node, own in cells.items()}


def _lines(number: int, node: Apply, cells: dict[Node, Ints]) -> Ints:
    common = node.op in _COMMON and not arithmetic.tolerance(node.op, node.args)
    code = _COMMON.index(node.op) if common else len(_COMMON) + number
    args = (*node.args, node.args[0], node.args[0])[:3]
    return np.array([np.full(node.size, code), cells[node], *(cells[arg] for arg in args)])


def _run(
    operations: list[Apply], lines: list[list[int]], values: list[float], terms: list[float]
) -> None:
    shares = [arithmetic.tolerance(node.op, node.args) for node in operations]
    own = arithmetic.OWN_ROUNDING
    for code, cell, a, b, c in zip(*lines, strict=True):
        if code < 2:
            value = values[cell] = values[a] - values[b] if code else values[a] + values[b]
            terms[cell] = (terms[a] if terms[a] > terms[b] else terms[b]) + own * abs(value)
        elif code < 4:
            pick = a if (values[a] <= values[b] if code == 2 else values[a] >= values[b]) else b
            values[cell], terms[cell] = values[pick], terms[pick]
        elif code == 4:
            value = values[cell] = values[a] * values[b]
            terms[cell] = max(terms[a] * abs(values[b]), terms[b] * abs(values[a])) + own * abs(
                value
            )
        elif code == 5:
            pick = b if values[a] else c
            values[cell], terms[cell] = values[pick], terms[pick]
        else:
            node = operations[code - len(_COMMON)]
            args = [(np.array(values[n]), np.array(terms[n])) for n in (a, b)[: len(node.args)]]
            result = arithmetic.apply(node.op, args, shares[code - len(_COMMON)], True)
            values[cell], terms[cell] = float(result[0]), float(arithmetic.magnitude(result))
