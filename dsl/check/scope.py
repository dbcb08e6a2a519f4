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
from iotplan.dsl.model import BOOL, INT, RASTER, REAL, TEXT, TIME, Expr, Member, Nested, Table, Type
from iotplan.dsl.parse import syntax

_METRES, _DEGREES = real(units.parse_unit("m")), real(units.parse_unit("deg"))
ATTRIBUTES = {
    "id": TEXT,
    "index": INT,
    "file": TEXT,
    "x": _METRES,
    "y": _METRES,
    "lat": _DEGREES,
    "lon": _DEGREES,
}
CONSTANTS = {"inf": (INT, math.inf), "pi": (REAL, math.pi)}
TYPES = {"bool": BOOL, "int": INT, "real": REAL, "text": TEXT}
NEWER_TYPES = {"raster": RASTER, "time": TIME}
"""A table of the same name hides one of these."""
_FOREIGN_TYPES = {
    **dict.fromkeys(("float", "double", "number"), "real"),
    **dict.fromkeys(("str", "string"), "text"),
    **dict.fromkeys(("boolean", "binary"), "bool"),
    **dict.fromkeys(("date", "datetime", "timestamp"), "time"),
    "integer": "int",
}


Value = Member | Table | Nested


@dataclass
class Names:
    """The values of one deployment, and those at the top of each file."""

    files: dict[Module, dict[str, Member | Table]] = field(default_factory=dict)
    deployment: dict[str, Value] = field(default_factory=dict)
    introduced: dict[str, int] = field(default_factory=dict)
    nested: Nested | None = None
    """The deployment, if it is a member."""
    around: Names | None = None
    around_table: Table | None = None
    """The deployment that it is a member of, and the table of that which it stands in."""

    @property
    def home(self) -> Table | None:
        """The table that holds its members, if one does."""
        return self.nested.table if self.nested else None

    def path(self, name: str) -> str:
        return f"{self.nested.name}.{name}" if self.nested else name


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

    def outwards(self) -> Iterator[Scope]:
        """This scope, and that of each deployment whose braces it stands between."""
        scope = self
        yield scope
        while scope.layer.around and scope.names.around:
            scope = Scope(scope.names.around, scope.layer.around, scope.names.around_table)
            yield scope

    @property
    def nearest_table(self) -> Table | None:
        """The table whose row `self` is."""
        return next((scope.table for scope in self.outwards() if scope.table), None)

    def _in_row(self, name: str) -> Value | None:
        return self.table and (self.table.members.get(name) or self.table.deployments.get(name))

    def _outer(self, name: str) -> list[Value]:
        """What the deployment, all that is around it and the file declare by this name."""
        in_file = self.names.files[self.module].get(name)
        found: list[Value] = [in_file] if in_file else []
        special = name in CONSTANTS or (name in ATTRIBUTES and self.nearest_table)
        for scope in reversed([*self.outwards()]):
            names, layer = scope.names, scope.layer
            own = names.deployment.get(name) if layer.deployment else None
            # A name that an extension adds must not capture what its base meant by that name.
            if own and (not (found or special) or names.introduced[name] <= layer.depth):
                found.insert(0, own)
            if scope is not self and (in_row := scope._in_row(name)):
                found.insert(0, in_row)
        return found

    def find(self, name: str) -> Expr | Value | None:
        """The innermost declared value of this name."""
        if name in self.locals:
            return self.locals[name]
        return self._in_row(name) or next(iter(self._outer(name)), None)

    def visible(self) -> list[str]:
        names = [*self.locals]
        for scope in self.outwards():
            if table := scope.table:
                names += [*table.members, *table.deployments, *ATTRIBUTES]
            names += scope.names.deployment if scope.layer.deployment else ()
        return list(dict.fromkeys([*names, *self.names.files[self.module]]))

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

    def _dotted(self, before: syntax.Word, name: str, place: Place) -> Value:
        """`a.b` in a type: of a module, of a nested deployment, or of the one around them all."""
        module, holder = self.module.modules.get(before.text), self.find(before.text)
        top = [*self.outwards()][-1]
        values = top.names.deployment if top.layer.deployment == before.text else {}
        values = holder.values if isinstance(holder, Nested) else values
        if not values or (module and (name in module.values or name not in values)):
            return self.exported(before, name, place)
        if name not in values:
            hint = did_you_mean(name, [n for n in values if isinstance(values[n], Table)], "tables")
            raise Error(f"`{before.text}` has no table `{name}`", place, hint)
        return values[name]

    def _plain_type(self, node: syntax.TypeName) -> Type:
        name = node.text
        if node.module:
            found = self._dotted(node.module, name, node.place)
            if isinstance(found, Table):
                return found.row.type
            raise Error(f"`{name}` is not a table, so it is not a type", node.place)
        if name in TYPES:
            return TYPES[name]
        for found in self._outer(name):
            if isinstance(found, Table):
                return found.row.type
        if name in NEWER_TYPES:
            return NEWER_TYPES[name]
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
            close = did_you_mean(name, [*TYPES, *NEWER_TYPES, *tables]) or ""
            hints = (
                hint,
                close,
                "a type is bool, int, real, text, time, raster, a unit or a table",
            )
            hint = next((h for h in hints if h.startswith("did you")), hints[-1])
        raise Error(f"`{name}` is not a type, a unit or a table", node.place, hint)
