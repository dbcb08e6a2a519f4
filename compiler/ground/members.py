"""One member, with all of its instances."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from iotplan.compiler.ground import nesting, rasters
from iotplan.compiler.ground.domains import Variable, variable
from iotplan.compiler.ground.frame import Frame, Owner
from iotplan.compiler.ground.indexing import Directory
from iotplan.compiler.ground.inputs import Setting
from iotplan.compiler.ground.loops import expand
from iotplan.compiler.ground.values import (
    Grounded,
    Lists,
    as_data,
    joined,
    kind_of,
    nothing,
    repeated,
)
from iotplan.compiler.ir import build
from iotplan.compiler.ir.naming import Index
from iotplan.compiler.ir.nodes import Const
from iotplan.dsl.errors import Error, did_you_mean
from iotplan.dsl.model import RASTER, Member, Table, Type

if TYPE_CHECKING:
    from iotplan.compiler.ground.grounder import Grounder


@dataclass(eq=False)
class Defined:
    member: Member
    index: Index
    value: Grounded
    variable: Variable | None = None

    @cached_property
    def directory(self) -> Directory:
        return Directory(self.member.path, self.index, hidden=int(self.member.table is not None))


def define(grounder: Grounder, member: Member) -> Defined:
    frame = _instances(grounder, member)
    index = frame.owner.index
    if member.role == "var":
        made = variable(grounder, member, frame)
        # A decision without instances is in no plan, so nothing may read it.
        return Defined(
            member, index, made.value if frame.size else nothing(member.type, member.place), made
        )
    value = value_in(grounder, member, frame)
    if member.role == "param":
        value = grounder.adjust(member, value)
    checks_input = member.mark is not None and isinstance(value, Const)
    if member.role == "constraint" and not checks_input and (wanted := frame.guard()) is not None:
        assert not isinstance(value, Lists)
        value = build.apply("or", build.apply("not", wanted), value, place=member.place)
    return Defined(member, index, value)


def value_in(grounder: Grounder, member: Member, frame: Frame) -> Grounded:
    """Of anything but a var."""
    if member.type == RASTER and (raster := grounder.inputs.raster(member)):
        return rasters.value_of(grounder, raster, frame.size, member.place)
    if member.role == "param" and (setting := grounder.inputs.setting(member)) is not None:
        if isinstance(setting, str) and (table := member.type.table) and table.owner:
            return _own_row(grounder, member, table, setting, frame)
        return repeated(_setting(grounder, member, setting, member.type), frame.size)
    if member.role in ("param", "index") and member.table and not member.table.stands_for:
        rows = grounder.rows(member.table)
        if member in rows.generated:
            return rows.generated[member]
        if member.type.kind != "list":
            heading = member.heading or member.name
            return rows.cells(heading, member.type, frame, member.value, member.place)
    if member.value is None and not frame.size:
        return nothing(member.type, member.place)
    if member.value is None:
        hint = f"give it a default, or pass --set {member.path}=VALUE"
        if member.type == RASTER:
            hint = f'write `from "FILE"` after its type, or pass --data {member.path}=FILE'
        raise Error(f"`{member.path}` has no value", member.place, hint)
    return grounder.value(member.value, frame)


def _instances(grounder: Grounder, member: Member) -> Frame:
    """A frame with an instance for each row of the member's table and each of its own indices."""
    rows = grounder.rows(member.table) if member.table else None
    owner = rows.owner(member.path) if rows else Owner(member.path, Index(grounder.naming, 1))
    grounder.requirements.append(owner.requirements)
    if member.loop is None:
        if rows and member.role != "index":
            owner.chain_keys = (*rows.owner_key, *rows.key_values()[:-1])
        grounder.unfinished.setdefault(member.cycle, []).append(owner.unfinished)
        return owner.frame()
    expansion = expand(grounder, member.loop, owner.frame(), member.place)
    if member.role != "constraint":
        expansion.settled(member.place)
    own = [name for name, _ in member.loop.binders]
    values = {name: expansion.frame.local(name) for name in [*owner.locals, *own]}
    keys = [*([member.table.row] if member.table else []), *own]
    index = Index(
        grounder.naming,
        expansion.frame.size,
        (*owner.index.names, *(name.name for name in own)),
        tuple(name.type for name in keys),
        tuple(as_data(values[name], "an index", member.place) for name in keys),
    )
    guard = owner.guard and build.gather(owner.guard, expansion.frame.owned())
    owner = replace(owner, index=index, locals=values, chain_keys=index.keys[:-1], guard=guard)
    grounder.unfinished.setdefault(member.cycle, []).append(owner.unfinished)
    frame = owner.frame()
    return frame if expansion.condition is None else frame.given(expansion.condition)


def _own_row(grounder: Grounder, member: Member, table: Table, id: str, frame: Frame) -> Grounded:
    """The row of a nested table that a setting names, which each owner has its own of."""
    codes = np.repeat(grounder.naming.encode([id]), frame.size)
    rows = nesting.find_by_id(grounder, table, codes, frame, member.path)
    if rows.min(initial=0) < 0:
        message = f'`{member.path}` is set to "{id}", but `{table.name}` has no such row'
        hint = did_you_mean(id, grounder.naming.rows[table].ids[:10_000], "ids")
        raise Error(message + frame.describe(int(rows.argmin())), member.place, hint)
    return build.constant(rows, "int", member.place)


def _setting(grounder: Grounder, member: Member, setting: Setting, wanted: Type) -> Grounded:
    place = member.place
    if not isinstance(setting, int | float | str):
        assert wanted.item
        items = [_setting(grounder, member, item, wanted.item) for item in setting]
        return Lists.shared(joined([nothing(wanted.item, place), *items], place), 1)
    if wanted.table and wanted.table.owner:
        message = f"`{member.path}` lists rows of a nested table, so it cannot be set"
        raise Error(message, place, "set a list of their ids, and find each with `TABLE[id]`")
    if isinstance(setting, str) and wanted.table:
        grounder.rows(wanted.table)
        target = grounder.naming.rows[wanted.table]
        if setting not in target.by_id:
            message = (
                f'`{member.path}` is set to "{setting}", but `{wanted.table.name}` has no such row'
            )
            raise Error(message, place, did_you_mean(setting, target.ids[:10_000], "ids"))
        setting = target.by_id[setting]
    elif isinstance(setting, str):
        setting = float(grounder.naming.encode([setting])[0])
    return build.fill(setting, 1, kind_of(wanted), place)
