"""Tabulation: a function of a few finite decisions becomes a lookup in a table of its values.

    f(x, y)  =  table[(x - lower x) + (values of x) * (y - lower y)]

Every operation that is not linear is tabulated where that is affordable. So is whatever follows
from a table without more combinations: a comparison with data then becomes exact, and a `max` or
an `if` needs no columns. So, too, is a truth on the very decisions that another table joins.
The entries come from folding constants, with the evaluator's arithmetic.
Where the function is undefined, a constraint rules the plan out, and the entry is any other.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from iotplan.compiler.analysis.stated_limits import stating_limits
from iotplan.compiler.ir import build, segments
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.nodes import (
    Apply,
    Call,
    Concat,
    Const,
    Floats,
    Gather,
    Ints,
    Lookup,
    Node,
    Reduce,
    walk,
)
from iotplan.compiler.ir.operations import OPERATIONS
from iotplan.compiler.ir.problem import Problem
from iotplan.compiler.ir.rewrite import rewrite
from iotplan.compiler.passes.supports import Supports, calls, reads
from iotplan.dsl.errors import Error, Refusal

# These have a linear form too, which is the better one beyond so many combinations.
_WORTH_A_TABLE = {"mul": 1024, "floor": 32, "mod": 32}


def is_nonlinear(node: Node) -> bool:
    if not isinstance(node, Apply):
        return isinstance(node, Call) and not isinstance(node, Global)
    if node.op == "mul":
        return not any(isinstance(arg, Const) or arg.kind == "bool" for arg in node.args)
    if node.op == "div":
        return not isinstance(node.args[1], Const)
    return OPERATIONS[node.op].curved or node.op in ("floor", "mod")


def tabulate(problem: Problem) -> Problem:
    if not (curved := [node for node in problem.nodes if is_nonlinear(node) or _is_table(node)]):
        return problem
    supports = Supports(problem, [operand for node in curved for operand in node.operands])
    limiting, none = stating_limits(problem), np.zeros(0)
    chosen = _choose(problem.nodes, supports, limiting, none)
    if joint := [_signatures(supports.own[n]) for n in chosen if supports.own[n].shape[1] > 1]:
        chosen = _choose(problem.nodes, supports, limiting, np.concatenate(joint))
    tables = _Tables(supports)
    done: dict[Node, Node] = {}

    def rule(old: Node, new: Node) -> Node:
        done[old] = tables.lookup(old, done) if old in chosen else new
        return done[old]

    with np.errstate(all="ignore"):
        return rewrite(problem, rule) if chosen else problem


def _is_table(node: Node) -> bool:
    return isinstance(node, Lookup) and isinstance(node.source, Const)


def _signatures(support: Ints) -> Floats:
    """A number for each instance, which is the same for the same atoms."""
    return np.asarray(np.sqrt(support + np.pi * (support > 0)).sum(axis=1))


def _choose(nodes: list[Node], supports: Supports, limiting: set[Node], joint: Floats) -> set[Node]:
    """`joint` has the signatures of the supports whose combinations get binaries anyway."""
    chosen: set[Node] = set()
    tabled: dict[Node, float] = {}
    for node in nodes:
        # A table that ends at a limit could not state that limit.
        if node not in supports.own or node in limiting:
            continue
        count = float(supports.combinations(supports.own[node]).max())
        below = [tabled[o] for o in node.operands if o in tabled and o not in supports.atoms]
        if isinstance(node, Gather | Concat) or (_is_table(node) and not below):
            if below or _is_table(node):
                tabled[node] = max(below, default=count)
        elif count <= max([*below, _limit(node, supports)]) or (
            len(joint)
            and below
            and node.kind == "bool"
            and np.isin(_signatures(supports.own[node]), joint).all()
        ):
            chosen.add(node)
            tabled[node] = count
    return chosen


def _limit(node: Node, supports: Supports) -> float:
    """Up to how many combinations a node is tabulated for its own sake."""
    if not is_nonlinear(node):
        return 0
    if isinstance(node, Apply) and node.op == "pow" and build.uniform(node.args[1]) == 2:
        return _WORTH_A_TABLE["mul"] if supports.is_coarse(node.args[0]) else np.inf
    if isinstance(node, Apply) and (node.op != "mod" or isinstance(node.args[1], Const)):
        return _WORTH_A_TABLE.get(node.op, np.inf)
    return np.inf


@dataclass(eq=False)
class _Table:
    """The value of instance i at combination c is `entries[starts[i] + c]`."""

    entries: Node
    starts: Ints


class _Tables:
    def __init__(self, supports: Supports) -> None:
        self._supports = supports
        self._own: dict[Node, _Table] = {}

    def lookup(self, node: Node, done: dict[Node, Node]) -> Node:
        """What stands in the place of a node. `done` has what stands for its atoms."""
        self._compute_up_to(node)
        table, support = self._own[node], self._supports.own[node]
        counts = self._supports.combinations(support).astype(np.int64)
        entries = _defined(node, table.entries, segments.offsets_of(counts))
        used, digits = support > 0, []
        atoms = support[used]
        for group in self._supports.atoms.values():
            at = np.flatnonzero((atoms >= group.first) & (atoms < group.first + group.node.size))
            if len(at):
                value, own = done[group.node], atoms[at] - group.first
                if not value.whole:
                    in_steps = build.apply("div", value, group.step)
                    value = build.apply("floor", build.apply("add", in_steps, 0.5))
                lower = build.constant(group.lower[own], "int", node.place)
                digits.append((at, build.apply("sub", build.gather(value, own), lower)))
        if not digits:
            return entries
        strides = build.constant(self._supports.strides(support)[used], "int", node.place)
        terms = build.apply("mul", build.merge(digits), strides, place=node.place)
        choice = build.reduce("sum", terms, segments.offsets_of(used.sum(axis=1)))
        return build.lookup(entries, choice, table.starts, counts, node.place)

    def _compute_up_to(self, root: Node) -> None:
        waiting = [root]
        while waiting:
            node = waiting[-1]
            known = self._own.keys() | self._supports.atoms.keys()
            if missing := [o for o in node.operands if o.size and o not in known]:
                waiting += missing
            elif waiting.pop() not in self._own:
                self._own[node] = self._compute(node)

    def _seen(self, node: Node) -> _Table:
        if (group := self._supports.atoms.get(node)) is None:
            return self._own[node]
        counts = self._supports.sizes[group.first : group.first + node.size]
        values, offsets = segments.spans(group.lower.astype(np.int64), counts)
        return _Table(build.constant(values * group.step, node.kind, node.place), offsets[:-1])

    def _compute(self, node: Node) -> _Table:
        if isinstance(node, Const):
            return _Table(node, np.arange(node.size))
        if isinstance(node, Gather):
            source = self._seen(node.source)
            return _Table(source.entries, source.starts[node.index])
        if isinstance(node, Concat):
            parts = [self._seen(part) for part in node.parts]
            shifts = np.cumsum([0, *(part.entries.size for part in parts)])
            starts = [part.starts + shift for part, shift in zip(parts, shifts, strict=False)]
            return _Table(build.concat([part.entries for part in parts]), np.concatenate(starts))
        support = self._supports.own[node]
        counts = self._supports.combinations(support).astype(np.int64)
        codes, offsets = segments.ranges(counts)
        owners = segments.owners(offsets)
        if isinstance(node, Apply):
            args = [self._read(arg, owners, support, owners, codes) for arg in node.args]
            entries = build.apply(node.op, *args, place=node.place)
        elif isinstance(node, Reduce):
            items, cuts = segments.select(node.offsets, owners)
            entry = segments.owners(cuts)
            values = self._read(node.source, items, support, owners[entry], codes[entry])
            entries = build.reduce(node.op, values, cuts, node.place)
        elif isinstance(node, Lookup):
            choice = self._read(node.choice, owners, support, owners, codes)
            ranks = np.clip(np.nan_to_num(choice.values), 0, node.counts[owners] - 1)
            picked = node.starts[owners] + np.rint(ranks).astype(np.int64)
            entries = self._read(node.source, picked, support, owners, codes)
        else:
            assert isinstance(node, Call)
            entries = build.constant(self._call(node)[codes, owners], node.kind, node.place)
        return _Table(entries, offsets[:-1])

    def _read(self, operand: Node, at: Ints, support: Ints, readers: Ints, codes: Ints) -> Const:
        """The operand's instances `at`, each at a combination of the support of its reader."""
        if not len(at):
            return build.fill(0, 0, operand.kind, operand.place)
        table, inner = self._seen(operand), self._supports.seen(operand)
        position = table.starts[at]
        strides, inner_strides = self._supports.strides(support), self._supports.strides(inner)
        for k in range(support.shape[1] if inner.shape[1] else 0):
            atom = support[readers, k]
            digit = codes // strides[readers, k] % self._supports.sizes[atom]
            for j in range(inner.shape[1]):
                position += digit * inner_strides[at, j] * (inner[at, j] == atom)
        entries = build.gather(table.entries, position)
        assert isinstance(entries, Const)
        return entries

    def _call(self, node: Call) -> np.ndarray:
        """One batch in which plan c gives every invocation its combination c."""
        read, own = reads(node), self._supports.own[node]
        support = np.zeros((len(read[0][2]) - 1, own.shape[1]), dtype=np.int64)
        support[calls(node)] = own
        plans = int(self._supports.combinations(support).max())
        args = []
        for arg, at, offsets in read:
            readers, codes = np.tile(segments.owners(offsets), plans), np.arange(plans)
            values = self._read(arg, np.tile(at, plans), support, readers, codes.repeat(arg.size))
            args.append(values.values.reshape(plans, arg.size))
        try:
            return np.broadcast_to(node.function(args), (plans, node.size))
        except Error as error:
            message = f"`{node.name}` cannot be tabulated, because {error.message}"
            raise Refusal(message, node.place) from error


def _defined(node: Node, entries: Node, offsets: Ints) -> Node:
    """Each undefined entry takes the least defined one. An infinity that was written stays."""
    assert isinstance(entries, Const)
    values = entries.values
    if (defined := np.isfinite(values)).all():
        return entries
    if any(isinstance(below, Const) and np.isinf(below.values).any() for below in walk([node])):
        if np.isnan(values).any():
            # No constraint rules out `inf - inf`, so no entry may stand in for it.
            hint = "use a large finite value in place of `inf`"
            raise Refusal("this can be undefined, and it involves an infinity", node.place, hint)
        return entries
    least = segments.fold(np.minimum, np.where(defined, values, np.inf), offsets, 0.0)
    spare = np.where(np.isfinite(least), least, 0.0)[segments.owners(offsets)]
    return build.constant(np.where(defined, values, spare), node.kind, node.place)
