"""A deployment as a document: its sets, parameters, decisions, definitions, and the problem."""

from __future__ import annotations

import string
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from iotplan.compiler.targets.latex import notation
from iotplan.compiler.targets.latex.formulas import Printer
from iotplan.compiler.targets.latex.notation import bracketed, listed, text
from iotplan.compiler.targets.latex.scope import Frame, Scope, Symbols, words_in
from iotplan.dsl.check.extending import (
    Layer,
    Merged,
    MergedMember,
    MergedNested,
    MergedTable,
    merge_nested,
    merge_table,
)
from iotplan.dsl.check.modules import Module
from iotplan.dsl.load import as_written
from iotplan.dsl.model import Deployment, Member, Nested, Table, Type
from iotplan.dsl.parse import syntax

_PREAMBLE = r"""\documentclass{article}
\usepackage[a4paper,margin=2cm]{geometry}
\usepackage{amsmath,amssymb}
% A formula, which may take several lines, and a remark at the right margin.
\newcommand{\entry}[2]{\par\smallskip{\raggedright\lineskiplimit=3pt\lineskip=4pt\hangindent=3em
  \hspace*{1em}$\displaystyle #1$\nobreak\hfill\penalty50\quad\null\nobreak\hfill
  \mbox{\small #2}\par}}
\newcommand{\numbered}{\refstepcounter{equation}(\theequation)}
\begin{document}"""
_HEADINGS = (
    "Sets",
    "Parameters",
    "Decisions",
    "Definitions",
    "Objective",
    "Subject to",
    "Assumptions on the data",
    "Functions",
)
_HEADING_OF_ROLE = {"param": "Parameters", "var": "Decisions", "let": "Definitions"}
_NUMBER_SETS = {"bool": r"\{0, 1\}", "int": r"\mathbb{Z}", "real": r"\mathbb{R}"}
_LEGEND = {
    "[ ": "$[p]$ is 1 if $p$ holds, and 0 otherwise.",
    r"\operatorname{previous}": r"$\operatorname{previous}(v, s)$ is $v$ at the index before, "
    "and $s$ at the first.",
}
_GAP = r"\qquad\penalty0 "


def typeset(deployment: Deployment, settings: Mapping[str, object] | None = None) -> str:
    """`settings` replace the defaults of params, and are printed as they were given."""
    merged = as_written(deployment)
    modules = _modules(layer.module for layer in merged.layers)
    statements = [
        [*m.values.values(), *m.functions.values(), *m.deployments.values()] for m in modules
    ]
    document = _Document(deployment, settings or {}, Symbols(set(words_in(statements))))
    main = _Part(document, deployment.name, "")
    main.add_deployment(
        merged, {**deployment.members, **deployment.tables, **deployment.nested}, ()
    )
    # The body of one function may name more of them.
    done: set[str] = set()
    while waiting := [symbol for symbol in document.symbols.used if symbol not in done]:
        for symbol in waiting:
            main.add_shared(symbol)
        done.update(waiting)
    body = "\n".join(line for part in document.parts for line in part.lines())
    legend = [words for sign, words in _LEGEND.items() if sign in body]
    ending = [rf"\par\bigskip\noindent{{\small {' '.join(legend)}}}"] if legend else []
    return "\n".join([_PREAMBLE, body, *ending, r"\end{document}", ""])


class _Document:
    def __init__(
        self, deployment: Deployment, settings: Mapping[str, object], symbols: Symbols
    ) -> None:
        self.settings, self.symbols = settings, symbols
        self.by_place = {item.place: item for item in deployment.order}
        """What stands at the top of a file can be found in no other way."""
        self.parts: list[_Part] = []


@dataclass(frozen=True)
class _Within:
    """The table that a member stands in."""

    row: str
    ranges: str


class _Part:
    """A section, for the deployment or for one that is nested in it."""

    def __init__(self, document: _Document, title: str, introduction: str) -> None:
        self._document, self._title, self._introduction = document, title, introduction
        self._entries: dict[str, list[str]] = defaultdict(list)
        document.parts.append(self)

    def lines(self) -> Iterator[str]:
        yield rf"\section*{{{text(self._title)}}}"
        if self._introduction:
            yield rf"\entry{{{self._introduction}}}{{}}"
        for heading in _HEADINGS:
            if self._entries[heading]:
                yield rf"\subsubsection*{{{heading}}}"
            yield from self._entries[heading]

    def add_deployment(
        self, merged: Merged, checked: Mapping[str, object], around: tuple[Frame, ...]
    ) -> None:
        frames = (Frame({name: checked.get(name) for name in merged.values}), *around)
        for name, value in merged.values.items():
            own = checked.get(name)
            if isinstance(value, MergedTable):
                self._add_table(value, own, frames, self._document.symbols.spell(name))
            elif isinstance(value, MergedNested):
                self._add_nested(value, own, frames, None)
            else:
                self._add_member(value, own, self._printer(value.layer, frames), None)
        for rule in merged.constraints.values():
            self._add_member(rule, None, self._printer(rule.layer, frames), None)
        # The objectives of a nested deployment are not pursued.
        for rank, (objective, layer) in enumerate(() if around else merged.objectives):
            sense = f"{'then ' if rank else ''}{objective.sense.text}"
            goal = self._printer(layer, frames).number(objective.value)
            self._add("Objective", rf"\text{{{sense}}}\quad {goal}")

    def add_shared(self, symbol: str) -> None:
        statement, module = self._document.symbols.used[symbol]
        layer, checked = Layer(module), self._document.by_place.get(statement.name.place)
        if isinstance(statement, syntax.Table):
            self._add_table(merge_table(statement, layer, None, []), checked, (), symbol)
        elif isinstance(statement, syntax.Member):
            member = MergedMember(statement, layer)
            self._add_member(member, checked, self._printer(layer, ()), None, symbol)
        else:
            self._add_function(statement, symbol, self._printer(layer, ()))

    def _add(self, heading: str, formula: str, remark: str = "") -> None:
        self._entries[heading].append(rf"\entry{{{formula}}}{{{remark}}}")

    def _printer(self, layer: Layer, frames: tuple[Frame, ...]) -> Printer:
        """What a base says sees nothing beyond its own deployment."""
        own = next((at for at, frame in enumerate(frames) if not frame.row), len(frames))
        visible = frames if layer.around else frames[: own + 1]
        return Printer(Scope(self._document.symbols, layer.module, visible))

    def _add_table(
        self, table: MergedTable, checked: object, frames: tuple[Frame, ...], symbol: str
    ) -> None:
        node, layer = table.rows
        members = checked.members if isinstance(checked, Table) else {}
        nested = checked.deployments if isinstance(checked, Table) else {}
        rules = table.constraints.values()
        indices = [binder.name.text for binder in node.loop.binders] if node.loop else []
        names = {name: members.get(name) for name in (*indices, *table.values, *table.deployments)}
        written = [
            *(member.node for member in (*table.values.values(), *rules)),
            *(inner.statements for inner in table.deployments.values()),
            table.condition,
        ]
        taken = {*words_in(written), *indices, *(frame.row for frame in frames)}
        row = _letter_for(table.name.text, taken)
        within, inner = _Within(row, rf"{row} \in {symbol}"), (Frame(names, row), *frames)
        if node.loop:
            parts, _ = self._printer(layer, frames).loop(node.loop)
            each = listed(map(notation.name, indices))
            if len({members[hop.text].type for hop in table.hops}) < len(table.hops):
                parts.append(r"\ \text{no row twice}")
            rows = rf"{bracketed(each) if indices[1:] else each} \mid {listed(parts)}"
            self._add("Sets", f"{symbol} = " + bracketed(rows, r"\{", r"\}"), table.keyword)
        else:
            source = rf"{symbol}\text{{: {_source(node)}}}"
            if table.condition:
                test = self._printer(table.condition[1], inner).of(table.condition[0]).text
                source += rf"\text{{, each }} {row} \text{{ with }}\allowbreak {test}"
            self._add("Sets", source, table.keyword)
        for name, member in table.values.items():
            self._add_member(member, members.get(name), self._printer(member.layer, inner), within)
        for rule in rules:
            self._add_member(rule, None, self._printer(rule.layer, inner), within)
        for name, deployment in table.deployments.items():
            self._add_nested(deployment, nested.get(name), inner, within)

    def _add_nested(
        self,
        nested: MergedNested,
        checked: object,
        frames: tuple[Frame, ...],
        within: _Within | None,
    ) -> None:
        assert isinstance(checked, Nested)
        words = [rf"\text{{There is one for each }} {within.ranges}."] if within else []
        if nested.condition:
            test = self._printer(nested.condition[1], frames).of(nested.condition[0]).text
            words.append(rf"\text{{Its constraints hold only if }}\allowbreak {test}.")
        part = _Part(self._document, checked.name, r"\ \allowbreak ".join(words))
        part.add_deployment(merge_nested(nested, []), checked.values, frames)

    def _add_member(
        self,
        member: MergedMember,
        checked: object,
        printer: Printer,
        within: _Within | None,
        symbol: str = "",
    ) -> None:
        node = member.node
        ranges, keys = ([within.ranges], [within.row]) if within else ([], [])
        if node.loop:
            parts, printer = printer.loop(node.loop)
            ranges += parts
            keys += [notation.name(binder.name.text) for binder in node.loop.binders]
        for_all = rf"{_GAP}\forall\, {listed(ranges)}" if ranges else ""
        if node.role == "constraint":
            assert node.value
            heading = "Assumptions on the data" if node.mark else "Subject to"
            label = text(node.name.text.lstrip("_").replace("_", " "))
            self._add(heading, printer.of(node.value).text + for_all, rf"{label} \numbered")
            return
        known = checked if isinstance(checked, Member) else None
        type = known.type if known else None
        formula = printer.subscripted(symbol or printer.scope.spell(node.name.text), keys)
        settings = self._document.settings
        if known and known.path in settings and not symbol:
            formula += rf" = \text{{{text(str(settings[known.path]))}}}"
        elif node.role == "var":
            formula += _domain(node.value, type, printer)
        elif node.value and not (node.role == "param" and within):
            formula += f" = {printer.number(node.value)}"
        else:
            formula += _domain(None, type, printer)
            if node.value:
                for_all += rf",\allowbreak\ \text{{by default }} {printer.number(node.value)}"
        self._add(_HEADING_OF_ROLE[node.role], formula + for_all, _unit_remark(type))

    def _add_function(self, function: syntax.Function, symbol: str, printer: Printer) -> None:
        scope, names = printer.scope, [word.text for word, _ in function.parameters]
        for name in names:
            scope = scope.binding(name)
        formula = symbol + bracketed(listed(map(notation.name, names)))
        if function.body:
            formula += f" = {replace(printer, scope=scope).number(function.body)}"
        self._add("Functions", formula, "" if function.body else "computed in Python")


def _modules(first: Iterable[Module]) -> list[Module]:
    found = list(dict.fromkeys(first))
    for module in found:
        found += [used for used in dict.fromkeys(module.modules.values()) if used not in found]
    return found


def _letter_for(table: str, taken: set[str]) -> str:
    letters = [letter for letter in table.lower() if letter in string.ascii_lowercase]
    free = (c for c in (*letters[:1], *"ijknmruvw", *string.ascii_letters) if c not in taken)
    return next(free, r"{\star}")


def _source(table: syntax.Table) -> str:
    if table.rows:
        size = len(table.rows) - 1
        return f"{size} row{'' if size == 1 else 's'}, listed in the model"
    files = ", ".join(rf"\texttt{{{text(_shortened(file.text))}}}" for file in table.files)
    return f"the rows of {files}" if files else "given as data"


def _shortened(path: str) -> str:
    return path if len(path) <= 40 else f"...{path[-37:]}"


def _domain(value: syntax.Node | None, type: Type | None, printer: Printer) -> str:
    if isinstance(value, syntax.Range) and not value.step and type and type.kind == "real":
        ends: Sequence[str] = [printer.number(value.low), printer.number(value.high)]
        return r" \in " + bracketed(listed(ends), r"\lbrack", r"\rbrack")
    if value:
        return rf" \in {printer.as_set(value)}"
    if type and type.table:
        return rf" \in {printer.scope.spell(type.table.name.rpartition('.')[2])}"
    if type and type.kind in _NUMBER_SETS:
        return rf" \in {_NUMBER_SETS[type.kind]}"
    return rf"\text{{: a {type.kind}}}" if type else ""


def _unit_remark(type: Type | None) -> str:
    while type and type.item:
        type = type.item
    return f"${notation.unit(type.unit.text)}$" if type and type.unit.text else ""
