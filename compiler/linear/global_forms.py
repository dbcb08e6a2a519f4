"""How a global constraint enters a linear program.

A rule states itself in one of three ways: as rows, as a `Native` constraint if the solver has
declared that form, or as a `Separator`, which gives rows only once a solution breaks them.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, cast

import numpy as np

from iotplan.compiler.analysis.terms import Piece, extremes
from iotplan.compiler.ir.global_rule import Global, Rule
from iotplan.compiler.ir.nodes import Apply, Ints, Node, walk
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.builder import Scope
from iotplan.compiler.linear.polarity import Need
from iotplan.compiler.linear.program import Origin

if TYPE_CHECKING:
    from iotplan.compiler.linear.lowering import Lowering

CUTS = "cuts"
"""The native form of a solver that can be given rows as its solutions turn out to break them."""


@dataclass(eq=False)
class GlobalConstraint(Rule):
    """A rule with a linear form. By default that is the form of its decomposition."""

    best_form: ClassVar[str | None] = None
    """A native form that does so much better than rows that `auto` picks a solver for it."""

    def enforce(self, low: Lowering, node: Global, at: Ints, truth: bool, scope: Scope) -> None:
        """Of a truth: state that these instances have this one, unless the scope excuses them."""
        low.enforce(low.decomposed(node), at, truth, scope)

    def limit(
        self, low: Lowering, node: Global, at: Ints, limit: Affine, side: Need, scope: Scope
    ) -> None:
        """Of a number: state that `limit` is `OVER` or `UNDER` it, unless the scope excuses it."""
        excess = low.value(low.decomposed(node), at, side) - limit
        low.builder.add_rows(excess * side.sign, "<=", scope)


def rule_of(node: Global) -> GlobalConstraint:
    return cast(GlobalConstraint, node.rule)


def unconditional(scope: Scope) -> bool:
    return scope.unless is None or not len(scope.unless.columns)


def state_limits(low: Lowering, node: Apply, at: Ints, truth: bool, scope: Scope) -> Ints:
    """Hand each comparison with a global to its rule. Gives the positions of all the others."""
    left = np.ones(len(at), dtype=np.bool_)
    whole = all(arg.whole for arg in node.args)
    for position in range(2) if node.op == "le" and (truth or whole) else ():
        for leaf, own, _, where in _globals_at(node.args[position], at):
            fresh = left[where] & (whole or not leaf.whole)
            own, where = own[fresh], where[fresh]
            if not len(where):
                continue
            side = Need.OVER if (position == 0) == truth else Need.UNDER
            limit = low.value(node.args[1 - position], at[where], side.flipped)
            limit = limit if truth else limit - side.sign
            rule_of(leaf).limit(low, leaf, own, limit.merged(), side, scope.take(where))
            left[where] = False
    return np.flatnonzero(left)


def compares_global(node: Apply) -> bool:
    return node.op == "le" and any(map(_holds_global, node.args))


def _holds_global(node: Node) -> bool:
    """A look at the graph settles nearly every case, without an array of instances."""
    possible = any(isinstance(below, Global) for below in walk([node]))
    return possible and bool(_globals_at(node, np.arange(node.size)))


def _globals_at(node: Node, at: Ints) -> list[tuple[Global, Ints, object, Ints]]:
    return [
        (piece.node, *piece[1:])
        for piece in extremes(Piece.of(node, at), "")
        if isinstance(piece.node, Global) and piece.node.kind != "bool"
    ]


def literals_of(low: Lowering, truth: Node, at: Ints, need: Need, origin: Origin) -> Affine:
    """One literal for each instance, as native constraints want: a binary or one minus it."""
    forms = low.value(truth, at, need).merged()
    single = (forms.counts == 1) & forms.only(low.builder.columns.binary)
    plain, rest = np.flatnonzero(single), np.flatnonzero(~single)
    made = low.builder.add_binaries(origin, len(rest))
    low.builder.add_rows(made - forms.take(rest), "==", Scope.of(origin, len(rest)), share=0)
    return Affine.weave([(plain, forms.take(plain)), (rest, made)])


def whole_terms(low: Lowering, forms: Affine, step: float, origin: Origin) -> Affine | None:
    """Forms counted in a step, each over one whole column at most; None if they are not whole."""
    columns = low.builder.columns
    if not step or not forms.only(columns.whole & np.isfinite(columns.reach)).all():
        return None
    scaled = forms.merged() * (1 / step)
    numbers = np.concatenate([scaled.weights, scaled.constant])
    if not (np.abs(numbers - np.rint(numbers)) <= 1e-4).all() or (np.abs(numbers) > 2**50).any():
        return None
    constant = np.rint(scaled.constant)
    exact = Affine(scaled.offsets, scaled.columns, np.rint(scaled.weights), constant, abs(constant))
    ends = exact.least(columns.lower, columns.upper), exact.most(columns.lower, columns.upper)
    return low.encodings.single(exact, *ends, origin.place)
