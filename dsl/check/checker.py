"""Declares the members of a deployment and of its files, and checks each against its type."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import Any, cast

from iotplan.dsl import limits, model
from iotplan.dsl.check import dates, nesting, operators, rasters
from iotplan.dsl.check.context import Context
from iotplan.dsl.check.expressions import Expressions
from iotplan.dsl.check.extending import (
    Layer,
    Merged,
    MergedMember,
    MergedNested,
    MergedTable,
    merge_nested,
    merge_table,
)
from iotplan.dsl.check.indexing import row_named
from iotplan.dsl.check.modules import Library, Module, duplicates
from iotplan.dsl.check.scope import Names, Scope
from iotplan.dsl.check.signatures import Signatures
from iotplan.dsl.check.typerules import Unknown, describe, fit, is_number, list_of, literal, spell
from iotplan.dsl.errors import Error, Notice
from iotplan.dsl.model import (
    BOOL,
    INT,
    RASTER,
    REAL,
    TEXT,
    Expr,
    Member,
    Nested,
    Table,
    Type,
)
from iotplan.dsl.parse import syntax
from iotplan.dsl.parse.builder import too_many_levels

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
        self.nested: list[Names] = []
        """The names of each deployment that is a member."""
        self._signatures = Signatures(self.expressions, self.names, self.nested)
        self._open: list[syntax.Word] = []
        self._add = self.context.agenda.add
        for module in library.modules:
            self._declare_file(module)
        self.constraints: dict[str, Member] = {}
        self.objectives: list[model.Objective] = []
        self._declare(merged, self.names, self.constraints, self.objectives)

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
                values[name] = self._member(MergedMember(node, layer), self.names)
                continue
            merged = merge_table(node, layer, None, self.errors)
            values[name] = self._table(replace(merged, deployments={}), self.names)
            for member in node.members:
                if isinstance(member, syntax.Deployment) or member.role == "var":
                    what = "deployments" if isinstance(member, syntax.Deployment) else "decisions"
                    message = f"a table at the top of a file holds no {what}"
                    self.errors.append(Error(message, member.name.place, "move it to a deployment"))
        for function in module.functions.values():
            name, place = function.name
            task = self._add(name, place, partial(self._signatures.declare, function, module))
            self.context.signing[place] = task
            if function.body and not module.standard:
                self._add(
                    name,
                    place,
                    partial(self._signatures.check_body, function, function.body, module),
                )

    def _declare(
        self,
        merged: Merged,
        names: Names,
        constraints: dict[str, Member],
        objectives: list[model.Objective],
    ) -> None:
        for name, value in merged.values.items():
            if isinstance(value, MergedNested):
                names.deployment[name] = self._nested(value, names, None)
            elif isinstance(value, MergedTable):
                names.deployment[name] = self._table(value, names)
            else:
                names.deployment[name] = self._member(value, names)
        constraints.update({name: self._member(c, names) for name, c in merged.constraints.items()})
        for node, layer in merged.objectives:
            sense, place = node.sense
            label = node.value.text if isinstance(node.value, syntax.Name) else None
            goal = model.Objective(label, cast(Any, sense), Expr(place, INT), place, layer.origin)
            objectives.append(goal)
            self._add(sense, place, partial(self._objective, goal, node, Scope(names, layer)))

    def _nested(self, statements: MergedNested, around: Names, table: Table | None) -> Nested:
        word, condition = statements.statements[0][0].name, statements.condition
        name, place = statements.statements[-1][0].name
        path = f"{table.name}.{name}" if table else around.path(name)
        nested = Nested(path, place, table or around.home)
        if nested.owner or condition:
            nested.table = Table(path, "table", place, source=model.Loop(()), owner=nested.owner)
            nested.table.stands_for = nested
        if nested.table and condition:
            scope = Scope(around, condition[1], table)
            self._add(path, place, partial(self._condition, nested.table, condition[0], scope))
        try:
            self._check_depth(word)
            merged = merge_nested(statements, self.errors)
        except Error as error:
            self.errors.append(error)
            self.context.spoilt.add(nested)
            merged = Merged()
        nested.bases = merged.bases
        names = Names(around.files, nested.values, merged.introduced, nested, around, table)
        self.nested.append(names)
        self._open.append(word)
        self._declare(merged, names, nested.constraints, nested.objectives)
        self._open.pop()
        if nested.table:
            nested.table.members = {n: m for n, m in nested.values.items() if isinstance(m, Member)}
            nested.table.constraints = nested.constraints
        return nested

    def _check_depth(self, name: syntax.Word) -> None:
        if name in self._open:
            message = f"`{name.text}` holds itself, in a cycle"
            raise Error(message, name.place, "extend a deployment that does not hold this one")
        if len(self._open) >= limits.DEPLOYMENT_DEPTH:
            raise too_many_levels(name.place)
        if len(self.nested) >= limits.DEPLOYMENTS:
            message = f"this model holds deployments past the limit of {limits.DEPLOYMENTS:,}"
            raise Error(message, name.place, "put one in a table, where every row has its own")

    def _condition(self, table: Table, node: syntax.Node, scope: Scope) -> None:
        test = operators.truth(self.expressions.check(node, scope), "the `if` of a deployment")
        table.source = model.Loop((), test)

    def _table(self, merged: MergedTable, names: Names) -> Table:
        node, layer = merged.rows
        name, place = names.path(merged.name.text), merged.name.place
        table = Table(name, cast(Any, merged.keyword), place, origin=layer.origin, owner=names.home)
        table.hops = tuple(hop.text for hop in merged.hops)
        if node.loop:
            generate = partial(self._generate, table, node.loop, Scope(names, layer))
            task = self._add(name, place, generate)
            self.context.indexing[table] = task
            for binder in node.loop.binders:
                index = Member(binder.name.text, "index", binder.name.place, INT, table)
                index.origin = layer.origin
                table.members[index.name] = index
                self.context.typing[index] = task
        else:
            self._add(name, place, partial(self._source, table, merged, names))
            self.context.keys[table] = [key.text for key in merged.hops or merged.keys]
        for key, value in merged.values.items():
            if key not in table.members:
                table.members[key] = self._member(value, names, table)
        for key, value in merged.constraints.items():
            table.constraints[key] = self._member(value, names, table)
        for key, statements in merged.deployments.items():
            table.deployments[key] = self._nested(statements, names, table)
        if table.keyword == "flow":
            self.context.hopping[table] = self._add(name, place, partial(self._hops, table, merged))
        return table

    def _generate(self, table: Table, node: syntax.Loop, scope: Scope) -> None:
        loop, _ = self.expressions.loop(node, scope)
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

    def _source(self, table: Table, merged: MergedTable, names: Names) -> None:
        node, layer = merged.rows
        if node.files:
            table.source = self._files(layer.module, node.files)
        elif node.rows:
            table.source = model.PipeSource(node.rows)
        if merged.condition:
            condition, layer = merged.condition
            test = self.expressions.check(condition, Scope(names, layer, table))
            table.condition = operators.truth(test, "a filter")

    def _files(self, module: Module, words: Sequence[syntax.Word]) -> model.FileSource:
        first, *more = (self.library.locate(module, word) for word in words)
        root = None if module.standard else self.library.root
        return model.FileSource(first, words[0].place, tuple(more), root)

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

    def _member(self, merged: MergedMember, names: Names, table: Table | None = None) -> Member:
        node, context = merged.node, self.context
        name, place = node.name
        home = table or names.home
        name = name if home else names.path(name)
        member = Member(name, cast(Any, node.role), place, BOOL, home, heading=node.heading)
        member.mark, member.message = cast(Any, node.mark), node.message
        member.origin, member.replaces = merged.layer.origin, merged.replaces
        scope = self.scopes[member] = Scope(names, merged.layer, table)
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
        return replace(scope, member=member) if scope.table else scope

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
                loop_node._replace(condition=None), Scope(scope.names, layer)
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
        if type == RASTER and node.heading is not None:
            word = syntax.Word(node.heading, member.place)
            member.file = self._files(scope.module, [word])
        if member.role == "var" and (type.item or (type == TEXT and not node.value)):
            hint = "give it indices instead" if type.item else 'list them: `in ["a", "b"]`'
            raise Error(
                f"{name} cannot range over all values of `{spell(type)}`", member.place, hint
            )
        if node.value is None:
            if member.role == "var" and type.table and type.table.owner:
                owner = nesting.owner_in_sight(type.table, scope, member.place)
                member.value = nesting.rows_of(type.table, owner, member.place)
            return
        value = self._value(member, node, scope)
        where = value.place if isinstance(value, model.Constant) else node.value.place
        if member.role == "var":
            member.value = _domain(value, member, scope)
        else:
            what = "a constraint" if member.role == "constraint" else name
            member.value = fit(row_named(value, type, scope), type, what, where)
            if type.unit.text == "K" and value.type.unit.difference and member.role == "let":
                member.type = value.type
        ends = (value.low, value.high) if isinstance(value, model.Range) else (value,)
        for end in ends if type.unit.text == "%" else ():
            if 1 < (size := literal(end) or 0) < math.inf:
                message = f"a bare `{size:g}` is {100 * size:g} %"
                self.context.warnings.append(Notice(message, end.place, f"write `{size:g} %`"))

    def _objective(self, goal: model.Objective, node: syntax.Objective, scope: Scope) -> None:
        value = self.expressions.check(node.value, scope)
        sense, place = node.sense
        if not is_number(value.type):
            raise Error(f"cannot {sense} {describe(value.type)}", place, "an objective is a number")
        goal.value = value


def _type_of_default(value: Expr) -> Type:
    return REAL if math.isinf(literal(value) or 0) else value.type


def _check_indices(loop: model.Loop) -> None:
    for local, _ in loop.binders:
        if local.type.item:
            raise Error(
                "an index cannot be a list", local.place, "range over numbers, text or rows"
            )


def _check_special(member: Member) -> None:
    in_table = member.table and not member.table.stands_for
    dates.check_member(member)
    rasters.check_member(member, bool(in_table))
    if member.heading is not None and not in_table and member.type != RASTER:
        hint = "move it into a table, or leave out the `from`; a map of numbers is a `raster`"
        raise Error("only a column of a table has a heading", member.place, hint)
    if in_table and member.name == "id" and member.role == "param" and member.type != TEXT:
        hint = 'write `param id: text`; read it as a number with `param number: int from "id"`'
        raise Error("the `id` of a row is text", member.place, hint)


def _domain(value: Expr, member: Member, scope: Scope) -> Expr:
    type, what = member.type, f"the domain of `{member.name}`"
    if value.type.item is None:
        hint = "write `in LOW .. HIGH`, or a list such as `in [1, 2, 5]`"
        raise Error(f"{what} must be a range or a list", value.place, hint)
    if isinstance(value, model.Range) and type == INT and value.step is None:
        for end in (value.low, value.high):
            fit(end, REAL, what)
        return value
    if isinstance(value, model.ListOf) and type.table:
        value = replace(value, items=tuple(row_named(item, type, scope) for item in value.items))
    return fit(value, list_of(type), what)
