"""Files and the files they `use`."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path

from iotplan.dsl import limits
from iotplan.dsl.errors import Error, Place, did_you_mean
from iotplan.dsl.installed import additions
from iotplan.dsl.parse import syntax
from iotplan.dsl.parse.builder import build
from iotplan.dsl.parse.parser import parse
from iotplan.dsl.parse.source import Source, read_source


@dataclass(eq=False)
class Module:
    """One file. Each kind of thing in it has names of its own."""

    source: Source
    folder: Path
    standard: str | None = None
    """The module, standard or installed, that it is or is a part of."""
    uses: list[syntax.Use] = field(default_factory=list)
    modules: dict[str, Module] = field(default_factory=dict)
    values: dict[str, syntax.Member | syntax.Table] = field(default_factory=dict)
    functions: dict[str, syntax.Function] = field(default_factory=dict)
    deployments: dict[str, syntax.Deployment] = field(default_factory=dict)

    def module(self, name: syntax.Word) -> Module:
        if name.text in self.modules:
            return self.modules[name.text]
        hint = did_you_mean(name.text, self.modules, "modules in use")
        if name.text in module_names():
            hint = f"add `use {name.text}` at the top of the file"
        elif name.text in ("math", "np", "numpy"):
            hint = f"leave out `{name.text}.`"
        raise Error(f"there is no module `{name.text}`", name.place, hint)


def standard_modules() -> dict[str, Path]:
    """Found by name, since the standard library stands above this layer."""
    spec = find_spec("iotplan.stdlib")
    folders = spec.submodule_search_locations if spec else None
    files = (file for folder in folders or () for file in sorted(Path(folder).glob("*/*.iot")))
    return {file.stem: file for file in files if file.stem == file.parent.name}


def module_names() -> list[str]:
    """What `use NAME` accepts: the standard modules, and those of other installed packages."""
    return list(dict.fromkeys([*standard_modules(), *additions("module")]))


def _module_file(name: str, place: Place) -> Path | None:
    if standard := standard_modules().get(name):
        return standard
    if not (addition := additions("module").get(name)):
        return None
    with addition.blamed(place=place):
        path = addition.folder() / f"{name}.iot"
    if not path.is_file():
        hint = "its makers must list that file as package data"
        raise Error(f"{addition} lacks its file `{name}.iot`", place, hint)
    return path


def duplicates(names: Iterable[syntax.Word]) -> list[Error]:
    first: dict[str, syntax.Word] = {}
    return [
        Error(
            f"`{name.text}` is declared twice",
            name.place,
            f"the first is on line {first[name.text].place.line}; rename one of them",
        )
        for name in names
        if first.setdefault(name.text, name) is not name
    ]


class Library:
    """Reads each file once. `unsaved` holds the texts of an editor, by resolved path."""

    def __init__(self, root: Path | None = None, unsaved: Mapping[Path, str] | None = None) -> None:
        self.root = root
        self.unsaved = unsaved or {}
        self.errors: list[Error] = []
        self.modules: list[Module] = []
        self._by_path: dict[Path, Module] = {}
        self._reading: list[Path | None] = []

    def add(
        self, source: Source, folder: Path, path: Path | None, standard: str | None = None
    ) -> Module:
        module = Module(source, folder.absolute(), standard)
        self.modules.append(module)
        statements, errors = build(source, parse(source))
        self.errors += errors
        self._reading.append(path and Path(os.path.realpath(path)))
        for kinds in (syntax.Use, syntax.Function, syntax.Deployment, syntax.Member | syntax.Table):
            names = [s.name for s in statements if isinstance(s, kinds)]
            self.errors += duplicates(names) if not errors else []
        for statement in statements:
            name = statement.name.text
            if isinstance(statement, syntax.Use):
                module.uses.append(statement)
                try:
                    module.modules[name] = self._use(module, statement)
                except Error as error:
                    self.errors.append(error)
            elif isinstance(statement, syntax.Function):
                module.functions[name] = statement
            elif isinstance(statement, syntax.Deployment):
                module.deployments[name] = statement
            else:
                module.values[name] = statement
        self._reading.pop()
        return module

    def locate(self, module: Module, written: syntax.Word) -> Path:
        """The file that a module names, which must lie under the root if there is one."""
        text = written.text
        if not text.strip() or re.search("[\0\ud800-\udfff]", text):
            raise Error("this is not the name of a file", written.place, 'write `"sensors.csv"`')
        path = module.folder / text
        if "\\" in text and not os.path.exists(path):
            path = module.folder / text.replace("\\", "/")
        if self.root is not None and not module.standard:
            root = os.path.realpath(self.root)
            # A sheet's name may follow any `#`, so what stands before each must be inside too.
            whole = str(path)
            start = len(whole) - len(text)
            cuts = [at for at, sign in enumerate(whole) if sign == "#" and at >= start]
            for cut in (*cuts, len(whole)):
                if not Path(os.path.realpath(whole[:cut])).is_relative_to(root):
                    message = f"`{text}` is outside the folder that this model may read"
                    raise Error(message, written.place, "keep its files beside the model")
        return path

    def _use(self, user: Module, use: syntax.Use) -> Module:
        target, place = use.target
        if use.standard:
            path = _module_file(target, place)
            if path is None:
                hint = did_you_mean(target, module_names(), "standard modules")
                if (user.folder / f"{target}.iot").is_file():
                    hint = f'for a file, write `use "{target}.iot" as {target}`'
                raise Error(f"there is no standard module `{target}`", place, hint)
            name = str(path)
        else:
            path = self.locate(user, use.target)
            name = os.path.normpath(os.path.join(os.path.dirname(user.source.name), target))
        real = Path(os.path.realpath(path))
        if real in self._reading:
            hint = "move what the files share into one that uses neither"
            raise Error(f"`{target}` uses this file in turn, in a cycle", place, hint)
        if len(self._reading) > limits.NESTING:
            message = f"files use one another past the limit of {limits.NESTING} deep"
            raise Error(message, place, "join some of them into one file")
        if real not in self._by_path:
            text = self.unsaved.get(real)
            source = read_source(path, name, place) if text is None else Source(name, text)
            standard = target if use.standard else user.standard
            self._by_path[real] = self.add(source, path.parent, path, standard)
        return self._by_path[real]
