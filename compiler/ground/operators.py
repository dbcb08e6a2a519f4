"""The language's operators and functions in terms of the IR's, each with where it is defined."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from iotplan.compiler.evaluate import exactness
from iotplan.compiler.ground.frame import Frame
from iotplan.compiler.ir import arithmetic, build
from iotplan.compiler.ir.nodes import Const, Node
from iotplan.compiler.ir.operations import OPERATIONS
from iotplan.dsl.errors import Place


def operate(name: str, args: Sequence[Node], frame: Frame, place: Place) -> Node:
    _require_domain(name, args, frame, place)
    result = _lower(name, args, place)
    _require_exact(name, args, result, frame)
    return defined(result, frame, place) if result.kind != "bool" else result


def defined(result: Node, frame: Frame, place: Place) -> Node:
    """Data that gives no number, such as `inf - inf`, is an error."""
    if isinstance(result, Const) and np.isnan(result.values).any():
        raise frame.fail(int(np.isnan(result.values).argmax()), "this is not a number", place)
    return result


def _require_exact(name: str, args: Sequence[Node], result: Node, frame: Frame) -> None:
    if isinstance(result, Const) and result.kind == "int" and name in exactness.ARITHMETIC:
        operands = [arg.values for arg in args if isinstance(arg, Const)]
        if (at := exactness.first_inexact(name, operands, result.values)) is not None:
            raise frame.fail(at, exactness.MESSAGE, result.place, exactness.CURE)


def _lower(name: str, args: Sequence[Node], place: Place) -> Node:
    def op(name: str, *operands: Node | float) -> Node:
        return build.apply(name, *operands, place=place)

    a, b = args[0], args[-1]
    match name:
        case "ge":
            return op("le", b, a)
        case "lt":
            return op("not", op("le", b, a))
        case "gt":
            return op("not", op("le", a, b))
        case "ne":
            return op("not", op("eq", a, b))
        case "ceil":
            return op("neg", op("floor", op("neg", a)))
        case "round":
            return a if a.whole else op("floor", op("add", a, 0.5))
        case "log2" | "log10" if isinstance(a, Const):
            values = getattr(np, name)(a.values)
            inherited = arithmetic.magnitude(build.numbers(a)) / a.values
            rough = (inherited > 4 * np.abs(values)).any()
            return Const(
                a.size, "real", place, values, inherited + np.abs(values) if rough else None
            )
        case "log2" | "log10":
            return op("div", op("log", a), math.log(int(name[3:])))
    return op(name, *args)


def _require_domain(name: str, args: Sequence[Node], frame: Frame, place: Place) -> None:
    def compare(name: str, node: Node) -> Node:
        return _lower(name, [node, build.fill(0, node.size, "int", place)], place)

    a, b = args[0], args[-1]
    operation = OPERATIONS.get("log" if name in ("log2", "log10") else name)
    if operation and (domain := operation.domain):
        holds = compare(domain.relation, args[domain.position])
        frame.require(holds, domain.requirement, domain.failure, place)
    elif name == "pow" and not (isinstance(a, Const) and (a.values > 0).all()):
        whole: Node = build.fill(b.whole, b.size, "bool", place)
        if isinstance(b, Const):
            whole = build.constant(b.values == np.rint(b.values), "bool", place)
        anything = build.fill(1, a.size, "bool", place)
        holds = build.apply(
            "if",
            whole,
            build.apply("if", compare("ge", b), anything, compare("ne", a)),
            build.apply("if", compare("ge", b), compare("ge", a), compare("gt", a)),
        )
        failure = "a negative power of zero, or a fractional power of a negative value,"
        frame.require(holds, "the power is defined", failure, place)
