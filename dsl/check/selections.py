"""Checks where the lists may stand that only some built-ins understand.

These are a selection, whose filter reads decisions; links that lead both ways; and a list of
`during`s. Each may pass through a `let`, a `fn` and a conditional on its way to such a built-in.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Literal, cast

from iotplan.dsl import model
from iotplan.dsl.check import networks, timing
from iotplan.dsl.check.global_constraints import SIGNATURES
from iotplan.dsl.check.typerules import describe
from iotplan.dsl.errors import Error
from iotplan.dsl.model import Aggregate, Comprehension, Expr, ListOf, Operation
from iotplan.dsl.walk import children

Trait = Literal["selection", "both_ways", "during"]

_OVER_SELECTIONS = ("sum", "count", "any", "all")
_MISPLACED = {
    "both_ways": (
        "links that lead `both_ways` are for `reaches`, `hops` and `disjoint_paths` alone",
        "a round has a direction, so list each link both ways in the flow",
    ),
    "during": (
        "`during` is only ever an item of `no_overlap` or `peak`",
        "write `no_overlap(during(j.start, j.length) for j in jobs)`, or the like with `peak`",
    ),
}


def origins(expr: Expr) -> Iterator[Expr]:
    """The expressions that a list may come from, behind names and conditionals."""
    if isinstance(expr, model.Read) and expr.member.role == "let" and expr.member.cycle is None:
        yield from origins(expr.member.value) if expr.member.value else ()
    elif isinstance(expr, Operation) and expr.op == "if":
        yield from (origin for branch in expr.args[1:] for origin in origins(branch))
    else:
        yield expr


def traits(expr: Expr, decided: Callable[[Expr | None], bool]) -> set[Trait]:
    found: set[Trait] = set()
    for origin in origins(expr) if expr.type.item else ():
        if isinstance(origin, Operation) and origin.op == "both_ways":
            found |= {"both_ways", *traits(origin.args[0], decided)}
        elif isinstance(origin, Comprehension):
            sources = (traits(items, decided) for _, items in origin.loop.binders)
            if decided(origin.loop.condition) or any("selection" in each for each in sources):
                found.add("selection")
        if any(map(timing.is_during, _items(origin))):
            found.add("during")
    return found


def taken(parent: Expr, child: Expr) -> set[Trait]:
    """The traits that a parent understands in this child."""
    match parent:
        case Aggregate() if parent.op in SIGNATURES:
            return cast(set[Trait], set(SIGNATURES[parent.op].takes))
        case Aggregate() if parent.op in _OVER_SELECTIONS or parent.keyed:
            return {"selection"}
        case Operation() if parent.op in (*networks.WAYS, "both_ways"):
            is_link = any(child is arg for arg in parent.args[networks.first_link(parent.op) :])
            return {"selection", "both_ways"} if is_link else {"selection"}
        case Operation() if parent.op in networks.ROUNDS or parent.op == "in":
            return {"selection"}
        case Operation(op="if"):
            return {"selection", "both_ways", "during"}
        case Comprehension() if child is not parent.item:
            return {"selection"}
    return set()


def misplaced(expr: Expr, trait: Trait) -> Error:
    if trait == "selection":
        hint = "a selection is for the network built-ins, sum, count, any, all, product and `in`"
        return Error("which items this list has depends on a decision", expr.place, hint)
    return Error(_MISPLACED[trait][0], expr.place, _MISPLACED[trait][1])


def misuses(nodes: Sequence[Expr], roots: Sequence[Expr]) -> Iterator[Error]:
    """The faults that do not depend on what is decided."""
    yield from (misplaced(root, "during") for root in roots if timing.is_during(root))
    for parent in nodes:
        for child in children(parent):
            if timing.is_during(child) and not any(child is item for item in _items(parent)):
                yield misplaced(child, "during")
        if isinstance(parent, Aggregate) and "during" in taken(parent, parent.items):
            for origin in origins(parent.items):
                items = _items(origin) if isinstance(origin, ListOf | Comprehension) else [origin]
                for item in [item for item in items if not timing.is_during(item)][:1]:
                    message = f"each item of `{parent.op}` must be a `during`"
                    yield Error(message, item.place, _MISPLACED["during"][1])
        elif isinstance(parent, Operation) and parent.op == "both_ways" and len(parent.args) > 1:
            hint = "name each flow's links by itself, and give them all to the built-in"
            yield Error("one name cannot stand for the links of several flows", parent.place, hint)
        elif isinstance(parent, Operation) and parent.op in (*networks.WAYS, "tours"):
            yield from _strangers(parent)


def _items(expr: Expr) -> Sequence[Expr]:
    if isinstance(expr, Comprehension):
        return [expr.item]
    return expr.items if isinstance(expr, ListOf) else []


def _strangers(call: Operation) -> Iterator[Error]:
    """Rows of a table that none of the links can touch."""
    leading = networks.first_link(call.op)
    flows = [arg.type.item.table for arg in call.args[leading:] if arg.type.item]
    ends = {f.members[hop].type.table for f in flows if f for hop in (f.hops[0], f.hops[-1])}
    for arg in call.args[:leading] if ends else ():
        if (kind := arg.type.item or arg.type).table not in ends:
            hint = "give it the flow that joins those rows too"
            yield Error(f"none of these links has {describe(kind)} at an end", arg.place, hint)
