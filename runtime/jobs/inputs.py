"""The params, data and functions of one run, as grounding asks for them."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from iotplan.compiler.evaluate.caller import Stop
from iotplan.compiler.ground.inputs import Setting, Sheet
from iotplan.compiler.ir.rasters import Raster
from iotplan.dsl.activity import out_of_time_in
from iotplan.dsl.errors import Error, did_you_mean, raise_all
from iotplan.dsl.model import RASTER, Deployment, Extern, FileSource, Member, PipeSource, Table
from iotplan.runtime.data import from_python, open_files, read_setting


class OutOfTime(Stop):
    """The time limit passed during grounding. No `Error`, for nothing is at fault.

    Its text, if it has one, says what was being done.
    """


@dataclass
class Given:
    deployment: Deployment
    params: Mapping[str, object] = field(default_factory=dict)
    data: Mapping[str, object] = field(default_factory=dict)
    functions: Mapping[str, Callable[..., Any]] = field(default_factory=dict)
    deadline: float = math.inf
    job: object = field(default=None, repr=False)
    """The `Job` that all this is from."""

    def __post_init__(self) -> None:
        self._files: dict[tuple[Path, ...], Sheet] = {}
        self._settings: dict[Member, Setting] = {}
        errors = []
        for name, value in self.params.items():
            try:
                member = find_param(self.deployment, name, "set")
                if member.type == RASTER:
                    raise Error(f"`{name}` is a raster", hint=f"pass --data {name}=FILE")
                self._settings[member] = read_setting(value, member.type, name)
            except Error as error:
                errors.append(error)
        rasters = raster_params(self.deployment)
        tables = [name for name, table in self.deployment.tables.items() if not table.stands_for]
        for name in self.data.keys() - {*tables, *rasters}:
            known = [*tables, *rasters]
            hint = did_you_mean(str(name), known, "tables and rasters" if rasters else "tables")
            errors.append(Error(f"there is no table `{name}` to give data to", hint=hint))
        raise_all(errors)

    def sheet(self, table: Table) -> Sheet | None:
        if table.name in self.data and self.deployment.tables[table.name] is table:
            return from_python(self.data[table.name], table.name)
        if isinstance(table.source, PipeSource):
            from iotplan.runtime.data.tabular.pipes import from_pipe

            return from_pipe(table.source)
        if not isinstance(table.source, FileSource):
            return None
        source = table.source
        if source.paths not in self._files:
            self._files[source.paths] = open_files(source.paths, source.place, source.root)
        return self._files[source.paths]

    def setting(self, member: Member) -> Setting | None:
        return self._settings.get(member)

    def raster(self, member: Member) -> Raster | None:
        from iotplan.runtime.data.rasters import opening

        if member.role == "param" and member.path in self.data:
            return opening.from_python(self.data[member.path], member.path)
        file = member.file
        return opening.open_raster([file.path], file.place, file.root) if file else None

    def function(self, extern: Extern) -> Callable[..., Any]:
        from iotplan.runtime.plugins import library

        known = library.functions(extern.module) if extern.module else self.functions
        if extern.name not in known:
            hint = "define it in a Python file and pass `--functions FILE.py`, or from Python: "
            hint += f'iotplan.load(..., functions={{"{extern.name}": ...}})'
            if extern.module:
                hint = f"the package of the module `{extern.module}` must list it in `FUNCTIONS`"
            raise Error(f"the function `{extern.name}` was not supplied", extern.place, hint)
        return known[extern.name]

    def check_time(self) -> None:
        if time.monotonic() > self.deadline:
            raise OutOfTime(out_of_time_in(threading.current_thread()) or "")


def members_by_path(deployment: Deployment) -> dict[str, Member]:
    return {member.path: member for member in deployment.all_members}


def raster_params(deployment: Deployment) -> dict[str, Member]:
    members = members_by_path(deployment).items()
    return {path: m for path, m in members if m.role == "param" and m.type == RASTER}


def find_param(deployment: Deployment, name: str, verb: str) -> Member:
    """A param or a column; the error says what may be set, varied or whatever `verb` is."""
    members = members_by_path(deployment)
    if name in members and members[name].role == "param":
        return members[name]
    known = [path for path, member in members.items() if member.role == "param"]
    shown = [path for path in known if not members[path].name.startswith("_")]
    hint = f"what may be {verb}: {', '.join(shown)}" if shown else "this model has no `param`"
    if name in members:
        role = {"var": "a decision", "let": "a derived value"}.get(members[name].role, "an index")
        raise Error(f"`{name}` is {role}, and only a `param` can be {verb}", hint=hint)
    if (close := did_you_mean(str(name), shown)) and close.endswith("?"):
        hint = f"{close} {hint[0].upper()}{hint[1:]}"
    raise Error(f"there is no param `{name}`", hint=hint)
