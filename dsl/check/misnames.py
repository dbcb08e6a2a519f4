"""Says what is wrong with a name, and what was probably meant."""

from __future__ import annotations

from iotplan.dsl import units
from iotplan.dsl.check import functions
from iotplan.dsl.check.modules import Module
from iotplan.dsl.check.scope import ATTRIBUTES, Scope
from iotplan.dsl.check.typerules import describe
from iotplan.dsl.errors import Error, Place, did_you_mean
from iotplan.dsl.model import Expr, Member, Nested, Table
from iotplan.dsl.parse import syntax

_FOREIGN_NAMES = {
    "True": "write `true`",
    "False": "write `false`",
    "None": "every value exists; give a `param` a default instead",
    "len": "write `count(...)`",
    "range": "write `1..n`; both ends are included",
    "pow": "write `a^b`",
    "ln": "write `log(...)`",
    "avg": "write `mean(...)`",
    "int": "write `floor(...)` or `round(...)`",
}
SPACES = "a unit holds no space, so put spaces around an operator that follows one"


class UnknownName(Error):
    """Wrong whatever the types around it are."""


def member_of(row: Expr, node: syntax.Field) -> Member | Nested | None:
    """None for an attribute."""
    table, name = row.type.table, node.name
    if table is None:
        hint = "only a row has members"
        if row.type.item and row.type.item.table:
            hint = f"range over its rows, as in `sum(r.{name} for r in {row.type.item.table.name})`"
        elif isinstance(node.base, syntax.Number) and node.base.unit:
            hint = SPACES
        raise Error(f"{describe(row.type)} has no member `{name}`", node.place, hint)
    if name in table.deployments:
        return table.deployments[name]
    if name not in table.members and name not in ATTRIBUTES:
        close = did_you_mean(name, [*table.members, *table.deployments, *ATTRIBUTES], "members")
        if close and not close.startswith("did you"):
            close += f"; to read a column, declare `param {name}: TYPE`"
        raise Error(f"`{table.name}` has no member `{name}`", node.place, close)
    return table.members.get(name)


def unknown_name(name: str, scope: Scope, place: Place) -> Error:
    if name == "self":
        return UnknownName("`self` means nothing here", place, "it is the row, inside a table")
    owners = [
        table.name
        for table in scope.names.deployment.values()
        if isinstance(table, Table) and name in table.members
    ]
    hint = did_you_mean(name, scope.visible())
    if name in ("True", "False", "None"):
        hint = _FOREIGN_NAMES[name]
    elif scope.functions and name in scope.names.deployment:
        hint = "a function sees only its parameters and the top of its file: pass it in"
    elif owners and scope.layer.deployment:
        hint = f"it is a member of `{owners[0]}`: read it from a row, as in `r.{name}`"
    elif holder := _holder_of(name, scope):
        hint = f"it is a member of `{holder}`: write `{holder}.{name}`"
    elif name in scope.module.modules:
        hint = f"it is a module: write `{name}.NAME`"
    elif name in scope.module.functions or name in functions.FUNCTIONS:
        hint = f"it is a function: write `{name}(...)`"
    elif not (hint or "").startswith("did you"):
        if name in units.COMMON:
            hint = f"a unit follows a number and holds no space: `1 {name}`, `10 m/s`"
        elif scope.table:
            hint = f"to read a column, declare `param {name}: TYPE`"
    return UnknownName(f"unknown name `{name}`", place, hint)


def _holder_of(name: str, scope: Scope) -> str | None:
    """A nested deployment in sight that has a member of this name."""
    for other in scope.visible():
        if isinstance(nested := scope.find(other), Nested) and name in nested.values:
            return other
    return None


def unknown_function(node: syntax.Call, home: Module, scope: Scope) -> Error:
    name = node.name
    if node.module:
        hint = did_you_mean(name, home.functions, "functions")
        return UnknownName(f"`{node.module.text}` has no function `{name}`", node.place, hint)
    known = [*home.functions, *functions.AGGREGATES, *functions.FUNCTIONS]
    hint = _FOREIGN_NAMES.get(name) or did_you_mean(name, known, "functions")
    if owners := [alias for alias, used in home.modules.items() if name in used.functions]:
        hint = f"write `{owners[0]}.{name}(...)`"
    elif scope.find(name) and name not in _FOREIGN_NAMES:
        hint = f"`{name}` is a value: write `{name}[...]` for an index, or `*` to multiply"
    return UnknownName(f"unknown function `{name}`", node.place, hint)
