import json
import re
from pathlib import Path

from pygments.token import Comment, Keyword, Name, Number, String, Text

from iotplan.dsl.check.functions import AGGREGATES, FUNCTIONS
from iotplan.dsl.parse.lexer import KEYWORDS
from iotplan.highlight import IotLexer

HERE = Path(__file__).parent
EXTENSION = HERE.parent.parent / "editors" / "vscode"


def test_pygments_knows_every_construct():
    text = (HERE / "everything.iot").read_text(encoding="utf-8")
    tokens = list(IotLexer().get_tokens(text))
    assert "".join(value for _, value in tokens) == text
    assert all(kind is not Text and str(kind) != "Token.Error" for kind, _ in tokens)
    assert {
        (Number, "8.617e-5"),
        (Keyword.Type, "eV/K"),
        (Keyword, "step"),
        (Name.Builtin, "log2"),
        (Name.Decorator, "@deferred"),
        (String.Other, " range [km] "),
        (Comment.Single, "# the default"),
    } <= set(tokens)


def test_the_textmate_grammar_keeps_up_with_the_language():
    manifest = json.loads((EXTENSION / "package.json").read_text(encoding="utf-8"))
    (entry,) = manifest["contributes"]["grammars"]
    grammar = json.loads((EXTENSION / entry["path"]).read_text(encoding="utf-8"))
    assert grammar["scopeName"] == entry["scopeName"]
    patterns = " ".join(
        rule["match"] for rule in grammar["patterns"] if "match" in rule and "name" in rule
    )
    assert {*KEYWORDS, *AGGREGATES, *FUNCTIONS} <= set(re.findall(r"\w+", patterns))


def test_time_is_a_type_a_function_or_a_name():
    tokens = IotLexer().get_tokens('fn f(a: time) = a.time - time("2026-03-01")')
    assert [kind for kind, text in tokens if text == "time"] == [Keyword.Type, Name, Name.Builtin]
