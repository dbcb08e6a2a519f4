"""A model to first order around a plan: linear rows in the moves of its continuous decisions.

The rows keep every branch that the plan takes, and demand each comparison that it nearly meets.
Whole values stay as they are. This serves moves so small that no other comparison can turn.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import cast

import numpy as np

from iotplan.compiler.ir import arithmetic, segments
from iotplan.compiler.ir.arithmetic import ROUNDING, Numbers
from iotplan.compiler.ir.nodes import (
    Apply,
    Call,
    Carry,
    Concat,
    Decision,
    Floats,
    Gather,
    Lookup,
    Mask,
    Node,
    Reduce,
)
from iotplan.compiler.ir.operations import OPERATIONS
from iotplan.compiler.linear.affine import Affine

_MOST_TERMS = 5_000_000
_MOST_ARGUMENTS = 300
_DIFFERENCE = 1e-7


@dataclass(frozen=True, eq=False)
class Tangent:
    """Each form is at most zero, or zero, give or take what the check forgives."""

    forms: Affine
    equal: Mask
    forgiven: Floats
    spans: dict[Node, slice]
    """The columns of each decision, and of each carry."""


def tangent(
    nodes: list[Node], strict: Mapping[Node, Numbers], lenient: Mapping[Node, Numbers]
) -> Tangent | None:
    """From two evaluations of all nodes, of which the lenient one says what is meant to hold.

    Gives None if the rows would be too dense to write down.
    """
    slopes = _Slopes(strict, lenient)
    for node in nodes:
        slopes.visit(node)
        if slopes.terms > _MOST_TERMS:
            return None
    for carry in (node for node in slopes.spans if isinstance(node, Carry)):
        slopes.demand(slopes.of(carry) - slopes.of(carry.definition), 0.0, [], equal=True)
    if not slopes.rows:
        return None
    forms, equal, forgiven = zip(*slopes.rows, strict=True)
    return Tangent(Affine.stack(forms), np.hstack(equal), np.hstack(forgiven), slopes.spans)


class _Slopes:
    def __init__(self, strict: Mapping[Node, Numbers], lenient: Mapping[Node, Numbers]) -> None:
        self._strict, self._lenient = strict, lenient
        self._forms: dict[Node, Affine] = {}
        self._columns = self.terms = 0
        self.spans: dict[Node, slice] = {}
        self.rows: list[tuple[Affine, Mask, Floats]] = []

    def of(self, node: Node) -> Affine:
        return (
            self._forms[node] if node in self._forms else Affine.of_constants(np.zeros(node.size))
        )

    def visit(self, node: Node) -> None:
        if isinstance(node, Decision | Carry):
            if not node.whole and node.continuous:
                span = self.spans[node] = slice(self._columns, self._columns + node.size)
                self._forms[node] = Affine.of_columns(np.arange(span.start, span.stop))
                self._columns = span.stop
        elif any(operand in self._forms for operand in node.operands):
            forms = self._applied(node) if isinstance(node, Apply) else self._moved(node)
            if forms is not None and not node.whole:
                self._forms[node] = forms.merged()
                self.terms += len(forms.columns)

    def demand(
        self,
        forms: Affine,
        excess: Floats | float,
        sides: list[Node],
        where: Mask | bool = True,
        equal: Mask | bool = False,
    ) -> None:
        """The excess is the form's value now. The sides say what is forgiven of it."""
        size = len(forms)
        forgiven = np.zeros(size)
        if sides:
            forgiven += arithmetic.allowance(ROUNDING, *(self._strict[side] for side in sides))[0]
        at = np.flatnonzero(where & np.isfinite(excess) & np.ones(size, dtype=np.bool_))
        rows = (forms + excess).take(at).merged()
        self.rows.append((rows, np.broadcast_to(equal, size)[at], forgiven[at]))

    def _value(self, node: Node) -> Floats:
        return np.asarray(self._lenient[node][0][0])

    def _moved(self, node: Node) -> Affine | None:
        match node:
            case Gather():
                self.terms += int(self.of(node.source).counts[node.index].sum())
                return None if self.terms > _MOST_TERMS else self.of(node.source).take(node.index)
            case Concat():
                return Affine.stack([self.of(part) for part in node.parts])
            case Lookup():
                choice = np.clip(np.nan_to_num(self._value(node.choice)), 0, node.counts - 1)
                return self.of(node.source).take(node.starts + choice.astype(np.int64))
            case Reduce(op="sum"):
                return self.of(node.source).sums(node.offsets)
            case Reduce(op="min" | "max"):
                return self._extreme(node)
            case Call():
                return self._by_differences(node)
        return None

    def _extreme(self, node: Reduce) -> Affine:
        sign, owners = 1.0 if node.op == "max" else -1.0, segments.owners(node.offsets)
        items, forms = sign * self._value(node.source), self.of(node.source) * sign
        picked = np.lexsort((-items, owners))[node.offsets[:-1]]
        leaders = picked[owners]
        self.demand(forms - forms.take(leaders), items - items[leaders], [node.source])
        return self.of(node.source).take(picked)

    def _applied(self, node: Apply) -> Affine | None:
        first, last = node.args[0], node.args[-1]
        a, b, result = self._value(first), self._value(last), self._value(node)
        da, db = self.of(first), self.of(last)
        match node.op:
            case "le" | "eq":
                self.demand(da - db, a - b, [first, last], result != 0, node.op == "eq")
                return None
            case "floor":
                self.demand(-da, result - a, [first])
                return None
            case "mod":
                times = np.nan_to_num(np.rint((a - result) / b), posinf=0.0, neginf=0.0)
                # A remainder that was taken for zero is really a little more or less.
                rest, sign = da - db * times + (a - b * times - result), -np.sign(b)
                self.demand(rest * sign, result * sign, [first])
                return cast(Affine, rest)
            case "min" | "max":
                sign = np.where(a >= b, -1.0, 1.0)
                self.demand((da - db) * sign, -np.abs(a - b), [first, last])
                return cast(Affine, da * (result == a) + db * (result != a))
            case "abs":
                self.demand(da * np.where(a >= 0, -1.0, 1.0), -np.abs(a), [first])
        spans = OPERATIONS[node.op].slopes(*((self._value(arg),) * 2 for arg in node.args))
        total: Affine = Affine.of_constants(np.zeros(node.size))
        for arg, (slope, _) in zip(node.args, spans, strict=True):
            if arg in self._forms:
                total += self.of(arg) * np.nan_to_num(slope, posinf=0.0, neginf=0.0)
        return total

    def _by_differences(self, node: Call) -> Affine | None:
        """An `extern` function is a black box, so each of its arguments is nudged in turn."""
        moving = [arg for arg in node.args if arg in self._forms]
        count = sum(arg.size for arg in moving)
        if count > _MOST_ARGUMENTS:
            return None
        steps = _DIFFERENCE * np.abs(np.hstack([self._value(arg) for arg in moving]))
        nudges = iter(np.hsplit(np.diag(steps), np.cumsum([arg.size for arg in moving])))
        args = [self._lenient[a][0] + (next(nudges) if a in self._forms else 0) for a in node.args]
        slopes = (node.function(args) - self._value(node)).T / steps
        slopes = np.nan_to_num(slopes, posinf=0.0, neginf=0.0)
        each = Affine.stack([self.of(arg) for arg in moving]).take(
            np.tile(np.arange(count), node.size)
        )
        terms: Affine = each * slopes.ravel()
        return terms.sums(np.arange(node.size + 1) * count)
