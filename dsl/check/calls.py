"""A call of a `fn`, whose body is inlined, or of an `extern fn`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from iotplan.dsl import model
from iotplan.dsl.check import functions
from iotplan.dsl.check.context import Context
from iotplan.dsl.check.extending import Layer
from iotplan.dsl.check.modules import Module
from iotplan.dsl.check.scope import Scope
from iotplan.dsl.check.typerules import (
    fit,
    retyped,
)
from iotplan.dsl.errors import Error, Place
from iotplan.dsl.model import (
    Expr,
    Local,
    Type,
)
from iotplan.dsl.parse import syntax


class _InFunction(Error):
    """A fault in the body of a function, to be shown at the outermost call."""

    cause: Error


def invoke(
    context: Context,
    check: Callable[[syntax.Node, Scope], Expr],
    function: syntax.Function,
    home: Module,
    args: list[Expr],
    scope: Scope,
    place: Place,
) -> Expr:
    name = function.name.text
    names = [word.text for word, _ in function.parameters]
    functions.check_count(name, names, len(args), place)
    if any(function is caller for caller in scope.functions):
        raise Error(f"`{name}` calls itself", place, "there is no recursion; see `previous`")
    types, result = context.signature(function)
    for at, type in enumerate(types):
        if type:
            where = args[at].place if not isinstance(args[at], Local) else place
            args[at] = _passed(fit(args[at], type, f"`{names[at]}` of `{name}`", where), type)
    if function.body is None:
        extern = context.externs[function.name.place]
        return model.ExternCall(place, extern.result, extern, tuple(args))
    inside = replace(
        scope,
        layer=Layer(home),
        table=None,
        locals=dict(zip(names, args, strict=True)),
        call=scope.call or (place if home is not scope.module else None),
        functions=(*scope.functions, function),
    )
    try:
        value = check(function.body, inside)
        if result:
            value = retyped(fit(value, result, f"the result of `{name}`"), result)
    except Error as fault:
        cause = fault.cause if isinstance(fault, _InFunction) else fault
        where = cause.place if cause.place and not inside.call else function.name.place
        error = _InFunction(f"in `{name}` ({where}): {cause.message}", place, cause.hint)
        error.cause = cause
        raise error from None
    return value


def _passed(arg: Expr, type: Type) -> Expr:
    """An argument stays the one object, unless its parameter changes how it may be used."""
    given, wanted = arg.type.unit, type.unit
    same = (given.absolute, given.is_degrees) == (wanted.absolute, wanted.is_degrees)
    return arg if same else retyped(arg, type)
