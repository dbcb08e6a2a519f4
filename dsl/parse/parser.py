"""Tokens to Lark's tree. A faulty statement is explained and left out, and the rest is parsed."""

from __future__ import annotations

from dataclasses import dataclass

from lark import Token, Tree, UnexpectedToken

from iotplan.dsl.errors import Error
from iotplan.dsl.parse import grammar
from iotplan.dsl.parse.lexer import STATEMENTS, tokenize
from iotplan.dsl.parse.mistakes import explain
from iotplan.dsl.parse.source import Source

_MOST_ERRORS = 20
_MOST_REREAD = 100_000
"""Tokens: each error has the file parsed anew, so a very long one reports fewer."""
_END = "$END"
_STARTS = frozenset({*STATEMENTS, "@", "PIPE_ROW"})
_BLOCKS = ("deployment", "table", "device", "flow")


@dataclass
class Parsed:
    tree: Tree[Token]
    """Holds every token but the comments."""
    errors: list[Error]


@dataclass
class _Stuck:
    at: int
    expected: set[str]


def parse(source: Source) -> Parsed:
    tokens = [token for token in tokenize(source.text) if token.type != "COMMENT"]
    last = tokens[-1] if tokens else Token("", "", 0, 1, 1)
    tokens.append(Token(_END, "", None, last.line, (last.column or 1) + len(last)))
    errors: list[Error] = []
    while isinstance(result := _attempt(tokens), _Stuck):
        start = _statement_start(tokens, result)
        errors.append(explain(source, tokens, start, result.at, result.expected))
        rest = _without_statement(tokens, start, result.at)
        if rest is None or len(errors) == _MOST_ERRORS or len(errors) * result.at > _MOST_REREAD:
            return Parsed(Tree("start", []), errors)
        tokens = rest
    return Parsed(result, errors)


def _attempt(tokens: list[Token]) -> Tree[Token] | _Stuck:
    lark = grammar.parser()
    terminals = {terminal.pattern.value: terminal.name for terminal in lark.terminals}
    fed = [token.update(terminals.get(token.type)) for token in tokens]
    state, at = lark.parse_interactive(""), 0
    try:
        for at in range(len(fed)):
            tree: Tree[Token] = state.feed_token(fed[at])
    except UnexpectedToken:
        # LALR reduces before it notices a fault, so only a fresh run knows what could have come.
        state = lark.parse_interactive("")
        for token in fed[:at]:
            state.feed_token(token)
        texts = {name: text for text, name in terminals.items()}
        accepted = state.accepts()  # type: ignore[no-untyped-call]
        return _Stuck(at, {texts.get(name, name) for name in accepted})
    return tree


def _begins_statement(tokens: list[Token], at: int) -> bool:
    """A keyword that is used as a name, as in `s.flow` or `param table`, begins nothing."""
    token, before = tokens[at], tokens[at - 1]
    if token.type not in _STARTS:
        return False
    if not at or before.line != token.line or token.type not in STATEMENTS:
        return True
    if before.type in (*STATEMENTS, ".", ",", "for"):
        return False
    return token in ("minimize", "maximize") or tokens[at + 1].type in ("NAME", "STRING", "fn")


def _statement_start(tokens: list[Token], stuck: _Stuck) -> int:
    """Where the statement at fault begins: at the stuck token, if what came before it is whole."""
    whole = "let" in stuck.expected
    at = stuck.at
    if whole and (_begins_statement(tokens, at) or tokens[at].type in ("}", _END)):
        return at
    while at and tokens[at - 1].type not in ("{", "}", "PIPE_ROW"):
        at -= 1
        if _begins_statement(tokens, at):
            break
    return at


def _without_statement(tokens: list[Token], start: int, at: int) -> list[Token] | None:
    """The tokens to try next, or None if more errors would only be echoes of this one."""
    first = tokens[start]
    if first.type == _END:
        missing = sum((token.type == "{") - (token.type == "}") for token in tokens)
        return [*tokens[:-1], *[first.update("}", "}")] * missing, first] if missing > 0 else None
    if start == at and first.type in (*_STARTS, "}") and first.type not in ("fn", "use"):
        return None
    end = max(at, start + 1)
    depth = 0
    while tokens[end].type != _END and not _begins_statement(tokens, end):
        if tokens[end].type == "{" and first.type in _BLOCKS:
            header = [first, first.update("NAME", "_")]
            return [*tokens[:start], *header, *tokens[end:]]
        depth += (tokens[end].type == "{") - (tokens[end].type == "}")
        if depth < 0:
            break
        end += 1
    return None if depth > 0 else [*tokens[:start], *tokens[end:]]
