"""The data behind an instance of a constraint, for messages."""

from __future__ import annotations

import numpy as np

from iotplan.compiler.evaluate.evaluator import evaluate
from iotplan.compiler.ground import nesting
from iotplan.compiler.ground.frame import Frame, Owner
from iotplan.compiler.ground.grounder import Grounder
from iotplan.compiler.ground.scope import conjuncts
from iotplan.compiler.ground.values import Grounded, as_node, kind_of
from iotplan.compiler.ir import build
from iotplan.compiler.ir.global_rule import faults
from iotplan.compiler.ir.nodes import Const
from iotplan.compiler.ir.problem import Constraint
from iotplan.dsl.model import Expr, Local, Operation, Read
from iotplan.dsl.walk import children

_MOST_FACTS = 8


def facts(grounder: Grounder, constraint: Constraint, instance: int) -> list[str]:
    """What it reads, looking through the `let`s of its row that depend on decisions."""
    member = constraint.member
    if member is None or member.value is None:
        return []
    index = constraint.index.take(np.array([instance]))
    row = member.table.row if member.table else None
    names = [*([row] if row else []), *(n for n, _ in (member.loop.binders if member.loop else ()))]
    bound: dict[Local, Grounded] = {
        name: build.constant(key, kind_of(name.type), member.place)
        for name, key in zip(names, index.keys, strict=True)
    }
    if member.table and row:
        bound = {**nesting.around(grounder, member.table, as_node(bound[row])), **bound}
    frame = Owner(member.path, index, bound).frame()
    found = dict.fromkeys(
        _faults_on_data(grounder, member.value, frame) if isinstance(constraint.node, Const) else ()
    )
    waiting = [member.value, *conjuncts(member.loop.condition if member.loop else None)]
    seen: set[Expr] = set()
    while waiting and len(found) < _MOST_FACTS:
        if (expr := waiting.pop(0)) in seen:
            continue
        seen.add(expr)
        name = _spelling(expr) if grounder.free(expr) <= bound.keys() else None
        if name and (said := _said(grounder, expr, frame)):
            found[f"{name} = {said}"] = None
        elif name and isinstance(expr, Read) and expr.member.role == "let" and expr.member.value:
            waiting += [expr.member.value] if _is_implied(expr.row) and not expr.indices else []
        else:
            waiting += children(expr)
    return list(found)


def _faults_on_data(grounder: Grounder, condition: Expr, frame: Frame) -> list[str]:
    """What its global constraints say is wrong."""
    grounder.attempt(condition, frame)
    return [
        fault
        for node in frame.owner.settled
        if node.kind == "bool" or node.size == 1
        for fault in faults(
            node, [evaluate(arg, {})[np.newaxis] for arg in node.args], np.arange(node.size)
        )
    ]


def _said(grounder: Grounder, expr: Expr, frame: Frame) -> str | None:
    value = grounder.attempt(expr, frame)
    return (
        grounder.naming.say(float(value.values[0]), expr.type) if isinstance(value, Const) else None
    )


def _is_implied(row: Expr | None) -> bool:
    """Whether a member of this row is written without a prefix."""
    return row is None or (row.type.table is not None and row is row.type.table.row)


def _spelling(expr: Expr) -> str | None:
    def path(inner: Expr) -> str | None:
        return inner.name if isinstance(inner, Local) else _spelling(inner)

    if isinstance(expr, Operation) and expr.op == "distance":
        a, b = map(path, expr.args)
        return a and b and f"distance({a}, {b})"
    if not isinstance(expr, Read):
        return None
    indices = [path(index) for index in expr.indices]
    owner = "" if _is_implied(expr.row) else expr.row and path(expr.row)
    if owner is None or not all(indices):
        return None
    name = f"{owner}.{expr.member.name}" if owner else expr.member.name
    return f"{name}[{', '.join(map(str, indices))}]" if indices else name
