"""A Pygments lexer for `.iot` files."""

from __future__ import annotations

from typing import Any, ClassVar

from pygments.lexer import RegexLexer, bygroups, words
from pygments.token import (
    Comment,
    Keyword,
    Name,
    Number,
    Operator,
    Punctuation,
    String,
    Text,
    Whitespace,
)

from iotplan.dsl.check.functions import AGGREGATES, FUNCTIONS
from iotplan.dsl.check.scope import CONSTANTS, NEWER_TYPES, TYPES
from iotplan.dsl.parse.lexer import KEYWORDS, NAME, NUMBER, STATEMENTS, STRING, UNIT


class IotLexer(RegexLexer):  # type: ignore[misc]
    name = "iotplan"
    aliases = ("iot", "iotplan")
    filenames = ("*.iot",)
    mimetypes = ("text/x-iot",)

    tokens: ClassVar[dict[str, list[tuple[Any, ...]]]] = {
        "root": [
            (r"\s+", Whitespace),
            (r"#.*", Comment.Single),
            (r"\|", Punctuation, "row"),
            (STRING, String.Double),
            (rf"@{NAME}", Name.Decorator),
            (rf"({NUMBER})([^\S\n]*)({UNIT})", bygroups(Number, Whitespace, Keyword.Type)),
            (NUMBER, Number),
            (rf"(fn)(\s+)({NAME})", bygroups(Keyword.Declaration, Whitespace, Name.Function)),
            (
                rf"(deployment|table|device|flow)(\s+)({NAME})",
                bygroups(Keyword.Declaration, Whitespace, Name.Class),
            ),
            (
                rf"(param|var|let|minimize|maximize)(\s+)({NAME}(?:,\s*{NAME})*)(:)(\s*)({UNIT})",
                bygroups(
                    Keyword.Declaration, Whitespace, Name, Punctuation, Whitespace, Keyword.Type
                ),
            ),
            (words(STATEMENTS, suffix=r"\b"), Keyword.Declaration),
            (words(("true", "false", *CONSTANTS), suffix=r"\b"), Keyword.Constant),
            (words(("and", "or", "not", "implies"), suffix=r"\b"), Operator.Word),
            (words(KEYWORDS, suffix=r"\b"), Keyword),
            (words(TYPES, suffix=r"\b"), Keyword.Type),
            # These are also good names for a column.
            (words(NEWER_TYPES, r"(?:(?<=[:>] )|(?<=: \[))", r"\b(?![(.])"), Keyword.Type),
            (words((*AGGREGATES, *FUNCTIONS), suffix=r"(?=\()"), Name.Builtin),
            (NAME, Name),
            (r"\.\.|->|[<>=!]=|[-−+*/^<>=]", Operator),
            (r"[.,:()\[\]{}]", Punctuation),
            (r".", Text),
        ],
        "row": [
            (r"\n", Whitespace, "#pop"),
            (r"([^\S\n]*)(#[^|\n]*)$", bygroups(Whitespace, Comment.Single)),
            (r"\|", Punctuation),
            (r"[^|\n]+", String.Other),
        ],
    }
