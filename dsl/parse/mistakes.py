"""Says what a syntax error is, and how to spell what was meant."""

from __future__ import annotations

import unicodedata

from lark import Token

from iotplan.dsl.errors import Error, did_you_mean
from iotplan.dsl.parse.lexer import KEYWORDS, STATEMENTS
from iotplan.dsl.parse.source import Source

_QUOTES = 'write text between straight double quotes: "text"'
_MOD = "write `mod(a, b)`; `%` is the unit percent"
_CURES = {
    "**": "write `^` for a power",
    "//": "write `floor(a / b)` to divide to a whole number, and `#` to start a comment",
    "/*": "a comment starts with `#`",
    "%": _MOD,
    "&&": "write `and`",
    "&": "write `and`",
    "||": "write `or`",
    "|": "write `or`; a row of a table starts and ends with `|`",
    "!": "write `not`",
    "~": "write `not`",
    "=>": "write `implies`, or `>=`",
    "=<": "write `<=`",
    "<>": "write `!=`",
    "≤": "write `<=`",
    "≥": "write `>=`",
    "≠": "write `!=`",
    "×": "write `*`",
    "·": "write `*`",
    "÷": "write `/`",
    "–": "write `-`",
    "—": "write `-`",
    "→": "write `->`",
    "…": "write `..`",
    ";": "leave it out: a statement needs no end mark",
    "\\": "leave it out: a statement may run over several lines",
    "?": "write `a if condition else b`",
    "$": "write the currency after the number: `5 USD`",
    "€": "write the currency after the number: `5 EUR`",
    "£": "write the currency after the number: `5 GBP`",
    "is": "write `==`",
    "mod": "write `mod(a, b)`",
    "xor": "write `!=`",
    "iff": "write `==`",
    "where": "write `if`",
    "elif": "write `a if c else b if d else e`",
    **dict.fromkeys("'`“”„‘’«»", _QUOTES),
}
_FOREIGN_STATEMENTS = {"def": "fn", "import": "use", "const": "let", "assert": "constraint"}
_FORMS = {
    "use": '`use MODULE` or `use "FILE.iot" as NAME`',
    "fn": "`fn NAME(a, b: TYPE) -> TYPE = VALUE`",
    "extern": "`extern fn NAME(a: TYPE) -> TYPE`",
    "deployment": "`deployment NAME { ... }` or `deployment NAME extends BASE { ... }`",
    "table": '`table NAME from "FILE" { ... }` or `table NAME for a in LIST { ... }`',
    "device": '`device NAME from "FILE" { ... }` or `device NAME for a in LIST { ... }`',
    "flow": '`flow NAME: a in TABLE -> b in TABLE` or `flow NAME from "FILE": a -> b`',
    "param": '`param NAME = VALUE` or `param NAME: TYPE from "HEADING" = VALUE`',
    "var": "`var NAME: TYPE` or `var NAME[i in LIST]: TYPE in LOW .. HIGH`",
    "let": "`let NAME = VALUE` or `let NAME[i in LIST]: TYPE = VALUE`",
    "constraint": "`constraint NAME: CONDITION` or `constraint NAME[i in LIST]: CONDITION`",
    "minimize": "`minimize VALUE` or `minimize NAME: UNIT = VALUE`",
    "maximize": "`maximize VALUE` or `maximize NAME: UNIT = VALUE`",
    "@": '`@deferred var ...`, or `@error("TEXT")` or `@warning("TEXT")` before `constraint`',
}
_HOMES = {
    **dict.fromkeys(("use", "fn", "extern"), "at the top of a file"),
    **dict.fromkeys(("table", "device", "flow"), "in a deployment or at the top of a file"),
    **dict.fromkeys(("param", "var", "constraint", "@"), "in a deployment or a table"),
    **dict.fromkeys(("minimize", "maximize"), "in a deployment"),
    "PIPE_ROW": "between the braces of a table",
}
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_OPERANDS = ("NAME", "NUMBER", "(", "self")


def _shown(token: Token) -> str:
    if token.type == "$END":
        return "the end of the file"
    if token.type == "PIPE_ROW":
        return "a pipe row"
    if token.type == "STRAY" and len(token) == 1 and not token.isprintable():
        return f"the character U+{ord(token):04X} {unicodedata.name(token, '')}".rstrip()
    return f"`{token[:40]}`"


def _unclosed(tokens: list[Token]) -> Token | None:
    opened: list[Token] = []
    for token in tokens:
        if token.type in _CLOSERS:
            opened.append(token)
        elif opened and token.type == _CLOSERS[opened[-1].type]:
            opened.pop()
    return opened[-1] if opened else None


def _habit(words: list[Token], token: Token, after: Token, expected: set[str]) -> str | None:
    """The cure for a spelling from another language. `words` is the statement so far."""
    kinds = [word.type for word in words]
    before = words[-1] if words else token
    in_value = "+" in expected or "and" in expected
    if token == "|" and "PIPE_ROW" in expected and not in_value:
        return "a pipe row runs to the end of its line: end it with `|`, and put `}` on the next"
    if token.type != "STRING" and token in _CURES and (token.type != "NAME" or in_value):
        return _CURES[token]
    if token == "=" and before.type in ("+", "-", "==", "!="):
        return "write `==` or `!=` to compare; a value is defined once and never updated"
    if token == "=" and in_value:
        return "write `==` to compare"
    if token == "not" and after == "in":
        return "write `not (a in b)`"
    if token == "not" and "NUMBER" in expected:
        return "put `not ...` in parentheses"
    if token == "for" and in_value:
        if "for" in kinds and _unclosed(words[kinds.index("for") :]) is None:
            return "write one `for`, and commas between its ranges: `for a in xs, b in ys`"
        return "a comprehension stands alone in `sum(... for ...)` or in `[... for ...]`"
    if token == "if" and "NUMBER" in expected:
        return "write `a if condition else b`"
    if token == "if" and "if" in kinds and in_value and "else" not in expected:
        return "write one `if`, and join its conditions with `and`"
    if token == "->" and in_value and kinds[:1] != ["flow"]:
        return "write `implies`"
    if token == "." and after.type == "NUMBER" and "NUMBER" in expected and before != "..":
        return f"write `0.{after}`"
    if token == "," and kinds[:1] == ["let"] and len(words) == 2:
        return f"give each `{words[0]}` a statement of its own"
    if token == "." and before in (".", ".."):
        return "a range has two dots: `1..5`"
    if token == "{" and "NUMBER" in expected:
        return "a list has square brackets: `[1, 2, 5]`"
    if token.type in ("and", "or", "else", "==", "<", "<=") and "for" in kinds and in_value:
        return "in a loop, put anything looser than `..` in parentheses; a filter follows `if`"
    if token == ":" and "]" in expected:
        return "there are no slices: write `[xs[i] for i in 1..2]`"
    if token == "," and before.type == "NUMBER" and after.type == "NUMBER":
        return "write a point before decimals, and `_` between thousands: `1_000.5`"
    if token.type == "NAME" and before.type == "NUMBER":
        return "a unit stands on the same line as its number"
    if token.type in ("NAME", "UNIT_SIGN") and before == ")" and before.line == token.line:
        return f"a unit follows a number: write `(...) * 1 {token}`"
    return None


def explain(source: Source, tokens: list[Token], start: int, at: int, expected: set[str]) -> Error:
    """The error for being stuck at `tokens[at]`, in the statement that begins at `start`."""
    token, words = tokens[at], tokens[start:at]
    after = tokens[min(at + 1, len(tokens) - 1)]
    before = words[-1] if words else token
    starts_line = not at or tokens[at - 1].line != token.line
    form = f"write {_FORMS[words[0].type]}" if words and words[0].type in _FORMS else None

    hint: str | None

    def error(message: str, hint: str | None, where: Token = token) -> Error:
        return Error(message, source.place(where.line or 1, where.column or 1, len(where)), hint)

    if before.type == "UNIT" and before == "%" and token.type in _OPERANDS and not starts_line:
        return error("`%` is not an operator", _MOD, before)
    if token.type == "STRAY" and token == '"':
        return error("this text is never closed", 'end it with `"` on the same line')
    if token != "." and [word.type for word in words[-2:]] == ["NUMBER", "."]:
        hint = "write a digit after it, or `..` for a range"
        return error("a number cannot end in a point", hint, before)
    if not words and token.type == "$END" and (brace := _unclosed(tokens)):
        swallowed = any(t.type == "PIPE_ROW" and t.endswith("}") for t in tokens)
        hint = "a pipe row runs to the end of its line: put `}` on the next" if swallowed else None
        return error("this `{` is never closed", hint or "add its `}`", brace)
    if not words and token.type in _HOMES:
        hint = "is a `}` missing before it?" if "}" in expected else None
        if token == "param" and not hint:
            hint = "a constant at the top of a file is a `let`"
        return error(f"{_shown(token)} belongs {_HOMES[token.type]}", hint)
    if token in KEYWORDS and "NAME" in expected and words and before.line == token.line:
        is_name = "NUMBER" not in expected or token in STATEMENTS or token in ("step", "to")
        if is_name and after.type not in ("NAME", "STRING", "NUMBER"):
            hint = "choose another name"
            if before == "param":
                hint += f'; a column is read by `param NAME: TYPE from "{token}"`'
            return error(f"`{token}` is a keyword, and cannot be a name", hint)
    if [word.type for word in words] in (["constraint"], ["constraint", "NAME"]) and (
        token.type not in (*STATEMENTS, "}", "$END", "=")
    ):
        return error("a constraint needs a name and a colon", form)
    if token.type == "NAME" and "let" in expected and (starts_line or not words):
        hint = f"write `let {token} = ...`" if after == "=" else None
        if token in _FOREIGN_STATEMENTS:
            hint = f"write {_FORMS[_FOREIGN_STATEMENTS[token]]}"
        hint = hint or did_you_mean(token, [k for k in STATEMENTS if k in expected], "keywords")
        if before.type != "NUMBER" or after.line == token.line:
            return error(f"a statement starts with a keyword, not with {_shown(token)}", hint)
    if cure := _habit(words, token, after, expected):
        return error(f"{_shown(token)} cannot stand here", cure)
    ended = token.type in (*STATEMENTS, "PIPE_ROW", "@", "}", "$END")
    where = before if ended else token
    if "NUMBER" in expected and words:
        wanted = "a type" if "UNIT_SIGN" in expected else "a value"
        return error(f"expected {wanted} after `{before}`, but found {_shown(token)}", form, where)
    if "else" in expected:
        return error("this `if` has no `else`", "write `a if condition else b`", where)
    if (bracket := _unclosed(words)) and (ended or token.type in (")", "]", "{")):
        closer = _CLOSERS[bracket.type]
        if closer in expected:
            return error(f"this `{bracket}` is never closed", f"add its `{closer}`", bracket)
    if not words or (token.type in _CLOSERS.values() and "let" in expected):
        return error(f"{_shown(token)} cannot stand here", "leave it out")
    if token.type in (*_OPERANDS, "STRING") and "+" in expected:
        return error(f"{_shown(token)} cannot follow `{before}`", "is an operator missing?")
    return error(f"{_shown(token)} cannot follow `{before[:40]}`", form, where)
