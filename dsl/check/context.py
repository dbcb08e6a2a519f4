"""What is known so far while one deployment is checked."""

from __future__ import annotations

from iotplan.dsl.check.agenda import Agenda, Task
from iotplan.dsl.check.modules import Module
from iotplan.dsl.check.scope import Scope
from iotplan.dsl.errors import Notice, Place
from iotplan.dsl.model import Expr, Extern, Loop, Member, Nested, Table, Type
from iotplan.dsl.parse import syntax

Meaning = Expr | Member | Table | Nested | Module | syntax.Function | str
"""What a name stands for. A text is the name of a built-in function."""

Signature = tuple[list[Type | None], Type | None]


class Untyped(Exception):
    """`previous` reads a member whose type has yet to be inferred."""


class Context:
    def __init__(self) -> None:
        self.agenda = Agenda()
        self.typing: dict[Member, Task] = {}
        """The task that gives each member its type."""
        self.indexing: dict[Member | Table, Task] = {}
        self.hopping: dict[Table, Task] = {}
        self.signing: dict[Place, Task] = {}
        self.signatures: dict[Place, Signature] = {}
        self.externs: dict[Place, Extern] = {}
        self.inferred: dict[Member, Type | None] = {}
        """The types of members that declare none; None for one that depends on a recurrence."""
        self.inferring: set[Member] = set()
        self.keys: dict[Table, list[str]] = {}
        """For a table that is read, the columns that stand for indices."""
        self.extensions: set[Member] = set()
        """What a user declares on top of a base."""
        self.spoilt: set[Nested] = set()
        """The nested deployments whose members are unknown, for a fault that has been reported."""
        self.meanings: dict[Place, Meaning] = {}
        self.restart()

    def restart(self) -> None:
        self.inlined = 0
        self.assumed: dict[Member, Type | None] = {}
        """What `previous` took the types of members to be, before they were checked."""
        self.doubts: list[tuple[syntax.Word, str, Expr | Member]] = []
        """Units, each with a part that is also the name of a value."""
        self.warnings: list[Notice] = []

    def note(self, place: Place, meaning: Meaning, scope: Scope) -> None:
        """Remember, for an editor, what the name at a place stands for."""
        if not scope.call:
            self.meanings.setdefault(place, meaning)

    def is_indexed(self, member: Member) -> bool:
        return member in self.indexing

    def is_being_typed(self, member: Member) -> bool:
        return self.typing[member].state == "running"

    def type_of(self, member: Member, scope: Scope) -> Type | None:
        """None while it rests on a recurrence. `previous` takes what the last round inferred."""
        task = self.typing[member]
        if member in self.inferring and scope.in_previous and task.state != "failed":
            type = self.inferred.get(member)
            self.assumed.setdefault(member, type)
            if type is None:
                raise Untyped
            return type
        self.agenda.need(task)
        if scope.layer.origin and member in self.extensions:
            self.agenda.suspect(member.name, member.place)
        return self.inferred[member] if member in self.inferring else member.type

    def loop_of(self, member: Member) -> Loop:
        self.agenda.need(self.indexing[member])
        assert member.loop
        return member.loop

    def keys_of(self, table: Table, scope: Scope) -> list[tuple[Member, Type]]:
        """The members that `table[...]` finds a row by."""
        if table in self.indexing:
            self.agenda.need(self.indexing[table])
            return [(m, m.type) for m in table.members.values() if m.role == "index"]
        members = [table.members[name] for name in self.keys[table] if name in table.members]
        return [(member, self.type_of(member, scope) or member.type) for member in members]

    def need_hops(self, flow: Table) -> None:
        self.agenda.need(self.hopping[flow])

    def signature(self, function: syntax.Function) -> Signature:
        self.agenda.need(self.signing[function.name.place])
        return self.signatures[function.name.place]
