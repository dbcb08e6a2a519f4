"""Where rows stand: by declared coordinates, undeclared columns, or an index that is a place."""

from __future__ import annotations

from typing import TYPE_CHECKING

from iotplan.compiler.ground.values import as_node, counting, pick
from iotplan.compiler.ir.naming import Position
from iotplan.compiler.ir.nodes import Node
from iotplan.dsl.errors import Error, Place
from iotplan.dsl.model import Loop, Member, Operation, Table, Type
from iotplan.dsl.units import parse_unit

if TYPE_CHECKING:
    from iotplan.compiler.ground.grounder import Grounder

_AXES = {False: ("x", "y"), True: ("lat", "lon")}
_CURE = "give its rows `x` and `y`, or `lat` and `lon`"


def coordinate(grounder: Grounder, table: Table, axis: str, place: Place) -> Node:
    rows = grounder.rows(table)
    if axis in rows.coordinates:
        return rows.coordinates[axis]
    everyone = counting(rows.size, place)
    if member := table.members.get(axis):
        if not _is_coordinate(member):
            hint = f"give it a unit: `{axis}: {_type(axis).unit.text}`"
            raise Error(f"`{member.path}` is not a coordinate", member.place, hint)
        found = as_node(grounder.read(member, everyone, place))
    elif rows.has(axis, _type(axis)) or not rows.size:
        found = rows.cells(axis, _type(axis), rows.frame(), None, place)
    elif (host := _host(grounder, table)) and host.type.table:
        theirs = coordinate(grounder, host.type.table, axis, place)
        found = as_node(pick(theirs, as_node(grounder.read(host, everyone, place)), place))
    else:
        raise Error(f"`{table.name}` has no `{axis}`", place, _CURE)
    rows.coordinates[axis] = found
    return found


def position(grounder: Grounder, table: Table) -> Position | None:
    """For a map: by latitude and longitude if it has both kinds."""
    systems = _systems(grounder, table)
    return _position(grounder, table, max(systems), table.place) if systems else None


def required_position(grounder: Grounder, table: Table, flat: bool, place: Place) -> Position:
    """Of a table with both kinds of coordinates, `flat` takes `x` and `y`."""
    _require_places(grounder, table, place)
    return _position(grounder, table, (min if flat else max)(_systems(grounder, table)), place)


def _require_places(grounder: Grounder, table: Table, place: Place) -> None:
    if not _systems(grounder, table):
        for axis in ("x", "y", "lat", "lon"):
            if axis in table.members:
                coordinate(grounder, table, axis, place)
        raise Error(f"the rows of `{table.name}` are not places", place, _CURE)


def in_one_system(grounder: Grounder, distance: Operation) -> tuple[Position, Position]:
    """The positions of all rows of the two tables that a distance joins."""
    a, b = (arg.type.table for arg in distance.args)
    assert a and b
    for table in (a, b):
        _require_places(grounder, table, distance.place)
    shared = _systems(grounder, a) & _systems(grounder, b)
    if not shared:
        flat, round_ = (b, a) if True in _systems(grounder, a) else (a, b)
        message = f"`{flat.name}` has `x` and `y`, but `{round_.name}` has `lat` and `lon`"
        raise Error(message, distance.place, "give both tables the same kind of coordinates")
    first, second = (_position(grounder, table, max(shared), distance.place) for table in (a, b))
    return first, second


def _position(grounder: Grounder, table: Table, geographic: bool, place: Place) -> Position:
    first, second = (coordinate(grounder, table, axis, place) for axis in _AXES[geographic])
    return Position(first, second, geographic)


def _systems(grounder: Grounder, table: Table) -> set[bool]:
    """Whether it can be placed on a plane (False), on the globe (True), or both."""
    rows = grounder.rows(table)
    # Coordinates that the model works out outrank columns that merely came with the file.
    for geographic in (True, False):
        members = [table.members.get(axis) for axis in _AXES[geographic]]
        if all(m and m.role in ("var", "let") and _is_coordinate(m) for m in members):
            return {geographic}
    host = _host(grounder, table)
    inherited = _systems(grounder, host.type.table) if host and host.type.table else set()

    def has(axis: str, geographic: bool) -> bool:
        if axis in table.members:
            return _is_coordinate(table.members[axis])
        unknown = not rows.size and not isinstance(table.source, Loop)
        unknown |= not rows.size and rows.sheet is not None
        return geographic in inherited or rows.has(axis, _type(axis)) or unknown

    own = {g for g, axes in _AXES.items() if all(has(axis, g) for axis in axes)}
    declared = {g for g in own if any(axis in table.members for axis in _AXES[g])}
    return declared if declared and inherited else own


def _host(grounder: Grounder, table: Table) -> Member | None:
    indices = [member for member in table.members.values() if member.role == "index"]
    hosts = [m for m in indices if m.type.table and _systems(grounder, m.type.table)]
    return hosts[0] if len(hosts) == 1 else None


def _type(axis: str) -> Type:
    return Type("real", parse_unit("m" if axis in _AXES[False] else "deg"))


def _is_coordinate(member: Member) -> bool:
    unit = member.type.unit
    plain = member.type.kind == "real" and member.loop is None
    return plain and bool(unit.text) and unit.dimension == _type(member.name).unit.dimension
