"""Lark's tree to the syntax tree, with the checks of form that the grammar leaves open."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from lark import Token, Tree

from iotplan.dsl import limits
from iotplan.dsl.errors import Error, Place
from iotplan.dsl.parse import syntax
from iotplan.dsl.parse.lexer import is_rule, unquote
from iotplan.dsl.parse.parser import Parsed
from iotplan.dsl.parse.source import Source
from iotplan.dsl.parse.syntax import Node, Word

Branch = Tree[Token]
_MARKS = {"deferred": "var", "error": "constraint", "warning": "constraint"}


def build(source: Source, parsed: Parsed) -> tuple[list[syntax.Statement], list[Error]]:
    """The sound statements of a file, and all of its syntax errors in the order of their lines."""
    builder = _Builder(source)
    statements = list(builder.statements(parsed.tree))
    errors = [*parsed.errors, *builder.errors]
    return statements, sorted(errors, key=lambda error: error.place.line if error.place else 0)


def too_deep(place: Place) -> Error:
    message = f"this is nested past the limit of {limits.NESTING} levels"
    return Error(message, place, "give its parts names with `let`")


def too_many_levels(place: Place) -> Error:
    message = f"deployments are nested past the limit of {limits.DEPLOYMENT_DEPTH} levels"
    return Error(message, place, "put some of them side by side")


def _branches(tree: Branch, *rules: str) -> list[Branch]:
    return [c for c in tree.children if isinstance(c, Tree) and (not rules or c.data in rules)]


def _branch(tree: Branch, *rules: str) -> Branch | None:
    return next(iter(_branches(tree, *rules)), None)


def _tokens(tree: Branch, kind: str | None = None) -> list[Token]:
    return [c for c in tree.children if isinstance(c, Token) and kind in (None, c.type)]


def edge(tree: Branch | Token, side: int) -> Token:
    """The first token (side 0) or the last (side -1)."""
    while isinstance(tree, Tree):
        tree = tree.children[side]
    return tree


def _after(tree: Branch, sign: str) -> Branch | None:
    for token, following in zip(tree.children, tree.children[1:], strict=False):
        if isinstance(token, Token) and token == sign and isinstance(following, Tree):
            return following
    return None


class _Builder:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.errors: list[Error] = []
        self.depth = 0
        """How many deployments are open."""

    def place(self, tree: Branch | Token) -> Place:
        """The whole of it, or as much as stands on its first line."""
        first, last = edge(tree, 0), edge(tree, -1)
        line, column = first.line or 1, first.column or 1
        end = (last.column or 1) + len(last) if last.line == line else column + len(first)
        return self.source.place(line, column, end - column)

    def word(self, token: Token) -> Word:
        return Word(unquote(token) if token.type == "STRING" else str(token), self.place(token))

    def statements(self, block: Branch | None) -> Iterator[syntax.Statement]:
        for tree in _branches(block) if block else ():
            try:
                if tree.data == "use":
                    words = _tokens(tree)
                    target = words[1]
                    yield syntax.Use(self.word(words[-1]), self.word(target), target.type == "NAME")
                elif tree.data in ("function", "extern"):
                    yield self.function(tree)
                elif tree.data == "deployment":
                    yield self.deployment(tree)
                elif tree.data == "table":
                    yield self.table(tree)
                else:
                    yield from self.members(tree)
            except Error as error:
                self.errors.append(error)

    def function(self, tree: Branch) -> syntax.Function:
        parameters = tuple(
            (self.word(edge(parameter, 0)), self.type(parameter))
            for parameter in _branches(_branches(tree)[0])
        )
        name = self.word(_tokens(tree, "NAME")[0])
        return syntax.Function(name, parameters, self.type(tree), self.optional(_after(tree, "=")))

    def deployment(self, tree: Branch) -> syntax.Deployment:
        base, block = _branch(tree, "base"), _branch(tree, "members")
        condition = _branch(tree, "filter")
        if condition and not self.depth:
            message = "only a deployment that is a member has an `if`"
            self.errors.append(Error(message, self.place(condition), "leave the `if` out"))
        if self.depth == limits.DEPLOYMENT_DEPTH:
            raise too_many_levels(self.place(edge(tree, 0)))
        self.depth += 1
        kinds = syntax.Member | syntax.Table | syntax.Deployment
        members = [s for s in self.statements(block) if isinstance(s, kinds)]
        self.depth -= 1
        objectives = []
        for objective in _branches(block, "objective") if block else ():
            sense = self.word(edge(objective, 0))
            try:
                if names := _tokens(objective, "NAME"):
                    value: Node = syntax.Name(self.place(names[0]), str(names[0]))
                else:
                    value = self.expression(_branches(objective)[-1])
                objectives.append(syntax.Objective(sense, value))
            except Error as error:
                self.errors.append(error)
        return syntax.Deployment(
            self.word(_tokens(tree, "NAME")[0]),
            tuple(self.word(name) for name in _tokens(base, "NAME")) if base else (),
            tuple(members),
            tuple(objectives),
            self.place(edge(tree, -1)),
            self.optional(condition and _after(condition, "if")),
        )

    def members(self, tree: Branch) -> Iterator[syntax.Member]:
        """One for each name that the statement declares."""
        role = "let" if tree.data == "objective" else str(tree.data)
        names, headings = _tokens(tree, "NAME"), _tokens(tree, "STRING")
        if headings and len(names) > 1:
            hint = "give each `param` a statement of its own"
            raise Error("one heading cannot serve several columns", self.place(headings[0]), hint)
        value = _after(tree, {"var": "in", "constraint": ":"}.get(role, "="))
        indices = _branch(tree, "indices")
        for name in names:
            yield syntax.Member(
                role,
                self.word(name),
                self.type(tree),
                self.optional(value),
                self.loop(_branches(indices)[0], 0) if indices else None,
                unquote(headings[0]) if headings else None,
                *self.mark(_branch(tree, "mark"), role),
            )

    def mark(self, tree: Branch | None, role: str) -> tuple[str | None, str]:
        if tree is None:
            return None, ""
        name, texts = str(_tokens(tree)[1]), _tokens(tree, "STRING")
        if _MARKS.get(name) != role or bool(texts) != (role == "constraint"):
            forms = "`@deferred`" if role == "var" else '`@error("TEXT")` or `@warning("TEXT")`'
            raise Error(f"this is not a mark for a `{role}`", self.place(tree), f"write {forms}")
        return name, unquote(texts[0]) if texts else ""

    def table(self, tree: Branch) -> syntax.Table:
        origin, block = _branch(tree, "origin"), _branch(tree, "columns")
        hops, loop = _branch(tree, "hop_names", "path"), _branch(tree, "loop", "path")
        pipes = _tokens(block, "PIPE_ROW") if block else []
        rows = tuple(self.row(row) for row in pipes if not is_rule(row))
        if rows and (origin or loop):
            message = f"this table already takes its rows from {'a file' if origin else 'a loop'}"
            raise Error(message, rows[0], "keep one source of rows")
        hop_names = [edge(hop, 0) for hop in _branches(hops, "binder")] if hops else []
        condition = _branch(tree, "filter")
        inside = self.statements(block)
        return syntax.Table(
            str(edge(tree, 0)),
            self.word(_tokens(tree, "NAME")[0]),
            tuple(s for s in inside if isinstance(s, syntax.Member | syntax.Deployment)),
            tuple(map(self.word, _tokens(origin, "STRING"))) if origin else (),
            rows,
            self.loop(loop, 0) if loop else None,
            self.optional(condition and _after(condition, "if")),
            tuple(map(self.word, hop_names or _tokens(hops, "NAME"))) if hops else (),
        )

    def row(self, token: Token) -> Place:
        """Its `source` is the row alone, at its column."""
        place = self.place(token)
        return replace(place, source=" " * (place.column - 1) + token)

    def type(self, owner: Branch) -> syntax.TypeName | None:
        tree, lists = _branch(owner, "type"), 0
        if tree is None:
            return None
        while inner := _branch(tree):
            tree, lists = inner, lists + 1
        if lists > limits.NESTING:
            raise too_deep(self.place(tree))
        words = _tokens(tree)
        if "." in words:
            return syntax.TypeName(self.place(words[2]), str(words[2]), self.word(words[0]), lists)
        return syntax.TypeName(self.place(tree), "".join(words), None, lists)

    def loop(self, tree: Branch, depth: int) -> syntax.Loop:
        binders = []
        for binder in _branches(tree, "binder"):
            name, _, *words = map(self.word, _tokens(binder))
            items, *ends = (self.expression(part, depth) for part in _branches(binder))
            binders.append(syntax.Binder(name, items, tuple(zip(words, ends, strict=True))))
        if len(binders) > limits.NESTING:
            raise too_deep(self.place(tree))
        condition = _branch(tree, "filter")
        test = self.expression(_branches(condition)[0], depth) if condition else None
        return syntax.Loop(tuple(binders), test)

    def optional(self, tree: Branch | None) -> Node | None:
        return self.expression(tree) if tree else None

    def expression(self, tree: Branch, depth: int = 0) -> Node:
        place, rule, words = self.place(tree), tree.data, _tokens(tree)
        if depth > limits.NESTING:
            raise too_deep(place)
        if rule == "generator":
            item, loop = _branches(tree)
            loop_node = self.loop(loop, depth + 1)
            return syntax.Comprehension(place, self.expression(item, depth + 1), loop_node)
        parts = tuple([self.expression(part, depth + 1) for part in _branches(tree)])
        match rule:
            case "number":
                return self.number(words, place)
            case "text":
                return syntax.Literal(place, unquote(words[0]))
            case "truth":
                return syntax.Literal(place, words[0] == "true")
            case "name":
                return syntax.Name(place, str(words[0]))
            case "group":
                return parts[0]
            case "list":
                return parts[0] if _branch(tree, "generator") else syntax.ListOf(place, parts)
            case "field":
                return syntax.Field(self.place(words[1]), parts[0], str(words[1]))
            case "index":
                return syntax.Index(place, parts[0], parts[1:])
            case "call":
                return _call(parts[0], parts[1:])
            case "conditional":
                return syntax.Conditional(self.place(words[0]), parts[1], parts[0], parts[2])
            case "range":
                return syntax.Range(place, parts[0], parts[1], parts[2] if parts[2:] else None)
            case "prefixed":
                operand = parts[0]
                if words[0] == "-" and isinstance(operand, syntax.Number) and _is_number(tree):
                    return operand._replace(place=place, value=0.0 - operand.value)
                return syntax.Prefixed(place, str(words[0]), operand)
        self.check_binding(tree)
        return syntax.Chain(place, parts, tuple(map(self.word, words)))

    def number(self, words: list[Token], place: Place) -> syntax.Number:
        digits = words[0].replace("_", "")
        value, whole = float(digits), digits.isdigit()
        if math.isinf(value):
            raise Error("this number is too large", place, "write `inf` for no limit")
        if whole and f"{value:.0f}" != (digits.lstrip("0") or "0"):
            hint = f"whole numbers are exact up to 2^53; write `{value:.15g}` for a real number"
            raise Error("this whole number is too large to hold exactly", place, hint)
        return syntax.Number(place, value, whole, self.word(words[1]) if words[1:] else None)

    def check_binding(self, tree: Branch) -> None:
        """Refuse `1/2 s` and `10^3 Hz`, which do not mean what they seem to."""
        parts = _branches(tree)
        for at, (sign, right) in enumerate(zip(_tokens(tree), parts[1:], strict=True)):
            unit, left = edge(right, -1), parts[at]
            if unit.type != "UNIT" or not _is_number(right):
                continue
            number = self.source.text[edge(right, 0).start_pos : unit.start_pos].strip()
            last = edge(left, -1)
            if sign == "^":
                base = last if _is_number(left) or left.data == "name" else "(...)"
                hint = f"write `{base}^{number} * 1 {unit}`"
                hint += f" or `1e{number} {unit}`" if base == "10" else ""
            elif sign == "/" and _is_number(left) and last.type == "NUMBER" and number != "1":
                tight = edge(right, 0).start_pos == (last.start_pos or 0) + len(last) + 1
                if at and not tight:
                    continue
                hint = f"write `({last}/{number}) * 1 {unit}`, or `{last} / ({number} {unit})`"
            else:
                continue
            message = f"the unit `{unit}` binds to `{number}` alone"
            raise Error(message, self.place(right), hint)


def _is_number(tree: Branch) -> bool:
    """A literal, with or without a sign."""
    if tree.data == "prefixed":
        tree = _branches(tree)[0]
    return tree.data == "number"


def _call(callee: Node, args: tuple[Node, ...]) -> syntax.Call:
    match callee:
        case syntax.Name(place, name):
            return syntax.Call(place, None, name, args)
        case syntax.Field(place, syntax.Name() as module, name):
            return syntax.Call(place, Word(module.text, module.place), name, args)
    hint = "write `*` to multiply"
    if isinstance(callee, syntax.Number) and callee.unit:
        hint = "a unit holds no space, so put spaces around an operator that follows one"
        if callee.unit.text == "%":
            hint = "write `mod(a, b)`; `%` is the unit percent"
    raise Error("only a function can be called", callee.place, hint)
