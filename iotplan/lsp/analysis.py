"""What an editor can be told about one text: its errors, and what each name stands for."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from iotplan.dsl import units
from iotplan.dsl.check import functions
from iotplan.dsl.check.checker import Checker
from iotplan.dsl.check.context import Meaning
from iotplan.dsl.check.modules import Library, Module
from iotplan.dsl.check.typerules import Unknown, spell
from iotplan.dsl.errors import Error, Place
from iotplan.dsl.load import check
from iotplan.dsl.model import Attribute, Constant, Expr, Local, Member, Nested, Table
from iotplan.dsl.parse import syntax
from iotplan.dsl.parse.lexer import tokenize
from iotplan.dsl.parse.source import Source

Target = Meaning | syntax.Deployment


class Analysis:
    """Every deployment of a file is checked, as far as its sound statements allow."""

    def __init__(self, text: str, path: Path, unsaved: Mapping[Path, str]) -> None:
        self.source = Source(str(path), text)
        self.library = Library(unsaved=unsaved)
        self.module = self.library.add(self.source, path.parent, path)
        self.checkers: dict[str | None, Checker] = {}
        self.targets: dict[Place, Target] = {}
        self.typed: set[Member] = set()
        found: list[Error] = []
        for name in (*self.module.deployments, None):
            node = self.module.deployments[name] if name else None
            checker = self.checkers[name] = check(self.library, self.module, node)[0]
            found += [*checker.errors, *checker.context.warnings]
            self._collect(checker)
        self._collect_statements()
        # A statement that was left out would make its name look unknown.
        self.problems = list(
            {(e.message, e.place): e for e in self.library.errors or found}.values()
        )

    def _collect(self, checker: Checker) -> None:
        typing = checker.context.typing
        self.typed.update(member for member, task in typing.items() if task.state == "done")
        declared: list[Member | Table | Nested] = [n.nested for n in checker.nested if n.nested]
        declared += [value for names in checker.nested for value in names.deployment.values()]
        declared += [*typing, *filter(None, (m.table for m in typing))]
        declared += [*checker.names.deployment.values(), *checker.names.files[self.module].values()]
        for place, target in (*((d.place, d) for d in declared), *checker.context.meanings.items()):
            if place.file == self.source.name:
                self.targets.setdefault(place, target)

    def _collect_statements(self) -> None:
        module = self.module
        for function in module.functions.values():
            self.targets[function.name.place] = function
        for use in module.uses:
            if used := module.modules.get(use.name.text):
                self.targets[use.name.place] = self.targets[use.target.place] = used
        self.targets |= {node.name.place: node for node in module.deployments.values()}
        for node in _with_nested(module.deployments.values()):
            home = module.modules.get(node.base[0].text) if len(node.base) == 2 else module
            if home and len(node.base) == 2:
                self.targets[node.base[0].place] = home
            if home and node.base and (base := home.deployments.get(node.base[-1].text)):
                self.targets[node.base[-1].place] = base

    def target_at(self, line: int, column: int) -> tuple[Place, Target] | None:
        for place, target in self.targets.items():
            if place.line == line and place.column <= column <= place.column + place.length:
                return place, target
        return None

    def hover(self, line: int, column: int) -> tuple[Place, str] | None:
        """Markdown about the name or the unit at a position."""
        if found := self.target_at(line, column):
            place, target = found
            return place, f"```iot\n{self.signature(target)}\n```\n{self.remark(target)}".strip()
        for token in tokenize(self.source.lines[line - 1]):
            start = token.column or 1
            if start <= column <= start + len(token) and (unit := units.find_unit(token)):
                return self.source.place(line, start, len(token)), _about_unit(unit)
        return None

    def signature(self, target: Target) -> str:
        match target:
            case Member():
                binders = target.loop.binders if target.loop else ()
                indices = ", ".join(f"{local.name}: {spell(local.type)}" for local, _ in binders)
                head = f"{target.role} {target.path}{f'[{indices}]' if indices else ''}"
                has_type = target in self.typed and target.role != "constraint"
                return f"{head}: {spell(target.type)}" if has_type else head
            case Table():
                members = [
                    f"  {self.signature(member).replace(member.path, name, 1)}\n"
                    for name, member in target.members.items()
                    if not name.startswith("_")
                ]
                return f"{target.keyword} {target.name}" + f" {{\n{''.join(members)}}}" * bool(
                    members
                )
            case Nested():
                return f"deployment {target.name}"
            case syntax.Function():
                parameters = ", ".join(w.text + _typed(": ", type) for w, type in target.parameters)
                keyword = "fn" if target.body else "extern fn"
                return f"{keyword} {target.name.text}({parameters}){_typed(' -> ', target.result)}"
            case syntax.Deployment():
                base = ".".join(word.text for word in target.base)
                return f"deployment {target.name.text}{f' extends {base}' if base else ''}"
            case Module():
                return (
                    f"use {target.standard}" if target.standard else f'use "{target.source.name}"'
                )
            case Local() | Attribute():
                return f"{target.name}: {spell(target.type)}"
            case Expr():
                return "any type" if isinstance(target, Unknown) else spell(target.type)
        return f"{target}({functions.FUNCTIONS.get(target, ('items',))[0]})"

    def remark(self, target: Target) -> str:
        """The comment above or beside a declaration, or the purpose of a built-in."""
        if isinstance(target, str):
            return functions.AGGREGATES.get(target) or functions.FUNCTIONS[target][1]
        place = definition(target)
        if place is None or isinstance(target, Expr):
            return ""
        lines = next(m.source.lines for m in self.library.modules if m.source.name == place.file)
        is_file = isinstance(target, Module)
        comments = []
        for line in lines if is_file else reversed(lines[: place.line - 1]):
            if not line.lstrip().startswith("#"):
                break
            comments.append(line)
        if not is_file:
            comments = [
                *comments[::-1],
                *(t for t in tokenize(place.source) if t.type == "COMMENT"),
            ]
        return "\n".join(comment.strip().lstrip("#").strip() for comment in comments)


def _with_nested(statements: Iterable[syntax.Statement]) -> Iterator[syntax.Deployment]:
    for node in statements:
        if isinstance(node, syntax.Deployment):
            yield node
        if isinstance(node, syntax.Deployment | syntax.Table):
            yield from _with_nested(node.members)


def definition(target: Target) -> Place | None:
    match target:
        case Module():
            return target.source.place(1, 1, 0)
        case syntax.Function() | syntax.Deployment():
            return target.name.place
        case str() | Attribute() | Constant():
            return None
    return target.place


def _typed(sign: str, type: syntax.TypeName | None) -> str:
    if type is None:
        return ""
    name = f"{type.module.text}.{type.text}" if type.module else type.text
    return f"{sign}{'[' * type.lists}{name}{']' * type.lists}"


def _about_unit(unit: units.Unit) -> str:
    base = "dBW" if unit.is_level else units.base_unit(unit.dimension).text
    size = 0 if unit.absolute else 1
    return f"{size} {unit.text} = {unit.to_base(size):.10g} {base}".rstrip()
