"""Taking an expression apart into weighted terms.

`3 * sum(xs) - y / 2` is the items of `xs` with the weight 3, and `y` with the weight -0.5. A term
that is not linear, such as `sqrt(z)`, stays whole. Nothing here makes an object for each instance:
a `Piece` holds all the terms that are instances of one node.
"""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.nodes import (
    Apply,
    Concat,
    Const,
    Decision,
    Floats,
    Gather,
    Ints,
    Node,
    Reduce,
)

LINEAR = frozenset({"sum", "add", "sub", "neg", "mul", "div"})
"""The operations that `terms` looks through, the last two where a factor is data."""

# A shared expression is split once for each path to it, which may be exponentially often.
_MOST_SPLITS = 2000


class Piece(NamedTuple):
    """Some instances of one node, each with a weight. An instance may occur more than once."""

    node: Node
    instances: Ints
    weights: Floats
    owners: Ints
    """The position, in the expression that was taken apart, that each belongs to."""

    @staticmethod
    def of(node: Node, instances: Ints | None = None, weight: float = 1.0) -> Piece:
        """An expression to take apart: these instances of a node, or else all."""
        at = np.arange(node.size) if instances is None else instances
        return Piece(node, at, np.full(len(at), float(weight)), np.arange(len(at)))

    def _within(self, node: Node, instances: Ints, among: Ints) -> Piece:
        return Piece(node, instances, self.weights[among], self.owners[among])


class LinearForms(NamedTuple):
    """Form i is `constants[i]` plus `weights[k] * x[columns[k]]` for each k with `owners[k] == i`.

    Owners rise. A column may occur twice in a form. The constant is NaN where there is no form.
    """

    owners: Ints
    columns: Ints
    weights: Floats
    constants: Floats


def terms(
    whole: Piece, *, through_truths: bool = False, atoms: Container[Node] = ()
) -> Iterator[Piece]:
    """Pieces whose weighted values, added up by owner, are those of `whole`. Data is a `Const`.

    With `through_truths`, `not p` is `1 - p`, and `a if p else b` on data is `b + (a - b) p`.
    That changes the size of the terms, and with it the rounding error of their sum.
    The `atoms` are left whole.
    """

    def split(piece: Piece) -> list[Piece] | None:
        if piece.node in atoms:
            return None
        return _summands(piece) or (_summands_of_truth(piece) if through_truths else None)

    return _leaves(whole, split)


def extremes(whole: Piece, op: str) -> Iterator[Piece]:
    """The values that `whole` is the `min`, or the `max`, of."""

    def split(piece: Piece) -> list[Piece] | None:
        if isinstance(piece.node, Apply) and piece.node.op == op:
            return [piece._replace(node=arg) for arg in piece.node.args]
        return _items(piece, op)

    return _leaves(whole, split)


def linear_forms(whole: Piece, decisions: Sequence[Decision]) -> LinearForms:
    """An expression over the vector x of these decisions, laid end to end."""
    starts = dict(zip(decisions, np.cumsum([0, *(d.size for d in decisions)]), strict=False))
    constants = np.zeros(len(whole.owners))
    found = [(whole.owners[:0], whole.owners[:0], whole.weights[:0])]
    with np.errstate(all="ignore"):
        for node, at, weights, owners in terms(whole, through_truths=True):
            if isinstance(node, Decision) and node in starts:
                found.append((owners, starts[node] + at, weights))
            else:
                values = node.values[at] if isinstance(node, Const) else np.nan
                added = np.where(weights == 0, 0.0, weights * values)
                constants += np.bincount(owners, added, minlength=len(constants))
    owners, columns, weights = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(owners, kind="stable")
    return LinearForms(owners[order], columns[order], weights[order], constants)


def _leaves(whole: Piece, split: Callable[[Piece], list[Piece] | None]) -> Iterator[Piece]:
    waiting, splits = [whole], 0
    while waiting:
        piece = waiting.pop()
        if (splits := splits + 1) < _MOST_SPLITS and (parts := split(piece)) is not None:
            waiting += parts[::-1]
        elif len(piece.instances):
            yield piece


def _items(piece: Piece, op: str) -> list[Piece] | None:
    """Looks through a node that only rearranges instances, or that reduces them by `op`."""
    node, instances = piece.node, piece.instances
    if isinstance(node, Gather):
        return [piece._replace(node=node.source, instances=node.index[instances])]
    if isinstance(node, Concat):
        return [piece._within(part, own, among) for part, among, own in node.split(instances)]
    if isinstance(node, Reduce) and node.op == op:
        items, offsets = segments.select(node.offsets, instances)
        return [piece._within(node.source, items, segments.owners(offsets))]
    return None


def _summands(piece: Piece) -> list[Piece] | None:
    match piece.node:
        case Apply(op="add", args=(a, b)):
            return [piece._replace(node=a), piece._replace(node=b)]
        case Apply(op="sub", args=(a, b)):
            return [piece._replace(node=a), piece._replace(node=b, weights=-piece.weights)]
        case Apply(op="neg", args=(a,)):
            return [piece._replace(node=a, weights=-piece.weights)]
        case Apply(op="mul", args=(a, Const() as b)) | Apply(op="mul", args=(Const() as b, a)):
            return _scaled(piece, a, np.multiply, b.values[piece.instances])
        case Apply(op="div", args=(a, Const() as b)):
            return _scaled(piece, a, np.divide, b.values[piece.instances])
    return _items(piece, "sum")


def _summands_of_truth(piece: Piece) -> list[Piece] | None:
    match piece.node:
        case Apply(op="not", args=(truth,)):
            one = build.fill(1, truth.size, "int", truth.place)
            return [piece._replace(node=one), piece._replace(node=truth, weights=-piece.weights)]
        case Apply(op="if", args=(truth, Const() as yes, Const() as no)):
            step = yes.values[piece.instances] - no.values[piece.instances]
            scaled = _scaled(piece, truth, np.multiply, step)
            return scaled and [piece._replace(node=no), *scaled]
    return None


def _scaled(piece: Piece, node: Node, scale: np.ufunc, factors: Floats) -> list[Piece] | None:
    with np.errstate(all="ignore"):
        weights = scale(piece.weights, factors)
    return [piece._replace(node=node, weights=weights)] if np.isfinite(weights).all() else None
