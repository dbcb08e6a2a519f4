"""Declares the members of a deployment and of its files, and checks each against its type."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any, cast

from iotplan.dsl import model
from iotplan.dsl.check import operators
from iotplan.dsl.check.context import Context
from iotplan.dsl.check.expressions import Expressions, row_named
from iotplan.dsl.check.extending import Layer, Merged, MergedMember, MergedTable, merge_table
from iotplan.dsl.check.misnames import UnknownName
from iotplan.dsl.check.modules import Library, Module, duplicates
from iotplan.dsl.check.scope import Names, Scope
from iotplan.dsl.check.typerules import Unknown, describe, fit, is_number, list_of, literal, spell
from iotplan.dsl.errors import Error, Notice
from iotplan.dsl.model import BOOL, INT, REAL, TEXT, Expr, Local, Member, Table, Type
from iotplan.dsl.parse import syntax

_MOST_ROUNDS = 20


class Checker:
    """Fills in the model's members in place; `errors` says whether they can be trusted."""

    def __init__(self, library: Library, merged: Merged) -> None:
        self.library = library
        self.context = Context()
        self.expressions = Expressions(self.context)
        self.names = Names(introduced=merged.introduced)
        self.errors: list[Error] = []
        self.scopes: dict[Member, Scope] = {}
        self._add = self.context.agenda.add
        for module in library.modules:
            self._declare_file(module)
        for name, value in merged.values.items():
            self.names.deployment[name] = self._declare(value)
        self.constraints = {name: self._member(c, None) for name, c in merged.constraints.items()}
        self.objectives: dict[int, model.Objective] = {}
        for rank, (node, layer) in enumerate(merged.objectives):
            self._add(
                node.sense.text, node.sense.place, partial(self._objective, rank, node, layer)
            )

    def run(self) -> None:
        """Check everything, again and again while the types of recurrences still change."""
        context = self.context
        stalled = 0
        while stalled < _MOST_ROUNDS:
            context.restart()
            context.meanings.clear()
            before = dict(context.inferred)
            context.agenda.run_all()
            unknown = [member for member, type in context.inferred.items() if type is None]
            if context.inferred == before:
                context.inferred.update(dict.fromkeys(unknown, INT))
            changed = [m for m, type in context.assumed.items() if context.inferred.get(m) != type]
            if not changed and not unknown:
                break
            stalled += all(before.get(m) or not type for m, type in context.inferred.items())
        else:
            member = (changed or unknown)[0]
            hint = f"declare it: `let {member.name}: TYPE = ...`"
            self.errors.append(
                Error(f"cannot infer the type of `{member.name}`", member.place, hint)
            )
        self.errors += context.agenda.errors
        for unit, name, value in context.doubts:
            if is_number(value.type):
                message = f"`{name}` is read as a unit in `{unit.text}`, not as the value `{name}`"
                hint = "for the value, put spaces around the operator"
                context.warnings.append(Notice(message, unit.place, hint))

    def _declare_file(self, module: Module) -> None:
        layer = Layer(module)
        values = self.names.files[module] = {}
        for name, node in module.values.items():
            if isinstance(node, syntax.Member):
                values[name] = self._member(MergedMember(node, layer), None)
                continue
            values[name] = self._table(merge_table(node, layer, None, self.errors))
            for member in node.members:
                if member.role == "var":
                    message = "a table at the top of a file holds no decisions"
                    self.errors.append(Error(message, member.name.place, "move it to a deployment"))
        for function in module.functions.values():
            name, place = function.name
            task = self._add(name, place, partial(self._signature, function, module))
            self.context.signing[place] = task
            if function.body and not module.standard:
                self._add(name, place, partial(self._body, function, function.body, module))

    def _declare(self, value: MergedMember | MergedTable) -> Member | Table:
        return self._table(value) if isinstance(value, MergedTable) else self._member(value, None)

    def _signature(self, function: syntax.Function, module: Module) -> None:
        scope = Scope(self.names, Layer(module))
        name, place = function.name
        for error in duplicates(word for word, _ in function.parameters):
            raise error
        types = [self._signature_type(node, scope) for _, node in function.parameters]
        result = self._signature_type(function.result, scope)
        self.context.signatures[place] = (types, result)
        if function.body is not None:
            return
        for word, type in (
            *zip((w for w, _ in function.parameters), types, strict=True),
            (function.name, result),
        ):
            while type and type.item:
                type = type.item
            # A standard module may also take text, which arrives as numbers that stand for it.
            is_label = type == TEXT and module.standard and word is not function.name
            if type is None or not (is_number(type) or is_label):
                message = "an `extern fn` takes and gives numbers, or lists of them"
                raise Error(
                    message, word.place, f"give `{word.text}` a type such as `km` or `[km]`"
                )
        declared = tuple(cast(list[Type], types))
        extern = model.Extern(name, place, module.standard, declared, cast(Type, result))
        self.context.externs[place] = extern

    def _signature_type(self, node: syntax.TypeName | None, scope: Scope) -> Type | None:
        """A function may also name a table of its file's deployments; for others, that is open."""
        if node is None:
            return None
        try:
            return scope.type(node)
        except Error:
            for name, deployment in scope.module.deployments.items():
                tables = [m.name.text for m in deployment.members if isinstance(m, syntax.Table)]
                if node.text in tables and not node.module:
                    known = isinstance(self.names.deployment.get(node.text), Table)
                    inside = replace(scope, layer=Layer(scope.module, name))
                    return inside.type(node) if known else None
            raise

    def _body(self, function: syntax.Function, body: syntax.Node, module: Module) -> None:
        """Check a function by itself. Without the types of its parameters, only names can be."""
        name, place = function.name
        types, result = self.context.signature(function)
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

    def _table(self, merged: MergedTable) -> Table:
        node, layer = merged.rows
        name, place = merged.name
        table = Table(name, cast(Any, merged.keyword), place, origin=layer.origin)
        table.hops = tuple(hop.text for hop in merged.hops)
        if node.loop:
            task = self._add(name, place, partial(self._generate, table, node.loop, layer))
            self.context.indexing[table] = task
            for binder in node.loop.binders:
                index = Member(binder.name.text, "index", binder.name.place, INT, table)
                index.origin = layer.origin
                table.members[index.name] = index
                self.context.typing[index] = task
        else:
            self._add(name, place, partial(self._source, table, merged))
            self.context.keys[table] = [key.text for key in merged.hops or merged.keys]
        for key, value in merged.values.items():
            if key not in table.members:
                table.members[key] = self._member(value, table)
        table.constraints = {key: self._member(c, table) for key, c in merged.constraints.items()}
        if table.keyword == "flow":
            self.context.hopping[table] = self._add(name, place, partial(self._hops, table, merged))
        return table

    def _generate(self, table: Table, node: syntax.Loop, layer: Layer) -> None:
        loop, _ = self.expressions.loop(node, Scope(self.names, layer))
        _check_indices(loop)
        for local, _ in loop.binders:
            table.members[local.name].type = local.type
        hops = [local for local, _ in loop.binders if local.name in table.hops]
        tests: list[Expr] = [
            model.Operation(other.place, BOOL, "ne", (one, other))
            for one, other in combinations(hops, 2)
            if one.type == other.type
        ]
        if tests:
            given = loop.condition
            is_and = isinstance(given, model.Operation) and given.op == "and"
            tests += cast(model.Operation, given).args if is_and else [given] if given else []
            loop.condition = operators.conjunction(tests, table.place)
        table.source = loop

    def _source(self, table: Table, merged: MergedTable) -> None:
        node, layer = merged.rows
        if node.file:
            path = self.library.locate(layer.module, node.file)
            table.source = model.FileSource(path, node.file.place)
        elif node.rows:
            table.source = model.PipeSource(node.rows)
        if merged.condition:
            condition, layer = merged.condition
            test = self.expressions.check(condition, Scope(self.names, layer, table))
            table.condition = operators.truth(test, "a filter")

    def _hops(self, flow: Table, merged: MergedTable) -> None:
        if not merged.hops:
            hint = f"write `flow {flow.name}: a in TABLE -> b in TABLE`"
            raise Error("a flow needs two hops or more", flow.place, hint)
        for error in duplicates(merged.hops):
            raise error
        for name, place in merged.hops:
            hop = flow.members.get(name)
            if hop:
                self.context.agenda.need(self.context.typing[hop])
            if not hop or not hop.type.table or hop.role == "var" or self.context.is_indexed(hop):
                hint = f"declare `param {name}: TABLE`, or range over a table: `{name} in TABLE`"
                raise Error(f"the hop `{name}` must be a row of a table", place, hint)

    def _member(self, merged: MergedMember, table: Table | None) -> Member:
        node, context = merged.node, self.context
        name, place = node.name
        member = Member(name, cast(Any, node.role), place, BOOL, table, heading=node.heading)
        member.mark, member.message = cast(Any, node.mark), node.message
        member.origin = merged.layer.origin
        scope = self.scopes[member] = Scope(self.names, merged.layer, table)
        if merged.layer.depth and not member.origin and not merged.typed_by:
            context.extensions.add(member)
        if node.loop:
            index = partial(self._index, member, node.loop, scope)
            context.indexing[member] = self._add(member.path, place, index)
        if node.role == "constraint" or node.type or merged.typed_by or merged.once_index_of:
            declare = partial(self._declared_type, member, merged, scope)
            context.typing[member] = self._add(member.path, place, declare)
            self._add(member.path, place, partial(self._define, member, node, scope))
        else:
            context.inferring.add(member)
            infer = partial(self._infer, member, node, scope)
            context.typing[member] = self._add(member.path, place, infer)
        return member

    def _index(self, member: Member, node: syntax.Loop, scope: Scope) -> None:
        member.loop, _ = self.expressions.loop(node, scope)
        _check_indices(member.loop)

    def _inside(self, member: Member, scope: Scope) -> Scope:
        """The scope of a member's value: its indices are bound, and `previous` may step."""
        if self.context.is_indexed(member):
            binders = self.context.loop_of(member).binders
            return replace(scope, member=member, locals={b.name: b for b, _ in binders})
        return replace(scope, member=member) if member.table else scope

    def _declared_type(self, member: Member, merged: MergedMember, scope: Scope) -> None:
        merged = merged.typed_by or merged
        node, scope = merged.node, replace(scope, layer=merged.layer)
        if node.type:
            member.type = scope.type(node.type)
            if member.type.table:
                self.context.note(node.type.place, member.type.table, scope)
        elif merged.once_index_of:
            loop_node, layer = merged.once_index_of
            loop, _ = self.expressions.loop(
                loop_node._replace(condition=None), Scope(self.names, layer)
            )
            member.type = next(b.type for b, _ in loop.binders if b.name == member.name)
        elif node.role == "param":
            member.type = _type_of_default(self._value(member, node, scope))
        _check_special(member)

    def _value(self, member: Member, node: syntax.Member, scope: Scope) -> Expr:
        if node.value is None:
            hint = f"write `param {member.name}: TYPE` or `param {member.name} = VALUE`"
            raise Error(f"`{member.name}` needs a type or a default", member.place, hint)
        inside = self._inside(member, scope)
        return self.expressions.check(node.value, inside, bounds=member.role == "var")

    def _infer(self, member: Member, node: syntax.Member, scope: Scope) -> None:
        member.value = self._value(member, node, scope)
        member.type = _type_of_default(member.value)
        known = not isinstance(member.value, Unknown)
        self.context.inferred[member] = member.type if known else None
        _check_special(member)

    def _define(self, member: Member, node: syntax.Member, scope: Scope) -> None:
        self.context.agenda.need(self.context.typing[member])
        name, type = f"`{member.name}`", member.type
        if member.role == "var" and (type.item or (type == TEXT and not node.value)):
            hint = "give it indices instead" if type.item else 'list them: `in ["a", "b"]`'
            raise Error(
                f"{name} cannot range over all values of `{spell(type)}`", member.place, hint
            )
        if node.value is None:
            return
        value = self._value(member, node, scope)
        where = value.place if isinstance(value, model.Constant) else node.value.place
        if member.role == "var":
            member.value = _domain(value, member)
        else:
            what = "a constraint" if member.role == "constraint" else name
            member.value = fit(row_named(value, type), type, what, where)
            if type.unit.text == "K" and value.type.unit.difference and member.role == "let":
                member.type = value.type
        ends = (value.low, value.high) if isinstance(value, model.Range) else (value,)
        for end in ends if type.unit.text == "%" else ():
            if 1 < (size := literal(end) or 0) < math.inf:
                message = f"a bare `{size:g}` is {100 * size:g} %"
                self.context.warnings.append(Notice(message, end.place, f"write `{size:g} %`"))

    def _objective(self, rank: int, node: syntax.Objective, layer: Layer) -> None:
        value = self.expressions.check(node.value, Scope(self.names, layer))
        sense, place = node.sense
        if not is_number(value.type):
            raise Error(f"cannot {sense} {describe(value.type)}", place, "an objective is a number")
        name = node.value.text if isinstance(node.value, syntax.Name) else None
        self.objectives[rank] = model.Objective(name, cast(Any, sense), value, place, layer.origin)


def _type_of_default(value: Expr) -> Type:
    return REAL if math.isinf(literal(value) or 0) else value.type


def _check_indices(loop: model.Loop) -> None:
    for local, _ in loop.binders:
        if local.type.item:
            raise Error(
                "an index cannot be a list", local.place, "range over numbers, text or rows"
            )


def _check_special(member: Member) -> None:
    if member.heading is not None and member.table is None:
        hint = "move it into a table, or leave out the `from`"
        raise Error("only a column of a table has a heading", member.place, hint)
    if member.table and member.name == "id" and member.role == "param" and member.type != TEXT:
        hint = 'write `param id: text`; read it as a number with `param number: int from "id"`'
        raise Error("the `id` of a row is text", member.place, hint)


def _domain(value: Expr, member: Member) -> Expr:
    type, what = member.type, f"the domain of `{member.name}`"
    if value.type.item is None:
        hint = "write `in LOW .. HIGH`, or a list such as `in [1, 2, 5]`"
        raise Error(f"{what} must be a range or a list", value.place, hint)
    if isinstance(value, model.Range) and type == INT and value.step is None:
        for end in (value.low, value.high):
            fit(end, REAL, what)
        return value
    if isinstance(value, model.ListOf) and type.table:
        value = replace(value, items=tuple(row_named(item, type) for item in value.items))
    return fit(value, list_of(type), what)
