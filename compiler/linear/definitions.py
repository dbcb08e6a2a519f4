"""The rows that tie a helper column y to the operation that it stands for.

No definition rules out a plan: whatever the operands are, some value of y meets it.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from iotplan.compiler.evaluate.intervals import Interval
from iotplan.compiler.ir import segments
from iotplan.compiler.ir.arithmetic import NOISE
from iotplan.compiler.ir.global_rule import Global
from iotplan.compiler.ir.nodes import Apply, Call, Carry, Const, Floats, Ints, Lookup, Node, Reduce
from iotplan.compiler.ir.operations import OPERATIONS
from iotplan.compiler.linear import extremes, logic, lookups
from iotplan.compiler.linear.affine import Affine
from iotplan.compiler.linear.builder import Scope, require_finite
from iotplan.compiler.linear.global_forms import rule_of
from iotplan.compiler.linear.polarity import Need
from iotplan.compiler.linear.program import Origin
from iotplan.compiler.linear.rounding import share_of
from iotplan.dsl.errors import Refusal

if TYPE_CHECKING:
    from iotplan.compiler.linear.lowering import Lowering

# The terms of a sum make a tighter product than its digits do, but one that grows as their square.
_LONG_SUM = 64
# As shares of a value's reach. Between two of these, the tangents are within 12 % of the square.
_TANGENTS = np.array([0.0, *(sign * 0.5**n for n in range(1, 11) for sign in (1, -1))])


def origin_of(node: Node) -> Origin:
    name = "previous" if isinstance(node, Carry) else type(node).__name__.lower()
    return Origin(getattr(node, "op", name), node.place)


def define(low: Lowering, node: Node, at: Ints, y: Affine, need: Need) -> None:
    scope = Scope(origin_of(node), at)
    if isinstance(node, Apply | Reduce) and node.kind == "bool" and node.op in logic.CONNECTIVES:
        for side in need:
            truth = side is Need.UNDER
            under = scope.excused_by(y.complement() if truth else y)
            logic.enforce_connective(low, node, at, truth, under)
    elif isinstance(node, Global):
        for side in need:
            if node.kind == "bool":
                under = scope.excused_by(y.complement() if side is Need.UNDER else y)
                rule_of(node).enforce(low, node, at, side is Need.UNDER, under)
            else:
                rule_of(node).limit(low, node, at, y, side, scope)
    elif (written := low.written_out(node, at, need)) is not None:
        _tie(low, y, written, need, scope)
    elif isinstance(node, Carry):
        _tie(low, y, low.value(node.definition, at, need), need, scope)
    elif isinstance(node, Lookup):
        _lookup(low, node, at, y, need, scope)
    elif isinstance(node, Apply | Reduce) and node.op in ("min", "max", "abs"):
        extremes.define(low, node, at, y, need, scope)
    elif isinstance(node, Apply) and node.op in _OPERATIONS:
        _OPERATIONS[node.op](low, node, at, y, need, scope)
    else:
        raise not_linear(node)


def not_linear(node: Node) -> Refusal:
    if isinstance(node, Apply):
        what = f"this {OPERATIONS[node.op].noun or f'`{node.op}`'}"
    else:
        what = f"the function `{node.name}`" if isinstance(node, Call) else "this"
    if continuous := [decision.name for decision in node.decisions if not decision.whole]:
        message = f"{what} is not linear, and `{continuous[0]}` is continuous"
        return Refusal(message, node.place, f"give `{continuous[0]}` a `step`")
    names = ", ".join(f"`{decision.name}`" for decision in node.decisions[:3])
    message = f"{what} is not linear, and depends on too many values of {names} to tabulate"
    return Refusal(message, node.place, "give those decisions narrower bounds or larger steps")


def _tie(
    low: Lowering,
    y: Affine,
    value: Affine,
    need: Need,
    scope: Scope,
    excess: tuple[Floats, Floats] | None = None,
) -> None:
    """y against a value. `excess` bounds the value minus y where the scope excuses the row."""
    # No column is infinite, so its row would rule out the plans in which the value is.
    require_finite(value.constant, scope.origin.place)
    least, most = excess or (None, None)
    if need is Need.EXACT and scope.unless is None:
        low.builder.add_rows(value - y, "==", scope)
        return
    if Need.OVER in need:
        low.builder.add_rows(value - y, "<=", scope, most=most)
    if Need.UNDER in need:
        low.builder.add_rows(y - value, "<=", scope, most=None if least is None else -least)


def _excess(value: Interval, y: Interval) -> tuple[Floats, Floats]:
    return value.lower - y.upper, value.upper - y.lower


def _lookup(low: Lowering, node: Lookup, at: Ints, y: Affine, need: Need, scope: Scope) -> None:
    picked, literals, offsets = lookups.options(low, node, at)
    owners = segments.owners(offsets)
    excess = _excess(low.bounds(node.source, picked), low.bounds(node, at[owners]))
    under = scope.take(owners).excused_by(literals.complement())
    _tie(low, y.take(owners), low.gathered(node.source, picked, need), need, under, excess)


def _if(low: Lowering, node: Apply, at: Ints, y: Affine, need: Need, scope: Scope) -> None:
    """y is each branch, unless the condition goes the other way."""
    condition, yes, no = node.args
    for branch, other, taken in ((yes, no, True), (no, yes, False)):
        own, others = low.bounds(branch, at), low.bounds(other, at)
        _branch(low, y, low.value(branch, at, need), own, others, need, scope, (condition, taken))


def _branch(
    low: Lowering,
    y: Affine,
    value: Affine,
    own: Interval,
    other: Interval,
    need: Need,
    scope: Scope,
    when: tuple[Node, bool],
) -> None:
    """Where the other branch is never on the wrong side of this one, no condition is needed."""
    least, most = _excess(own, other)
    for side in need:
        always = (most if side is Need.OVER else -least) <= 0
        free, bound = np.flatnonzero(always), np.flatnonzero(~always)
        _tie(low, y.take(free), value.take(free), side, scope.take(free))
        otherwise = logic.literals(low, when[0], scope.instances[bound], not when[1])
        under = scope.take(bound).excused_by(otherwise)
        _tie(low, y.take(bound), value.take(bound), side, under, (least[bound], most[bound]))


def _product(low: Lowering, node: Apply, at: Ints, y: Affine, need: Need, scope: Scope) -> None:
    """Write one factor as c + sum w b over binaries b. Each b x is x or 0, as b says."""
    for switch, other in (node.args, node.args[::-1]):
        if switch.kind == "bool":
            zeros, within = np.zeros(len(at)), low.bounds(other, at)
            nothing = Interval(zeros, zeros, zeros)
            value = low.value(other, at, need)
            _branch(low, y, value, within, nothing, need, scope, (switch, True))
            _branch(low, y, value * 0.0, nothing, within, need, scope, (switch, False))
            return
    forms = [low.value(arg, at, Need.EXACT).merged() for arg in node.args]
    if node.args[0] is node.args[1] and forms[0].counts.max() > _LONG_SUM:
        named = low.helper(node.args[0], at, Need.EXACT)
        forms = [named, named] if named.only(low.builder.columns.whole).all() else forms
    if node.args[0] is node.args[1] and Need.OVER in need:
        _above_tangents(low, y, forms[0], low.bounds(node.args[0], at), scope)
    known = low.builder.columns
    bits = np.where(known.whole, np.log2(known.upper - known.lower + 1), np.inf)
    costs = [form.total(bits[form.columns]) for form in forms]
    if np.isinf(np.minimum(*costs)).any():
        raise not_linear(node)
    for n, chosen in enumerate((costs[0] <= costs[1], costs[0] > costs[1])):
        where = np.flatnonzero(chosen)
        binary = low.encodings.in_binaries(forms[n].take(where), node.place)
        factor, owners = forms[1 - n].take(where), binary.owners
        within = low.bounds(node.args[1 - n], at[where][owners])
        gates, copies = Affine.of_columns(binary.columns), factor.take(owners)
        either = within._replace(
            lower=np.minimum(within.lower, 0), upper=np.maximum(within.upper, 0)
        )
        parts = low.columns_like(node.args[1 - n], either)
        each = scope.take(where[owners])
        on, off = each.excused_by(gates.complement()), each.excused_by(gates)
        _tie(low, parts, copies, Need.EXACT, on, (within.lower, within.upper))
        _tie(low, parts, copies * 0.0, Need.EXACT, off, (-within.upper, -within.lower))
        total = factor * binary.constant + (parts * binary.weights).sums(binary.offsets)
        _tie(low, y.take(where), total, need, scope.take(where))


def _above_tangents(low: Lowering, y: Affine, x: Affine, within: Interval, scope: Scope) -> None:
    """x^2 >= 2 t x - t^2. The digits of a product alone give a relaxation no sense of a square."""
    reach = np.maximum(-within.lower, within.upper)
    points = np.outer(np.ldexp(1.0, np.frexp(reach)[1]), _TANGENTS)
    owners, _ = inside = np.nonzero(
        (within.lower[:, np.newaxis] <= points) & (points <= within.upper[:, np.newaxis])
    )
    t = points[inside]
    low.builder.add_rows(
        x.take(owners) * (2 * t) - t * t - y.take(owners), "<=", scope.take(owners)
    )


def _floor(low: Lowering, node: Apply, at: Ints, y: Affine, need: Need, scope: Scope) -> None:
    """y <= x < y + 1."""
    share = 5 * NOISE if node.continuous else share_of(node)
    if Need.UNDER in need:
        low.builder.add_rows(y - low.value(node.args[0], at, Need.UNDER), "<=", scope, share=share)
    if Need.OVER in need:
        rest = low.value(node.args[0], at, Need.OVER) - y
        low.builder.add_rows(rest - 1.0, "<", scope, share=share)


def _mod(low: Lowering, node: Apply, at: Ints, y: Affine, need: Need, scope: Scope) -> None:
    """x = d q + y for a whole q, with y from 0 up to, but short of, the divisor d."""
    dividend, divisor = node.args
    if not isinstance(divisor, Const):
        raise not_linear(node)
    defined = np.flatnonzero(divisor.values[at] != 0)
    at, y, scope = at[defined], y.take(defined), scope.take(defined)
    divisors, within = divisor.values[at], low.bounds(dividend, at)
    ends = within.lower / divisors, within.upper / divisors
    quotients = low.builder.add_columns(
        scope.origin, np.floor(np.minimum(*ends)), np.ceil(np.maximum(*ends)), integer=True
    )
    rest = low.value(dividend, at, Need.EXACT) - Affine.of_columns(quotients) * divisors
    _tie(low, y, rest, Need.EXACT, scope)
    low.builder.add_rows((y - divisors) * np.sign(divisors), "<", scope)


_OPERATIONS = {"if": _if, "mul": _product, "floor": _floor, "mod": _mod}
