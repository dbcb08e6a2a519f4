"""Common steps: the greatest g of which some floats are all whole multiples, noise aside.

Data is mostly short decimals and small fractions of them. Where a step exists, a comparison
becomes one of whole numbers, which every solver decides exactly. A step of 0 says there is none.
"""

from __future__ import annotations

from collections.abc import Iterable
from math import inf

import numpy as np

from iotplan.compiler.ir import segments
from iotplan.compiler.ir.arithmetic import EXACT_FLOATS, NOISE
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.nodes import (
    Apply,
    Call,
    Carry,
    Const,
    Decision,
    Floats,
    Ints,
    Lookup,
    Node,
    walk,
)
from iotplan.compiler.ir.operations import OPERATIONS

MOST_STEPS = 1e9
_LARGEST_DENOMINATOR = 1e6


def denominators(values: Floats) -> Floats:
    """The least q that makes each value whole, by continued fractions; 0 if none is small."""
    found = np.zeros(len(values))
    at, x = np.arange(len(values)), np.abs(values)
    rest, q, before = x - np.floor(x), np.ones(len(x)), np.zeros(len(x))
    while len(at):
        fits = np.abs(x * q - np.rint(x * q)) <= NOISE * x * q
        found[at[fits]] = q[fits]
        inverse = 1 / np.maximum(rest, 1e-300)
        rest, q, before = inverse - np.floor(inverse), np.floor(inverse) * q + before, q
        going = ~fits & (q <= _LARGEST_DENOMINATOR)
        at, x, rest, q, before = at[going], x[going], rest[going], q[going], before[going]
    return found


def common_steps(values: Floats, offsets: Ints) -> Floats:
    """For each segment of values that are not zero. An empty segment has the step 1."""
    sizes, counts = np.abs(values), np.diff(offsets)
    if (sizes == 1).all():
        return np.ones(len(counts))
    whole = (sizes == np.rint(sizes)) & (sizes < EXACT_FLOATS)
    steps = segments.fold(np.gcd, np.where(whole, sizes, 1).astype(np.int64), offsets, 1.0)
    steps *= segments.fold(np.minimum, whole, offsets, 1.0)
    for guess in (_by_fractions, _by_decimals):
        if len(left := np.flatnonzero(steps == 0)):
            terms, cuts = segments.select(offsets, left)
            with np.errstate(all="ignore"):
                steps[left] = _verified(guess(sizes[terms], cuts), sizes[terms], cuts)
    return steps


def _by_fractions(sizes: Floats, offsets: Ints) -> Floats:
    smallest = segments.fold(np.minimum, sizes, offsets, 1.0)
    each = denominators(sizes / np.repeat(smallest, np.diff(offsets)))
    return smallest / segments.fold(np.lcm, each.astype(np.int64), offsets, 1.0)


def _by_decimals(sizes: Floats, offsets: Ints) -> Floats:
    last_digit = 10 ** (np.floor(np.log10(segments.fold(np.maximum, sizes, offsets, 1.0))) - 9)
    digits = np.rint(sizes / np.repeat(last_digit, np.diff(offsets))).astype(np.int64)
    return np.asarray(last_digit * segments.fold(np.gcd, digits, offsets, 1.0))


def _verified(steps: Floats, sizes: Floats, offsets: Ints) -> Floats:
    ratios = sizes / np.repeat(steps, np.diff(offsets))
    fits = (np.abs(ratios - np.rint(ratios)) < NOISE * ratios) & (ratios <= MOST_STEPS)
    return np.where(segments.fold(np.minimum, fits, offsets, 1.0) > 0, steps, 0.0)


def common_step(values: Floats) -> float:
    """Of all finite values. Zeros alone fit any step, which is written as an infinite one."""
    sizes = segments.distinct(np.abs(values[np.isfinite(values) & (values != 0)]))
    return float(common_steps(sizes, np.array([0, len(sizes)]))[0]) if len(sizes) else inf


class Steps:
    """For each node, a step that the values of all its instances share."""

    def __init__(self) -> None:
        self._known: dict[Node, float] = {}

    def __call__(self, node: Node) -> float:
        if node.whole:
            return 1.0
        if node not in self._known:
            self._solve([below for below in walk([node]) if below not in self._known])
        return 1.0 if self._known[node] == inf else self._known[node]

    def _solve(self, nodes: list[Node]) -> None:
        """A carry starts with any step and takes that of its definition, until that settles."""
        carries = [node for node in nodes if isinstance(node, Carry) and not node.whole]
        known = self._known
        known.update({node: common_step(node.values) for node in nodes if isinstance(node, Const)})
        known.update(dict.fromkeys(carries, inf))
        inner = [node for node in nodes if not isinstance(node, Const) and node not in carries]
        patience = len(carries) + 2
        while True:
            for node in inner:
                known[node] = 1.0 if node.whole else self._step(node)
            finer = {c: _shared([known[c], known[c.definition]]) for c in carries}
            moved = [c for c in carries if finer[c] < 0.75 * known[c]]
            if not moved:
                return
            patience -= 1
            known.update({carry: finer[carry] if patience > 0 else 0.0 for carry in moved})

    def _step(self, node: Node) -> float:
        steps = [self._known[operand] for operand in node.operands]
        if isinstance(node, Global) and (source := node.rule.step_source(node.args)):
            return self._known[source]
        if isinstance(node, Decision | Call):
            return 0.0
        if isinstance(node, Lookup):
            return steps[0]
        if not isinstance(node, Apply) or OPERATIONS[node.op].keeps_step:
            return _shared(steps)
        if node.op == "if":
            return _shared(steps[1:])
        if node.op == "div" and isinstance(divisor := node.args[1], Const):
            steps[1] = common_step(1 / divisor.values[divisor.values != 0])
        elif node.op != "mul":
            return 0.0
        return steps[0] * steps[1] if all(steps) else 0.0


def _shared(steps: Iterable[float]) -> float:
    values = np.array(list(steps))
    return common_step(values) if values.all() else 0.0
