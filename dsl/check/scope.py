"""Names: what each means at one spot of a model."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

from iotplan.dsl import units
from iotplan.dsl.check.extending import Layer
from iotplan.dsl.check.modules import Module
from iotplan.dsl.check.typerules import list_of, real
from iotplan.dsl.errors import Error, Place, did_you_mean
from iotplan.dsl.model import BOOL, INT, REAL, TEXT, Expr, Member, Table, Type
from iotplan.dsl.parse import syntax

_METRES, _DEGREES = real(units.parse_unit("m")), real(units.parse_unit("deg"))
ATTRIBUTES = {
    "id": TEXT,
    "index": INT,
    "x": _METRES,
    "y": _METRES,
    "lat": _DEGREES,
    "lon": _DEGREES,
}
CONSTANTS = {"inf": (INT, math.inf), "pi": (REAL, math.pi)}
TYPES = {"bool": BOOL, "int": INT, "real": REAL, "text": TEXT}
_FOREIGN_TYPES = {
    **dict.fromkeys(("float", "double", "number"), "real"),
    **dict.fromkeys(("str", "string"), "text"),
    **dict.fromkeys(("boolean", "binary"), "bool"),
    "integer": "int",
}


@dataclass
class Names:
    """The values that one load has declared."""

    files: dict[Module, dict[str, Member | Table]] = field(default_factory=dict)
    deployment: dict[str, Member | Table] = field(default_factory=dict)
    introduced: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Scope:
    names: Names
    layer: Layer
    table: Table | None = None
    locals: Mapping[str, Expr] = field(default_factory=dict)
    member: Member | None = None
    """The member being defined, if `previous` has rows or indices to step along there."""
    in_previous: bool = False
    call: Place | None = None
    """Inside a function from another file: the call, which stands for every place in its body."""
    functions: tuple[syntax.Function, ...] = ()
    """Those being inlined."""

    @property
    def module(self) -> Module:
        return self.layer.module

    def binding(self, name: str, value: Expr) -> Scope:
        return replace(self, locals={**self.locals, name: value})

    def _outer(self, name: str) -> Iterator[Member | Table]:
        """What the deployment and then the file declare by this name."""
        in_file = self.names.files[self.module].get(name)
        if self.layer.deployment and name in self.names.deployment:
            # A name that an extension adds must not capture what its base meant by that name.
            taken = in_file or name in CONSTANTS or (self.table and name in ATTRIBUTES)
            if not taken or self.names.introduced[name] <= self.layer.depth:
                yield self.names.deployment[name]
        if in_file:
            yield in_file

    def find(self, name: str) -> Expr | Member | Table | None:
        """The innermost declared value of this name."""
        if name in self.locals:
            return self.locals[name]
        if self.table and name in self.table.members:
            return self.table.members[name]
        return next(self._outer(name), None)

    def visible(self) -> list[str]:
        own = [*self.table.members, *ATTRIBUTES] if self.table else []
        shared = self.names.deployment if self.layer.deployment else {}
        return list(dict.fromkeys([*self.locals, *own, *shared, *self.names.files[self.module]]))

    def exported(self, module: syntax.Word, name: str, place: Place) -> Member | Table:
        home = self.module.module(module)
        values = self.names.files[home]
        if name in values:
            return values[name]
        hint = did_you_mean(name, values, "constants and tables in it")
        if name in home.functions:
            hint = f"it is a function: write `{module.text}.{name}(...)`"
        elif name in home.deployments:
            hint = f"it is a deployment: write `deployment NAME extends {module.text}.{name}`"
        raise Error(f"`{module.text}` has no value `{name}`", place, hint)

    def type(self, node: syntax.TypeName) -> Type:
        type = self._plain_type(node)
        for _ in range(node.lists):
            type = list_of(type)
        return type

    def _plain_type(self, node: syntax.TypeName) -> Type:
        name = node.text
        if node.module:
            found = self.exported(node.module, name, node.place)
            if isinstance(found, Table):
                return found.row.type
            raise Error(f"`{name}` is not a table, so it is not a type", node.place)
        if name in TYPES:
            return TYPES[name]
        for found in self._outer(name):
            if isinstance(found, Table):
                return found.row.type
        try:
            return real(units.parse_unit(name))
        except Error as fault:
            if not name.isidentifier():
                raise Error(fault.message, node.place, fault.hint) from None
            hint = fault.hint or ""
        if name in _FOREIGN_TYPES:
            hint = f"write `{_FOREIGN_TYPES[name]}`"
        else:
            tables = [other for other in self.visible() if isinstance(self.find(other), Table)]
            close = did_you_mean(name, [*TYPES, *tables]) or ""
            hints = (hint, close, "a type is bool, int, real, text, a unit or a table")
            hint = next((h for h in hints if h.startswith("did you")), hints[-1])
        raise Error(f"`{name}` is not a type, a unit or a table", node.place, hint)
