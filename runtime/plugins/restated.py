"""Which of a module's members and rules a model still has, wherever they were written.

A heuristic's proof rests on some of them. A user who replaces one may well say the same again, to
see it in their own file or to change it later, and should lose nothing by that.
"""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import permutations
from pathlib import Path
from weakref import WeakKeyDictionary

from iotplan.dsl.errors import Error
from iotplan.dsl.load import load_text
from iotplan.dsl.model import Deployment, Member, Table
from iotplan.runtime.plugins.normal_form import Bindings, Form, NormalForms, TooLarge, steps_back

_MOST_REORDERED_INDICES = 3

Key = tuple[str, bool]
"""The path of a member, and whether it is a constraint: those have names of their own."""


class Comparison:
    """A model beside the nearest deployment of a module that it extends."""

    def __init__(self, model: Deployment) -> None:
        self._own = _members(model)
        self._tables = model.tables
        self._base = model.bases[0] if model.bases else None

    def changed(self, path: str) -> list[Member]:
        """What stands under this path in the place of the module's, and says something else."""
        keys = [(path, False), (path, True)]
        own = {key: self._own[key] for key in keys if key in self._own}
        return [member for key, member in own.items() if not (member.origin or key in self._same)]

    def has(self, path: str) -> bool:
        return (path, False) in self._own or (path, True) in self._own

    def is_standard(self, member: Member) -> bool:
        """Whether a module declares it, or it only says again what a module says."""
        return bool(member.origin) or member in self._same.values()

    @cached_property
    def _same(self) -> dict[Key, Member]:
        """For each of the module's members that the user replaced: the one that says the same."""
        written = [member for member in self._own.values() if not member.origin]
        found = {}
        for key, standard in self._standard.items():
            if key in self._own and not self._own[key].origin:
                # A value is read by its name, but a rule holds under any name.
                rules = [m for m in written if key[1] and m.role == "constraint"]
                same = (m for m in [self._own[key], *rules] if self._says_the_same(m, standard))
                if member := next(same, None):
                    found[key] = member
        return found

    @cached_property
    def _base_model(self) -> Deployment | None:
        if self._base is None:
            return None
        text = f"use {self._base.partition('.')[0]}\ndeployment base extends {self._base} {{}}"
        try:
            return load_text(text, folder=Path())
        except Error:
            # It is sound only with what a model adds to it.
            return None

    @cached_property
    def _standard(self) -> dict[Key, Member]:
        return _members(self._base_model) if self._base_model else {}

    def _says_the_same(self, member: Member, standard: Member) -> bool:
        if _heading(member) != _heading(standard):
            return False
        for inline in (False, True):
            with suppress(TooLarge, RecursionError):
                wanted = self._form(standard, inline)
                if any(self._form(variant, inline) == wanted for variant in _reordered(member)):
                    return True
        return False

    def _form(self, member: Member, inline: bool) -> Form:
        forms = NormalForms(self._in_model, self._table_key, inline)
        outside = Bindings({member.table.row: ("self",)} if member.table else {})
        loop, inside = forms.loop(member.loop, outside)
        return loop, member.value and forms.of(member.value, inside)

    def _in_model(self, member: Member) -> Member:
        """The module's rules read whatever the model has under each name."""
        key = (member.path, False)
        return self._own.get(key, member) if self._standard.get(key) is member else member

    def _table_key(self, table: Table) -> object:
        """A deployment's table is known by its name, and one at the top of a file by its place."""
        tables = [self._tables, self._base_model.tables if self._base_model else {}]
        return table.name if any(own.get(table.name) is table for own in tables) else table.place


_comparisons: WeakKeyDictionary[Deployment, Comparison] = WeakKeyDictionary()


def comparison(model: Deployment) -> Comparison:
    """Kept while the model lives, since every heuristic of every run asks again."""
    if model not in _comparisons:
        _comparisons[model] = Comparison(model)
    return _comparisons[model]


def _members(deployment: Deployment) -> dict[Key, Member]:
    """By the paths that they have inside it, even if it is a member of another."""
    scopes: dict[str, Deployment | Table] = {"": deployment}
    scopes |= {f"{name}.": table for name, table in deployment.tables.items()}
    return {
        (prefix + name, member.role == "constraint"): member
        for prefix, scope in scopes.items()
        for name, member in (*scope.members.items(), *scope.constraints.items())
    }


def _heading(member: Member) -> object:
    """All but its indices and its value. `@deferred` changes no meaning."""
    kind = member.type.item or member.type
    type = member.type.kind, kind.kind, kind.unit, kind.table and kind.table.name
    is_check = member.mark in ("error", "warning")
    return member.role, member.table and member.table.name, type, is_check


def _reordered(member: Member) -> Iterator[Member]:
    """The member, and if it is a rule then also with its indices in every other order."""
    loop = member.loop
    free = member.role == "constraint" and not steps_back(member)
    if loop and free and len(loop.binders) <= _MOST_REORDERED_INDICES:
        for binders in permutations(loop.binders):
            yield replace(member, loop=replace(loop, binders=binders))
    else:
        yield member
