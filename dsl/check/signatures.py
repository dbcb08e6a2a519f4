"""The functions that a file declares: the types that they take and give, and their bodies."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

from iotplan.dsl import model
from iotplan.dsl.check.expressions import Expressions
from iotplan.dsl.check.extending import (
    Layer,
)
from iotplan.dsl.check.misnames import UnknownName
from iotplan.dsl.check.modules import Module, duplicates
from iotplan.dsl.check.scope import Names, Scope
from iotplan.dsl.check.typerules import Unknown, fit, is_number
from iotplan.dsl.errors import Error
from iotplan.dsl.model import (
    INT,
    PLACE,
    RASTER,
    REAL,
    SHAPES,
    TEXT,
    Local,
    Member,
    Table,
    Type,
)
from iotplan.dsl.parse import syntax


class Signatures:
    def __init__(self, expressions: Expressions, names: Names, nested: list[Names]) -> None:
        """`nested` may still grow: it is read only once all is declared."""
        self.expressions, self.context = expressions, expressions.context
        self.names, self.nested = names, nested

    def declare(self, function: syntax.Function, module: Module) -> None:
        scope = Scope(self.names, Layer(module))
        name, place = function.name
        for error in duplicates(word for word, _ in function.parameters):
            raise error
        types = [self._type(node, scope) for _, node in function.parameters]
        result = self._type(function.result, scope)
        self.context.signatures[place] = (types, result)
        if function.body is not None:
            return
        for word, type in (
            *zip((w for w, _ in function.parameters), types, strict=True),
            (function.name, result),
        ):
            if type == RASTER or (type in (PLACE, SHAPES) and word is not function.name):
                continue
            while type and type.item:
                type = type.item
            # A standard module may also take text, which arrives as numbers that stand for it.
            is_label = type == TEXT and module.standard and word is not function.name
            if type is None or not (is_number(type) or is_label):
                message = "an `extern fn` takes and gives numbers, or lists of them, and rasters"
                raise Error(
                    message, word.place, f"give `{word.text}` a type such as `km` or `[km]`"
                )
        declared = tuple(cast(list[Type], types))
        extern = model.Extern(name, place, module.standard, declared, cast(Type, result))
        self.context.externs[place] = extern

    def _type(self, node: syntax.TypeName | None, scope: Scope) -> Type | None:
        """A function may also name a table of its file's deployments; for others, that is open."""
        if node is None:
            return None
        try:
            return scope.type(node)
        except Error:
            # Each nested deployment has a table of its own, and all of them may call it.
            theirs = [names.deployment.get(node.text) for names in self.nested]
            if not node.module and any(isinstance(value, Table) for value in theirs):
                return None
            for name, deployment in scope.module.deployments.items():
                tables = [m.name.text for m in deployment.members if isinstance(m, syntax.Table)]
                if node.text in tables and not node.module:
                    known = isinstance(self.names.deployment.get(node.text), Table)
                    inside = replace(scope, layer=Layer(scope.module, name))
                    return inside.type(node) if known else None
            if (node.text, node.module, node.lists) == ("place", None, 0):
                return PLACE
            if (node.text, node.module, node.lists) == ("shape", None, 1):
                return SHAPES
            raise

    def check_body(self, function: syntax.Function, body: syntax.Node, module: Module) -> None:
        """Check a function by itself. Without the types of its parameters, only names can be."""
        name, place = function.name
        declared, result = self.context.signature(function)
        types = [None if type in (PLACE, SHAPES) else type for type in declared]
        stand_ins = {
            word.text: Local(word.place, type, word.text) if type else Unknown(word.place, INT)
            for (word, _), type in zip(function.parameters, types, strict=True)
        }
        caller = Member(name, "let", place, REAL)
        scope = Scope(self.names, Layer(module), None, stand_ins, caller, functions=(function,))
        try:
            value = self.expressions.check(body, scope)
            if result:
                fit(value, result, f"the result of `{name}`")
        except Error as error:
            if all(types) or isinstance(error, UnknownName):
                raise
