"""Conditions as rows.

`enforce` pushes a demand down through the connectives, collecting the literals that excuse it. So
`a implies b` is one clause, `any(...)` is one clause, and `a implies x <= y` is one conditional
row; none of them needs a column. A condition that is used as a value gets a literal instead.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from iotplan.compiler.ir import segments
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.nodes import Apply, Concat, Const, Decision, Gather, Ints, Node, Reduce
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.builder import Scope
from iotplan.compiler.linear.colouring import differ_by_value
from iotplan.compiler.linear.global_forms import compares_global, rule_of, state_limits
from iotplan.compiler.linear.polarity import Need
from iotplan.compiler.linear.program import Origin, Relation
from iotplan.compiler.linear.rounding import in_steps, share_of

if TYPE_CHECKING:
    from iotplan.compiler.linear.lowering import Lowering

_CONJUNCTIONS = frozenset({"and", "all", "min"})
_DISJUNCTIONS = frozenset({"or", "any", "max"})
CONNECTIVES = _CONJUNCTIONS | _DISJUNCTIONS | {"not", "if", "le", "eq"}

# A column with no more values than this may get a literal for each.
_FEW_VALUES = 256


def enforce(low: Lowering, node: Node, at: Ints, truth: bool, scope: Scope) -> None:
    """State that these instances have this truth, unless the scope excuses them."""
    if not (binding := scope.binding).all():
        kept = np.flatnonzero(binding)
        at, scope = at[kept], scope.take(kept)
    if not len(at):
        return
    if isinstance(node, Gather) and not _much_reused(node, at):
        enforce(low, node.source, node.index[at], truth, scope)
    elif isinstance(node, Concat):
        for part, where, own in node.split(at):
            enforce(low, part, own, truth, scope.take(where))
    elif isinstance(node, Global):
        rule_of(node).enforce(low, node, at, truth, scope)
    elif isinstance(node, Apply | Reduce) and node.op in CONNECTIVES and node not in low.named:
        enforce_connective(low, node, at, truth, scope)
    else:
        low.builder.add_clauses(scope.excused_by(literals(low, node, at, truth)))


def enforce_connective(
    low: Lowering, node: Apply | Reduce, at: Ints, truth: bool, scope: Scope
) -> None:
    if isinstance(node, Reduce):
        if _needs_all(node, truth):
            items, offsets = segments.select(node.offsets, at)
            enforce(low, node.source, items, truth, scope.take(segments.owners(offsets)))
        else:
            low.builder.add_clauses(scope.excused_by(_any_item(low, node, at, truth)))
    elif node.op in ("le", "eq"):
        _compare(low, node, at, truth, scope)
    elif node.op == "not":
        enforce(low, node.args[0], at, not truth, scope)
    elif node.op == "if":
        for branch, taken in zip(node.args[1:], (True, False), strict=True):
            otherwise = literals(low, node.args[0], at, not taken)
            enforce(low, branch, at, truth, scope.excused_by(otherwise))
    elif _needs_all(node, truth):
        for arg in node.args:
            enforce(low, arg, at, truth, scope)
    else:
        light, heavy = sorted(node.args, key=lambda arg: _cost_of_literal(low, arg, truth))
        enforce(low, heavy, at, truth, scope.excused_by(literals(low, light, at, truth)))


def literals(low: Lowering, node: Node, at: Ints, truth: bool) -> Affine:
    """Sums of literals, of which one can be true just where the node has this truth."""
    if isinstance(node, Gather) and not _much_reused(node, at):
        return literals(low, node.source, node.index[at], truth)
    if isinstance(node, Concat):
        parts = node.split(at)
        return Affine.weave([(to, literals(low, part, own, truth)) for part, to, own in parts])
    if isinstance(node, Apply | Reduce) and node not in low.named:
        if node.op == "not":
            return literals(low, node.operands[0], at, not truth)
        if node.op in (_DISJUNCTIONS if truth else _CONJUNCTIONS):
            if isinstance(node, Reduce):
                return _any_item(low, node, at, truth)
            return literals(low, node.args[0], at, truth) + literals(low, node.args[1], at, truth)
    need = Need.UNDER if truth else Need.OVER
    forms = low.value(node, at, need)
    forms = forms if truth else forms.complement()
    # One minus a sum of literals is a conjunction, which takes a column to be a literal.
    plain = forms.constant >= forms.total(forms.weights < 0)
    if plain.all():
        return forms
    good, bad = np.flatnonzero(plain), np.flatnonzero(~plain)
    named = low.helper(node, at[bad], need)
    return Affine.weave([(good, forms.take(good)), (bad, named if truth else named.complement())])


def comparison(low: Lowering, node: Apply, at: Ints, need: Need) -> Affine | None:
    """Comparisons of one whole column with a constant share the literals of that column."""
    if not _is_against_data(node) or compares_global(node):
        return None
    shared, found, rest = _shared_literals(low, node, at, need)
    if not len(rest):
        return found
    return Affine.weave([(shared, found), (rest, low.helper(node, at[rest], need))])


def _is_against_data(node: Apply) -> bool:
    return not node.continuous and any(isinstance(arg, Const) for arg in node.args)


def _shared_literals(low: Lowering, node: Apply, at: Ints, need: Need) -> tuple[Ints, Affine, Ints]:
    """Which of these comparisons have a shared literal, those literals, and which have none."""
    forms = _difference(low, node, at, need.flipped if node.op == "le" else Need.EXACT).merged()
    known = low.builder.columns
    fit = (
        known.whole if node.op == "le" else known.whole & (known.upper - known.lower < _FEW_VALUES)
    )
    simple = (forms.counts == 1) & forms.only(fit) & np.isfinite(forms.constant)
    shared, rest = np.flatnonzero(simple), np.flatnonzero(~simple)
    forms = forms.take(shared)
    relation: Relation = "<=" if node.op == "le" else "=="
    share = share_of(node)
    unit = in_steps(forms, np.abs(forms.weights), relation, share, known)
    rising = forms.weights > 0
    level = np.where(rising, -unit.constant, unit.constant)
    found: Affine
    if node.op == "eq":
        found = low.encodings.equals(forms.columns, level, node.place) * (1.0 * unit.counts)
    else:
        above = low.encodings.at_least(forms.columns, level + rising, node.place)
        found = above * (1.0 - 2 * rising) + 1.0 * rising
    return shared, found, rest


def _needs_all(node: Apply | Reduce, truth: bool) -> bool:
    return node.op in (_CONJUNCTIONS if truth else _DISJUNCTIONS)


def _much_reused(node: Gather, at: Ints) -> bool:
    """Whether one literal for each instance of the source is less than a copy for each use."""
    return isinstance(node.source, Reduce) and len(at) > 4 * node.source.size


def _any_item(low: Lowering, node: Reduce, at: Ints, truth: bool) -> Affine:
    items, offsets = segments.select(node.offsets, at)
    return literals(low, node.source, items, truth).sums(offsets)


def _cost_of_literal(low: Lowering, node: Node, truth: bool) -> int:
    """Of two alternatives, the cheaper becomes a literal and the other is stated under it."""
    if isinstance(node, Global) or (isinstance(node, Apply) and compares_global(node)):
        return 5
    if not isinstance(node, Apply | Reduce | Gather | Concat) or node in low.named:
        return 0
    op = getattr(node, "op", "")
    if op in ("le", "eq"):
        sources = [arg.source if isinstance(arg, Gather) else arg for arg in node.operands]
        shared = {type(source) for source in sources} == {Const, Decision}
        return 4 if node.continuous else 1 if shared else 3
    below = max(_cost_of_literal(low, arg, truth != (op == "not")) for arg in node.operands)
    return max(below, 2) if isinstance(node, Apply | Reduce) and _needs_all(node, truth) else below


def _difference(low: Lowering, node: Apply, at: Ints, need: Need) -> Affine:
    return low.value(node.args[0], at, need) - low.value(node.args[1], at, need.flipped)


def _compare(low: Lowering, node: Apply, at: Ints, truth: bool, scope: Scope) -> None:
    share, add = share_of(node), low.builder.add_rows
    if node.op == "eq" and not truth:
        _differ(low, node, at, scope)
        return
    if compares_global(node):
        rest = state_limits(low, node, at, truth, scope)
        at, scope = at[rest], scope.take(rest)
    most = least = None
    if scope.unless is not None:
        a, b = (low.bounds(arg, at) for arg in node.args)
        most, least = a.upper - b.lower, a.lower - b.upper
    if node.op == "eq":
        forms = _difference(low, node, at, Need.EXACT)
        add(forms, "==", scope, share=share, most=most, least=least)
    elif truth:
        add(_difference(low, node, at, Need.OVER), "<=", scope, share=share, most=most)
    else:
        most = None if least is None else -least
        add(-_difference(low, node, at, Need.UNDER), "<", scope, share=share, most=most)


def _differ(low: Lowering, node: Apply, at: Ints, scope: Scope) -> None:
    """a != b is a < b or b < a, and a binary says which unless the bounds do."""
    if _is_against_data(node):
        shared, equal, rest = _shared_literals(low, node, at, Need.EXACT)
        low.builder.add_clauses(scope.take(shared).excused_by(equal.complement()))
        at, scope = at[rest], scope.take(rest)
    forms = _difference(low, node, at, Need.EXACT)
    if not node.continuous:
        rest = differ_by_value(low.builder, low.encodings, forms, scope)
        at, scope, forms = at[rest], scope.take(rest), forms.take(rest)
    a, b = (low.bounds(arg, at) for arg in node.args)
    most, least = a.upper - b.lower, a.lower - b.upper
    either = (least < 0) & (most > 0)
    open_, known = np.flatnonzero(either), np.flatnonzero(~either)
    chosen = low.builder.add_binaries(Origin("above", node.place), len(open_))
    above = Affine.weave([(open_, chosen), (known, Affine.of_constants(1.0 * (most[known] > 0)))])
    share = share_of(node)
    low.builder.add_rows(forms, "<", scope.excused_by(above), share=share, most=most)
    low.builder.add_rows(
        -forms, "<", scope.excused_by(above.complement()), share=share, most=-least
    )
