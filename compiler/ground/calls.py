"""A call of an `extern` function."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any

import numpy as np

from iotplan.compiler.evaluate.evaluator import Evaluator
from iotplan.compiler.evaluate.externs import Invocation
from iotplan.compiler.ground import rasters
from iotplan.compiler.ground.frame import Frame
from iotplan.compiler.ground.operators import defined
from iotplan.compiler.ground.values import Grounded, Lists, as_node, kind_of
from iotplan.compiler.ir import build
from iotplan.compiler.ir.nodes import Call, Carry, Const, Decision, Floats, Ints, Node, walk
from iotplan.dsl.errors import Error
from iotplan.dsl.model import ExternCall

if TYPE_CHECKING:
    from iotplan.compiler.ground.grounder import Grounder


def call(
    grounder: Grounder, expr: ExternCall, frame: Frame, function: Callable[..., Any] | None = None
) -> Grounded:
    """`function` is given for a built-in, and otherwise comes with the inputs."""
    place, given = expr.place, [grounder.value(arg, frame) for arg in expr.args]
    function = function or grounder.inputs.function(expr.function)
    extern, function, given = rasters.in_numbers(grounder, expr, function, given)
    args: list[Node] = []
    layouts: list[Ints | None] = []
    for value in given:
        items, offsets = value.laid_out(place) if isinstance(value, Lists) else (value, None)
        args.append(as_node(items))
        layouts.append(offsets)
    kind = kind_of(extern.result.item or extern.result)
    on_data = all(isinstance(arg, Const) for arg in args)
    if frame.guarded and not on_data and extern.result.kind != "list":
        function = _nan_if_undefined(function)
    invocation = Invocation(extern, function, place, frame.size, layouts)
    if extern.result.kind != "list" and not on_data:
        return Call(frame.size, kind, place, extern.name, invocation, tuple(args))
    # Only a call tells how long the lists are.
    values = invocation(_somewhere(args, expr))[0]
    result: Node = build.constant(values, kind, place)
    if not on_data:
        result = Call(len(values), kind, place, extern.name, invocation, tuple(args))
    if extern.result.kind != "list":
        return defined(result, frame, place)
    assert invocation.result_offsets is not None
    return Lists.cut(invocation.result_offsets, result)


def _nan_if_undefined(function: Callable[..., Any]) -> Callable[..., Any]:
    """Plans are evaluated many at once, so a function also sees what its guard rules out."""

    @wraps(function)
    def forgiving(*args: Any) -> Any:
        try:
            with np.errstate(all="ignore"):
                return function(*args)
        except (ArithmeticError, LookupError, ValueError):
            return np.nan

    # One failure in a batch does not say which of its calls are undefined.
    return function if getattr(function, "iotplan_batched", False) else forgiving


def _somewhere(args: list[Node], expr: ExternCall) -> list[Floats]:
    """The arguments, with every decision in the middle of its bounds."""
    nodes = walk(args)
    if any(isinstance(node, Carry) and not hasattr(node, "definition") for node in nodes):
        message = f"`{expr.function.name}` gives a list, so it cannot stand in a recurrence"
        raise Error(message, expr.place, "let it give one number")
    point = {}
    for decision in (node for node in nodes if isinstance(node, Decision)):
        with np.errstate(invalid="ignore"):
            middle = (decision.lower + decision.upper) / 2
        middle = np.where(np.isfinite(middle), np.floor(middle) if decision.whole else middle, 0.0)
        point[decision.name] = np.clip(middle, decision.lower, decision.upper)
    known = Evaluator(args).numbers(point)
    return [known[arg][0] for arg in args]
