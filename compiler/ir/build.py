"""Making nodes. Constants fold, gathers compose, and each node gets its kind."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from iotplan.compiler.ir import arithmetic, segments
from iotplan.compiler.ir.arithmetic import Numbers
from iotplan.compiler.ir.nodes import (
    Apply,
    Concat,
    Const,
    Floats,
    Gather,
    Ints,
    Kind,
    Lookup,
    Node,
    Reduce,
)
from iotplan.compiler.ir.operations import OPERATIONS
from iotplan.dsl.errors import Place

_CANCELLING = frozenset({"add", "sub", "mod"})
# Counts of nanoseconds or bytes get so large that rounding would forgive a whole one.
_OF_COUNTS = _CANCELLING | {"div", "floor", "le", "eq"}


def constant(values: Any, kind: Kind, place: Place) -> Const:
    array = np.asarray(values, dtype=np.float64)
    return Const(len(array), kind, place, array)


def fill(value: float, size: int, kind: Kind, place: Place) -> Const:
    """One number for every instance, in no memory."""
    return Const(size, kind, place, _repeated(np.array([value], dtype=np.float64), size))


def worked_out(node: Node, result: Numbers) -> Const:
    """A node's values, without the noise of terms that cancel: as a weight it would count."""
    tidy = result if len(result) == 1 else (arithmetic.shortest(result[0], result[1]), result[1])
    return Const(node.size, node.kind, node.place, *tidy)


def uniform(node: Node) -> float | None:
    """The number of a node made by `fill`, or of a constant with one instance."""
    if not isinstance(node, Const) or not node.size or node.magnitude is not None:
        return None
    return float(node.values[0]) if node.size == 1 or not node.values.strides[0] else None


def numbers(node: Const) -> Numbers:
    return (node.values,) if node.magnitude is None else (node.values, node.magnitude)


def common_kind(nodes: Sequence[Node]) -> Kind:
    kinds = {node.kind for node in nodes}
    return "real" if "real" in kinds else "int" if "int" in kinds else "bool"


def apply(op: str, *operands: Node | float, place: Place | None = None) -> Node:
    """A Python number among the operands stands for every instance."""
    model = next(operand for operand in operands if isinstance(operand, Node))
    place = place or model.place
    args = tuple(
        a if isinstance(a, Node) else fill(a, model.size, _kind_of_number(a), place)
        for a in operands
    )
    kind = _result_kind(op, args)
    constants = [arg for arg in args if isinstance(arg, Const)]
    if len(constants) < len(args):
        return _simplify(op, args, kind) or Apply(model.size, kind, place, op, args)
    # An operand that is the same in every instance is worked on once.
    inputs = [tuple(c[:1] for c in numbers(a)) if _is_alike(a) else numbers(a) for a in constants]
    share = arithmetic.tolerance(op, args)
    with np.errstate(all="ignore"):
        exact = (kind == "real" or share > 0) and op in _OF_COUNTS and _are_large(inputs)
        inputs = [*map(_exact_if_whole, inputs)] if exact else inputs
        amplifies = op in _CANCELLING or OPERATIONS[op].curved
        measured = kind == "real" and (amplifies or any(len(n) > 1 for n in inputs))
        result = arithmetic.apply(op, inputs, share, measured)
    result = result if exact else _worth_keeping(result, op in _CANCELLING)
    full = (c if len(c) == model.size else _repeated(c, model.size) for c in result)
    return Const(model.size, kind, place, *full)


def gather(source: Node, index: Ints) -> Node:
    size = len(index)
    if not size:
        return fill(0, 0, source.kind, source.place)
    if (value := uniform(source)) is not None:
        return fill(value, size, source.kind, source.place)
    if isinstance(source, Gather):
        index, source = source.index[index], source.source
    if size == source.size and index[0] == 0 and np.array_equal(index, np.arange(size)):
        return source
    if isinstance(source, Const):
        taken = (_repeated(c[:1], size) if _is_alike(source) else c[index] for c in numbers(source))
        return Const(size, source.kind, source.place, *taken)
    if isinstance(source, Concat):
        part = int(np.searchsorted(source.offsets, index.min(), side="right")) - 1
        if index.max() < source.offsets[part + 1]:
            return gather(source.parts[part], index - source.offsets[part])
    return Gather(size, source.kind, source.place, source, index)


def concat(parts: Sequence[Node], place: Place | None = None) -> Node:
    place = place or parts[0].place
    filled = tuple(part for part in parts if part.size)
    kind = common_kind(filled or parts)
    if len(filled) < 2:
        return filled[0] if filled else fill(0, 0, kind, place)
    size = sum(part.size for part in filled)
    constants = [numbers(part) for part in filled if isinstance(part, Const)]
    if len(constants) < len(filled):
        return Concat(size, kind, place, filled)
    values = np.concatenate([part[0] for part in constants])
    if all(len(part) == 1 for part in constants):
        return Const(size, kind, place, values)
    return Const(size, kind, place, values, np.concatenate([*map(arithmetic.magnitude, constants)]))


def merge(parts: Sequence[tuple[Ints, Node]], place: Place | None = None) -> Node:
    """Put each node's instances at its positions. Together these are 0, 1, 2 and so on."""
    positions = np.concatenate([at for at, _ in parts])
    order = np.empty(len(positions), dtype=np.int64)
    order[positions] = np.arange(len(positions))
    return gather(concat([node for _, node in parts], place), order)


def reduce(op: str, source: Node, offsets: Ints, place: Place | None = None) -> Node:
    place = place or source.place
    kind = _result_kind(arithmetic.PAIRWISE[op], (source,))
    size = len(offsets) - 1
    if isinstance(source, Const):
        with np.errstate(all="ignore"):
            result = arithmetic.reduce(op, numbers(source), offsets, kind == "real")
        return Const(size, kind, place, *_worth_keeping(result, op == "sum"))
    if size == source.size and (np.diff(offsets) == 1).all():
        return source
    return Reduce(size, kind, place, op, source, offsets)


def reduce_by(op: str, source: Node, keys: Ints, size: int, place: Place | None = None) -> Node:
    """For each key below `size`, the reduction of the instances that have it."""
    offsets = segments.offsets_of(np.bincount(keys, minlength=size))
    return reduce(op, gather(source, np.argsort(keys, kind="stable")), offsets, place)


def total(op: str, source: Node) -> Node:
    """Reduce all instances to one."""
    return reduce(op, source, np.array([0, source.size], dtype=np.int64))


def lookup(source: Node, choice: Node, starts: Ints, counts: Ints, place: Place) -> Node:
    if isinstance(choice, Const):
        picked = np.clip(np.nan_to_num(choice.values), 0, counts - 1).astype(np.int64)
        return gather(source, starts + picked)
    inner, at = (choice.source, choice.index) if isinstance(choice, Gather) else (choice, None)
    if isinstance(inner, Lookup) and isinstance(inner.source, Const):
        # A choice among listed positions: look only at those, by the choice that lists them.
        at = np.arange(inner.size) if at is None else at
        if (starts == starts[0]).all() and (counts == counts[0]).all():
            listed = np.clip(np.nan_to_num(inner.source.values), 0, counts[0] - 1)
            options = gather(source, starts[0] + listed.astype(np.int64))
            return lookup(
                options, gather(inner.choice, at), inner.starts[at], inner.counts[at], place
            )
    return Lookup(choice.size, source.kind, place, source, choice, starts, counts)


def _repeated(one: Floats, size: int) -> Floats:
    """What `broadcast_to` gives, eight times as fast."""
    view: Floats = np.ndarray((size,), np.float64, np.array(one, dtype=np.float64), strides=(0,))
    view.flags.writeable = False
    return view


def _is_alike(node: Const) -> bool:
    """Whether it is stored as one number for all instances."""
    return node.size == 1 or (node.size > 1 and not any(c.strides[0] for c in numbers(node)))


def _are_large(operands: Sequence[Numbers]) -> bool:
    ends = (end for own in operands for end in (own[0].max(initial=0), -own[0].min(initial=0)))
    return any(arithmetic.LARGE_COUNT < end < np.inf for end in ends)


def _exact_if_whole(operand: Numbers) -> Numbers:
    values, sizes = operand[0], np.abs(operand[0])
    whole = (values == np.rint(values)) & (sizes <= arithmetic.EXACT_FLOATS)
    return operand if len(operand) > 1 else (values, np.where(whole, 0.0, sizes))


def _worth_keeping(result: Numbers, cancels: bool) -> Numbers:
    """Drops magnitudes that say little more than the values do: `ROUNDING` has room for those."""
    if len(result) == 1:
        return result
    values, magnitudes = result
    # If any is worth it, one of the first few nearly always is.
    if not any((magnitudes[at] > 4 * np.abs(values[at])).any() for at in (slice(256), slice(None))):
        return result[:1]
    return (arithmetic.shortest(values, magnitudes), magnitudes) if cancels else result


def _kind_of_number(value: float) -> Kind:
    return "bool" if isinstance(value, bool) else "int" if isinstance(value, int) else "real"


def _result_kind(op: str, args: Sequence[Node]) -> Kind:
    result, whole = OPERATIONS[op].result, all(arg.whole for arg in args)
    if result == "truth":
        return "bool"
    if result == "an operand":
        return common_kind(args)
    if op == "pow" and whole and isinstance(args[1], Const) and (args[1].values >= 0).all():
        return "int"
    return "int" if result == "whole" or (result != "real" and whole) else "real"


def _simplify(op: str, args: Sequence[Node], kind: Kind) -> Node | None:
    first, last = args[0], args[-1]
    if op in ("not", "neg") and isinstance(first, Apply) and first.op == op:
        return first.args[0]
    if op == "floor" and first.whole:
        return first
    if op == "if" and isinstance(first, Const):
        yes, no = np.flatnonzero(first.values), np.flatnonzero(first.values == 0)
        return merge([(yes, gather(args[1], yes)), (no, gather(last, no))])
    if op == "if" and kind == "bool" and {uniform(args[1]), uniform(last)} == {0, 1}:
        return first if uniform(args[1]) else apply("not", first)
    for position, neutral in enumerate(OPERATIONS[op].neutral):
        other = args[1 - position]
        if neutral is not None and uniform(args[position]) == neutral and other.kind == kind:
            return other
    return None
