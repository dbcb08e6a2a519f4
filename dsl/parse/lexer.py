"""Text to tokens. Never fails: what it cannot read is a `STRAY` token, explained later."""

from __future__ import annotations

import re
from collections.abc import Iterator

from lark import Token

from iotplan.dsl.units import find_unit

STATEMENTS = (
    *("use", "fn", "extern", "deployment", "table", "device", "flow"),
    *("param", "var", "let", "constraint", "minimize", "maximize"),
)
KEYWORDS = (
    *STATEMENTS,
    *("as", "extends", "from", "to", "via", "for", "in", "if", "else", "step"),
    *("and", "or", "not", "implies", "true", "false", "self"),
)

NAME = r"[^\W\d]\w*"
NUMBER = r"[0-9]+(?:_[0-9]+)*(?:\.[0-9]+(?:_[0-9]+)*)?(?:[eE][-+−]?[0-9]+)?"
STRING = r'"(?:[^"\\\n]|\\.)*"'
_UNIT_SIGN = r"°[CF]?|[%℃℉]"
_UNIT_NAME = rf"(?:(?!(?:{'|'.join(KEYWORDS)})\b){NAME}|{_UNIT_SIGN})"
_EXPONENT = r"(?:\^[-−]?[0-9]+(?:\.[0-9]+)?)?"
UNIT = rf"{_UNIT_NAME}{_EXPONENT}(?:[*/·]{_UNIT_NAME}{_EXPONENT})*"

_TOKEN = re.compile(
    rf"""(?P<LINE>\n)|(?P<SPACE>[^\S\n]+|[\u200b\ufeff])|(?P<COMMENT>\#.*)|(?P<NAME>{NAME})
    |(?P<NUMBER>{NUMBER})|(?P<STRING>{STRING})|(?P<PIPE_ROW>\|.*)|(?P<UNIT_SIGN>{_UNIT_SIGN})
    |(?P<SIGN>\.\.(?!\.)|->|<=|>=|==|!=|\*(?!\*)|/(?![/*])|=(?![<>])|<(?!>)|[-−+^>.,:@()\[\]{{}}])
    |(?P<STRAY>\*\*|//|/\*|&&|=>|=<|<>|.)""",
    re.VERBOSE,
)
_UNIT = re.compile(rf"[^\S\n]*({UNIT})(/\([^\s()]+\))?")
_AFTER_ROW = re.compile(r"(?<=\|)\s*(#[^|]*)$")


def tokenize(text: str) -> Iterator[Token]:
    """All tokens, comments too. The type of a keyword or a sign is its own text."""
    at, line, line_start, line_is_blank = 0, 1, 0, True

    def token(kind: str, value: str, start: int) -> Token:
        return Token(kind, value, start, line, start - line_start + 1)

    while match := _TOKEN.match(text, at):
        kind, value, start, at = match.lastgroup or "", match[0], at, match.end()
        if kind == "LINE":
            line, line_start, line_is_blank = line + 1, at, True
            continue
        if kind == "SPACE":
            continue
        if kind == "PIPE_ROW":
            if comment := _AFTER_ROW.search(value):
                value, at = value[: comment.start()], start + comment.start(1)
            value = value.rstrip()
            # After other words, `a || b` and `a | b` are a habit and not a row.
            if not line_is_blank and (value.startswith("||") or not value[1:].endswith("|")):
                kind, value = "STRAY", "||" if value.startswith("||") else "|"
                at = start + len(value)
        elif kind in ("SIGN", "NUMBER"):
            value = value.replace("−", "-")
        if kind == "SIGN" or (kind == "NAME" and value in KEYWORDS):
            kind = value
        line_is_blank = line_is_blank and kind == "{"
        yield token(kind, value, start)
        if kind == "NUMBER" and (unit := _UNIT.match(text, at)):
            at = unit.end() if unit[2] and find_unit(unit[0]) else unit.end(1)
            yield token("UNIT", text[unit.start(1) : at], unit.start(1))


def unquote(string: str) -> str:
    """Only `\\"` and `\\\\` are escapes, so that a Windows path reads as it is written."""
    return re.sub(r'\\(["\\])', r"\1", string[1:-1])


def is_rule(row: str) -> bool:
    """Whether a pipe row is a line such as `|---|:--:|`."""
    return "--" in row and not row.strip("|-:+ \t")
