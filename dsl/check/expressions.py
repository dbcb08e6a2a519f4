"""Syntax to typed expressions: looks names up, and applies the rules of types."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

from iotplan.dsl import limits, model, units
from iotplan.dsl.check import (
    calls,
    dates,
    functions,
    indexing,
    modules,
    nesting,
    networks,
    operators,
)
from iotplan.dsl.check.agenda import Spoilt
from iotplan.dsl.check.context import Context, Untyped
from iotplan.dsl.check.misnames import SPACES, member_of, unknown_function, unknown_name
from iotplan.dsl.check.modules import duplicates
from iotplan.dsl.check.scope import ATTRIBUTES, CONSTANTS, Scope, Value
from iotplan.dsl.check.typerules import (
    Unknown,
    describe,
    is_bare,
    list_of,
    real,
    unify,
)
from iotplan.dsl.errors import Error, Notice, Place
from iotplan.dsl.model import (
    BOOL,
    INT,
    REAL,
    TEXT,
    Constant,
    Expr,
    Local,
    Member,
    Nested,
    Table,
    Type,
)
from iotplan.dsl.parse import syntax
from iotplan.dsl.parse.builder import too_deep

MOST_INLINED = 200_000
"""The terms that calls of functions may expand to, in one model."""


class Expressions:
    def __init__(self, context: Context) -> None:
        self.context = context

    def check(self, node: syntax.Node, scope: Scope, *, bounds: bool = False) -> Expr:
        """With `bounds`, a range is that of a decision, and needs no step."""
        context, place = self.context, scope.call or node.place
        if scope.functions:
            context.inlined += 1
            if context.inlined > MOST_INLINED:
                message = f"calls of functions expand past the limit of {MOST_INLINED:,} terms"
                raise Error(message, place, "give repeated values a name with `let`")
        context.agenda.depth += 1
        try:
            if context.agenda.depth > limits.NESTING + 40:
                raise too_deep(place)
            return self._check(node, scope, place, bounds)
        finally:
            context.agenda.depth -= 1

    def _check(self, node: syntax.Node, scope: Scope, place: Place, bounds: bool) -> Expr:
        match node:
            case syntax.Number():
                return self._number(node, scope, place)
            case syntax.Literal(_, value):
                if isinstance(value, str):
                    return Constant(place, TEXT, value)
                return Constant(place, BOOL, float(value))
            case syntax.Name() | syntax.Field():
                return self._reference(node, scope, None, place)
            case syntax.Index(_, base, key_nodes):
                keys = [self.check(key, scope) for key in key_nodes]
                if isinstance(base, syntax.Name | syntax.Field):
                    return self._reference(base, scope, keys, place)
                return indexing.item(self.context, self.check(base, scope), keys, scope, place)
            case syntax.Call():
                return self._call(node, scope, place)
            case syntax.Prefixed(_, sign, operand):
                inner = self.check(operand, scope)
                if sign == "not":
                    test = operators.truth(inner, "what follows `not`")
                    return model.Operation(place, BOOL, "not", (test,))
                if sign == "+":
                    return operators.number(inner, "`+`")
                return operators.negate(inner, place)
            case syntax.Chain(_, operands, signs):
                dates.refuse_bare_date(node)
                if scope.call:
                    signs = tuple(sign._replace(place=place) for sign in signs)
                parts = [self.check(operand, scope) for operand in operands]
                result = _chain(parts, signs)
                if signs[0].text == "in" and not scope.module.standard:
                    self._warn_of_gaps(parts[0], parts[1])
                return result
            case syntax.Conditional(_, condition, then, otherwise):
                parts = [self.check(part, scope) for part in (condition, then, otherwise)]
                return operators.conditional(parts[0], parts[1], parts[2], place)
            case syntax.Range(_, low, high, step):
                ends = self.check(low, scope), self.check(high, scope)
                span = operators.span(*ends, step and self.check(step, scope), place)
                unit = cast(Type, span.type.item).unit.text
                if unit and not step and not bounds:
                    hint = f"add `step 1 {unit}`; to test bounds, write `low <= x <= high`"
                    raise Error(f"a range in {unit} needs its `step`", place, hint)
                return span
            case syntax.ListOf(_, item_nodes):
                items = [self.check(item, scope) for item in item_nodes]
                type, fitted = unify(items, "make a list of", place) if items else (INT, ())
                return model.ListOf(place, list_of(type), fitted)
            case syntax.Comprehension(_, item_node, loop_node):
                loop, inside = self.loop(loop_node, scope)
                item = self.check(item_node, inside)
                return model.Comprehension(place, list_of(item.type), item, loop)

    def _warn_of_gaps(self, value: Expr, items: Expr) -> None:
        if value.type.kind == "real" and isinstance(items, model.Range) and not items.step:
            hint = "to test bounds, write `low <= x <= high`; or else add `step 1`"
            message = "this range holds steps of 1, and no number between them"
            self.context.warnings.append(Notice(message, items.place, hint))

    def _number(self, node: syntax.Number, scope: Scope, place: Place) -> Expr:
        if node.unit is None:
            return Constant(place, INT if node.whole else REAL, node.value)
        text, unit_place = node.unit
        first, *later = re.split(r"[*/]", re.sub(r"[()]|\^-?[\d.]+", "", text))
        try:
            unit = units.parse_unit(text)
        except Error as fault:
            hint = fault.hint
            if scope.find(first) or first in CONSTANTS:
                hint = f"to multiply, write `{node.value:g} * {first}`"
            if units.find_unit(first) and any(scope.find(n) or n in CONSTANTS for n in later):
                hint = SPACES
            raise Error(fault.message, unit_place, hint) from None
        for name in later if not scope.module.standard else ():
            if isinstance(found := scope.find(name), Expr | Member):
                self.context.doubts.append((node.unit, name, found))
        value = unit.to_base(node.value)
        if math.isinf(value):
            raise Error("this number is too large", place, "write `inf` for no limit")
        return Constant(place, real(unit), value)

    def _resolve(
        self, node: syntax.Name | syntax.Field, scope: Scope, place: Place
    ) -> tuple[Expr | Value, Expr | None]:
        """What a name or a field stands for, and the row that it is read from."""
        nearest = scope.nearest_table
        row: Expr | None = nearest.row if nearest else None
        found: Expr | Value | None
        if isinstance(node, syntax.Name):
            name = node.text
            found = row if name == "self" else scope.find(name)
            if isinstance(found, Value):
                row = nesting.row_around(found)
            if not found and name in CONSTANTS:
                found = Constant(place, *CONSTANTS[name])
            if not found and not (row and name in ATTRIBUTES):
                raise unknown_name(name, scope, node.place)
        elif top := nesting.outermost(node, scope):
            name, found, row = node.name, top.value(node), top.row
        elif module := self._module_of(node, scope):
            name, found = node.name, scope.exported(module, node.name, node.place)
            self.context.note(module.place, scope.module.module(module), scope)
        elif isinstance(holder := self._before_dot(node.base, scope), nesting.Reached):
            name, found, row = node.name, holder.value(node), holder.row
        elif holder.type == model.TIME:
            name, found = node.name, dates.part(holder, node.name, place)
        else:
            name, found, row = node.name, member_of(holder, node), holder
        if found is None:
            found = model.Attribute(place, ATTRIBUTES[name], cast(Expr, row), cast(Any, name))
        self.context.note(node.place, found, scope)
        return found, row

    def _before_dot(self, node: syntax.Node, scope: Scope) -> Expr | nesting.Reached:
        """A row or a nested deployment, which is no value and may stand nowhere else."""
        if not isinstance(node, syntax.Name | syntax.Field):
            return self.check(node, scope)
        place = scope.call or node.place
        found, row = self._resolve(node, scope, place)
        if isinstance(found, Nested):
            if found in self.context.spoilt:
                raise Spoilt
            return nesting.enter(found, row, scope, place)
        return self._read(found, row, None, scope, place)

    def _reference(
        self, node: syntax.Name | syntax.Field, scope: Scope, keys: list[Expr] | None, place: Place
    ) -> Expr:
        """A name or a field, and the indices that follow it."""
        found, row = self._resolve(node, scope, place)
        if isinstance(found, Nested):
            raise nesting.not_a_value(found, found.name.rpartition(".")[2], node.place)
        return self._read(found, row, keys, scope, place)

    def _read(
        self,
        found: Expr | Member | Table,
        row: Expr | None,
        keys: list[Expr] | None,
        scope: Scope,
        place: Place,
    ) -> Expr:
        if isinstance(found, Table):
            found = nesting.rows_of(found, row, place)
        elif isinstance(found, Member):
            if self.context.is_indexed(found):
                return self._indexed(found, row, keys, scope, place)
            type = self.context.type_of(found, scope)
            read = model.Read(place, type or INT, found, row if found.table else None)
            found = read if type else Unknown(place, INT)
        return found if keys is None else indexing.item(self.context, found, keys, scope, place)

    def _module_of(self, node: syntax.Field, scope: Scope) -> syntax.Word | None:
        """In `a.b`, `a` is a module unless it is a row that has a `b`."""
        if not isinstance(node.base, syntax.Name) or node.base.text == "self":
            return None
        word = syntax.Word(node.base.text, node.base.place)
        value, module = scope.find(word.text), scope.module.modules.get(word.text)
        if module is None:
            if value is None and word.text in ("math", "np", *modules.standard_modules()):
                scope.module.module(word)
            return None
        if value is None:
            return word
        if node.name not in module.values:
            return None
        if isinstance(value, Nested):
            return None if node.name in value.values else word
        if isinstance(value, Table):
            return word
        if isinstance(value, Member) and self.context.is_being_typed(value):
            return word
        type = value.type if isinstance(value, Expr) else self.context.type_of(value, scope)
        return None if type and type.table and node.name in type.table.members else word

    def _indexed(
        self, member: Member, row: Expr | None, keys: list[Expr] | None, scope: Scope, place: Place
    ) -> Expr:
        binders = [local for local, _ in self.context.loop_of(member).binders]
        if keys is None and scope.in_previous and member is scope.member:
            keys = list(binders)
        indices = indexing.fitted_keys(
            member.name, [(b.name, b.type) for b in binders], keys or [], place, scope
        )
        type = self.context.type_of(member, scope)
        if type is None:
            return Unknown(place, INT)
        return model.Read(place, type, member, row if member.table else None, indices)

    def loop(self, node: syntax.Loop, scope: Scope) -> tuple[model.Loop, Scope]:
        """The loop, and the scope in which its names are bound."""
        for error in duplicates(binder.name for binder in node.binders):
            raise error
        binders, tests = [], []
        for (name, place), items_node, ends in node.binders:
            items = self.check(items_node, scope)
            if items.type.item is None:
                hint = "write a range such as `1..n`, a table or a list"
                raise Error(f"cannot range over {describe(items.type)}", items_node.place, hint)
            local = Local(scope.call or place, items.type.item, name)
            self.context.note(place, local, scope)
            items, owner = nesting.unwrapped(items)
            tests += [nesting.belongs(local, row) for row in owner]
            tests += [self._end(local, word, self.check(row, scope), scope) for word, row in ends]
            binders.append((local, items))
            scope = scope.binding(name, local)
        if node.condition:
            test = operators.truth(self.check(node.condition, scope), "a filter")
            is_and = isinstance(test, model.Operation) and test.op == "and"
            tests += cast(model.Operation, test).args if is_and else [test]
        condition = operators.conjunction(tests, tests[-1].place) if tests else None
        return model.Loop(tuple(binders), condition), scope

    def _end(self, path: Local, word: syntax.Word, row: Expr, scope: Scope) -> Expr:
        """The test that `from`, `to` or `via` stands for."""
        flow, place = path.type.table, scope.call or word.place
        if flow is None or not flow.hops:
            message = f"`{word.text}` picks paths of a flow, but this is {describe(path.type)}"
            raise Error(message, place, "filter other rows with `if`")
        names = {"from": flow.hops[:1], "to": flow.hops[-1:], "via": flow.hops[1:-1]}[word.text]
        if not names:
            raise Error(f"`{flow.name}` has no hop between its ends", place, "use `from` or `to`")
        self.context.need_hops(flow)
        hops = [model.Read(place, flow.members[n].type, flow.members[n], path) for n in names]
        matching = tuple(hop for hop in hops if hop.type == row.type)
        if not matching:
            wanted = " or ".join(dict.fromkeys(describe(hop.type) for hop in hops))
            message = f"`{flow.name} {word.text}` needs {wanted}, but this is {describe(row.type)}"
            raise Error(message, place, f"its paths run {' -> '.join(flow.hops)}")
        if len(matching) == 1:
            return model.Operation(place, BOOL, "eq", (matching[0], row))
        middle = model.ListOf(place, list_of(row.type), matching)
        return model.Operation(place, BOOL, "in", (row, middle))

    def _call(self, node: syntax.Call, scope: Scope, place: Place) -> Expr:
        home = scope.module.module(node.module) if node.module else scope.module
        function = home.functions.get(node.name)
        known = node.name in functions.AGGREGATES or node.name in functions.FUNCTIONS
        if function is None and (node.module or not known):
            raise unknown_function(node, home, scope)
        if node.module:
            self.context.note(node.module.place, home, scope)
        self.context.note(node.place, function or node.name, scope)
        if function is None and node.name == "previous":
            return self._previous(node, scope, place)
        args = [self.check(arg, scope) for arg in node.args]
        if function is None:
            call = functions.apply(node.name, args, place)
            self.context.warnings += networks.warnings(call)
            return call
        return calls.invoke(self.context, self.check, function, home, args, scope, place)

    def _previous(self, node: syntax.Call, scope: Scope, place: Place) -> Expr:
        functions.check_count("previous", ["value", "start"], len(node.args), place)
        if scope.member is None:
            hint = "use it in a member of a table, or in a member with indices"
            raise Error("`previous` has no rows to step along here", place, hint)
        start = self.check(node.args[1], scope)
        try:
            value = self.check(node.args[0], replace(scope, in_previous=True))
        except Untyped:
            return Unknown(place, INT) if is_bare(start) else Expr(place, start.type)
        type, (value, start) = unify((value, start), "step between", place)
        return model.Previous(place, type, value, start)


def _chain(operands: Sequence[Expr], signs: Sequence[syntax.Word]) -> Expr:
    sign, place = signs[0]
    if sign in ("and", "or", "implies"):
        tests = tuple(operators.truth(operand, f"each side of `{sign}`") for operand in operands)
        return model.Operation(place, BOOL, sign, tests)
    if sign in operators.COMPARISONS:
        return operators.conjunction(
            list(map(operators.compare, operands, signs, operands[1:])), place
        )
    if sign == "^":
        return operators.power(operands[0], operands[1], place)
    return operators.chain(operands, signs)
