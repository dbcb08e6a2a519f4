"""What may be typed at a position. Works from tokens, for the statement there is seldom whole."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from lark import Token

from iotplan.dsl import moments, units
from iotplan.dsl.check import functions
from iotplan.dsl.check.extending import Layer
from iotplan.dsl.check.modules import Module, module_names
from iotplan.dsl.check.scope import ATTRIBUTES, CONSTANTS, NEWER_TYPES, TYPES, Names, Scope
from iotplan.dsl.model import TIME, Member, Nested, Table
from iotplan.dsl.parse.lexer import KEYWORDS, STATEMENTS, tokenize
from iotplan.lsp.analysis import Analysis, Target

Offers = Mapping[str, tuple[str, Target | None]]
"""For each text, its kind and what it stands for."""

_BLOCKS = ("deployment", "table", "device", "flow")


def _plain(kind: str, names: Sequence[str]) -> Offers:
    return dict.fromkeys(names, (kind, None))


def _values(values: Mapping[str, object]) -> Offers:
    return {
        name: ("value" if isinstance(value, Member) else "table", value)
        for name, value in values.items()
        if isinstance(value, Member | Table | Nested)
    }


def _scope(analysis: Analysis, before: Sequence[Token]) -> Scope:
    """That of the deployment and the table whose braces are open."""
    opened: list[tuple[str, str]] = []
    header = ("", "")
    for token, following in zip(before, [*before[1:], ""], strict=True):
        if token.type in _BLOCKS:
            header = (token.type, str(following))
        elif token.type == "{":
            opened.append(header)
        elif token.type == "}" and opened:
            opened.pop()
    top = opened.pop(0)[1] if opened and opened[0][0] == "deployment" else None
    checker = analysis.checkers.get(top, analysis.checkers[None])

    def inside(names: Names, name: str | None, around: Layer | None) -> Scope:
        depth = max(names.introduced.values(), default=0)
        return Scope(names, Layer(analysis.module, name, depth, around))

    scope = inside(checker.names, top, None)
    for _, name in opened:
        found = scope.find(name)
        if isinstance(found, Table):
            scope = replace(scope, table=found)
        elif isinstance(found, Nested):
            scope = inside(next(n for n in checker.nested if n.nested is found), name, scope.layer)
    return scope


def _binders(statement: Sequence[Token]) -> dict[str, list[str]]:
    """For each `name in a.b` of a statement, the path that it ranges over."""
    found: dict[str, list[str]] = {}
    for at in range(1, len(statement) - 1):
        if statement[at + 1] == "in" and statement[at - 1] in ("for", ",", "[", ":", "->"):
            path = found[str(statement[at])] = [*statement[at + 2 : at + 3]]
            while statement[at + 1 + 2 * len(path) :][:1] == ["."]:
                path.append(str(next(iter(statement[at + 2 + 2 * len(path) :]), "")))
    return found


def _owner(
    path: Sequence[str], scope: Scope, binders: Mapping[str, list[str]]
) -> Table | Nested | Module | None:
    """The table whose rows `a.b` is or holds, or the deployment or module that it names."""
    if not path:
        return None
    first, *rest = path
    found: object = scope.nearest_table if first == "self" else scope.find(first)
    if first in binders:
        found = _owner(binders[first], scope, {k: v for k, v in binders.items() if k != first})
    found = found or scope.module.modules.get(first)
    for name in (*rest, None):
        if isinstance(found, Member):
            found = (found.type.item or found.type).table
        if name and isinstance(found, Table | Nested | Module):
            found = _held_by(found, scope).get(name)
    return found if isinstance(found, Table | Nested | Module) else None


def _is_moment(path: Sequence[str], scope: Scope, binders: Mapping[str, list[str]]) -> bool:
    holder = _owner(path[:-1], scope, binders)
    found = _held_by(holder, scope).get(path[-1]) if holder else scope.find(".".join(path))
    return isinstance(found, Member) and found.type == TIME


def _held_by(owner: Table | Nested | Module, scope: Scope) -> Mapping[str, object]:
    if isinstance(owner, Table):
        return {**owner.members, **owner.deployments}
    return owner.values if isinstance(owner, Nested) else scope.names.files[owner]


def _path_before_dot(words: Sequence[Token]) -> list[str]:
    """`a.b[i].` gives a and b."""
    path: list[str] = []
    depth, wants_name = 0, False
    for token in reversed(words):
        depth += (token == "]") - (token == "[")
        if depth or token == "[":
            continue
        if wants_name != (token.type in ("NAME", "self")) or not (wants_name or token == "."):
            break
        path[:0] = [str(token)] * wants_name
        wants_name = not wants_name
    return path


def _inside(owner: Table | Nested | Module | None, scope: Scope, *, extending: bool) -> Offers:
    if isinstance(owner, Table):
        return {**_plain("value", [*ATTRIBUTES]), **_values(_held_by(owner, scope))}
    if isinstance(owner, Nested):
        return _values({name: v for name, v in owner.values.items() if not name.startswith("_")})
    if owner is None:
        return {}
    if extending:
        return {name: ("table", node) for name, node in owner.deployments.items()}
    callable_ = {name: ("function", node) for name, node in owner.functions.items()}
    offers = {**callable_, **_values(scope.names.files[owner])}
    return {name: offer for name, offer in offers.items() if not name.startswith("_")}


def complete(analysis: Analysis, line: int, column: int) -> Offers:
    tokens = list(tokenize(analysis.source.text))
    before = [t for t in tokens if (t.line or 1, t.column or 1) < (line, column)]
    if before and before[-1].line == line:
        last, reach = before[-1], column - (before[-1].column or 1)
        if last.type in ("COMMENT", "PIPE_ROW") or (last.type == "STRING" and reach < len(last)):
            return {}
        if reach <= len(last) and (last.type == "UNIT" or last.isidentifier()):
            before.pop()
    starts = [at for at, token in enumerate(tokens) if token.type in STATEMENTS]
    start = max((at for at in starts if at < len(before)), default=0)
    end = min((at for at in starts if at > len(before)), default=len(tokens))
    words = [token for token in before[start:] if token.type != "COMMENT"]
    kinds = ["", *(word.type for word in words)]
    scope, binders = _scope(analysis, before), _binders(tokens[start:end])
    module, modules = analysis.module, _plain("module", [*analysis.module.modules])
    if kinds[-1] == ".":
        owner = _owner(_path_before_dot(words), scope, binders)
        if owner is None and _is_moment(_path_before_dot(words), scope, binders):
            return _plain("value", moments.PARTS)
        return _inside(owner, scope, extending="extends" in kinds[-3:])
    if kinds[-1] == "use":
        return _plain("module", module_names())
    if kinds[-1] == "@":
        return _plain("keyword", ["deferred", "error", "warning"])
    if kinds[-1] == "extends":
        return {**modules, **_inside(module, scope, extending=True)}
    if kinds[-1] == "NUMBER" and words[-1].line == line:
        return {**_plain("unit", units.COMMON), **_plain("keyword", KEYWORDS)}
    values = _values({name: scope.find(name) for name in scope.visible()})
    is_typed = kinds[1:2] in (["param"], ["var"], ["let"], ["fn"], ["minimize"], ["maximize"])
    if is_typed and kinds[-1] in (":", "->"):
        tables = {name: offer for name, offer in values.items() if offer[0] == "table"}
        return {**_plain("unit", [*TYPES, *NEWER_TYPES, *units.COMMON]), **modules, **tables}
    return {
        **_plain("keyword", KEYWORDS),
        **{name: ("function", name) for name in (*functions.AGGREGATES, *functions.FUNCTIONS)},
        **{name: ("function", node) for name, node in module.functions.items()},
        **modules,
        **_plain("value", [*CONSTANTS, *scope.visible()]),
        **values,
        **_plain("value", [*binders]),
    }
